"""This estimates how a limited measure differs between the instances, near its threshold.

With p the excess that the model predicts of a trial over all instances, a run on instance k has

    excess = aₖ + bₖ p + noise

The slopes bₖ average 1, so the mean of the levels aₖ is what the model is off by. Without them, the
gaps between the instances would pass for noise, and a limit would seem far less sure than it is.
This is the separate regression estimator of stratified sampling (Cochran, 1977).
"""

import math

import numpy as np

from tuning.core.runs import Floats, Runs
from tuning.tuner.model.evidence import Evidence
from tuning.tuner.policy import Policy


class Levels:
    """The runs have their excess as the cost. `is_near` marks those of trials near the threshold.

    Attributes:
        shift: The mean of the levels.
        error: Its standard error.
        unseen_error: The part of that which comes from the instances that have had no run.
        deviation: Of one run from its instance's line.
    """

    def __init__(self, evidence: Evidence, predicted: Floats, is_near: np.ndarray, policy: Policy):
        runs = evidence.runs
        total, by_instance = evidence.instances, dict(runs.rows_by_instance())
        seen = list(by_instance)
        slopes = np.array(
            [_slope(predicted[x], runs.cost[x], policy) for x in by_instance.values()]
        )
        self._slopes, self._offsets = np.ones(total), np.zeros(total)
        if slopes.mean() > 0:
            self._slopes[seen] = slopes / slopes.mean()
        residuals = runs.cost - self._slopes[runs.instance] * predicted

        levels, variances, deviations = [], [], []
        for rows in by_instance.values():
            nearest = np.lexsort((np.abs(predicted[rows]), ~is_near[rows]))
            rows = rows[nearest[: max(policy.min_near_runs, is_near[rows].sum())]]
            level, variance = _mean_and_its_variance(
                residuals[rows], runs.seed[rows], evidence, policy
            )
            levels.append(level)
            variances.append(variance)
            deviations.append(float(residuals[rows].var(ddof=1)) if len(rows) > 1 else math.nan)
        self.shift = float(np.mean(levels))
        self._offsets[seen] = np.array(levels) - self.shift
        known = [each for each in deviations if not math.isnan(each)]
        self.deviation = math.sqrt(np.mean(known) if known else np.var(levels))
        between = np.var(levels, ddof=1) if len(seen) > 1 else 0.0
        self.unseen_error = math.sqrt(between * (1 / len(seen) - 1 / total))
        within = np.nan_to_num(variances, nan=self.deviation**2).sum() / len(seen) ** 2
        self.error = math.hypot(math.sqrt(within), self.unseen_error)

    def on_a_typical_instance(self, runs: Runs, expected: float) -> Floats:
        """The excess of each run of a trial whose mean excess is about as `expected`."""
        slopes, offsets = self._slopes[runs.instance], self._offsets[runs.instance]
        return np.asarray(runs.cost - offsets - (slopes - 1) * (expected - self.shift))


def _slope(predicted: Floats, excess: Floats, policy: Policy) -> float:
    if len(excess) < policy.min_near_runs or not np.ptp(predicted):
        return 1.0
    centred = predicted - predicted.mean()
    return max(0.0, float(centred @ excess / (centred @ centred)))


def _mean_and_its_variance(
    values: Floats, seeds: np.ndarray, evidence: Evidence, policy: Policy
) -> tuple[float, float]:
    """Runs with one seed may share their luck, so they count as one. NaN for a single run."""
    _, block = np.unique(seeds, return_inverse=True)
    means = np.bincount(block, values) / np.bincount(block)
    variance = float(means.var(ddof=1)) / len(means) if len(means) > 1 else 0.0
    if len(means) < policy.few_runs or evidence.is_deterministic:
        alone = float(values.var(ddof=1)) / len(values) if len(values) > 1 else math.nan
        variance = max(alone, variance)
    return float(means.mean()), variance
