"""This turns single runs into one score for each trial, and describes that score's noise.

Costs on different instances cannot be compared, and a few may be extreme. So the model learns from
scores, which are made in two steps:

1. A run is scored among all the runs on its instance. With its percentile p there, and its
   standardised cost z = (cost − median) / scale,

       score = Φ⁻¹(p)                              if the study is scale-free
       score = a Φ⁻¹(p) + (1 − a) winsorised(z)    if it aims at the mean; a is `rank_share`

   The winsorising is soft: beyond ±2, z grows only as its logarithm. What that takes off a high
   cost is the run's upper-tail residual.
2. A trial's score is a weighted mean of its runs' scores.

A capped run counts with the cost that `censoring.imputed` expects of it.

Arrays have an entry for each run, each trial or each instance. `row` gives each run's trial, as a
row of `Observations`. Φ⁻¹(p) is van der Waerden's normal score; the rest is our own.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.special import fdtrc, ndtri

from tuning.core import scaling
from tuning.core.runs import Floats, Ints, Runs
from tuning.core.space import Space
from tuning.tuner.model.censoring import imputed
from tuning.tuner.model.evidence import Evidence
from tuning.tuner.policy import Policy
from tuning.tuner.rejections import critical_instances


@dataclass(frozen=True)
class Observations:
    """A row for each trial that has had a run. Costs and scales are in `unit`."""

    trials: Ints  # the number of each row's trial
    score: Floats  # finite, of about unit spread; the worst if rejected by an ordinary instance
    tail: Floats  # the mean upper-tail residual: what rare, very high costs add beyond the score
    cost: Floats  # the mean cost, as if on all instances; infinite for a rejected trial
    lower_limit: Floats  # of that, by what its capped runs showed; NaN for a trial that has none
    noise: Floats  # the variance of the score, as a multiple of one run's
    informative: Ints  # the rows that say enough about the mean for a model to be fitted to them
    instance_shares: sparse.csr_array  # trials × instances: each one's weight in a trial's score
    seed_shares: sparse.csr_array  # the same for each distinct pair of instance and seed
    scale: Floats  # for each instance: how far configurations differ on it
    weights: Floats  # for each instance: 1, or more if it dominates the mean
    unit: float  # a power of two, by which the costs were divided
    p_all_alike: float  # the p-value of the hypothesis that all trials have the same mean score


def observe(space: Space, evidence: Evidence, policy: Policy) -> Observations:
    """Summarise the trials. The baseline steers the search only as a trial, if it is one."""
    critical = critical_instances(evidence, policy)
    as_seen = _usable_runs(evidence, critical)
    cost = imputed(space, evidence, as_seen, policy)
    unit = _working_unit(cost)
    runs = replace(as_seen, cost=in_units(cost, unit))
    trials, row = np.unique(runs.trial, return_inverse=True)
    coverage = _Coverage.of(row, runs.instance, evidence.instances)
    scores, tails, scale = run_scores(evidence, runs, policy)
    weights = np.clip(
        scale / np.median(scale) / policy.dominant_scale,
        1,
        1 if evidence.is_scale_free else len(scale),
    )

    # The mean cost counts an instance in proportion to its scale, and so does the score of a trial
    # that has had them all. For a trial with only a sample, that would waste most of its runs.
    by_scale = coverage.even_share * (1 if evidence.is_scale_free else scale[runs.instance])
    share = np.where(coverage.is_complete, by_scale, weights[runs.instance])
    # Where a critical instance rejects has a model of its own, so the other runs give the score.
    is_excused = np.isinf(runs.cost) & np.isin(runs.instance, critical)
    has_score = np.bincount(row, ~is_excused) > 0
    share[is_excused & has_score[row]] = 0
    share /= _sums(row, share)[row]
    score, cost = _sums(row, share * scores), _mean_costs(runs, row, coverage)
    score[_sums(row, share * np.isinf(runs.cost)) > 0] = score.max()

    lower_limit = np.full(len(trials), np.nan)
    if (is_censored := _sums(row, as_seen.is_capped.astype(float)) > 0).any():
        limits = replace(as_seen, cost=in_units(as_seen.cost, unit))
        lower_limit[is_censored] = _mean_costs(limits, row, coverage)[is_censored]

    inflation = _variance_inflation(runs.instance, row, coverage, scale, weights)
    noise = _sums(row, share**2) * inflation
    if evidence.is_deterministic:  # only the choice of instances is left to chance
        noise = noise * (1 - coverage.instances / evidence.instances)

    least_inflation = inflation[has_score].min(initial=np.inf)
    _, seed = np.unique(runs.instance * 2**31 + runs.seed, return_inverse=True)
    return Observations(
        trials=trials,
        score=score,
        tail=_sums(row, share * tails),
        cost=cost,
        lower_limit=lower_limit,
        noise=noise,
        informative=np.flatnonzero(
            has_score & (inflation <= policy.max_inflation * least_inflation)
        ),
        instance_shares=sparse.csr_array((share, (row, runs.instance))),
        seed_shares=sparse.csr_array((share, (row, seed))),
        scale=scale,
        weights=weights,
        unit=unit,
        p_all_alike=_analysis_of_variance(scores, row),
    )


def _usable_runs(evidence: Evidence, critical: list[int]) -> Runs:
    runs = evidence.unraced_runs
    runs = runs[runs.trial >= 0]
    # On a critical instance, a capped run may be a rejection in disguise, and so says nothing.
    is_void = runs.is_capped & np.isin(runs.instance, critical)
    return runs[~is_void | ~np.isin(runs.trial, runs.trial[~is_void])]  # every trial keeps a run


def _analysis_of_variance(scores: Floats, row: Ints) -> float:
    """The p-value of the one-way F-test, with a group for each trial."""
    counts = np.bincount(row)
    freedom_between, freedom_within = len(counts) - 1, len(row) - len(counts)
    means = (_sums(row, scores) / counts)[row]
    between, within = ((means - scores.mean()) ** 2).sum(), ((scores - means) ** 2).sum()
    if not (freedom_between and freedom_within and np.ptp(scores)):
        return 1.0
    if not within:
        return 0.0
    ratio = (between / freedom_between) / (within / freedom_within)
    return float(fdtrc(freedom_between, freedom_within, ratio))


def _working_unit(cost: Floats) -> float:
    """It follows the lowest tenth of the costs, which are the ones that must be told apart."""
    finite = np.sort(cost[np.isfinite(cost)])
    lowest = finite[: 1 + len(finite) // 10]
    if not lowest.any():
        return scaling.unit_of(finite[finite > 0][:1])
    return max(scaling.unit_of(lowest), scaling.unit_of(finite) * 2.0**-1023)


def in_units(cost: Floats, unit: float) -> Floats:
    """A vast finite cost is capped, so that squares can be summed."""
    with np.errstate(over="ignore"):
        return np.where(np.isfinite(cost), np.clip(cost / unit, -1e100, 1e100), cost)


@dataclass(frozen=True)
class _Coverage:
    """How the trials' runs are spread over the instances."""

    repeats: Ints  # for each run: its trial's runs on that instance
    instances: Ints  # for each trial: the instances that it has had
    is_complete: np.ndarray  # for each run: whether its trial has had every instance
    even_share: Floats  # for each run: its weight in its trial's mean of means over instances

    @classmethod
    def of(cls, row: Ints, instance: Ints, count: int) -> "_Coverage":
        keys = row * count + instance
        cells, cell, sizes = np.unique(keys, return_inverse=True, return_counts=True)
        repeats, instances = sizes[cell], np.bincount(cells // count)
        return cls(repeats, instances, (instances == count)[row], 1 / (repeats * instances[row]))


def _mean_costs(runs: Runs, row: Ints, coverage: _Coverage) -> Floats:
    comparable = np.where(coverage.is_complete, runs.cost, _on_a_typical_instance(runs))
    return _sums(row, coverage.even_share * comparable)


def _on_a_typical_instance(runs: Runs) -> Floats:
    """For each run, the mean over all instances of the cost that has its percentile there."""
    is_finite, grid = np.isfinite(runs.cost), np.linspace(0, 1, 101)
    finite, percentiles, curves = runs[is_finite], np.zeros(is_finite.sum()), []
    for _, rows in finite.rows_by_instance():
        cost = np.sort(finite.cost[rows])
        percentiles[rows] = _percentiles(finite.cost[rows])
        curves.append(np.interp(grid, _percentiles(cost), cost))
    typical = runs.cost.copy()
    if curves:
        typical[is_finite] = np.interp(percentiles, grid, np.mean(curves, axis=0))
    return typical


def _variance_inflation(
    instance: Ints, row: Ints, coverage: _Coverage, scale: Floats, weights: Floats
) -> Floats:
    """A trial that has missed the instances which dominate the mean says little about that mean.

    Its standard deviation is multiplied by (the scale of those that it missed) / (the scale of all
    the others), which is kept from 1 to 100.
    """
    dominant = np.where(weights > 1, scale, 0)
    missed = dominant.sum() - _sums(row, dominant[instance] / coverage.repeats)
    factor = missed / np.maximum(scale.sum() - missed, missed / 100)
    return np.asarray(np.maximum(factor, 1) ** 2)


def run_scores(evidence: Evidence, runs: Runs, policy: Policy) -> tuple[Floats, Floats, Floats]:
    """Each run's score and upper-tail residual, and each instance's scale."""
    (scores, tails), scale = np.zeros((2, len(runs))), np.full(evidence.instances, np.nan)
    for instance, rows in runs.rows_by_instance():
        cost = runs.cost[rows]
        scores[rows] = ndtri(_percentiles(cost))
        if len(finite := cost[np.isfinite(cost)]) < 2:
            continue
        # For normal costs this is one standard deviation, but it ignores the worst quarter.
        low, median, high = np.quantile(finite, [0.1, 0.5, 0.75])
        scale[instance] = (high - low) / 2 or np.abs(finite - median).mean()
        if scale[instance] and not evidence.is_scale_free:
            z = (np.minimum(cost, finite.max()) - median) / scale[instance]
            winsorised = _winsorised(z, policy)
            scores[rows] = policy.rank_share * scores[rows] + (1 - policy.rank_share) * winsorised
            tails[rows] = np.clip(z - winsorised, 0, policy.max_tail)
    # An instance whose scale is unknown gets the typical one, and none may be 0.
    typical = np.median(scale[scale > 0]) if (scale > 0).any() else 1.0
    return scores, tails, np.maximum(np.nan_to_num(scale, nan=typical), 1e-6 * typical)


def _winsorised(z: Floats, policy: Policy) -> Floats:
    beyond = np.maximum(np.abs(z) - policy.linear_up_to, 0)
    size = np.minimum(np.abs(z), policy.linear_up_to) + np.log1p(beyond)
    return np.asarray(np.sign(z) * np.minimum(size, policy.max_winsorised))


def _percentiles(cost: Floats) -> Floats:
    """Strictly between 0 and 1, and equal for ties."""
    ordered = np.sort(cost)
    below, up_to = (ordered.searchsorted(cost, side) for side in ("left", "right"))
    return np.asarray((below + up_to) / len(cost) / 2)


def _sums(row: Ints, values: Floats) -> Floats:
    """For each trial, the sum of its runs' values."""
    return np.bincount(row, values).astype(float)
