"""What a run has found so far, from which a result can be made at any moment."""

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from bfoa.problems.problem import UNDEFINED, Problem, SciPyProblem, Vector
from bfoa.result import Result, result_of

if TYPE_CHECKING:
    from bfoa.algorithm.kernel_types import Workspace

EVALUATIONS, ROWS, GENERATIONS = range(3)  # the entries of `Workspace.counts`


class Record:
    """Of all the stages of a run, which are spells of foraging and of polishing.

    Attributes:
        x: The best point of the stages that have ended, and of a polish that is under way.
        evaluations: Those of the same stages.
        foraging: The workspace of a foraging stage that is under way.
    """

    def __init__(self, problem: Problem) -> None:
        self.x: Vector = np.empty(0)
        self.evaluations = 0
        self.foraging: Workspace | None = None
        self._problem = problem
        self._rows: list[Vector] = []  # blocks of the history, with f as it is minimised
        self._swims: list[NDArray[np.int64]] = []
        self._f = self._violation = math.inf

    @property
    def all_evaluations(self) -> int:
        return self.evaluations + (int(self.foraging.counts[EVALUATIONS]) if self.foraging else 0)

    @property
    def is_feasible(self) -> bool:
        return self._violation == 0

    @property
    def has_a_value(self) -> bool:
        """Whether the objective is defined at the best point."""
        return self._f != UNDEFINED

    def add(self, x: Vector, f: float, violation: float) -> None:
        """Count an evaluation of the polish, and keep it if it is the best by Deb's rules."""
        self.evaluations += 1
        if violation < self._violation or (violation == self._violation == 0 and f < self._f):
            self.x, self._f, self._violation = x, f, violation
            self._rows.append(np.array([[self.evaluations, f, violation]]))

    def end_foraging(self) -> None:
        self.x, self._rows, self._swims = self._so_far()
        self.evaluations, self.foraging = self.all_evaluations, None
        _, self._f, self._violation = self._rows[-1][-1].tolist()

    def result(self, message: str) -> Result | None:
        """None until a point has been evaluated."""
        x, blocks, swims = self._so_far()
        if not blocks:
            return None
        rows = np.concatenate(blocks)
        if isinstance(self._problem, SciPyProblem):
            rows[rows[:, 1] == UNDEFINED, 1] = math.inf
        if rows[-1, 2]:
            message += " No feasible point was found."
        evaluations = self.all_evaluations
        return result_of(self._problem, x, rows, evaluations, np.concatenate(swims), message)

    def _so_far(self) -> tuple[Vector, list[Vector], list[NDArray[np.int64]]]:
        if not (work := self.foraging):
            return self.x.copy(), self._rows, self._swims
        rows = work.history[: work.counts[ROWS]]
        swims = [*self._swims, work.successful_swims[: work.counts[GENERATIONS]]]
        if self._rows:  # a later stage counts from 0, and improves only on its own points
            _, f, violation = rows.T
            is_better = (violation < self._violation) | ((violation == 0) & (f < self._f))
            rows = rows[is_better] + [self.evaluations, 0, 0]
        if not len(rows):
            return self.x.copy(), self._rows, swims
        return work.best_x.copy(), [*self._rows, rows], swims
