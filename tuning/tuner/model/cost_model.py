"""This model predicts the cost of any configuration from all the noisy trials together.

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
from scipy.special import ndtri

from tuning.core.history import Fits
from tuning.core.runs import Floats, Ints
from tuning.core.space import Space
from tuning.core.space.parameters import Configuration
from tuning.tuner.model.evidence import Evidence
from tuning.tuner.model.features import Encoder, Features, Prior
from tuning.tuner.model.gaussian_process import GaussianProcess
from tuning.tuner.model.observations import observe
from tuning.tuner.policy import Policy
from tuning.tuner.rejections import critical_instances, outcomes_on


class CostModel:
    """It is fitted when it is made, to evidence in which some trial has a finite cost.

    Args:
        start: The baseline, if the model is to learn how far to trust that.
        prior: The scores that are expected for other reasons, likewise.
        fits: Where the last fits ended.

    Attributes:
        observed: The trials that it has learnt from. A *row* is a position among them.
        encoder: Turns configurations into points and features.
        points: The trials' points in the unit cube, a row each.
        fits: Where the next fits may start.
    """

    def __init__(
        self,
        space: Space,
        evidence: Evidence,
        policy: Policy,
        *,
        start: Configuration | None = None,
        prior: Prior | None = None,
        fits: Fits | None = None,
    ) -> None:
        self._configurations, self._policy = evidence.configurations, policy
        self.observed = observed = observe(space, evidence, policy)
        self.encoder = Encoder(space, policy, start, prior)
        self.points = self.encoder.points([self._configurations[x] for x in observed.trials])
        self._tried = self.encoder.features(self.points)
        fits = fits or {}

        rows = observed.informative[np.argsort(observed.score[observed.informative], kind="stable")]
        # Far from all trials, the model expects a middling score.
        middling = np.median(observed.score[rows])
        self._score = self._fit(observed.score, rows, middling, fits.get("model"))
        self._fitted_rows = thinned(rows, policy)
        self.fits: Fits = {"model": self._score.log_hyperparameters}
        if "tail" in fits:  # a round without a tail model passes it on
            self.fits["tail"] = fits["tail"]

        good = rows[np.argsort(self._score.mean(self._tried)[rows], kind="stable")]
        good = good[: max(2, round(policy.tail_share * len(good)))]
        self._tail = None
        # A trial's own disasters would keep it out of these, so the others' scores decide.
        promising = good[np.argsort(self.left_out_scores()[good], kind="stable")]
        promising = promising[: max(2, round(policy.disaster_share * len(good)))]
        if observed.tail[promising].std() > policy.min_tail_deviation:
            # Disasters are too few to show fine detail, and a region has none until some are seen.
            numbers = np.flatnonzero(~self.encoder.is_unordered[self.encoder.tuned]).tolist()
            self._tail = self._fit(observed.tail, good, 0.0, fits.get("tail"), smooth=numbers)
            self.fits["tail"] = self._tail.log_hyperparameters

        self._rejection = None
        if critical := critical_instances(evidence, policy):
            outcomes = outcomes_on(evidence, critical)
            self._rejection = self._fit_rejections(outcomes, policy.prior_rejection)

    def _fit_rejections(self, is_rejected: dict[int, bool], prior: float) -> GaussianProcess:
        trials = sorted(is_rejected)[-self._policy.max_points :]
        return GaussianProcess(
            self._features([self._configurations[trial] for trial in trials]),
            (self.encoder.input_groups, self.encoder.basis_groups),
            np.array([is_rejected[trial] for trial in trials], float),
            prior,
            [np.eye(len(trials))],
            self._policy,
        )

    def _fit(
        self,
        targets: Floats,
        rows: Ints,
        prior_mean: float,
        last_fit: Sequence[float] | None,
        smooth: Sequence[int] = (),
    ) -> GaussianProcess:
        """The noise has three patterns: each trial's own, and shared instances and seeds."""
        rows = thinned(rows, self._policy)
        shared = (each[rows] for each in (self.observed.instance_shares, self.observed.seed_shares))
        return GaussianProcess(
            self._tried.at(rows),
            (self.encoder.input_groups, self.encoder.basis_groups),
            targets[rows],
            prior_mean,
            [np.diag(self.observed.noise[rows]), *((each @ each.T).toarray() for each in shared)],
            self._policy,
            last_fit,
            smooth,
        )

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
        count, errors, size = len(beside), [], self._policy.max_points
        for first in range(0, len(configurations), size):
            _, covariance = self.posterior([*beside, *configurations[first : first + size]])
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

    def risks(self) -> Floats:
        """For each trial, what rare disasters and rejections add to its expected score."""
        return self.expected - self._score.mean(self._tried)

    def surprises(self) -> Floats:
        """For each trial, how far its score is below what the others predict, in usual errors."""
        noise = self.observed.noise
        gaps = self.left_out_scores() - self.observed.score
        if noise.any():  # the more runs a trial has had, the less of its gap is luck
            gaps = gaps / np.sqrt(np.maximum(noise, noise[noise > 0].min()))
        usual_gap = np.median(np.abs(gaps)) / ndtri(0.75)  # a standard deviation that is robust
        return np.asarray(gaps / usual_gap) if usual_gap else np.zeros(len(gaps))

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


def thinned(rows: Ints, policy: Policy) -> Ints:
    """The rows go from the best. If a fit cannot take all: the best, and a sample of the others."""
    if len(rows) <= policy.max_points:
        return rows
    half = policy.max_points // 2
    return np.append(rows[:half], rows[np.linspace(half, len(rows) - 1, half).astype(int)])
