"""What a run found, and how it got there."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bfoa.problem import Vector

HISTORY_ROW = np.dtype([("evaluations", np.int64), ("f", np.float64), ("violation", np.float64)])


@dataclass(frozen=True, eq=False)
class Result:
    """The best point of a run, by Deb's feasibility rules.

    Attributes:
        x: The point, in the problem's own units.
        f: Its objective value.
        violation: Its total constraint violation; infinite if no point had finite values.
        evaluations: Calls of the problem, the first swarm included.
        evaluations_to_success: Calls until a feasible point came within 1e-4 of the optimum;
            None if none did, or the optimum is unknown.
        history: A row each time the best point improved, with the fields "evaluations", "f"
            and "violation".
        successful_swims: For each generation, how many of its Sb·Nc moves were kept.
    """

    x: Vector
    f: float
    violation: float
    evaluations: int
    evaluations_to_success: int | None
    history: NDArray[np.void]
    successful_swims: NDArray[np.int64]

    @property
    def feasible(self) -> bool:
        return self.violation == 0
