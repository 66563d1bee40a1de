"""The surrogate model: what all the noisy trials together predict of any configuration.

    expected score = f(x) + max(0, t(x))

f is a Gaussian process of the trials' scores, and t one of their upper-tail residuals (see
`observations`). Scores are robust, so f is learnt quickly, but alone it would favour a
configuration that is usually fast and now and then disastrous. t puts that right where the runs
show such disasters, and is left out otherwise. All predictions are in units of score, and `cost`
turns them back into costs.

If an instance is critical (see `rejections`), a third process r is fitted to 1 for each trial that
it rejected and 0 for each that passed. Wherever r(x) > ½, the expected score is worse than any.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.spatial import KDTree

from tuning.core.history import History
from tuning.core.runs import Floats, Ints
from tuning.core.settings import Settings
from tuning.core.space import identity
from tuning.core.space.parameters import Configuration
from tuning.tuner.features import Encoder, Features, Prior
from tuning.tuner.gaussian_process import GaussianProcess
from tuning.tuner.observations import observe
from tuning.tuner.rejections import critical_instances, outcomes_on

MAX_POINTS = 500  # that one process is fitted to, since a fit takes the cube of this
# t is fitted to this share of the trials, the best by f, if their residuals have at least this
# standard deviation. Both are heuristic.
TAIL_SHARE, MIN_TAIL_DEVIATION = 0.75, 0.1
PRIOR_REJECTION = 0.25  # r far from all trials: below ½, so that such a place gets a try
RANDOM_TRIALS = 1 / 8  # about this share of the trials, the first ones, were drawn at random
CLOSE_BY = 0.05  # a distance in the unit cube; a heuristic
MIN_MEASURED = 4  # trials without a capped run; with fewer, the imputed costs must do
ALIKE_LEVEL = 1e-3  # of the test that the trials are all alike
_FITS = "model", "tail"  # the keys of f and t in a step's memory


class CostModel:
    """It is fitted when it is made, to the runs of a history that has no run under way.

    Attributes:
        observed: The trials that it has learnt from. A *row* is a position among them.
        encoder: Turns configurations into points and features.
        points: The trials' points in the unit cube, a row each.
    """

    def __init__(
        self,
        settings: Settings,
        history: History,
        *,
        with_this_race: bool = False,
        prior: Prior | None = None,
    ) -> None:
        self.observed = observed = observe(settings, history, with_this_race=with_this_race)
        self._settings = settings
        # The final model only describes. Trust would make all parameters seem best at the baseline.
        self.encoder = Encoder(settings.space, None if with_this_race else settings.start, prior)
        self.points = self.encoder.points([history.configurations[x] for x in observed.trials])
        self._tried = self.encoder.features(self.points)
        # Where the last fits ended, for the next ones to start from.
        self.memory = {k: x for step in history.steps for k, x in step.memory.items() if k in _FITS}

        rows = observed.informative[np.argsort(observed.score[observed.informative], kind="stable")]
        # Far from all trials, the model expects a middling score.
        self._score = self._fit("model", observed.score, rows, np.median(observed.score[rows]))
        self._fitted_rows = _thinned(rows)
        good = rows[np.argsort(self._score.mean(self._tried)[rows], kind="stable")]
        good = good[: max(2, round(TAIL_SHARE * len(good)))]
        self._tail = None
        if observed.tail[good].std() > MIN_TAIL_DEVIATION:
            # Disasters are too few to show fine detail, and a region has none until some are seen.
            numbers = np.flatnonzero(~self.encoder.is_unordered[self.encoder.tuned]).tolist()
            self._tail = self._fit("tail", observed.tail, good, 0.0, smooth=numbers)
        critical = critical_instances(history)
        self._configurations = history.configurations
        self._rejection = None
        if critical:
            self._rejection = self._fit_rejections(outcomes_on(history, critical), PRIOR_REJECTION)

    def _fit_rejections(self, is_rejected: dict[int, bool], prior: float) -> GaussianProcess:
        trials = sorted(is_rejected)[-MAX_POINTS:]
        return GaussianProcess(
            self._features([self._configurations[trial] for trial in trials]),
            (self.encoder.input_groups, self.encoder.basis_groups),
            np.array([is_rejected[trial] for trial in trials], float),
            prior,
            [np.eye(len(trials))],
        )

    def _fit(
        self, name: str, targets: Floats, rows: Ints, prior_mean: float, smooth: Sequence[int] = ()
    ) -> GaussianProcess:
        """The noise has three patterns: each trial's own, and shared instances and seeds."""
        rows = _thinned(rows)
        shared = (each[rows] for each in (self.observed.instance_shares, self.observed.seed_shares))
        process = GaussianProcess(
            self._tried.at(rows),
            (self.encoder.input_groups, self.encoder.basis_groups),
            targets[rows],
            prior_mean,
            [np.diag(self.observed.noise[rows]), *((each @ each.T).toarray() for each in shared)],
            self.memory.get(name),
            smooth,
        )
        self.memory[name] = process.log_hyperparameters
        return process

    def _features(self, configurations: Sequence[Configuration]) -> Features:
        return self.encoder.features(self.encoder.points(configurations))

    def mean(self, configurations: Sequence[Configuration]) -> Floats:
        """Their expected scores."""
        return self._mean(self._features(configurations))

    def mean_at(self, points: Floats) -> Floats:
        return self._mean(self.encoder.features(points))

    def _mean(self, features: Features) -> Floats:
        return self._with_risks(self._score.mean(features), features)

    def _with_risks(self, scores: Floats, features: Features) -> Floats:
        """From values of f to expected scores."""
        if self._tail:
            scores = scores + np.maximum(self._tail.mean(features), 0)
        if self._rejection:
            risk = self._rejection.mean(features)
            worst = self.observed.score.max() + self.observed.tail.max()
            scores = np.where(risk > 0.5, np.maximum(scores, worst) + risk, scores)
        return scores

    def errors(
        self, configurations: Sequence[Configuration], beside: Sequence[Configuration]
    ) -> Floats:
        """The standard error of each one's expected score, less the mean of those `beside`."""
        count, errors = len(beside), []
        for first in range(0, len(configurations), MAX_POINTS):
            _, covariance = self.posterior([*beside, *configurations[first : first + MAX_POINTS]])
            own, across = covariance.diagonal()[count:], covariance[:count, count:].mean(axis=0)
            variances = own - 2 * across + covariance[:count, :count].mean()
            errors.append(np.sqrt(np.maximum(variances, 0)))
        return np.concatenate(errors)

    def usual_scores(self, configurations: Sequence[Configuration]) -> Floats:
        """f alone, which leaves out their rare disasters."""
        return self._score.mean(self._features(configurations))

    def left_out_scores(self) -> Floats:
        """f for each trial, as the other trials predict it."""
        scores = self._score.mean(self._tried)
        scores[self._fitted_rows] = self._score.leave_one_out_means()
        return scores

    def posterior(self, configurations: Sequence[Configuration]) -> tuple[Floats, Floats]:
        """Their expected scores, and the covariance of the errors in those."""
        features = self._features(configurations)
        covariance = self._score.covariance(features)
        if self._tail:
            covariance = covariance + self._tail.covariance(features)
        return self._mean(features), covariance

    def gain(self, configuration: Configuration, over: Configuration) -> tuple[float, float]:
        """By how much its expected score is the lower, and the standard deviation of the error."""
        (own, other), covariance = self.posterior([configuration, over])
        variance = covariance[0, 0] + covariance[1, 1] - 2 * covariance[0, 1]
        return float(other - own), float(np.sqrt(max(variance, 0)))

    def samples(self, rng: np.random.Generator, count: int) -> Callable[[Floats], Floats]:
        """Posterior samples of f, with t and r's means, as a function of points.

        They are grouped as for `GaussianProcess.samples`, and likewise leave out a constant.
        """
        samples = self._score.samples(rng, count)

        def evaluate(points: Floats) -> Floats:
            features = self.encoder.features(points)
            return self._with_risks(samples(features).ravel(), features).reshape(count, -1)

        return evaluate

    @cached_property
    def expected(self) -> Floats:
        """The score of each trial, with luck taken out as far as can be."""
        return self._mean(self._tried)

    @cached_property
    def best_rows(self) -> list[int]:
        """The rows that were not rejected, from the best. Without noise, by observed cost."""
        order = np.argsort(
            self.expected if self.observed.noise.any() else self.observed.cost, kind="stable"
        )
        return list(order[np.isfinite(self.observed.cost[order])].tolist())

    def cost(self, score: Floats) -> Floats:
        """The mean cost, in `observed.unit`, of the trials that are expected to score so.

        It interpolates an isotonic regression of cost on score, and goes on linearly below it.
        """
        scores, costs = self._calibration
        below = np.minimum(score - scores[0], 0) * self._slope_at_the_best
        return np.asarray(np.interp(score, scores, costs) + below)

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

        def fitted(is_wanted: np.ndarray) -> GaussianProcess:
            rows = observed.informative[is_wanted[observed.informative]]
            if not len(rows):
                rows = np.flatnonzero(is_wanted)
            rows = rows[np.argsort(logs[rows], kind="stable")]
            return self._fit("excess", logs, rows, logs[first].mean())

        process = fitted(is_measured)
        # A capped trial shows only a lower limit, which is news where the others predict less.
        is_news = is_usable & ~is_measured & (process.mean(self._tried) < logs)
        return fitted(is_measured | is_news) if is_news.any() else process, lowest, scale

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
        fit = isotonic_regression(self.observed.cost[rows])
        centres = np.add.reduceat(self.expected[rows], fit.blocks[:-1]) / fit.weights
        return centres, fit.x[fit.blocks[:-1]]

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
        if space.size > MAX_POINTS:
            return False
        tried = {identity(self._configurations[trial]) for trial in self.observed.trials}
        points = np.random.default_rng(0).random((20 * round(space.size), len(space.parameters)))
        return all(identity(x) in tried for x in map(space.decode, points.tolist()) if x)


def _thinned(rows: Ints) -> Ints:
    """At most MAX_POINTS of rows that go from the best: the best, and a sample of the others."""
    if len(rows) <= MAX_POINTS:
        return rows
    half = MAX_POINTS // 2
    return np.append(rows[:half], rows[np.linspace(half, len(rows) - 1, half).astype(int)])
