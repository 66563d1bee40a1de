"""Turn `foraging.forage` into machine code.

A compiled problem gets a kernel of its own, with its functions inlined and the loops over its
variables unrolled. All plain Python problems share one kernel, which calls back into Python.
"""

import contextvars
import functools
import hashlib
import threading
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import numba
from numba.core.errors import NumbaError
from numba.extending import is_jitted, register_jitable
from numpy.lib.stride_tricks import as_strided

from bfoa.engineering import PAPER_PROBLEMS
from bfoa.foraging import Box, Plan, Workspace, forage
from bfoa.problem import Problem, ProblemError, Vector, total_violation
from bfoa.stream import Stream, inlined

Kernel = Callable[[Stream, Plan, Box, Workspace], int]

_FLOAT_BYTES = 8

_interpreted: contextvars.ContextVar[Problem] = contextvars.ContextVar("interpreted")
_kernels: weakref.WeakKeyDictionary[Problem, Kernel] = weakref.WeakKeyDictionary()
_compiling = threading.Lock()

inlined(total_violation)
for _problem in PAPER_PROBLEMS.values():
    inlined(_problem.objective)
    inlined(cast(Any, _problem.inequalities))


def run(problem: Problem, rng: Stream, plan: Plan, box: Box, work: Workspace) -> int:
    """Run `forage`, compiled, on a problem of either kind."""
    if problem not in _kernels:
        with _compiling:
            if problem not in _kernels:
                _kernels[problem] = _kernel(problem, numba.typeof((rng, plan, box, work)).types)
    token = _interpreted.set(problem)
    try:
        return _kernels[problem](rng, plan, box, work)
    except Exception as error:
        if not problem.compile:
            raise
        problem.evaluate(work.x)  # in Python, the same point fails with the user's own traceback
        raise ProblemError(
            f"problem {problem.name!r} failed at x = {work.x.tolist()} when compiled: {error!r}"
        ) from error
    finally:
        _interpreted.reset(token)


def _kernel(problem: Problem, signature: Any) -> Kernel:
    if not problem.compile:
        return _interpreting_kernel(signature)
    variables = len(problem.bounds)
    if problem in PAPER_PROBLEMS.values():
        kernel = _specialised(problem.objective, problem.inequalities, _unconstrained, variables)
        return _compile_cached(kernel, problem.objective.__name__, signature, nogil=True)

    # A user's functions can change between processes, so their kernel is not kept on disk.
    jit = functools.partial(numba.njit, error_model="numpy", boundscheck=True, forceinline=True)
    try:
        objective, inequalities, equalities = (
            _unconstrained if each is None else each if is_jitted(each) else jit(each)
            for each in (problem.objective, problem.inequalities, problem.equalities)
        )
        kernel = _specialised(objective, inequalities, equalities, variables)
        return _compile(kernel, signature, nogil=True)
    except (NumbaError, TypeError) as error:
        raise ValueError(
            f"problem {problem.name!r} cannot be compiled. Leave out compile=True, or keep to "
            f"what Numba supports and mark helper functions with @numba.njit.\n{error}"
        ) from None


def _specialised(objective: Any, inequalities: Any, equalities: Any, n: int) -> Kernel:
    @inlined
    def evaluate(x: Vector) -> tuple[float, float]:
        return float(objective(x)), total_violation(inequalities(x), equalities(x))

    def kernel(rng: Stream, plan: Plan, box: Box, work: Workspace) -> int:
        box, work = _sized(box, work, n)
        return forage(evaluate, rng, plan, box, work)

    return kernel


@inlined
def _unconstrained(x: Vector) -> tuple[float]:
    return (0.0,)  # Numba cannot loop over an empty tuple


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
        row(work.step, n),
        row(work.x, n),
        row(work.best_x, n),
        work.history,
        work.successful_swims,
    )


@functools.cache
def _interpreting_kernel(signature: Any) -> Kernel:
    def kernel(rng: Stream, plan: Plan, box: Box, work: Workspace) -> int:
        return forage(_call_back, rng, plan, box, work)

    return _compile_cached(kernel, "interpreting", signature)


@numba.njit()
def _call_back(x: Vector) -> tuple[float, float]:
    with numba.objmode(f="float64", violation="float64"):
        f, violation = _interpret(x)
    return f, violation


def _interpret(x: Vector) -> tuple[float, float]:
    return _interpreted.get().evaluate(x)


def _compile(kernel: Kernel, signature: Any, **options: Any) -> Kernel:
    compiled = numba.njit(signature, error_model="numpy", **options)(kernel)
    # The types never vary, so skip the dispatcher, which would infer them at every call.
    return cast(Kernel, compiled.get_overload(signature))


def _compile_cached(kernel: Kernel, label: str, signature: Any, **options: Any) -> Kernel:
    # Numba watches only the function's own file. Its cache files are named after the function,
    # so a name that holds a digest of the whole package never finds stale code.
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    kernel.__qualname__ = f"{label}_{hashlib.sha256(sources).hexdigest()[:12]}"
    try:
        return _compile(kernel, signature, cache=True, **options)
    except (OSError, RuntimeError):  # nowhere to write the cache
        return _compile(kernel, signature, **options)
