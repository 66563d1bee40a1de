"""Adaptive capping cuts a run of the search short once it is clearly slower than the best.

The idea is that of ParamILS (Hutter et al., 2009) and of iRace (Pérez Cáceres et al., 2017). They
bound a challenger's total time, run by run. Here a whole round is planned at once, so each run has
a bound of its own:

    bound on instance i = `capping_slack` × what the incumbent has needed on i

A capped run shows only a lower limit, which looks the same for a near miss and for a disaster. So
some runs keep the full bound, and `censoring` learns from them what a capped run would have cost.
"""

import math
from collections.abc import Sequence

import numpy as np

from tuning.core.runs import Ints, Runs
from tuning.core.settings import Settings
from tuning.tuner.policy import Policy


def allowed_to_finish(
    expected: dict[int, float], trials: Sequence[int], rng: np.random.Generator, policy: Policy
) -> list[bool]:
    """For runs of those `trials`: whether each keeps the full bound.

    `expected` has the score that the model expects of each trial that may count as promising. Such
    a trial seldom exceeds its bound, so it costs little to see what happens when it does.
    """
    best_first = sorted(expected, key=expected.__getitem__)
    promising = set(best_first[: math.ceil(policy.uncapped_promising_share * len(best_first))])
    is_drawn = (rng.random(len(trials)) < policy.uncapped_random_share).tolist()
    return [trial in promising or drawn for trial, drawn in zip(trials, is_drawn, strict=True)]


def bounds_for(
    settings: Settings,
    known: Runs,
    ranking: Sequence[int],
    instances: Sequence[int],
    policy: Policy,
) -> list[float | None]:
    """The bounds of runs on those instances. None stands for the full one.

    `ranking` has the trials from the incumbent down. Where the incumbent has not run, the next best
    trial stands in. An instance that has had no run yet gets the median bound of the others. If all
    its runs are then capped, it gets the full one.
    """
    rank = np.full(max([*ranking, *known.trial.tolist()]) + 2, len(ranking))
    rank[list(ranking)] = np.arange(len(ranking))
    known = known[np.isfinite(known.cost) & (known.trial >= 0)]
    needed = {
        instance: _needed(known[rows], rank[known.trial[rows]])
        for instance, rows in known.rows_by_instance()
    }
    elsewhere = float(np.median(list(needed.values()))) if needed else math.inf
    is_whole = bool((known.cost % 1 == 0).all())
    bounds = {
        k: _rounded(settings, policy.capping_slack * needed.get(k, elsewhere), is_whole)
        for k in set(instances)
    }
    return [bounds[instance] for instance in instances]


def _needed(runs: Runs, ranks: Ints) -> float:
    """The mean cost of the best trial on an instance, or of the best that finished if more."""
    if not (has_finished := ~runs.is_capped).any():
        return math.inf
    best = runs.cost[ranks == ranks.min()]
    best_finished = runs.cost[has_finished & (ranks == ranks[has_finished].min())]
    return float(max(best.mean(), best_finished.mean()))


def _rounded(settings: Settings, bound: float, is_whole: bool) -> float | None:
    """Upward, to the decimals that the target takes. By default a count stays a whole number."""
    if not settings.bound or not 0 < bound < settings.bound:
        return None
    digits = settings.bound_digits
    if digits is None:
        digits = 0 if is_whole else 2 - math.floor(math.log10(bound))
    bound = round(math.ceil(bound * 10.0**digits) / 10.0**digits, digits)
    return bound if bound < settings.bound else None
