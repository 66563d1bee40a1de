"""A problem's functions, joined into one compiled x → (f, violation)."""

import functools
import re
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.extending import overload

from bfoa.algorithm.kernel_types import Evaluate
from bfoa.compiled import guards
from bfoa.compiled.helpers import Copier
from bfoa.compiled.inlining import inlined
from bfoa.compiled.numba_internals import COUNTED, short_copy
from bfoa.problems import constraints
from bfoa.problems.problem import (
    GuardedProblem,
    Problem,
    Values,
    Vector,
    as_number,
    total_violation,
)

_MAX_TUPLE_LENGTH = 32  # a tuple needs no allocation, but a long one is slow to compile

inlined(total_violation)


def built_in(problem: Problem) -> Evaluate:
    """Nothing is compiled here, so a kernel that is found on disk costs no compilation at all."""
    objective, inequalities, equalities = _inlined_functions(problem)

    @inlined
    def evaluate(x: Vector) -> tuple[float, float]:
        return objective(x), total_violation(inequalities(x), equalities(x))

    return evaluate


def built_in_values(problem: Problem) -> Callable[[Vector], Values]:
    """`problem.values_at`, in a form that can be compiled."""
    objective, inequalities, equalities = _inlined_functions(problem)
    # The one value of `_unconstrained` is no constraint.
    first_g, first_h = (int(x is None) for x in (problem.inequalities, problem.equalities))

    def values_at(x: Vector) -> Values:
        return objective(x), list(inequalities(x))[first_g:], list(equalities(x))[first_h:]

    return values_at


@functools.cache
def _inlined_functions(problem: Problem) -> list[Any]:
    sources: list[Any] = [problem.objective, problem.inequalities, problem.equalities]
    return [_unconstrained if each is None else inlined(each) for each in sources]


class Compiled(NamedTuple):
    evaluate: Evaluate
    objective: constraints.Function
    inequalities: constraints.Function | None
    equalities: constraints.Function | None


_compiled: weakref.WeakKeyDictionary[Problem, Compiled] = weakref.WeakKeyDictionary()


def compiled(problem: Problem) -> Compiled:
    if problem not in _compiled:
        _compiled[problem] = _compile(problem)
    return _compiled[problem]


def _compile(problem: Problem) -> Compiled:
    """A user's functions. Unlike the algorithm they may allocate, and may index past x's end."""
    options = COUNTED | {"boundscheck": True, "forceinline": True}
    jit: Any = functools.partial(numba.njit, error_model="numpy", **options)
    sources: list[Any] = [problem.objective, problem.inequalities, problem.equalities]
    try:
        copier = Copier(guards.guarding(jit) if isinstance(problem, GuardedProblem) else jit)
        functions: list[Any] = [
            _unconstrained if each is None else copier.copy(each)
            for each in (*sources, total_violation)
        ]
        objective, inequalities, equalities, violation = functions

        n = len(problem.bounds)
        save = jit((lambda x: short_copy(x, n)) if n <= _MAX_TUPLE_LENGTH else lambda x: x.copy())

        @jit  # type: ignore[untyped-decorator]
        def restore(x: Vector, saved: Any) -> None:
            for k in range(n):
                x[k] = saved[k]

        def evaluate(x: Vector) -> tuple[float, float]:
            # A function may alter x, or return a part of it.
            saved, none = save(x), _unconstrained(x)
            f = as_number(objective(x))
            restore(x, saved)
            total = violation(_iterable(inequalities(x)), none, 0.0)
            restore(x, saved)
            total = violation(none, _iterable(equalities(x)), total)
            restore(x, saved)
            return f, total

        return Compiled(
            jit("UniTuple(float64, 2)(float64[::1])")(evaluate),
            objective,
            None if problem.inequalities is None else inequalities,
            None if problem.equalities is None else equalities,
        )
    except Exception as error:  # Numba lets errors of many kinds through
        raise CompileError(problem, error) from None


class CompileError(ValueError):
    """`reason` names the user's line that is in the way."""

    def __init__(self, problem: Problem, error: Exception) -> None:
        self.reason = reason_in(error, problem.objective)
        super().__init__(
            f"problem {problem.name!r} cannot be compiled: {self.reason}\n"
            "Leave out compile=True, or keep to what Numba supports."
        )


def reason_in(error: Exception, function: object) -> str:
    """Numba's first line, with the user's line that it is about, or else that of the function."""
    report = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    lines = [x.strip() for x in report.splitlines() if x.strip() and not x.startswith("Failed in")]
    reason = (lines[0] if lines else type(error).__name__)[:160]
    source_lines = re.findall(r'File "(.+?)", line (\d+)', report)
    package = Path(__file__).resolve().parents[1]
    own = [x for x in source_lines if not Path(x[0]).resolve().is_relative_to(package)]
    if not own and (code := getattr(function, "__code__", None)):
        own = [(code.co_filename, str(code.co_firstlineno))]
    return guards.located(reason, own[0][0], int(own[0][1])) if own else reason


@inlined
def _unconstrained(x: Vector) -> tuple[float]:
    return (0.0,)  # Numba cannot loop over an empty tuple


def _iterable(values: Any) -> Any:
    """Constraint values in a form that compiled code can loop over; `_iterable_for` chooses it."""
    return np.atleast_1d(values)


@overload(_iterable, jit_options={"forceinline": True})
def _iterable_for(values):  # type: ignore[no-untyped-def]  # Numba wants the lambdas' signature
    if isinstance(values, types.Number):
        return lambda values: (values,)
    if isinstance(values, types.Array) and values.ndim != 1:
        return lambda values: values.ravel()
    if isinstance(values, types.Tuple):  # of mixed types
        return lambda values: np.array(values)
    return lambda values: values


@overload(as_number, jit_options={"forceinline": True})
def _as_number_for(value):  # type: ignore[no-untyped-def]
    if isinstance(value, types.Number | types.Boolean):
        return lambda value: float(value)
    return lambda value: constraints.as_vector(value).item()


@overload(constraints.as_vector)
def _as_vector_for(values):  # type: ignore[no-untyped-def]
    if isinstance(values, types.Array):
        return lambda values: values.ravel().astype(np.float64)
    if isinstance(values, types.Number):
        return lambda values: np.full(1, float(values))
    return lambda values: np.array(values, np.float64).ravel()
