"""This model describes a finished study, for its landscapes, importances and remarks."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from tuning.core.history import History
from tuning.core.runs import Floats
from tuning.core.settings import Settings
from tuning.core.space import identity
from tuning.core.space.parameters import Configuration
from tuning.tuner.from_history import evidence_of, memory_of
from tuning.tuner.model.cost_model import CostModel
from tuning.tuner.model.gaussian_process import GaussianProcess
from tuning.tuner.policy import Policy

RANDOM_TRIALS = 1 / 8  # about this share of the trials, the first ones, were drawn at random
CLOSE_BY = 0.05  # a distance in the unit cube; a heuristic
MIN_MEASURED = 4  # trials without a capped run; with fewer, the imputed costs must do
ALIKE_LEVEL = 1e-3  # of the test that the trials are all alike


class FinalModel(CostModel):
    """It has the race's runs too. Trust in the baseline would make every value seem best there."""

    def __init__(self, settings: Settings, history: History) -> None:
        evidence = replace(evidence_of(settings, history), is_raced=None)
        super().__init__(settings.space, evidence, Policy(), fits=memory_of(history))
        self._settings = settings

    def costs_anywhere(self, configurations: Sequence[Configuration], sd: float = 0) -> Floats:
        """Their mean costs in `observed.unit`, moved up by `sd` standard deviations of the error.

        Scores tell good trials apart, and make all poor ones look alike. To describe the whole
        space, this has a process of its own, of log(1 + the cost's excess over the best trial's).
        It leaves out the rejected trials, which would make their neighbours look poor too.
        If `Settings.is_described_by_ranks`, scores take the place of costs.
        """
        process, lowest, scale = self._log_excess
        features = self._features(configurations)
        logs = process.mean(features)
        if sd:
            logs = logs + sd * np.sqrt(np.maximum(process.covariance(features).diagonal(), 0))
        return np.asarray(lowest + scale * np.expm1(logs))

    @cached_property
    def _log_excess(self) -> tuple[GaussianProcess, float, float]:
        """The process, the cost that the excess is measured from, and the unit of the excess."""
        observed, cost = self.observed, self._described_costs
        is_usable, is_censored = np.isfinite(cost), ~np.isnan(observed.lower_limit)
        is_measured = is_usable & ~is_censored
        if self._settings.is_described_by_ranks or is_measured.sum() < MIN_MEASURED:
            is_measured = is_usable
        cost = np.where(is_measured, cost, observed.lower_limit)
        lowest = float(cost[is_measured].min())
        excess = np.where(is_usable, np.maximum(cost - lowest, 0), 0)
        first = np.flatnonzero(is_usable)[: max(4, round(RANDOM_TRIALS * is_usable.sum()))]
        scale = float(np.median(excess[first]) or excess.max() or 1.0)
        logs = np.log1p(excess / scale)

        def fitted(is_wanted: np.ndarray, last_fit: list[float] | None) -> GaussianProcess:
            rows = observed.informative[is_wanted[observed.informative]]
            if not len(rows):
                rows = np.flatnonzero(is_wanted)
            rows = rows[np.argsort(logs[rows], kind="stable")]
            return self._fit(logs, rows, logs[first].mean(), last_fit)

        process = fitted(is_measured, None)
        # A capped trial shows only a lower limit, which is news where the others predict less.
        is_news = is_usable & ~is_measured & (process.mean(self._tried) < logs)
        if is_news.any():
            process = fitted(is_measured | is_news, process.log_hyperparameters)
        return process, lowest, scale

    @property
    def _described_costs(self) -> Floats:
        """Infinite for a rejected trial."""
        observed = self.observed
        if self._settings.is_described_by_ranks:
            return np.where(np.isfinite(observed.cost), observed.score, np.inf)
        return observed.cost

    @property
    def first_trial(self) -> Configuration:
        return self._configurations[int(self.observed.trials[0])]

    @property
    def worst_cost(self) -> float:
        """Of the trials that were not rejected, as `costs_anywhere` would give it."""
        return float(self._described_costs[self.best_rows].max())

    def are_likely_rejected(self, configurations: Sequence[Configuration]) -> np.ndarray:
        """For each, whether it lies among trials that were rejected, on any instance."""
        is_rejected = np.isinf(self.observed.cost)
        if not is_rejected.any():
            return np.zeros(len(configurations), bool)
        features = self._features(configurations)
        # The process blurs a sharp edge, so a trial that is close by and has passed overrules it.
        distance, nearest = KDTree(self._tried.inputs).query(features.inputs)
        has_passed = ~is_rejected[nearest] & (distance < CLOSE_BY)
        return np.asarray((self._any_rejection.mean(features) > 0.5) & ~has_passed)

    @cached_property
    def _any_rejection(self) -> GaussianProcess:
        is_rejected = np.isinf(self.observed.cost)
        # The search avoids a region that rejects, so only the first trials show how large it is.
        first = max(4, round(RANDOM_TRIALS * len(is_rejected)))
        outcomes = dict(zip(self.observed.trials.tolist(), is_rejected.tolist(), strict=True))
        return self._fit_rejections(outcomes, float(is_rejected[:first].mean()))

    @property
    def trials_differ(self) -> bool:
        """Whether their runs show more than chance, even if there is no pattern to learn."""
        return self.observed.p_all_alike < ALIKE_LEVEL

    @cached_property
    def has_learnt(self) -> bool:
        """Whether it predicts a trial that is left out better than chance, or has no need to."""
        if self.trials_differ and self._has_tried_all():
            return True
        # A heuristic. Fitting more length scales makes pure noise look more predictable.
        threshold = 2.5 + np.sqrt(self.encoder.tuned.sum()) / 2
        return bool(self._score.leave_one_out_score() > threshold)

    def _has_tried_all(self) -> bool:
        space = self._settings.space
        if space.size > self._policy.max_points:
            return False
        tried = {identity(self._configurations[trial]) for trial in self.observed.trials}
        points = np.random.default_rng(0).random((20 * round(space.size), len(space.parameters)))
        return all(identity(x) in tried for x in map(space.decode, points.tolist()) if x)
