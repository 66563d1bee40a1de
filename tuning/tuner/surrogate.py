"""The models of the cost and of the limits together, and the candidates that they lead to."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from tuning.core.history import History
from tuning.core.runs import Floats
from tuning.core.settings import Settings
from tuning.tuner import thompson
from tuning.tuner.features import Prior
from tuning.tuner.limits import Feasibility
from tuning.tuner.model import CostModel
from tuning.tuner.proposals import Proposals

# The share of trials that go to other branches rises to the first number over so many runs. Both
# are heuristic. A short search gains more by keeping to the best branch that it has found.
OTHER_BRANCH_SHARE, OTHER_BRANCH_RUNS = 0.3, 1_000


class Surrogate:
    """It is fitted when it is made, to a history in which some trial has a finite cost."""

    def __init__(self, settings: Settings, history: History, prior: Prior | None = None) -> None:
        self.model = CostModel(settings, history, prior=prior)
        self.feasibility = Feasibility(settings, history)
        self.has_signal = bool(np.ptp(self.model.observed.score) or settings.space.limits)

    @property
    def memory(self) -> dict[str, object]:
        """For a step: where the next fits start."""
        return self.model.memory | self.feasibility.memory

    @cached_property
    def best_rows(self) -> list[int]:
        """As the model's, but those that are expected to meet the limits come first."""
        rows, trials = self.model.best_rows, self.model.observed.trials
        excess = self.feasibility.excess(trials[rows].tolist(), margin=0)
        return [rows[k] for k in np.argsort(excess, kind="stable")]

    def candidates(
        self,
        rng: np.random.Generator,
        count: int,
        runs: int,
        *,
        tight: Proposals | None = None,
        box: thompson.Box | None = None,
    ) -> Iterator[Floats]:
        """For each of `count` new trials, points in the order of preference; see `thompson`.

        `runs` counts those of the study so far, also the ones that are under way.
        """
        model = self.model
        share = OTHER_BRANCH_SHARE * min(1, runs / OTHER_BRANCH_RUNS)
        samples = self.feasibility.penalising(model.samples(rng, count), rng, count)
        ranked = model.points[self.best_rows]
        return thompson.rankings(model.encoder, samples, ranked, rng, count, share, tight, box)
