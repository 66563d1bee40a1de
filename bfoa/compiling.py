"""Turn `foraging.forage` into machine code.

A compiled problem gets a kernel of its own, with its functions inlined and the loops over its
variables unrolled. All plain Python problems share one kernel, which calls back into Python.
A guarded problem calls back only for the points at which its compiled functions are in doubt.
"""

import contextvars
import functools
import hashlib
import math
import pickle
import threading
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.lib.stride_tricks import as_strided

from bfoa import guards
from bfoa.engineering import PAPER_PROBLEMS
from bfoa.evaluators import built_in, compiled
from bfoa.foraging import forage
from bfoa.kernel_types import Box, Evaluate, KernelConfig, Workspace
from bfoa.numba_internals import COUNTED, entry_point, uncounted
from bfoa.problem import GuardedProblem, Problem, ProblemError, Vector
from bfoa.stream import Stream

Kernel = Callable[[Stream, KernelConfig, Box, Workspace], int]

_FLOAT_BYTES = 8

_interpreted: contextvars.ContextVar[Problem] = contextvars.ContextVar("interpreted")
_kernels: weakref.WeakKeyDictionary[Problem, Kernel] = weakref.WeakKeyDictionary()
_compiling = threading.Lock()


def run(problem: Problem, rng: Stream, config: KernelConfig, box: Box, work: Workspace) -> int:
    """Run `forage`, compiled, on a problem of either kind."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        with np.errstate(over="ignore"):  # the generator's arithmetic wraps around
            return forage(problem.evaluate, rng, config, box, work)
    prepare(problem, rng, config, box, work)
    guards.take_doubt()  # an exception may have left one behind
    token = _interpreted.set(problem)
    try:
        return _kernels[problem](rng, config, box, work)
    except Exception as error:
        if not problem.compile:
            raise
        problem.evaluate(work.x)  # in Python, the same point fails with the user's own traceback
        raise ProblemError(
            f"problem {problem.name!r} failed at x = {work.x.tolist()} when compiled: {error!r}"
        ) from error
    finally:
        _interpreted.reset(token)


def prepare(problem: Problem, *arguments: object) -> None:
    if problem not in _kernels and not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        with _compiling:
            if problem not in _kernels:
                _kernels[problem] = _kernel(problem, numba.typeof(arguments).types)


def _kernel(problem: Problem, signature: Any) -> Kernel:
    if not problem.compile:
        return _interpreting_kernel(signature)
    variables = len(problem.bounds)
    if problem in PAPER_PROBLEMS.values():
        evaluate = built_in(problem)
        label = problem.objective.__name__
        return _compile_cached(_specialised(evaluate, variables), label, signature, nogil=True)
    # A user's functions can change between processes, so their kernel is not kept on disk.
    evaluate = compiled(problem).evaluate
    if isinstance(problem, GuardedProblem):
        evaluate = _deferring_to_python(evaluate)
    return _compile(_specialised(evaluate, variables), signature, nogil=True)


def _deferring_to_python(evaluate: Evaluate) -> Evaluate:
    def guarded(x: Vector) -> tuple[float, float]:
        f, violation = evaluate(x)
        if guards.take_doubt() or not (math.isfinite(f) and math.isfinite(violation)):
            return _call_back_in_doubt(x)
        return f, violation

    return cast(Evaluate, numba.njit(forceinline=True, **COUNTED)(guarded))


def _specialised(evaluate: Evaluate, variables: int) -> Kernel:
    def kernel(rng: Stream, config: KernelConfig, box: Box, work: Workspace) -> int:
        box, work = _sized(box, work, variables)
        return forage(evaluate, rng, config, box, work)

    return kernel


@register_jitable(forceinline=True)
def _sized(box: Box, work: Workspace, n: int) -> tuple[Box, Workspace]:
    """The same memory, under shapes that are constants to the compiler."""

    def row(array: Vector, length: int) -> Vector:
        return as_strided(array, (length,), (_FLOAT_BYTES,))

    swarm_strides = (_FLOAT_BYTES * (n + 2), _FLOAT_BYTES)
    return Box(row(box.low, n), box.high, box.spacing, box.first, box.last), Workspace(
        as_strided(work.swarm, (len(work.swarm), n + 2), swarm_strides),
        row(work.candidate, n + 2),
        row(work.leader, n + 2),
        row(work.best, n + 2),
        row(work.move, n),
        row(work.mutation_move, n),
        row(work.step, n),
        uncounted(work.x),  # it stays contiguous, as a problem expects
        row(work.best_x, n),
        work.history,
        work.successful_swims,
    )


@functools.cache
def _interpreting_kernel(signature: Any) -> Kernel:
    def kernel(rng: Stream, config: KernelConfig, box: Box, work: Workspace) -> int:
        return forage(_call_back, rng, config, box, work)

    return _compile_cached(kernel, "interpreting", signature)


def _in_python(x: Vector) -> tuple[float, float]:
    with numba.objmode(f="float64", violation="float64"):
        f, violation = _interpret(x)
    return f, violation


# A function takes its options from its first caller, so the two kinds of kernel cannot share one.
# Inlined, it would leave the kernel on disk without the constants that calling Python needs.
_call_back = numba.njit()(_in_python)
_call_back_in_doubt = numba.njit(forceinline=False)(_in_python)


def _interpret(x: Vector) -> tuple[float, float]:
    return _interpreted.get().evaluate(x)


def _compile(kernel: Kernel, signature: Any, **options: Any) -> Kernel:
    dispatcher = numba.njit(signature, error_model="numpy", **options)(kernel)
    return cast(Kernel, entry_point(dispatcher, signature))


def _compile_cached(kernel: Kernel, label: str, signature: Any, **options: Any) -> Kernel:
    # Numba watches only the function's own file. Its cache files are named after the function,
    # so a name that holds a digest of the whole package never finds stale code.
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    kernel.__qualname__ = f"{label}_{hashlib.sha256(sources).hexdigest()[:12]}"
    try:
        try:
            return _compile(kernel, signature, cache=True, **options)
        except (EOFError, pickle.UnpicklingError):  # a cache file that a crash left cut short
            cache = Path(str(numba.njit(cache=True)(kernel).stats.cache_path))
            for path in cache.glob(f"*{kernel.__qualname__}*"):
                path.unlink(missing_ok=True)
            return _compile(kernel, signature, cache=True, **options)
    except (OSError, RuntimeError, EOFError):  # nowhere to write the cache
        return _compile(kernel, signature, **options)
