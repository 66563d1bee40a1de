"""What a run found, and how it got there."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bfoa.problems.problem import Problem, Vector, constraint_values

_KEYS = ("x", "fun", "nfev", "nit", "success", "message", "maxcv")
HISTORY_ROW = np.dtype([("evaluations", np.int64), ("f", np.float64), ("violation", np.float64)])


@dataclass(frozen=True, eq=False)
class Result(Mapping[str, Any]):
    """A result holds the best point of a run, by Deb's feasibility rules.

    Like SciPy's result, it is also a mapping, whose keys are SciPy's names.

    Attributes:
        x: The point, in the problem's own units.
        f: Its objective value.
        violation: Its total constraint violation; infinite if no point had finite values.
        evaluations: Calls of the problem, the first swarm included.
        evaluations_to_success: Calls until a feasible point came within the problem's `tolerance`
            of the optimum; None if none did, or the optimum is unknown.
        history: A row each time the best point improved, with the fields "evaluations", "f"
            and "violation".
        successful_swims: For each generation, how many of its Sb·Nc moves were kept.
        message: Why the run ended, and whether it found a feasible point.
    """

    x: Vector
    f: float
    violation: float
    evaluations: int
    evaluations_to_success: int | None
    history: NDArray[np.void]
    successful_swims: NDArray[np.int64]
    message: str = ""
    _problem: Problem | None = field(default=None, repr=False)

    # A mapping would compare its arrays, and have no hash.
    __eq__, __hash__ = object.__eq__, object.__hash__

    @property
    def feasible(self) -> bool:
        return self.violation == 0

    @property
    def fun(self) -> float:
        """SciPy's name for `f`."""
        return self.f

    @property
    def nfev(self) -> int:
        """SciPy's name for `evaluations`."""
        return self.evaluations

    @property
    def success(self) -> bool:
        """SciPy's name for `feasible`. It does not say that the point is optimal."""
        return self.feasible

    @property
    def nit(self) -> int:
        """SciPy's name for the number of generations."""
        return len(self.successful_swims)

    @cached_property
    def maxcv(self) -> float:
        """SciPy's name for the largest violation of one constraint. It may evaluate them again."""
        if not self._problem or (self.feasible and not self._problem.equalities):
            return self.violation
        g, h = constraint_values(self._problem, self.x)
        return float(np.nan_to_num(np.max([0.0, *g, *np.abs(h)]), nan=np.inf, posinf=np.inf))

    def __getstate__(self) -> dict[str, Any]:
        """The problem's functions may not pickle."""
        return vars(self) | {"maxcv": self.maxcv, "_problem": None}

    def __iter__(self) -> Iterator[str]:
        return iter(_KEYS)

    def __len__(self) -> int:
        return len(_KEYS)

    def __getitem__(self, name: str) -> Any:
        if name not in _KEYS:
            raise KeyError(name)
        return getattr(self, name)

    def __repr__(self) -> str:
        point = np.array2string(self.x, 80, 8, separator=", ", prefix=" " * 13, threshold=30)
        return (
            f"          x: {point}\n"
            f"          f: {self.f:.12g}\n"
            f"   feasible: {self.feasible or f'False, the violation is {self.violation:.3g}'}\n"
            f"evaluations: {self.evaluations:,}"
        )


def result_of(
    problem: Problem,
    x: Vector,
    rows: Vector,
    evaluations: int,
    swims: NDArray[np.int64],
    message: str = "",
) -> Result:
    """`rows` is the history, with f as it was minimised."""
    sign, (when, signed_f, violation) = -1.0 if problem.maximize else 1.0, rows.T
    history = np.empty(len(rows), HISTORY_ROW)
    history["evaluations"], history["f"], history["violation"] = when, sign * signed_f, violation
    to_success = None
    if problem.optimum is not None:
        hits = (violation == 0) & (signed_f - sign * problem.optimum <= problem.tolerance)
        to_success = int(when[hits.argmax()]) if hits[-1] else None
    f = sign * float(signed_f[-1])
    return Result(
        x, f, float(violation[-1]), evaluations, to_success, history, swims, message, problem
    )
