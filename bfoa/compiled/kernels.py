"""Turn `foraging.forage` into machine code.

- One of the paper's problems, or a user's compiled one, gets a kernel of its own, with its
  functions inlined and the loops over its variables unrolled. A guarded problem calls back into
  Python for the points at which its compiled functions are in doubt.
- The other built-in problems share one kernel, which calls a problem through a pointer.
- All plain Python problems share one kernel, which calls back into Python.
- All variants share one kernel, which calls the problem and their operators through pointers.

Each kernel is compiled apart for runs with extensions. For those, all built-in problems share one.
"""

import contextlib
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
from numba.extending import is_jitted, register_jitable
from numpy.lib.stride_tricks import as_strided

from bfoa.algorithm.foraging import forage
from bfoa.algorithm.kernel_types import (
    Box,
    Evaluate,
    Extensions,
    KernelConfig,
    OwnOperators,
    Workspace,
)
from bfoa.algorithm.stream import Stream
from bfoa.compiled import guards
from bfoa.compiled.evaluators import built_in, built_in_values, compiled
from bfoa.compiled.interrupts import interruptible
from bfoa.compiled.numba_internals import ARE_AVAILABLE, COUNTED, entry_point, uncounted
from bfoa.problems.catalogue import is_built_in
from bfoa.problems.engineering import PAPER_PROBLEMS
from bfoa.problems.problem import (
    GuardedProblem,
    Problem,
    ProblemError,
    Values,
    Vector,
    evaluate_as_given,
    values_at,
)
from bfoa.variant import OperatorError

Kernel = Callable[[Stream, KernelConfig, Box, Workspace, Extensions | None], int]

# The files whose code or constants end up in a kernel on disk. A test finds any that is missing.
COMPILED_SOURCES = (
    "algorithm/extensions.py",
    "algorithm/foraging.py",
    "algorithm/kernel_types.py",
    "algorithm/operators.py",
    "algorithm/replaced.py",
    "algorithm/stream.py",
    "algorithm/swims.py",
    "compiled/evaluators.py",
    "compiled/inlining.py",
    "compiled/kernels.py",
    "compiled/numba_internals.py",
    "problems/cec2006/__init__.py",
    "problems/cec2006/formulas.py",
    "problems/cec2020/__init__.py",
    "problems/cec2020/formulas.py",
    "problems/cec2020/gear_box.py",
    "problems/constraints.py",
    "problems/engineering.py",
    "problems/problem.py",
    "record.py",
)

_FLOAT_BYTES = 8
_EVALUATE = numba.types.UniTuple(numba.float64, 2)(numba.float64[::1])  # the type of `Evaluate`

_interpreted: contextvars.ContextVar[Evaluate] = contextvars.ContextVar("interpreted")
# For each problem, by whether they have the extensions.
_kernels: weakref.WeakKeyDictionary[Problem, dict[bool, Kernel]] = weakref.WeakKeyDictionary()
_guarded_pointers: weakref.WeakKeyDictionary[Problem, Evaluate] = weakref.WeakKeyDictionary()
_compiling = threading.Lock()


def run(
    problem: Problem,
    rng: Stream,
    config: KernelConfig,
    box: Box,
    work: Workspace,
    extra: Extensions | None,
    before: Callable[[], None] | None = None,
    own: OwnOperators | None = None,
) -> None:
    """Run `forage`, compiled, on a problem of either kind. `before` precedes each evaluation.

    If a variant's `own` operators are in Python, so is the whole run.
    """
    arguments = rng, config, box, work, extra
    evaluate: Evaluate = functools.partial(evaluate_as_given, problem)
    if before:
        evaluate = functools.partial(_watched, before, _called_from_python(problem))
    if is_disabled() or (own and not is_jitted(own.operate)):
        with np.errstate(over="ignore"):  # the generator's arithmetic wraps around
            forage(evaluate if before else _called_from_python(problem), *arguments, own)
        return
    if own:
        kernel = with_operators(None if before else problem, own, arguments)
    elif before:
        kernel = _interpreting_kernel(numba.typeof(arguments).types)
    else:
        kernel = prepare(problem, *arguments)
    guards.take_doubt()  # an exception may have left one behind
    is_all_compiled = problem.compile and not before and not isinstance(problem, GuardedProblem)
    with contextlib.nullcontext(evaluate) if is_all_compiled else interruptible(evaluate) as called:
        token = _interpreted.set(called)
        try:
            kernel(*arguments)
        except Exception as error:
            if own and not isinstance(error, OperatorError | ProblemError) and not before:
                evaluate_as_given(problem, work.x)  # in case it was the problem that failed
                raise OperatorError(f"an operator raised {error!r} when compiled") from error
            if own or before or not problem.compile:
                raise
            raise _failure(problem, work.x, error) from error
        finally:
            _interpreted.reset(token)


def _failure(problem: Problem, x: Vector, error: Exception) -> ProblemError:
    evaluate_as_given(problem, x)  # in Python, it fails with the user's own traceback
    return ProblemError(
        f"problem {problem.name!r} failed at x = {x.tolist()} when compiled: {error!r}"
    )


def _watched(before: Callable[[], None], evaluate: Evaluate, x: Vector) -> tuple[float, float]:
    before()
    return evaluate(x)


def _called_from_python(problem: Problem) -> Evaluate:
    """Compiled if the problem is, so that being watched does not change how a run rounds."""
    if not problem.compile or is_disabled() or isinstance(problem, GuardedProblem):
        return functools.partial(evaluate_as_given, problem)
    function = _pointer(problem) if is_built_in(problem) else compiled(problem).evaluate

    def evaluate(x: Vector) -> tuple[float, float]:
        point = x.copy()
        try:
            return function(point)
        except Exception as error:
            raise _failure(problem, x, error) from error

    return evaluate


@functools.cache
def _pointer(problem: Problem) -> Evaluate:
    label = f"{problem.objective.__name__}_pointer"
    return cast(Evaluate, _compile_cached(built_in(problem), label, _EVALUATE))


def prepare(problem: Problem, *arguments: object) -> Kernel:
    """The kernel for those arguments of `run`."""
    is_extended = arguments[-1] is not None
    if is_extended not in _kernels.get(problem, ()):
        with _compiling:
            if is_extended not in (kernels := _kernels.setdefault(problem, {})):
                kernels[is_extended] = _kernel(problem, numba.typeof(arguments).types, is_extended)
    return _kernels[problem][is_extended]


def values_function(problem: Problem) -> Callable[[Vector], Values]:
    """For the polish, which needs each constraint's value. A user's problem is left to Python."""
    if is_built_in(problem) and not is_disabled():
        with _compiling:
            return _compiled_values(problem)
    return functools.partial(values_at, problem)


def is_disabled() -> bool:
    return bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]


@functools.cache
def _compiled_values(problem: Problem) -> Callable[[Vector], Values]:
    label = f"{problem.objective.__name__}_values"
    function = _compile_cached(built_in_values(problem), label, _EVALUATE.args)
    return cast(Callable[[Vector], Values], function)


def _kernel(problem: Problem, signature: Any, is_extended: bool) -> Kernel:
    if not problem.compile:
        return _interpreting_kernel(signature)
    variables, label = len(problem.bounds), getattr(problem.objective, "__name__", "")
    if problem in PAPER_PROBLEMS.values() and not is_extended:
        kernel = _specialised(built_in(problem), variables)
        return _entry(_compile_cached(kernel, label, signature, nogil=True))
    if is_built_in(problem):
        return functools.partial(_pointing_kernel(signature), _pointer(problem))
    # A user's functions can change between processes, so their kernel is not kept on disk.
    evaluate = compiled(problem).evaluate
    if isinstance(problem, GuardedProblem):
        evaluate = _deferring_to_python(evaluate)
    return _entry(_compile(_specialised(evaluate, variables), signature, nogil=True))


def _deferring_to_python(evaluate: Evaluate) -> Evaluate:
    def guarded(x: Vector) -> tuple[float, float]:
        f, violation = evaluate(x)
        if guards.take_doubt() or not (math.isfinite(f) and math.isfinite(violation)):
            return _call_back_in_doubt(x)
        return f, violation

    return cast(Evaluate, numba.njit(forceinline=True, **COUNTED)(guarded))


def _specialised(evaluate: Evaluate, variables: int) -> Kernel:
    def kernel(
        rng: Stream, config: KernelConfig, box: Box, work: Workspace, extra: Extensions | None
    ) -> int:
        box, work = _sized(box, work, variables)
        return forage(evaluate, rng, config, box, work, extra, None)

    return kernel


@register_jitable(forceinline=True)
def _sized(box: Box, work: Workspace, n: int) -> tuple[Box, Workspace]:
    """The same memory, under shapes that are constants to the compiler."""

    def row(array: Vector, length: int) -> Vector:
        return as_strided(array, (length,), (_FLOAT_BYTES,))

    swarm_strides = (_FLOAT_BYTES * (n + 2), _FLOAT_BYTES)
    low = row(box.low, n)
    return Box(low, box.high, box.spacing, box.first, box.last, box.listed, box.choices), Workspace(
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
        work.counts,
    )


@functools.cache
def _interpreting_kernel(signature: Any) -> Kernel:
    def kernel(
        rng: Stream, config: KernelConfig, box: Box, work: Workspace, extra: Extensions | None
    ) -> int:
        return forage(_call_back, rng, config, box, work, extra, None)

    return _entry(_compile_cached(kernel, "interpreting", signature))


@functools.cache
def _pointing_kernel(signature: Any) -> Callable[..., int]:
    def kernel(
        evaluate: Evaluate,
        rng: Stream,
        config: KernelConfig,
        box: Box,
        work: Workspace,
        extra: Extensions | None,
    ) -> int:
        return forage(evaluate, rng, config, box, work, extra, None)

    signature = (numba.types.FunctionType(_EVALUATE), *signature)
    return _entry(_compile_cached(kernel, "pointing", signature, nogil=True))


def with_operators(problem: Problem | None, own: OwnOperators, arguments: object) -> Kernel:
    """A variant's kernel for those arguments of `run`. Without a problem, it calls Python."""
    signature = numba.typeof(arguments).types
    with _compiling:
        evaluate = _pointer_to_any(problem) if problem and problem.compile else _pointer_to_python()
        kernel = _variant_kernel(signature, numba.typeof(own[1:]).types)
    return functools.partial(kernel, evaluate, *own)


def _pointer_to_any(problem: Problem) -> Evaluate:
    if is_built_in(problem):
        return _pointer(problem)
    if not isinstance(problem, GuardedProblem):
        return compiled(problem).evaluate
    if problem not in _guarded_pointers:
        guarded = _deferring_to_python(compiled(problem).evaluate)
        _guarded_pointers[problem] = _compile(lambda x: guarded(x), _EVALUATE)
    return _guarded_pointers[problem]


@functools.cache
def _pointer_to_python() -> Evaluate:
    return cast(Evaluate, _compile(_in_python, _EVALUATE))


@functools.cache
def _variant_kernel(signature: Any, of_the_variant: Any) -> Callable[..., int]:
    from bfoa.compiled.own_operators import SIGNATURE

    def kernel(
        evaluate: Evaluate,
        operate: Callable[..., None],
        has: tuple[bool, ...],
        generator: np.random.Generator,
        parameters: Any,
        rng: Stream,
        config: KernelConfig,
        box: Box,
        work: Workspace,
        extra: Extensions | None,
    ) -> int:
        own = OwnOperators(operate, has, generator, uncounted(parameters))
        box, work = _without_counts(box, work)
        return forage(evaluate, rng, config, box, work, extra, own)

    pointers = map(numba.types.FunctionType, (_EVALUATE, SIGNATURE))
    signature = (*pointers, *of_the_variant, *signature)
    return _entry(_compile_cached(kernel, "variant", signature, nogil=True))


@register_jitable(forceinline=True)
def _without_counts(box: Box, work: Workspace) -> tuple[Box, Workspace]:
    """An operator would count each reference to the arrays of its state."""
    low, high = uncounted(box.low), uncounted(box.high)
    return Box(low, high, box.spacing, box.first, box.last, box.listed, box.choices), Workspace(
        uncounted(work.swarm),
        uncounted(work.candidate),
        uncounted(work.leader),
        work.best,
        work.move,
        work.mutation_move,
        uncounted(work.step),
        uncounted(work.x),
        work.best_x,
        work.history,
        work.successful_swims,
        work.counts,
    )


def _in_python(x: Vector) -> tuple[float, float]:
    with numba.objmode(f="float64", violation="float64"):
        f, violation = _interpret(x)
    return f, violation


# A function takes its options from its first caller, so the two kinds of kernel cannot share one.
# Inlined, it would leave the kernel on disk without the constants that calling Python needs.
_call_back = numba.njit()(_in_python)
_call_back_in_doubt = numba.njit(forceinline=False)(_in_python)


def _interpret(x: Vector) -> tuple[float, float]:
    return _interpreted.get()(x)


def _entry(dispatcher: Any) -> Kernel:
    return cast(Kernel, entry_point(dispatcher, dispatcher.signatures[0]))


def _compile(kernel: Callable[..., Any], signature: Any, **options: Any) -> Any:
    return numba.njit(signature, error_model="numpy", **options)(kernel)


@functools.cache
def _digest_of_sources() -> str:
    package = Path(__file__).parents[1]
    sources = b"".join((package / name).read_bytes() for name in COMPILED_SOURCES)
    return hashlib.sha256(sources).hexdigest()[:12]


def _compile_cached(kernel: Callable[..., Any], label: str, signature: Any, **options: Any) -> Any:
    # Numba watches only the function's own file. Its cache files are named after the function,
    # so a name that holds a digest of all the compiled sources never finds stale code.
    form = "fast" if ARE_AVAILABLE else "plain"
    kernel.__qualname__ = f"{label}_{form}_{_digest_of_sources()}"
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
