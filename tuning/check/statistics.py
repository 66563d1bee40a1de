"""The test behind every verdict, and the interval of a mean over instances (docs/statistics.md).

Notation: there are K instances, and `samples[k]` holds the n values of instance k, one for each
seed. A pair is the two sides' runs on one instance and seed, and its difference is ours minus
theirs. Lower is better here, since a maximised target's values are stored negated.

    mean = Σ mean(samples[k]) / K
    v[k] = var(samples[k]) / (n K²)
    t    = mean / √Σ v[k],  with (Σ v[k])² / Σ (v[k]² / (n − 1)) degrees of freedom

If the unit of the test is the instance, the K means form a single sample. The scope, the bounds
and the aggregate come from the caller, so the values under test never choose the test.

Sources: the degrees of freedom are Satterthwaite's (1946), and the correction for several tests is
Holm's (1979). The added run, the margin of an infinite run and the extension of the sign test's
p-value to several instances are our own; `studies.benchmarks.calibration` measures the whole.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from tuning.core import scaling
from tuning.core.records import Comparison, Interval
from tuning.core.runs import Floats

CONFIDENCE = 0.95
LEVEL = 0.05  # of the two-sided test that matches the interval
MIN_UNITS = 6  # the fewest n for which the sign test's 2 / 2ⁿ is below the level
# In units of the largest finite margin. Above 1, a failure is worse than any finite loss. Far above
# it, one failure of the losing side would swell the variance enough to hide a clear gain.
FAILURE_MARGIN = 2.0
_MAX_ROUNDING = 1e-11  # a relative spread that arithmetic on doubles can leave; a heuristic

BETTER, WORSE, UNDECIDED = "better", "worse", "not distinguishable"
# What a conclusion is about: new runs on these instances, other instances, or just these runs.
SEEDS, INSTANCES, EXACT = "seeds", "instances", "exact"
SAMPLE = "sample"  # or all the tuning instances of a deterministic target, of which some were run

Bounds = tuple[float, float]


class Estimate(NamedTuple):
    mean: float
    interval: Interval
    p_value: float | None  # of the t-test alone: two-sided, against a true mean of 0


def estimate(
    samples: Sequence[Floats] | Floats,
    extremes: Sequence[Bounds] | None = None,
    scope: str = SEEDS,
) -> Estimate:
    """The mean over instances of the mean over seeds, with its t interval.

    `extremes` are the lowest and highest value that one more run could have on each instance.
    """
    values = np.array(samples, float)
    unit = scaling.unit_of(np.append(values, extremes or []))
    strata = list(_strata(values / unit, scope))
    mean = _mean_of_means(strata) * unit
    if scope == EXACT or not math.isfinite(mean) or len(strata[0]) < 2:
        return Estimate(mean, None, None)
    lows, highs = np.array(extremes).T / unit if extremes else (None, None)
    low, p_above = _one_end(_with_one_more(strata, lows), -1)
    high, p_below = _one_end(_with_one_more(strata, highs), +1)
    # An interval of no width would claim that no other seed can give another value.
    has_width = extremes or not all(map(_is_constant, strata))
    interval = (low * unit, high * unit) if has_width else None
    return Estimate(mean, interval, min(1.0, 2 * min(p_above, p_below)))


def unit_is_instance(scope: str, seeds: int) -> bool:
    """With one seed on each instance, only the spread between instances can be measured."""
    return scope == INSTANCES or seeds == 1


def _strata(values: Floats, scope: str) -> Floats:
    """Rows of independent units: each instance's runs, or one row of the instances' means."""
    return values.mean(axis=1)[None] if unit_is_instance(scope, values.shape[1]) else values


def _mean_of_means(strata: Sequence[Floats]) -> float:
    return float(np.mean([stratum.mean() for stratum in strata]))


def _is_constant(sample: Floats) -> bool:
    return bool(np.ptp(sample) <= _MAX_ROUNDING * abs(sample[0]))


def _with_one_more(strata: Sequence[Floats], extremes: Floats | None) -> Sequence[Floats]:
    """Add the run that would move the mean most. It stands for rare runs that the sample missed."""
    if extremes is None:
        return strata
    farthest = np.abs(extremes - [stratum.mean() for stratum in strata]).argmax()
    extended = list(strata)
    row = farthest if len(strata) > 1 else 0
    extended[row] = np.append(strata[row], extremes[farthest])
    return extended


def _one_end(strata: Sequence[Floats], side: int) -> tuple[float, float]:
    """A t interval's lower (−1) or upper (+1) end, and the p-value of a mean beyond 0 that way."""
    sizes, mean = np.array([len(stratum) for stratum in strata]), _mean_of_means(strata)
    parts = np.array([stratum.var(ddof=1) for stratum in strata]) / sizes / len(strata) ** 2
    if not (error := math.sqrt(parts.sum())):  # This is the limit as the spread goes to 0.
        return mean, float(side * mean >= 0)
    freedom = 1 / ((parts / parts.sum()) ** 2 / (sizes - 1)).sum()
    margin = float(stdtrit(freedom, (1 + CONFIDENCE) / 2)) * error
    return mean + side * margin, float(stdtr(freedom, side * mean / error))


def mean_cost(costs: Sequence[Floats], bounds: Bounds | None, scope: str) -> tuple[float, Interval]:
    """One configuration's mean cost and its interval."""
    bounds = _covering(bounds, costs) if scope == SEEDS else None
    mean, interval, _ = estimate(costs, [bounds] * len(costs) if bounds else None, scope)
    return mean, _within(interval, bounds)


def _covering(bounds: Bounds | None, costs: Sequence[Floats]) -> Bounds | None:
    """Bounds that were learnt from other runs may be too narrow for these."""
    if bounds is None:
        return None
    values = np.concatenate([bounds, *costs])
    return float(values.min()), float(values[np.isfinite(values)].max())


def _within(interval: Interval, bounds: Bounds | None) -> Interval:
    if interval and bounds:
        interval = max(interval[0], bounds[0]), min(interval[1], bounds[1])
    return interval if interval and all(map(math.isfinite, interval)) else None


def compare(
    costs: Sequence[Floats],
    baseline_costs: Sequence[Floats],
    bounds: Bounds | None = None,
    scope: str = SEEDS,
    *,
    scale_free: bool = False,
    is_continuous: bool = False,
    tails: tuple[float, float] = (0.0, 0.0),
) -> Comparison:
    """The paired comparison with a baseline on the same seeds, and its verdict.

    1. Give each pair one number: its difference or, if scale-free, the sign of that.
    2. Make one t-test of those numbers. Its p-value may not fall below `_min_p_value`, except for
       pairs of a cost that `is_continuous`, whose differences cannot agree by chance.
       It allows for one more pair: at the `bounds`, or else as far below and above the mean
       difference as `tails` says.
    3. Withhold a verdict that favours the side with more infinite runs.
    """
    ours, theirs = np.array(costs, float), np.array(baseline_costs, float)  # instances × seeds
    if unit_is_instance(scope, ours.shape[1]):
        bounds, is_continuous = None, False
    if scale_free:
        result, direction = _compare_signs(ours, theirs, scope)
    else:
        result, direction = _compare_means(ours, theirs, bounds, scope, is_continuous, tails)

    failures = int(np.isinf(ours).sum()), int(np.isinf(theirs).sum())
    excess = failures[0] - failures[1]
    result.failures = failures if any(failures) else None
    if scope == EXACT and not scale_free:  # No finite gain makes up for an infinite cost.
        direction = excess or direction
    if direction and (scope == EXACT or (result.p_value is not None and result.p_value < LEVEL)):
        result.withheld = excess * direction < 0
        if not result.withheld:
            result.verdict = BETTER if direction < 0 else WORSE
    return result


def signs(ours: Floats, theirs: Floats) -> Floats:
    """−1 for a pair that is won, +1 for one that is lost, and 0 for a tie."""
    return np.where(ours < theirs, -1.0, ours > theirs)


def _compare_signs(ours: Floats, theirs: Floats, scope: str) -> tuple[Comparison, float]:
    """The test of wins and losses, and the mean whose sign tells which side is ahead."""
    outcomes = signs(ours, theirs)
    result, mean = _test(outcomes, [(-1.0, 1.0)] * len(outcomes), scope)
    result.interval = _within(result.interval, (-1.0, 1.0))
    result.shares = float((outcomes < 0).mean()), float((outcomes > 0).mean())
    return result, mean


def _compare_means(
    ours: Floats,
    theirs: Floats,
    bounds: Bounds | None,
    scope: str,
    is_continuous: bool,
    tails: tuple[float, float],
) -> tuple[Comparison, float]:
    """The test of the differences, and the mean whose sign tells which side is ahead."""
    # Costs are halved, since the difference of two finite ones may not be finite.
    ours, theirs = ours / 2, theirs / 2
    bounds = _covering(bounds and (bounds[0] / 2, bounds[1] / 2), [ours.ravel(), theirs.ravel()])
    is_finite = np.isfinite(ours) & np.isfinite(theirs)
    halves = np.subtract(ours, theirs, out=np.zeros_like(ours), where=is_finite)
    extremes = []
    if bounds:
        extremes = _extreme_differences(ours, theirs, bounds)
    elif any(tails):
        extremes = _rare_differences(halves, tails[0] / 2, tails[1] / 2, scope)
    if is_finite.all():
        result, half = _test(halves, extremes, scope, may_tie=not is_continuous)
        ends = result.interval and (2 * result.interval[0], 2 * result.interval[1])
        result.difference, result.interval = 2 * half, _within(ends, None)
        return result, half

    # The test is the same, but its mean is no longer a cost, so it is not reported as one.
    largest = (bounds[1] - bounds[0] if bounds else float(np.abs(halves).max())) or 1.0
    margins = np.where(is_finite, halves / largest, FAILURE_MARGIN * signs(ours, theirs))
    result, mean = _test(margins, [(a / largest, b / largest) for a, b in extremes], scope)
    result.difference = result.interval = None
    if is_finite.any():
        result.finite_difference = 2 * scaling.mean(halves[is_finite])
    return result, mean


def _extreme_differences(ours: Floats, theirs: Floats, bounds: Bounds) -> list[Bounds]:
    """On each instance, either side may have a rare run at either bound."""
    low, high = bounds
    our_means, their_means = ([scaling.mean(x) for x in y.clip(max=high)] for y in (ours, theirs))
    return [
        (min(low - b, a - high), max(high - b, a - low))
        for a, b in zip(our_means, their_means, strict=True)
    ]


def _rare_differences(differences: Floats, below: float, above: float, scope: str) -> list[Bounds]:
    """For each instance: one more unit, in which a single pair lies so far from the mean."""
    instances, seeds = differences.shape
    if unit_is_instance(scope, seeds):
        mean = scaling.mean(differences)
        return [(mean - below / seeds, mean + above / seeds)] * instances
    return [(mean - below, mean + above) for mean in map(scaling.mean, differences)]


def _test(
    differences: Floats, extremes: Sequence[Bounds], scope: str, *, may_tie: bool = True
) -> tuple[Comparison, float]:
    """A comparison that has no verdict yet, and its mean."""
    mean, interval, p_value = estimate(differences, extremes, scope)
    result = Comparison(mean, interval, p_value, UNDECIDED)
    if p_value is not None and may_tie:
        result.p_value = max(p_value, _min_p_value(differences, scope))
        result.at_min_p = result.p_value > p_value
        if p_value < LEVEL <= result.p_value:  # The t interval excludes 0 on too few units.
            result.interval = None
    return result, mean


def _min_p_value(differences: Floats, scope: str) -> float:
    """The sign test's p-value for n wins out of n, which is 2 / 2ⁿ.

    A test that assumes only symmetric differences cannot claim less, however small their spread.
    Ties do not count toward n, nor do strata that disagree with the mean. The others count in
    proportion to their margins, so that many small strata cannot vouch for one that decides.
    """
    strata = _strata(differences / scaling.unit_of(differences), scope)
    totals = strata.sum(axis=1)
    if abs(totals.sum()) <= _MAX_ROUNDING * np.abs(totals).max():
        return 1.0
    agrees = np.sign(totals) == np.sign(totals.sum())
    counts = np.count_nonzero(strata[agrees], axis=1)
    margins = np.abs(totals[agrees]) / counts
    return float(2 ** (1 - (counts * (margins / margins.max())).sum()))


def few_runs_decide(samples: Sequence[Floats]) -> bool:
    """Whether a handful of outliers make up the spread, so that a t-test cannot be trusted."""
    unit = scaling.unit_of(np.concatenate(samples))
    finite = [x / unit for sample in samples if len(x := sample[np.isfinite(sample)])]
    if not finite or all(map(_is_constant, finite)):
        return False
    squares = np.concatenate([(sample - sample.mean()) ** 2 for sample in finite])
    deciding = 1 / ((squares / squares.sum()) ** 2).sum()  # the runs, over their kurtosis
    return bool(deciding < min(25, len(squares) / 6))


def adjust_together(comparisons: Sequence[Comparison]) -> None:
    """Holm's correction, in place, for comparisons that are read as a family."""
    tested = sorted((x for x in comparisons if x.p_value is not None), key=lambda x: x.p_value or 0)
    adjusted = 0.0
    for rank, each in enumerate(tested):
        each.p_holm = adjusted = max(adjusted, min(1.0, (each.p_value or 0) * (len(tested) - rank)))
        if adjusted >= LEVEL:
            each.verdict, each.withheld = UNDECIDED, False
