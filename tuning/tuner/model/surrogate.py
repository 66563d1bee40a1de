"""The search sees the models of the cost, the limits and any trade-off as one surrogate."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import cast

import numpy as np

from tuning.core.history import Memory
from tuning.core.runs import Floats
from tuning.core.space import Space
from tuning.core.space.parameters import Configuration
from tuning.tuner.model.cost_model import CostModel
from tuning.tuner.model.evidence import Evidence
from tuning.tuner.model.features import Prior
from tuning.tuner.model.front import Front
from tuning.tuner.model.limits import Feasibility
from tuning.tuner.policy import Policy


class Surrogate:
    """It is fitted when it is made. `trade_offs` names the measures to keep low as well.

    The other arguments are those of `CostModel`.
    """

    def __init__(
        self,
        space: Space,
        evidence: Evidence,
        policy: Policy,
        memory: Memory,
        *,
        start: Configuration | None = None,
        prior: Prior | None = None,
        trade_offs: Sequence[str] = (),
    ) -> None:
        self.model = CostModel(space, evidence, policy, start=start, prior=prior, fits=memory)
        self.feasibility = Feasibility(space, evidence, policy, memory.get("limits", {}))
        self.has_signal = bool(np.ptp(self.model.observed.score) or space.limits or trade_offs)
        self.front = None
        if trade_offs:
            fits = memory.get("limits", {})
            self.front = Front(space, evidence, self.model, trade_offs, policy, fits)

    @property
    def memory(self) -> Memory:
        """Where the next fits start."""
        memory = cast(Memory, dict(self.model.fits))
        if fits := self.feasibility.fits | (self.front.fits if self.front else {}):
            memory["limits"] = fits
        return memory

    @cached_property
    def best_rows(self) -> list[int]:
        """As the model's, but those that are expected to meet the limits come first."""
        rows, trials = self.model.best_rows, self.model.observed.trials
        excess = self.feasibility.excess(trials[rows].tolist(), margin=0)
        return [rows[k] for k in np.argsort(excess, kind="stable")]

    def feasible_rows(self, margin: float | None = 0) -> list[int]:
        """Those that are expected to meet the limits by that margin, or else the nearest."""
        rows = self.front.usable(self.model.best_rows) if self.front else self.model.best_rows
        excess = self.feasibility.excess(self.model.observed.trials[rows].tolist(), margin)
        return [rows[k] for k in np.flatnonzero(excess == excess.min())]

    def for_a_search(
        self, rng: np.random.Generator, count: int
    ) -> tuple[Callable[[Floats], Floats], Floats]:
        """What each of so many new trials is to minimise, and the points to start from."""
        samples, rows = self.model.samples(rng, count), self.best_rows
        if self.front:
            front = self.front.undominated(self.feasible_rows())
            samples = self.front.limiting(samples, front, rng, count)
            rows = [*rng.permutation(front).tolist(), *(x for x in rows if x not in front)]
        return self.feasibility.penalising(samples, rng, count), self.model.points[rows]
