"""From single runs to a score for each trial, and what its noise is made of."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from tuning.core import scaling
from tuning.core.history import EVIDENCE, Floats, History, Ints, Runs
from tuning.core.study import Settings

RANK_SHARE = 0.3  # of a run's score, where the mean cost is the aim
LARGEST_EXCESS = 300  # in units of an instance's scale
DOMINANT = 3  # times the median scale; above it an instance counts for more, and is run more often


@dataclass(frozen=True)
class Observations:
    """A row for each trial that has had a run. Costs, scales and spreads are in `unit`."""

    trials: Ints
    score: Floats  # of about unit spread, and finite
    excess: Floats  # what rare, very high costs add to the mean, beyond the score
    cost: Floats  # as if on all instances; infinite for a rejected trial
    noise: Floats  # the score's variance, as a share of one run's
    instance_shares: sparse.csr_array  # of each instance in a trial's score
    seed_shares: sparse.csr_array  # of each pair of instance and seed
    scale: Floats  # how far configurations differ on each instance
    spread: Floats  # how far the runs of one good configuration do
    unit: float


def observe(settings: Settings, history: History, *, with_this_race: bool = False) -> Observations:
    """Summarise the trials. The baseline is never among them, so it cannot steer the search."""
    steps = history.steps_in(*EVIDENCE)
    steps = [x for x in steps if with_this_race or (x.phase, x.budget) != ("race", settings.budget)]
    runs = Runs.joined(step.runs for step in steps)
    runs = runs[runs.trial >= 0]
    runs.cost, unit = in_working_units(runs.cost)
    trials, row = np.unique(runs.trial, return_inverse=True)
    count = len(settings.instances)

    scores, excesses, scale = run_scores(settings, runs)
    repeats, covered = _coverage(row, runs.instance, count)
    is_complete = (covered == count)[row]
    # A trial's cost is the mean over instances of its mean on each. Its score is as near to that
    # as can be: with every instance at hand, each counts by its scale.
    even = 1 / (repeats * covered[row])
    by_scale = even * (1 if settings.is_scale_free else scale[runs.instance])
    weights = emphasis(settings, scale)
    share = _normalised(np.where(is_complete, by_scale, weights[runs.instance]), row)
    score = _sums(row, share * scores)
    cost = _sums(row, even * np.where(is_complete, runs.cost, _on_a_typical_instance(runs)))
    is_rejected = np.isinf(cost)
    score[is_rejected] = score.max()

    is_good = (score <= np.median(score))[row] & ~is_rejected[row]
    spread = _spread(runs[is_good], count)
    relative = (spread / scale)[runs.instance] ** 2
    noise = _sums(row, share**2 * (relative / relative.mean() if relative.any() else 1))
    noise = noise * _blindness(row, runs.instance, repeats, scale, weights) ** 2
    if settings.deterministic:  # only the choice of instances is left to chance
        noise = noise * (1 - covered / count)
    _, seed = np.unique(runs.instance * 2**31 + runs.seed, return_inverse=True)
    shares = (sparse.csr_array((share, (row, column))) for column in (runs.instance, seed))
    return Observations(
        trials,
        score,
        _sums(row, share * excesses),
        cost,
        noise,
        next(shares),
        next(shares),
        scale,
        spread,
        unit,
    )


def emphasis(settings: Settings, scale: Floats) -> Floats:
    """1 for an ordinary instance, and more for one that weighs far more in the mean."""
    if settings.is_scale_free:
        return np.ones(len(scale))
    return np.asarray(np.clip(scale / np.median(scale) / DOMINANT, 1, len(scale)))


def _blindness(row: Ints, instance: Ints, repeats: Ints, scale: Floats, weights: Floats) -> Floats:
    """For each trial 1, or how far the dominant instances that it lacks outweigh all else."""
    dominant = np.where(weights > 1, scale, 0)
    missed = dominant.sum() - _sums(row, dominant[instance] / repeats)
    return np.asarray(missed / np.maximum(scale.sum() - missed, missed / 100)).clip(1)


def in_working_units(cost: Floats) -> tuple[Floats, float]:
    """Costs whose squares can be summed. The low ones set the unit, and a vast one is capped."""
    finite = np.sort(cost[np.isfinite(cost)])
    unit = max(
        scaling.unit_of(finite[: 1 + len(finite) // 10]), scaling.unit_of(finite) * 2.0**-1023
    )
    if not finite[: 1 + len(finite) // 10].any():
        unit = scaling.unit_of(finite[finite > 0][:1])
    with np.errstate(over="ignore"):
        return np.where(np.isfinite(cost), np.clip(cost / unit, -1e100, 1e100), cost), unit


def run_scores(settings: Settings, runs: Runs) -> tuple[Floats, Floats, Floats]:
    """Each run's standing among those on its instance, its excess, and each instance's scale.

    A scale-free score is the normal score of the run's rank. For the mean it is blended with the
    cost itself, standardised, and with its tails drawn in. What that takes off the upper tail is
    the excess.
    """
    (scores, excesses), scale = np.zeros((2, len(runs))), np.full(len(settings.instances), np.nan)
    for instance, rows in _rows_by_instance(runs):
        cost = runs.cost[rows]
        scores[rows] = ndtri(_percentiles(cost))
        if len(finite := cost[np.isfinite(cost)]) < 2:
            continue
        low, middle, high = np.quantile(finite, [0.1, 0.5, 0.75])
        width = (high - low) / 2 or np.abs(finite - middle).mean()
        if width and not settings.is_scale_free:
            standard = (np.minimum(cost, finite.max()) - middle) / width
            tame = _drawn_in(standard)
            scores[rows] = RANK_SHARE * scores[rows] + (1 - RANK_SHARE) * tame
            excesses[rows] = np.clip(standard - tame, 0, LARGEST_EXCESS)
        scale[instance] = width
    typical = np.median(scale[scale > 0]) if (scale > 0).any() else 1.0
    return scores, excesses, np.maximum(np.nan_to_num(scale, nan=typical), 1e-6 * typical)


def _drawn_in(standard: Floats) -> Floats:
    size = np.abs(standard)
    return np.asarray(
        np.sign(standard) * np.minimum(np.minimum(size, 2) + np.log1p(np.maximum(size - 2, 0)), 8)
    )


def _rows_by_instance(runs: Runs) -> list[tuple[int, Ints]]:
    order = np.argsort(runs.instance, kind="stable")
    instances, starts = np.unique(runs.instance[order], return_index=True)
    return list(zip(instances.tolist(), np.split(order, starts[1:]), strict=False))


def _percentiles(cost: Floats) -> Floats:
    """Strictly between 0 and 1, and equal for ties."""
    ordered = np.sort(cost)
    return (
        (ordered.searchsorted(cost, "left") + ordered.searchsorted(cost, "right")) / len(cost) / 2
    )


def _on_a_typical_instance(runs: Runs) -> Floats:
    """For each run, the mean over all instances of the cost that has its rank there."""
    is_finite, grid = np.isfinite(runs.cost), np.linspace(0, 1, 101)
    finite, percentiles, curves = runs[is_finite], np.zeros(is_finite.sum()), []
    for _, rows in _rows_by_instance(finite):
        cost = np.sort(finite.cost[rows])
        percentiles[rows] = _percentiles(finite.cost[rows])
        curves.append(np.interp(grid, _percentiles(cost), cost))
    typical = runs.cost.copy()
    if curves:
        typical[is_finite] = np.interp(percentiles, grid, np.mean(curves, axis=0))
    return typical


def _coverage(row: Ints, instance: Ints, count: int) -> tuple[Ints, Ints]:
    """For each run, its trial's runs on that instance; and for each trial, its instances."""
    cells, cell, sizes = np.unique(row * count + instance, return_inverse=True, return_counts=True)
    return sizes[cell], np.bincount(cells // count)


def _sums(row: Ints, values: Floats) -> Floats:
    return np.bincount(row, values).astype(float)


def _normalised(weights: Floats, row: Ints) -> Floats:
    return np.asarray(weights / np.bincount(row, weights)[row])


def _spread(runs: Runs, count: int) -> Floats:
    """The deviation of repeated runs on each instance, shrunk toward that on all; 0 if unknown."""
    cells, cell, sizes = np.unique(
        runs.trial * count + runs.instance, return_inverse=True, return_counts=True
    )
    deviations = runs.cost - (np.bincount(cell, runs.cost) / sizes)[cell]
    squares = np.bincount(runs.instance, deviations**2, count)
    freedom = np.bincount(cells % count, sizes - 1, count)
    return np.asarray(
        np.sqrt((squares + 2 * squares.sum() / max(freedom.sum(), 1)) / (freedom + 2))
    )
