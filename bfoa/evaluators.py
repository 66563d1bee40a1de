"""A problem's functions, joined into one compiled x → (f, violation)."""

import functools
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.errors import NumbaError
from numba.extending import is_jitted, overload
from numba.np.unsafe.ndarray import to_fixed_tuple

from bfoa.foraging import Evaluate
from bfoa.problem import Problem, Vector, total_violation
from bfoa.stream import inlined

_as_tuple: Any = to_fixed_tuple
_LONGEST_TUPLE = 32  # a tuple needs no allocation, but a long one is slow to compile

inlined(total_violation)


def built_in(problem: Problem) -> Evaluate:
    """Nothing is compiled here, so a kernel that is found on disk costs no compilation at all."""
    sources: list[Any] = [problem.objective, problem.inequalities]
    objective, inequalities = map(inlined, sources)

    @inlined
    def evaluate(x: Vector) -> tuple[float, float]:
        return objective(x), total_violation(inequalities(x), _unconstrained(x))

    return evaluate


def compiled(problem: Problem) -> Any:
    """A user's functions. Unlike the algorithm they may allocate, and may index past x's end."""
    options: dict[str, Any] = {"_nrt": True, "boundscheck": True, "forceinline": True}
    jit: Any = functools.partial(numba.njit, error_model="numpy", **options)
    sources: list[Any] = [problem.objective, problem.inequalities, problem.equalities]
    try:
        functions: list[Any] = [
            _unconstrained if each is None else each if is_jitted(each) else jit(each)
            for each in (*sources, total_violation)
        ]
        objective, inequalities, equalities, violation = functions

        n = len(problem.bounds)
        save = jit((lambda x: _as_tuple(x, n)) if n <= _LONGEST_TUPLE else lambda x: x.copy())

        @jit  # type: ignore[untyped-decorator]
        def restore(x: Vector, saved: Any) -> None:
            for k in range(n):
                x[k] = saved[k]

        def evaluate(x: Vector) -> tuple[float, float]:
            # A function may alter x, or return a part of it.
            saved, none = save(x), _unconstrained(x)
            f = float(objective(x))
            restore(x, saved)
            total = violation(_iterable(inequalities(x)), none, 0.0)
            restore(x, saved)
            total = violation(none, _iterable(equalities(x)), total)
            restore(x, saved)
            return f, total

        return jit("UniTuple(float64, 2)(float64[::1])")(evaluate)
    except (NumbaError, TypeError) as error:
        raise ValueError(
            f"problem {problem.name!r} cannot be compiled. Leave out compile=True, or keep to "
            f"what Numba supports and mark helper functions with @numba.njit.\n{error}"
        ) from None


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
    if isinstance(values, types.Tuple):  # of mixed types
        return lambda values: np.array(values)
    return lambda values: values
