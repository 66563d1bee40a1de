"""The expected cost of any configuration, learnt from all the noisy trials together."""

from collections.abc import Mapping, Sequence
from typing import TypeGuard

import numpy as np

from tuning.core.history import Floats
from tuning.core.parameters import Choice, Configuration
from tuning.core.space import Space
from tuning.tuner.gaussian_process import GaussianProcess
from tuning.tuner.observations import Observations

KNEE = 0.8  # the quantile of the costs above which they are compressed
MOST_POINTS = 400  # fitting takes the cube of this


class CostModel:
    """A Gaussian process over the space, in the units of the cost.

    The worst costs are compressed, so that the model spends its effort on telling good
    configurations apart. `expand` undoes that.
    """

    def __init__(
        self, space: Space, configurations: Sequence[Configuration], cost: Floats, variance: Floats
    ) -> None:
        self._space = space
        finite = cost[np.isfinite(cost)]
        low, self._knee = np.quantile(finite, [0.05, KNEE])
        self._worst = finite.max()
        self._softness = self._knee - low or finite.std() or 1.0
        targets = self.compress(np.where(np.isfinite(cost), cost, self._worst + self._softness))

        rows = np.argsort(targets, kind="stable")
        if len(rows) > MOST_POINTS:  # the best, and an even sample of the others
            half = MOST_POINTS // 2
            rows = np.append(rows[:half], rows[np.linspace(half, len(rows) - 1, half).astype(int)])
        # Where there are no trials, the model expects a poor cost.
        self._level, self._unit = np.quantile(targets, 0.75), targets[rows].std() or 1.0
        widths = [len(x.values) if _is_unordered(x) else 1 for x in space.tuned]
        self._process = GaussianProcess(
            self._features([configurations[row] for row in rows]),
            np.repeat(np.arange(len(widths)), widths),
            (targets[rows] - self._level) / self._unit,
            variance[rows] / self._unit**2,
        )

    @classmethod
    def of(
        cls, space: Space, configurations: Mapping[int, Configuration], seen: Observations
    ) -> "CostModel":
        return cls(
            space, [configurations[trial] for trial in seen.trials], seen.cost, seen.variance
        )

    def mean(self, configurations: Sequence[Configuration]) -> Floats:
        return np.asarray(
            self._level + self._unit * self._process.mean(self._features(configurations))
        )

    def posterior(self, configurations: Sequence[Configuration]) -> tuple[Floats, Floats]:
        mean, covariance = self._process.posterior(self._features(configurations))
        return self._level + self._unit * mean, self._unit**2 * covariance

    def compress(self, cost: Floats) -> Floats:
        excess = np.maximum(cost - self._knee, 0) / self._softness
        return np.asarray(np.minimum(cost, self._knee) + self._softness * np.log1p(excess))

    def expand(self, compressed: Floats) -> Floats:
        excess = np.maximum(compressed - self._knee, 0) / self._softness
        expanded = np.minimum(compressed, self._knee) + self._softness * np.expm1(
            excess.clip(0, 99)
        )
        return np.asarray(np.minimum(expanded, self._worst))  # beyond it, the guess would explode

    def _features(self, configurations: Sequence[Configuration]) -> Floats:
        points = np.array([self._space.encode(each) for each in configurations])
        columns = []
        for parameter, units in zip(self._space.parameters, points.T, strict=True):
            if parameter.is_fixed:
                continue
            if _is_unordered(parameter):
                count = len(parameter.values)
                one_hot = np.floor(units * count)[:, None] == np.arange(count)
                columns.append(one_hot * np.sqrt(0.5))  # two choices are a distance of 1 apart
            else:
                columns.append(np.nan_to_num(units, nan=0.5)[:, None])
        return np.hstack(columns)


def _is_unordered(parameter: object) -> TypeGuard[Choice]:
    return isinstance(parameter, Choice) and not parameter.ordered
