"""The models of the cost and of the limits together, as the search uses them."""

from functools import cached_property
from typing import cast

import numpy as np

from tuning.core.history import Memory
from tuning.core.space import Space
from tuning.core.space.parameters import Configuration
from tuning.tuner.model.cost_model import CostModel
from tuning.tuner.model.evidence import Evidence
from tuning.tuner.model.features import Prior
from tuning.tuner.model.limits import Feasibility
from tuning.tuner.policy import Policy


class Surrogate:
    """It is fitted when it is made. The arguments are those of `CostModel`."""

    def __init__(
        self,
        space: Space,
        evidence: Evidence,
        policy: Policy,
        memory: Memory,
        *,
        start: Configuration | None = None,
        prior: Prior | None = None,
    ) -> None:
        self.model = CostModel(space, evidence, policy, start=start, prior=prior, fits=memory)
        self.feasibility = Feasibility(space, evidence, policy, memory.get("limits", {}))
        self.has_signal = bool(np.ptp(self.model.observed.score) or space.limits)

    @property
    def memory(self) -> Memory:
        """Where the next fits start."""
        memory = cast(Memory, dict(self.model.fits))
        if fits := self.feasibility.fits:
            memory["limits"] = fits
        return memory

    @cached_property
    def best_rows(self) -> list[int]:
        """As the model's, but those that are expected to meet the limits come first."""
        rows, trials = self.model.best_rows, self.model.observed.trials
        excess = self.feasibility.excess(trials[rows].tolist(), margin=0)
        return [rows[k] for k in np.argsort(excess, kind="stable")]
