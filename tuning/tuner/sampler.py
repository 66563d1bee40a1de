"""The default Optuna sampler of the search."""

from collections.abc import Callable, Iterable
from typing import Any

import optuna
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial

from tuning.core.space import Space
from tuning.core.space.parameters import Configuration
from tuning.tuner.distributions import distributions


class RankingSampler(optuna.samplers.RandomSampler):
    """Samples whole configurations: for each trial, the first valid and new one of a ranking.

    It is a thin adapter, since `thompson` makes the rankings. Once they are spent, or if a ranking
    has none, it samples at random.

    Attributes:
        chosen: For the last trial, with every digit that it has; empty if it sampled at random.
    """

    def __init__(
        self,
        space: Space,
        rankings: Iterable[Iterable[Configuration | None]],
        is_valid_and_new: Callable[[Configuration], bool],
        seed: int,
    ) -> None:
        super().__init__(seed)
        self._space = space
        self._rankings = iter(rankings)
        self._is_valid_and_new = is_valid_and_new
        self.chosen: Configuration = {}

    def infer_relative_search_space(
        self, study: optuna.Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        ranking = next(self._rankings, ())
        self.chosen = next((x for x in ranking if x and self._is_valid_and_new(x)), {})
        return distributions(self._space, self.chosen)

    def sample_relative(
        self, study: optuna.Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        return dict(self.chosen)
