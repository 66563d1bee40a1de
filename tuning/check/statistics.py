"""These are the textbook tests and intervals. Each is two-sided, on exactly the values given."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy  # it loads scipy.stats, which is slow, only when that is used

from tuning.core import scaling
from tuning.core.records import Interval
from tuning.core.runs import Floats

CONFIDENCE = 0.95
LEVEL = 0.05  # of the two-sided test that matches the interval
_QUANTILE = (1 + CONFIDENCE) / 2
_MAX_ROUNDING = 1e-11  # a relative spread that arithmetic on doubles can leave


class Estimate(NamedTuple):
    mean: float
    interval: Interval = None
    p_value: float | None = None  # against a true mean of 0


def t_test(strata: Sequence[Floats]) -> Estimate:
    """Student's t-test of the mean of the strata's means. Values without spread get no test.

    With K strata, of which stratum k has n[k] values and the variance s²[k]:

        v[k] = s²[k] / (n[k] K²)
        t    = mean / √Σ v[k],  with (Σ v[k])² / Σ (v[k]² / (n[k] − 1)) degrees of freedom

    Source: Satterthwaite (1946); Cochran (1977), Sampling Techniques, section 5.4.
    """
    unit = scaling.unit_of(np.concatenate(strata))
    strata = [stratum / unit for stratum in strata]
    means = np.array([stratum.mean() for stratum in strata])
    mean = float(means.mean())
    if not math.isfinite(mean):
        return Estimate(mean)
    if has_no_spread(strata):
        is_rounding = abs(mean) <= _MAX_ROUNDING * np.abs(means).max()
        return Estimate(0.0 if is_rounding else mean * unit)

    if len(strata) == 1:
        result = scipy.stats.ttest_1samp(strata[0], 0)
        (low, high), p_value = result.confidence_interval(CONFIDENCE), result.pvalue
    else:
        sizes = np.array([len(stratum) for stratum in strata])
        v = np.array([stratum.var(ddof=1) for stratum in strata]) / sizes / len(strata) ** 2
        freedom = 1 / ((v / v.sum()) ** 2 / (sizes - 1)).sum()
        error = math.sqrt(v.sum())
        margin = scipy.stats.t.ppf(_QUANTILE, freedom) * error
        low, high = mean - margin, mean + margin
        p_value = 2 * scipy.stats.t.sf(abs(mean) / error, freedom)
    return scaled(Estimate(mean, (float(low), float(high)), float(p_value)), unit)


def has_no_spread(strata: Sequence[Floats]) -> bool:
    return all(np.ptp(x) <= _MAX_ROUNDING * abs(x[0]) for x in strata)


def scaled(estimate: Estimate, unit: float) -> Estimate:
    """In another unit. An interval that no longer fits a double is dropped."""
    ends = estimate.interval and (estimate.interval[0] * unit, estimate.interval[1] * unit)
    is_finite = ends and math.isfinite(ends[0]) and math.isfinite(ends[1])
    return Estimate(estimate.mean * unit, ends if is_finite else None, estimate.p_value)


def sign_test(values: Floats) -> Estimate:
    """The exact test that values above and below 0 are equally likely, which ignores those at 0.

    On pairs of runs that pass or fail, it is McNemar's exact test. The mean is the share of values
    above 0 less the share below, with the interval of Bonett and Price (2012).
    """
    above, below, count = int((values > 0).sum()), int((values < 0).sum()), values.size
    p_value = scipy.stats.binomtest(above, above + below).pvalue if above + below else 1.0
    centre, untied = (above - below) / (count + 2), (above + below + 2) / (count + 2)
    margin = float(scipy.stats.norm.ppf(_QUANTILE)) * math.sqrt((untied - centre**2) / (count + 2))
    interval = max(centre - margin, -1.0), min(centre + margin, 1.0)
    return Estimate((above - below) / count, interval, float(p_value))


def clopper_pearson(share: float, count: float) -> tuple[float, float]:
    """The exact binomial interval of a share of so many trials (Clopper and Pearson, 1934)."""
    hits, misses = share * count, (1 - share) * count
    low = scipy.stats.beta.ppf(1 - _QUANTILE, hits, misses + 1) if hits else 0.0
    high = scipy.stats.beta.ppf(_QUANTILE, hits + 1, misses) if misses else 1.0
    return float(low), float(high)


def signed_rank_test(ours: Floats, theirs: Floats) -> tuple[float, float]:
    """Wilcoxon's p-value, and the sum of the signed ranks. Two infinite costs are a tie."""
    halves = np.subtract(ours / 2, theirs / 2, out=np.zeros(len(ours)), where=ours != theirs)
    if not halves.any():
        return 1.0, 0.0
    untied = halves[halves != 0]
    rank_sum = np.sign(untied) @ scipy.stats.rankdata(np.abs(untied))
    return float(scipy.stats.wilcoxon(halves).pvalue), rank_sum


def rank_sum_test(ours: Floats, theirs: Floats) -> tuple[float, float]:
    """The p-value of Wilcoxon, Mann and Whitney, and how far their U is above its mean."""
    if len(np.unique(np.append(ours, theirs))) == 1:
        return 1.0, 0.0
    result = scipy.stats.mannwhitneyu(ours, theirs)
    return float(result.pvalue), float(result.statistic - len(ours) * len(theirs) / 2)


def a12(ours: Floats, theirs: Floats) -> float:
    """The chance that a value of ours is above one of theirs (Vargha and Delaney, 2000)."""
    above = scipy.stats.mannwhitneyu(ours, theirs, method="asymptotic").statistic
    return float(above / (len(ours) * len(theirs)))


def holm_factors(p_values: Sequence[float]) -> Floats:
    """Holm (1979) multiplies the smallest of m p-values by m, the next by m − 1, and so on."""
    factors = np.empty(len(p_values))
    factors[np.argsort(p_values, kind="stable")] = np.arange(len(p_values), 0, -1)
    return factors


def holm(p_values: Sequence[float]) -> list[float]:
    """The adjusted p-values. None is lower than that of a test with a smaller p-value."""
    order = np.argsort(p_values, kind="stable")
    adjusted = np.array(p_values) * holm_factors(p_values)
    adjusted[order] = np.maximum.accumulate(adjusted[order])
    return list(adjusted.clip(max=1).tolist())
