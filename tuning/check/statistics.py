"""Intervals and tests for a mean over instances (docs/statistics.md)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr, stdtr, stdtrit

from tuning.core import scaling
from tuning.core.history import Floats
from tuning.core.records import Comparison

CONFIDENCE = 0.95
_ROUNDING = 1e-11  # a spread this small, relative to the values, is only arithmetic

BETTER, WORSE, UNDECIDED = "better", "worse", "not distinguishable"
# What a conclusion is about: new runs on these instances, other instances, or just these runs.
SEEDS, INSTANCES, EXACT = "seeds", "instances", "exact"

Bounds = tuple[float, float]


class Estimate(NamedTuple):
    mean: float
    interval: tuple[float, float] | None
    p_value: float | None  # two-sided, against a true mean of 0


def estimate(
    samples: Sequence[Floats], extremes: Sequence[Bounds] | None = None, scope: str = SEEDS
) -> Estimate:
    """The mean over instances of the mean over seeds, from a sample for each instance.

    With several seeds per instance, the instances are taken as given: a stratified t-test with
    Satterthwaite's degrees of freedom. Otherwise they are a sample themselves: a plain t-test.
    `extremes` are the lowest and highest value that one more run could have on each instance.
    """
    unit = scaling.unit_of(np.concatenate([*samples, np.ravel(extremes or [])]))
    samples = [sample / unit for sample in samples]
    means = np.array([sample.mean() for sample in samples])
    mean = float(means.mean())
    if scope == EXACT or not math.isfinite(mean):
        return Estimate(mean * unit, None, None)
    has_no_spread = not extremes and all(map(_is_constant, samples))
    signs_differ = means.min() < 0 < means.max()
    if scope == INSTANCES or min(map(len, samples)) < 2 or (has_no_spread and signs_differ):
        samples, has_no_spread = [means], not extremes and _is_constant(means)
        extremes = (
            [(min(x[0] for x in extremes), max(x[1] for x in extremes))] if extremes else None
        )
    if len(samples[0]) < 2:
        return Estimate(mean * unit, None, None)
    if has_no_spread:  # so no t statistic: the chance of so many equal signs stands in for it
        signs = sum(len(sample) for sample in samples if sample[0] != 0)
        return Estimate(mean * unit, None, 2.0 ** (1 - signs) if mean else 1.0)

    lows, highs = np.array(extremes).T / unit if extremes else (None, None)
    low, p_above = _one_end(_with_one_more(samples, lows), -1)
    high, p_below = _one_end(_with_one_more(samples, highs), +1)
    return Estimate(mean * unit, (low * unit, high * unit), min(1.0, 2 * min(p_above, p_below)))


def _is_constant(sample: Floats) -> bool:
    return bool(np.ptp(sample) <= _ROUNDING * abs(sample[0]))


def _with_one_more(samples: Sequence[Floats], extremes: Floats | None) -> Sequence[Floats]:
    """Add the run that would move the mean most. It stands for rare runs that the sample missed."""
    if extremes is None:
        return samples
    k = np.abs(extremes - [sample.mean() for sample in samples]).argmax()
    return [np.append(x, extremes[k]) if row == k else x for row, x in enumerate(samples)]


def _one_end(samples: Sequence[Floats], side: int) -> tuple[float, float]:
    """A t interval's lower (−1) or upper (+1) end, and the p-value of a mean beyond 0 that way."""
    sizes = np.array([len(sample) for sample in samples])
    mean = float(np.mean([sample.mean() for sample in samples]))
    parts = np.array([sample.var(ddof=1) for sample in samples]) / sizes / len(samples) ** 2
    if not (error := math.sqrt(parts.sum())):  # every run is at the bound
        return mean, float(side * mean >= 0)
    freedom = 1 / ((parts / parts.sum()) ** 2 / (sizes - 1)).sum()
    margin = float(stdtrit(freedom, (1 + CONFIDENCE) / 2)) * error
    return mean + side * margin, float(stdtr(freedom, side * mean / error))


def compare(
    costs: Sequence[Floats],
    baseline_costs: Sequence[Floats],
    bounds: Bounds | None = None,
    scope: str = SEEDS,
) -> Comparison:
    """The paired difference from a baseline on the same seeds, with its verdict."""
    pairs = [np.array(pair) for pair in zip(costs, baseline_costs, strict=True)]
    ours_failed, theirs_failed = np.isinf(np.hstack(pairs))
    pairs = [x for pair in pairs if (x := pair[:, np.isfinite(pair).all(axis=0)]).size]
    comparison = _compare_finite(pairs, bounds, scope)
    if ours_failed.any() or theirs_failed.any():
        comparison.failures = int(ours_failed.sum()), int(theirs_failed.sum())
        _weigh_failures(comparison, ours_failed, theirs_failed, scope)
    return comparison


def compare_ranks(
    costs: Sequence[Floats], baseline_costs: Sequence[Floats], scope: str
) -> Comparison:
    """Scale-free: each pair of runs counts −1 if it is won and +1 if lost, whatever the margin."""
    signs = [(a > b).astype(float) - (a < b) for a, b in zip(costs, baseline_costs, strict=True)]
    mean, interval, p_value = estimate(signs, [(-1.0, 1.0)] * len(signs), scope)
    won, lost = (float(np.mean([(x == sign).mean() for x in signs])) for sign in (-1, 1))
    ends = (max(interval[0], -1.0), min(interval[1], 1.0)) if interval else None
    return Comparison(mean, ends, p_value, _verdict(mean, p_value, scope), shares=(won, lost))


def _compare_finite(pairs: list[Floats], bounds: Bounds | None, scope: str) -> Comparison:
    if not pairs:
        return Comparison(None, None, None, UNDECIDED)
    extremes = None
    if bounds and scope == SEEDS and min(pair.shape[1] for pair in pairs) > 1:
        low, high = bounds  # either side may have a rare run at either bound
        extremes = [
            (min(low - theirs, ours - high), max(high - theirs, ours - low))
            for ours, theirs in (pair.mean(axis=1) for pair in pairs)
        ]
    # Halved, since the difference of two finite costs may not be finite.
    halves = [ours / 2 - theirs / 2 for ours, theirs in pairs]
    half, ends, p_value = estimate(
        halves, extremes and [(a / 2, b / 2) for a, b in extremes], scope
    )
    interval = (2 * ends[0], 2 * ends[1]) if ends else None
    if interval and not all(map(math.isfinite, interval)):
        interval = None
    return Comparison(2 * half, interval, p_value, _verdict(half, p_value, scope))


def _weigh_failures(comparison: Comparison, ours: Floats, theirs: Floats, scope: str) -> None:
    """Infinite runs decide if a sign test finds more on one side. Short of that, they only veto."""
    only_ours, only_theirs = int((ours > theirs).sum()), int((theirs > ours).sum())
    excess = only_ours - only_theirs
    p_value = min(1.0, 2 * float(bdtr(min(only_ours, only_theirs), only_ours + only_theirs, 0.5)))
    if (verdict := _verdict(excess, p_value, scope)) != UNDECIDED:
        comparison.verdict, comparison.p_value = verdict, None if scope == EXACT else p_value
        comparison.difference = comparison.interval = None
    elif excess * (comparison.difference or 0) < 0:
        comparison.verdict, comparison.p_value = UNDECIDED, p_value


def _verdict(difference: float, p_value: float | None, scope: str) -> str:
    if difference and (scope == EXACT or (p_value is not None and p_value < 1 - CONFIDENCE)):
        return BETTER if difference < 0 else WORSE
    return UNDECIDED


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
        if adjusted >= 1 - CONFIDENCE:
            each.verdict = UNDECIDED
