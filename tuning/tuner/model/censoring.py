"""This estimates what a capped run would have cost, from the runs that were allowed to finish.

A capped cost is censored: it is only a lower limit. One configuration exceeds that limit by a
little, and another by a factor of a hundred, so no one distribution is assumed. Instead a capped
run is compared with its *neighbours*: the runs that also reached its limit, and whose
configurations are most like its own. It takes the mean cost of those among them that had the full
bound (nearest-neighbour imputation). If none had, it keeps its limit, so that a region is never
blamed for the disasters of another.

Instances differ in scale, so a cost is taken as a multiple of its instance's *level*.
"""

import math

import numpy as np

from tuning.core.runs import Floats, Runs
from tuning.core.space import Space
from tuning.tuner.model.evidence import Evidence
from tuning.tuner.model.features import Encoder
from tuning.tuner.policy import Policy


def imputed(space: Space, evidence: Evidence, runs: Runs, policy: Policy) -> Floats:
    """The costs of some of the evidence's runs, with each capped one replaced."""
    cost, is_capped = runs.cost.copy(), runs.is_capped
    if not is_capped.any():
        return cost
    full_bound, had_full_bound = evidence.full_bound or math.inf, np.isnan(runs.bound)
    level = _levels(runs, policy)
    multiple = runs.cost / level
    # A run that has ended below a lowered bound would make the neighbours look too fast.
    # An infinite cost is no cost to lend: it rejects the trial that had it.
    comparable = np.flatnonzero((is_capped | had_full_bound) & np.isfinite(runs.cost))

    trials, row = np.unique(runs.trial, return_inverse=True)
    encoder = Encoder(space, policy)
    points = encoder.points([evidence.configurations[trial] for trial in trials.tolist()])
    inputs = encoder.features(points).inputs
    for own_row in np.unique(row[is_capped]):
        distance = ((inputs - inputs[own_row]) ** 2).sum(axis=1)
        others = comparable[~is_capped[comparable] | (row[comparable] != own_row)]
        nearest = others[np.argsort(distance[row[others]], kind="stable")]
        for run in np.flatnonzero(is_capped & (row == own_row)):
            has_reached = is_capped[nearest] | (multiple[nearest] > multiple[run])
            neighbours = nearest[has_reached][: policy.imputation_neighbours]
            if len(finished := neighbours[had_full_bound[neighbours]]):
                # A run that reached the full bound would have done so at any level.
                scaled = np.minimum(multiple[finished] * level[run], full_bound)
                theirs = runs.cost[finished]
                cost[run] = np.where(theirs >= full_bound, theirs, scaled).mean()
    return cost


def _levels(runs: Runs, policy: Policy) -> Floats:
    """For each run, a low quantile of the costs on its instance, of finished runs if it has any."""
    level, is_capped = np.ones(len(runs)), runs.is_capped
    is_usable = np.isfinite(runs.cost) & (runs.cost > 0)
    for _, rows in runs.rows_by_instance():
        usable = rows[is_usable[rows]]
        if not is_capped[usable].all():
            usable = usable[~is_capped[usable]]
        if len(usable):
            level[rows] = np.quantile(runs.cost[usable], policy.level_quantile)
    return level
