"""The Optuna sampler of the search: Thompson sampling from the cost model."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import FrozenTrial, TrialState

from tuning.core.history import Floats
from tuning.core.parameters import Choice, Configuration
from tuning.core.space import Space, identity
from tuning.tuner.model import CostModel
from tuning.tuner.schedule import MOST_DRAWS

CANDIDATES = 600
SHORTLIST = 200
PARENTS = 10

# Plain Thompson sampling settles too early here, so the model's doubt is widened by this factor.
EXPLORATION = 2.2

_RANDOM_SHARE = 0.2


def distributions(space: Space, configuration: Configuration) -> dict[str, BaseDistribution]:
    """Optuna's description of the parameters that are active in a configuration."""
    described: dict[str, BaseDistribution] = {}
    for name, value in configuration.items():
        parameter = space[name]
        if isinstance(parameter, Choice):
            others = () if value in parameter.values else (value,)
            described[name] = CategoricalDistribution(parameter.values + others)
            continue
        # A value that a user gave may have more decimals than the limits, or lie beyond them.
        ends = [float(value), *(parameter.limits(configuration) or ())]
        low, high, log = min(ends), max(ends), parameter.log and min(ends) > 0
        described[name] = (
            IntDistribution(int(low), int(high), log=log)
            if parameter.integer
            else FloatDistribution(low, high, log=log)
        )
    return described


class NoisySampler(optuna.samplers.BaseSampler):
    """Proposes a batch of new, valid configurations from one fit of the model.

    It weighs each finished trial by its user attribute "variance". It proposes whole
    configurations, which keeps conditions, dependent limits and forbidden rules.
    """

    def __init__(
        self,
        space: Space,
        is_valid: Callable[[Configuration], bool],
        rng: np.random.Generator,
        n_startup_trials: int,
    ) -> None:
        self._space, self._is_valid, self._rng = space, is_valid, rng
        self._n_startup_trials = n_startup_trials
        self._proposals: Iterator[Configuration] | None = None
        self._taken: set[object] = set()
        self.proposal: Configuration | None = None  # for the trial last asked for

    def before_trial(self, study: optuna.Study, trial: FrozenTrial) -> None:
        if "fixed_params" in trial.system_attrs:  # enqueued by the user
            self.proposal = trial.system_attrs["fixed_params"]
            return
        if self._proposals is None:
            self._proposals = self._propose(study.get_trials(deepcopy=False))
        self.proposal = next(self._proposals, None)

    def infer_relative_search_space(
        self, study: optuna.Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        return distributions(self._space, self.proposal or {})

    def sample_relative(
        self, study: optuna.Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        return dict(self.proposal or {})

    def sample_independent(
        self,
        study: optuna.Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        raise ValueError(f"{param_name} is not active in the configuration proposed")

    def _propose(self, trials: list[FrozenTrial]) -> Iterator[Configuration]:
        self._taken = {identity(trial.params) for trial in trials}
        finished = [trial for trial in trials if trial.state == TrialState.COMPLETE]
        cost = np.array([trial.value for trial in finished], float)
        if len(finished) >= self._n_startup_trials and len(set(cost[np.isfinite(cost)])) > 1:
            tried = [trial.params for trial in finished]
            variance = np.array([trial.user_attrs["variance"] for trial in finished])
            model = CostModel(self._space, tried, cost, variance)
            parents = [tried[row] for row in np.argsort(model.mean(tried), kind="stable")[:PARENTS]]
            while candidates := self._candidates(parents):
                yield from self._thompson(model, candidates)
        yield from self._uniform()

    def _uniform(self) -> Iterator[Configuration]:
        dimensions, misses = len(self._space.parameters), 0
        while misses < MOST_DRAWS:
            found = self._novel(self._rng.random((1, dimensions)))
            misses = 0 if found else misses + 1
            self._taken.update(map(identity, found))
            yield from found

    def _candidates(self, parents: list[Configuration]) -> list[Configuration]:
        """Neighbours of the best trials, near and far, and some points from anywhere."""
        rng, shape = self._rng, (CANDIDATES, len(self._space.parameters))
        points = np.array([self._space.encode(each) for each in parents])
        points = points[rng.integers(len(points), size=CANDIDATES)]
        reach = np.exp(rng.uniform(np.log(0.03), np.log(0.4), (CANDIDATES, 1)))
        moves = rng.random(shape) < max(0.3, min(1, 4 / len(self._space.tuned)))
        points += moves * reach * rng.standard_normal(shape)

        is_choice = np.array([isinstance(each, Choice) for each in self._space.parameters])
        redrawn = np.isnan(points) | (is_choice & (rng.random(shape) < 1 / max(1, is_choice.sum())))
        redrawn[: int(_RANDOM_SHARE * CANDIDATES)] = True
        return self._novel(np.clip(np.where(redrawn, rng.random(shape), points), 0, 1))

    def _novel(self, points: Floats) -> list[Configuration]:
        decoded = filter(None, map(self._space.decode, points.tolist()))
        distinct = {identity(each): each for each in decoded}
        return [x for key, x in distinct.items() if key not in self._taken and self._is_valid(x)]

    def _thompson(self, model: CostModel, pool: list[Configuration]) -> Iterator[Configuration]:
        """The best of each of several plausible landscapes."""
        mean, covariance = model.posterior(pool)
        covariance *= EXPLORATION**2
        optimistic = mean - 2 * np.sqrt(np.maximum(covariance.diagonal(), 0))
        rows = np.argsort(optimistic, kind="stable")[:SHORTLIST]
        mean, covariance = mean[rows], covariance[np.ix_(rows, rows)]
        factor = np.linalg.cholesky(covariance + 1e-6 * covariance.max() * np.eye(len(rows)))
        for _ in range(1 + len(rows) // 4):
            best = np.argmin(mean + factor @ self._rng.standard_normal(len(rows)))
            mean[best] = np.inf
            self._taken.add(identity(pool[rows[best]]))
            yield pool[rows[best]]
