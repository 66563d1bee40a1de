"""Adaptive capping: a run of the search is cut short once it is clearly slower than the best.

The idea is that of ParamILS (Hutter et al., 2009) and of iRace (Pérez Cáceres et al., 2017). They
bound a challenger's total time, run by run. Here a whole round is planned at once, so each run has
a bound of its own:

    bound on instance i = SLACK × what the incumbent has needed on i

A capped cost is censored: it is only a lower limit. Before the model sees it, it is replaced by its
expectation given that limit (Schmee and Hahn, 1979), under the simple model

    log cost of trial t on instance i = aᵢ + qₜ + ε,    qₜ ~ N(0, τ²),  ε ~ N(0, σ²)
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import log_ndtr

from tuning.core.history import Floats, Ints, Runs
from tuning.core.study import Settings

SLACK = 2.0  # settled on OSQP; see docs/benchmarks.md
_EM_STEPS = 12  # the imputed costs have then all but stopped moving
_MIN_DEVIATION = 0.1  # of the logarithm, so that costs without noise can still exceed a limit


def bounds_for(
    settings: Settings, known: Runs, ranking: Sequence[int], instances: Sequence[int]
) -> list[float | None]:
    """The bounds of runs on those instances. None stands for the full one.

    `ranking` has the trials from the incumbent down. Where the incumbent has not run, the next best
    trial stands in. An instance that has had no run yet gets the median bound of the others. If all
    its runs are then capped, its next bound is SLACK times that.
    """
    rank = np.full(max([*ranking, *known.trial.tolist()]) + 2, len(ranking))
    rank[list(ranking)] = np.arange(len(ranking))
    known = known[np.isfinite(known.cost) & (known.trial >= 0)]
    needed = {
        instance: _needed(known.cost[rows], rank[known.trial[rows]])
        for instance, rows in known.rows_by_instance()
    }
    elsewhere = float(np.median(list(needed.values()))) if needed else math.inf
    is_whole = bool((known.cost % 1 == 0).all())
    bounds = {
        k: _rounded(settings, SLACK * needed.get(k, elsewhere), is_whole) for k in set(instances)
    }
    return [bounds[instance] for instance in instances]


def _needed(costs: Floats, ranks: Ints) -> float:
    """The mean cost of the best trial that has run on an instance."""
    return float(costs[ranks == ranks.min()].mean())


def _rounded(settings: Settings, bound: float, is_whole: bool) -> float | None:
    """Upward, to the decimals that the target takes. By default a count stays a whole number."""
    if not settings.bound or not 0 < bound < settings.bound:
        return None
    digits = settings.bound_digits
    if digits is None:
        digits = 0 if is_whole else 2 - math.floor(math.log10(bound))
    bound = round(math.ceil(bound * 10.0**digits) / 10.0**digits, digits)
    return bound if bound < settings.bound else None


def imputed(settings: Settings, runs: Runs) -> Floats:
    """The runs' costs, with each capped one replaced by what the whole run would have cost."""
    if not (is_capped := runs.is_capped).any():
        return runs.cost
    is_usable = np.isfinite(runs.cost) & (runs.cost > 0)
    capped, usable = is_capped[is_usable], runs[is_usable]
    mean, deviation = _censored_fit(np.log(usable.cost), capped, usable.trial, usable.instance)
    z = (np.log(usable.cost[capped]) - mean[capped]) / deviation
    # The mean of a log-normal variable above a limit.
    expected = np.exp(mean[capped] + deviation**2 / 2 + log_ndtr(deviation - z) - log_ndtr(-z))
    cost = runs.cost.copy()
    cost[is_capped] = np.maximum(np.minimum(expected, settings.bound or math.inf), cost[is_capped])
    return cost


def _censored_fit(
    logs: Floats, is_capped: np.ndarray, trial: Ints, instance: Ints
) -> tuple[Floats, float]:
    """aᵢ + qₜ for each run, and σ, by expectation and maximisation."""
    trial, instance = (np.unique(x, return_inverse=True)[1] for x in (trial, instance))
    trial_runs, instance_runs = np.bincount(trial), np.bincount(instance)
    filled, filled_variance = logs.copy(), np.zeros(len(logs))
    quality = np.zeros(len(trial_runs))
    noise = spread = max(logs.var(), _MIN_DEVIATION**2)  # σ² and τ²
    for _ in range(_EM_STEPS):
        level = np.bincount(instance, filled - quality[trial]) / instance_runs
        uncertainty = 1 / (trial_runs / noise + 1 / spread)  # of each qₜ
        quality = np.bincount(trial, filled - level[instance]) / noise * uncertainty
        mean = level[instance] + quality[trial]
        squares = (filled - mean) ** 2 + filled_variance + uncertainty[trial]
        noise = max(squares.mean(), _MIN_DEVIATION**2)
        spread = max((quality**2 + uncertainty).mean(), _MIN_DEVIATION**2)
        above, variance = _truncated_normal(mean, math.sqrt(noise), logs)
        filled, filled_variance = np.where(is_capped, above, logs), variance * is_capped
    return mean, math.sqrt(noise)


def _truncated_normal(mean: Floats, deviation: float, limit: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of a normal variable, given that it exceeds a limit."""
    z = (limit - mean) / deviation
    hazard = np.exp(-(z**2) / 2 - math.log(2 * math.pi) / 2 - log_ndtr(-z))
    return mean + deviation * hazard, deviation**2 * np.maximum(1 + z * hazard - hazard**2, 0)
