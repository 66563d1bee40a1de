"""SciPy's constraints, and lists of functions, as one function each for g ≤ 0 and h = 0.

The functions made here keep to what Numba can compile.
"""

import copy
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bfoa import inputs

Vector = NDArray[np.float64]
Function = Callable[[Vector], Any]

_VAST = 1e300
_BOOLEANS = frozenset((bool, np.bool_))
_ABOUT_BOOLEANS = (
    "a constraint returned True or False. These count as 1 and 0, so True does NOT mean that the "
    "constraint holds. Return the difference of the two sides instead of comparing them"
)


def as_vector(values: Any) -> Vector:
    """A constraint's values. NumPy alone would read None as NaN, and text as a number."""
    try:
        array = np.asarray(values)
    except ValueError:  # a list that mixes numbers and arrays
        return np.concatenate([as_vector(each) for each in values])
    if array.dtype.kind == "b" or (
        isinstance(values, list | tuple) and not _BOOLEANS.isdisjoint(map(type, values))
    ):
        warnings.warn(_ABOUT_BOOLEANS, stacklevel=1)
    if array.dtype.kind in "fiub":
        return array.astype(float, copy=False).ravel()
    if array.ndim == 0 and np.iterable(values) and not isinstance(values, str | bytes | Mapping):
        return as_vector(list(map(copy.copy, values)))  # a generator may yield one array anew
    if array.dtype.kind != "O" or not all(map(_is_real, array.flat)):
        raise TypeError(f"a constraint must return real numbers, got {inputs.brief(values)}")
    return array.astype(float).ravel()


def _is_real(value: object) -> bool:
    return hasattr(value, "__float__") and not isinstance(value, str | bytes | np.complexfloating)


def joined(functions: list[Function]) -> Function | None:
    """By halves, so that the calls nest only as deep as the logarithm of their number."""
    if len(functions) < 2:
        return functions[0] if functions else None
    middle = len(functions) // 2
    first, second = joined(functions[:middle]), joined(functions[middle:])
    assert first and second
    return _pair(first, second)


def _pair(first: Function, second: Function) -> Function:
    def both(x: Vector) -> Vector:
        values = as_vector(first(x.copy())).copy()  # the two may write into the same array
        return np.concatenate((values, as_vector(second(x))))

    return both


def from_scipy(constraints: Any, variables: int) -> tuple[list[Function], list[Function]]:
    """The inequalities and the equalities."""
    inequalities: list[Function] = []
    equalities: list[Function] = []
    for each in constraints if isinstance(constraints, list | tuple) else [constraints]:
        function, *limits = _parts(each, variables)
        low, high = (np.array(x, float) for x in np.broadcast_arrays(*map(np.atleast_1d, limits)))
        if low.ndim > 1:
            raise ValueError(f"a constraint's lb and ub must be flat, got the shape {low.shape}")
        if not (low <= high).all():
            raise ValueError("a constraint's lb must not be above its ub")
        is_equal = low == high
        below, above = np.isfinite(low) & ~is_equal, np.isfinite(high) & ~is_equal
        if (below | above).any():
            inequalities.append(_outside(function, low, below, high, above))
        if is_equal.any():
            equalities.append(_outside(function, low, np.zeros_like(is_equal), high, is_equal))
    return inequalities, equalities


def _parts(constraint: Any, variables: int) -> tuple[Function, Any, Any]:
    """The function, and its lower and upper limits."""
    if isinstance(constraint, Mapping) and callable(constraint.get("fun")):
        kind = inputs.one_of("constraint type", constraint.get("type"), ("eq", "ineq"))
        function, arguments = constraint["fun"], tuple(constraint.get("args", ()))
        return (lambda x: function(x, *arguments)), 0, 0 if kind == "eq" else np.inf
    if not hasattr(constraint, "lb"):
        raise ValueError(
            "constraints takes SciPy's LinearConstraint, NonlinearConstraint and dictionaries, got "
            f"{inputs.brief(constraint)}. Give plain functions as inequalities (≤ 0) or equalities"
        )
    if np.any(getattr(constraint, "keep_feasible", False)):
        raise ValueError(
            "keep_feasible cannot be honoured: a run evaluates points that break constraints. "
            "Only the bounds always hold"
        )
    if hasattr(constraint, "fun"):
        return constraint.fun, constraint.lb, constraint.ub
    stated = getattr(constraint, "A", np.eye(variables))  # Bounds has none
    matrix = np.atleast_2d(
        np.array(stated.toarray() if hasattr(stated, "toarray") else stated, float)
    )
    if matrix.shape[1] != variables:
        raise ValueError(f"a LinearConstraint needs {variables} columns, got {matrix.shape[1]}")
    return (lambda x: (matrix * x).sum(axis=1)), constraint.lb, constraint.ub


def _outside(function: Function, low: Vector, below: Any, high: Vector, above: Any) -> Function:
    """How far the values lie below `low` and above `high`, where those limits apply."""
    finite_low, finite_high = np.where(below, low, 0.0), np.where(above, high, 0.0)

    def distances(x: Vector) -> Vector:
        values = as_vector(function(x))
        # As in SciPy, an infinite value meets a limit that is on its other side.
        under = finite_low - np.where(values == np.inf, _VAST, values)
        over = np.where(values == -np.inf, -_VAST, values) - finite_high
        everywhere = np.ones(len(under), np.bool_)  # a single limit is for all the values
        return np.concatenate((under[below & everywhere], over[above & everywhere]))

    return distances
