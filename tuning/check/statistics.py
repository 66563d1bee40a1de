"""Intervals and tests for a mean over instances (docs/statistics.md)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from tuning.core.history import Floats
from tuning.core.records import Comparison

CONFIDENCE = 0.95
_ROUNDING = 1e-11  # a spread this small, relative to the values, is only arithmetic

BETTER, WORSE, UNDECIDED = "better", "worse", "not distinguishable"


class Estimate(NamedTuple):
    mean: float
    interval: tuple[float, float] | None
    p_value: float | None  # two-sided, against a true mean of 0


def estimate(samples: Sequence[Floats]) -> Estimate:
    """The mean over instances of the mean over seeds, from a sample for each instance.

    With several seeds an instance, the instances are taken as given: a stratified t-test with
    Satterthwaite's degrees of freedom. With one, they are a sample themselves: a plain t-test.
    """
    if min(map(len, samples)) < 2:
        samples = [np.array([sample.mean() for sample in samples])]
    sizes = np.array([len(sample) for sample in samples])
    with np.errstate(invalid="ignore"):
        mean = float(np.mean([sample.mean() for sample in samples]))
    if not math.isfinite(mean) or sizes.min() < 2:
        return Estimate(mean, None, None)
    if not any(np.ptp(sample) > _ROUNDING * abs(sample[0]) for sample in samples):
        # No spread, so no t statistic: the chance of so many equal signs stands in for it.
        signs = sum(len(sample) for sample in samples if sample[0] != 0)
        return Estimate(mean, (mean, mean), 2.0 ** (1 - signs) if mean else 1.0)

    parts = np.array([sample.var(ddof=1) for sample in samples]) / sizes / len(samples) ** 2
    error = math.sqrt(parts.sum())
    freedom = 1 / ((parts / parts.sum()) ** 2 / (sizes - 1)).sum()
    margin = float(stdtrit(freedom, (1 + CONFIDENCE) / 2)) * error
    p_value = 2 * float(stdtr(freedom, -abs(mean) / error))
    return Estimate(mean, (mean - margin, mean + margin), p_value)


def compare(costs: Sequence[Floats], baseline_costs: Sequence[Floats]) -> Comparison:
    """The paired difference from a baseline on the same seeds, with its verdict."""
    with np.errstate(invalid="ignore"):
        differences = [ours - theirs for ours, theirs in zip(costs, baseline_costs, strict=True)]
    mean, interval, p_value = estimate(differences)
    return Comparison(mean, interval, p_value, verdict(mean, p_value))


def verdict(difference: float, p_value: float | None) -> str:
    only_one_was_rejected = math.isinf(difference)
    if only_one_was_rejected or (p_value is not None and p_value < 1 - CONFIDENCE):
        return BETTER if difference < 0 else WORSE
    return UNDECIDED


def adjust_together(comparisons: Sequence[Comparison]) -> None:
    """Holm's correction, in place, for comparisons that are read as a family."""
    tested = sorted((x for x in comparisons if x.p_value is not None), key=lambda x: x.p_value or 0)
    adjusted = 0.0
    for rank, each in enumerate(tested):
        adjusted = max(adjusted, min(1.0, (each.p_value or 0) * (len(tested) - rank)))
        each.p_holm, each.verdict = adjusted, verdict(each.difference or 0, adjusted)
