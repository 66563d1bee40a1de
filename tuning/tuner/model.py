"""The expected score of any configuration, learnt from all the noisy trials together."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.optimize import isotonic_regression

from tuning.core.history import Floats, History, Ints
from tuning.core.parameters import Configuration
from tuning.core.study import Settings
from tuning.tuner.features import Encoder, Features
from tuning.tuner.gaussian_process import Draws, GaussianProcess
from tuning.tuner.observations import observe

MOST_POINTS = 700  # fitting takes the cube of this
RISK_SHARE = 0.75  # of the trials, the best by score, whose excess is modelled


class CostModel:
    """The expected score, plus the expected excess. `cost` turns their sum into a cost.

    The score is robust, so it is learnt quickly, but it would favour a configuration that is
    usually fast and now and then disastrous. The excess puts that right where the runs show it.
    """

    def __init__(self, settings: Settings, history: History, *, with_this_race: bool = False):
        self.seen = seen = observe(settings, history, with_this_race=with_this_race)
        self.encoder = Encoder(settings.space)
        self.points = self.encoder.points([history.configurations[x] for x in seen.trials])
        self._tried = self.encoder.features(self.points)
        starts = [step.memory["model"] for step in history.steps if "model" in step.memory]

        # Where there are no trials, the model expects a middling score.
        order, level = np.argsort(seen.score, kind="stable"), np.quantile(seen.score, 0.5)
        self._parts = [self._fit(seen.score, order, level, starts[-1] if starts else None)]
        good = np.argsort(self._parts[0].mean(self._tried), kind="stable")
        good = good[: max(2, round(RISK_SHARE * len(good)))]
        if seen.excess[good].std() > 0.1:
            self._parts.append(self._fit(seen.excess, good, seen.excess[good].mean(), None))

    def _fit(
        self, targets: Floats, rows: Ints, level: float, start: list[float] | None
    ) -> GaussianProcess:
        if len(rows) > MOST_POINTS:  # the best, and an even sample of the others
            half = MOST_POINTS // 2
            rows = np.append(rows[:half], rows[np.linspace(half, len(rows) - 1, half).astype(int)])
        shared = (each[rows] for each in (self.seen.instance_shares, self.seen.seed_shares))
        return GaussianProcess(
            Features(self._tried.places[rows], self._tried.shapes[rows]),
            (self.encoder.place_groups, self.encoder.shape_groups),
            targets[rows],
            level,
            [np.diag(self.seen.noise[rows]), *((each @ each.T).toarray() for each in shared)],
            start,
        )

    @property
    def fit(self) -> list[float]:
        """Where the next round's fitting may start."""
        return self._parts[0].logs

    def _features(self, configurations: Sequence[Configuration]) -> Features:
        return self.encoder.features(self.encoder.points(configurations))

    def mean(self, configurations: Sequence[Configuration]) -> Floats:
        return self._mean(self._features(configurations))

    def _mean(self, features: Features) -> Floats:
        score, *risk = (part.mean(features) for part in self._parts)
        return score + np.maximum(risk[0], 0) if risk else score

    def posterior(self, configurations: Sequence[Configuration]) -> tuple[Floats, Floats]:
        features = self._features(configurations)
        parts = [part.covariance(features) for part in self._parts]
        return self._mean(features), np.sum(parts, axis=0)

    def draws(self, rng: np.random.Generator, count: int, width: float) -> Draws:
        scores, risks = self._parts[0].draws(rng, count, width), self._parts[1:]
        if not risks:
            return scores
        return lambda x: scores(x) + np.maximum(risks[0].mean(x), 0).reshape(count, -1)

    @cached_property
    def expected(self) -> Floats:
        """The score of each trial, with luck taken out as far as can be."""
        return self._mean(self._tried)

    @cached_property
    def best_rows(self) -> list[int]:
        """The trials that were not rejected, as rows of `seen`, from the best."""
        order = np.argsort(
            self.expected if self.seen.noise.any() else self.seen.cost, kind="stable"
        )
        return list(order[np.isfinite(self.seen.cost[order])].tolist())

    def cost(self, score: Floats) -> Floats:
        """The mean cost, in `seen.unit`, of the trials that are expected to score so."""
        scores, costs = self._calibration
        below = np.minimum(score - scores[0], 0) * self._slope_at_the_best
        return np.asarray(np.interp(score, scores, costs) + below)

    @cached_property
    def _slope_at_the_best(self) -> float:
        scores, costs = self._calibration
        k = min(max(1, len(scores) // 4), len(scores) - 1)
        return (
            float((costs[k] - costs[0]) / (scores[k] - scores[0])) if scores[k] > scores[0] else 0.0
        )

    @cached_property
    def _calibration(self) -> tuple[Floats, Floats]:
        rows = sorted(self.best_rows, key=self.expected.__getitem__)
        fit = isotonic_regression(self.seen.cost[rows])
        centres = np.add.reduceat(self.expected[rows], fit.blocks[:-1]) / fit.weights
        return centres, fit.x[fit.blocks[:-1]]

    def slope(self) -> float:
        """The cost that one unit of score is worth among the better trials."""
        rows = self.best_rows[: max(3, len(self.best_rows) // 2)]
        cost, score = self.seen.cost[rows], self.seen.score[rows]
        return float(cost.std() / score.std()) if score.std() else 0.0

    @cached_property
    def has_learnt(self) -> bool:
        """Whether it predicts a trial that is left out better than chance could."""
        return bool(self._parts[0].evidence() > 2.5 + np.sqrt(self.encoder.tuned.sum()) / 2)
