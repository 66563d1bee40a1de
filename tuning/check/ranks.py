"""This makes Friedman's test over instances, and gives Nemenyi's critical difference.

With k entries, N instances and mean ranks R, two entries differ if

    |Rᵢ − Rⱼ| ≥ q √(k (k + 1) / (6 N)),

where √2 q is the 95% quantile of the studentised range of k means. Source: Demšar (2006),
Statistical comparisons of classifiers over multiple data sets, section 3.2.2.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np
import scipy  # it loads scipy.stats, which is slow, only when that is used

from tuning.check.statistics import CONFIDENCE, LEVEL
from tuning.core.findings import Ranks
from tuning.core.methods import MIN_UNITS
from tuning.core.runs import Floats

MIN_ENTRIES = 3


def places_by(standings: Sequence[Sequence[tuple[float, ...]]]) -> Floats:
    """The rank of each entry on each instance, from 1. Tied entries share the mean of theirs."""
    orders = (np.unique(x, axis=0, return_inverse=True)[1] for x in zip(*standings, strict=True))
    return np.array([scipy.stats.rankdata(order) for order in orders]).T


def friedman(names: Sequence[str], costs: Floats) -> Ranks | None:
    """`costs` is entries × instances. None if there are too few of either."""
    entries, instances = costs.shape
    if entries < MIN_ENTRIES or instances < MIN_UNITS:
        return None
    ranks = scipy.stats.rankdata(costs, axis=0)
    statistic, p_value = scipy.stats.friedmanchisquare(*ranks) if np.ptp(ranks) else (0.0, 1.0)
    means = ranks.mean(axis=1).tolist()
    error = math.sqrt(entries * (entries + 1) / (12 * instances))  # of one mean rank
    ranges = [abs(a - b) / error for a, b in itertools.combinations(means, 2)]
    studentised = scipy.stats.studentized_range
    return Ranks(
        mean_ranks=dict(sorted(zip(names, means, strict=True), key=lambda each: each[1])),
        statistic=float(statistic),
        p_value=float(p_value),
        critical_difference=float(studentised.ppf(CONFIDENCE, entries, np.inf)) * error,
        nemenyi=np.ravel(studentised.sf(ranges, entries, np.inf)).tolist(),
    )


def groups(ranks: Ranks) -> list[tuple[int, int]]:
    """The longest stretches of `mean_ranks` that the tests cannot tell apart, as first and last."""
    means = list(ranks.mean_ranks.values())
    if ranks.p_value >= LEVEL:
        return [(0, len(means) - 1)]
    found: list[tuple[int, int]] = []
    for first, start in enumerate(means):
        last = max(k for k, mean in enumerate(means) if mean - start < ranks.critical_difference)
        if last > first and (not found or last > found[-1][1]):
            found.append((first, last))
    return found
