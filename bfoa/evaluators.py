"""A problem's functions, joined into one compiled x → (f, violation)."""

import functools
import linecache
import re
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import overload
from numba.np.unsafe.ndarray import to_fixed_tuple

from bfoa import constraints
from bfoa.foraging import Evaluate
from bfoa.helpers import Copier
from bfoa.problem import Problem, Vector, as_number, total_violation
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


@functools.lru_cache(maxsize=64)
def compiled(problem: Problem) -> Any:
    """A user's functions. Unlike the algorithm they may allocate, and may index past x's end."""
    options: dict[str, Any] = {"_nrt": True, "boundscheck": True, "forceinline": True}
    jit: Any = functools.partial(numba.njit, error_model="numpy", **options)
    sources: list[Any] = [problem.objective, problem.inequalities, problem.equalities]
    try:
        copier = Copier(jit)
        functions: list[Any] = [
            _unconstrained if each is None else copier.copy(each)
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
            f = as_number(objective(x))
            restore(x, saved)
            total = violation(_iterable(inequalities(x)), none, 0.0)
            restore(x, saved)
            total = violation(none, _iterable(equalities(x)), total)
            restore(x, saved)
            return f, total

        return jit("UniTuple(float64, 2)(float64[::1])")(evaluate)
    except Exception as error:  # Numba lets errors of many kinds through
        raise CompileError(problem, error) from None


class CompileError(ValueError):
    """`obstacle` names the user's line that is in the way."""

    def __init__(self, problem: Problem, error: Exception) -> None:
        report = re.sub(r"\x1b\[[\d;]*m", "", str(error))
        lines = [
            x.strip() for x in report.splitlines() if x.strip() and not x.startswith("Failed in")
        ]
        reason = (lines[0] if lines else type(error).__name__)[:160]
        places = re.findall(r'File "(.+?)", line (\d+)', report)
        own = [x for x in places if Path(x[0]).resolve().parent != Path(__file__).resolve().parent]
        code = getattr(problem.objective, "__code__", None)
        if not own and code:
            own = [(code.co_filename, str(code.co_firstlineno))]
        self.obstacle = reason
        if own:
            file, line = own[0]
            source = linecache.getline(file, int(line)).strip()
            self.obstacle = (
                f"{Path(file).name}, line {line}"
                + f" (`{source[:80]}`)" * bool(source)
                + f": {reason}"
            )
        super().__init__(
            f"problem {problem.name!r} cannot be compiled: {self.obstacle}\n"
            "Leave out compile=True, or keep to what Numba supports."
        )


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
