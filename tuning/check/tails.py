"""What search and race have seen of rare runs, which a few held-out runs may all miss.

A t-test goes wrong if one side's mean is decided by runs that its sample lacks. The search has made
many more runs, of configurations much like the winner. If a few of those lay far from the others,
the test must also hold with one more such run (see `statistics.compare`).
"""

from typing import NamedTuple

import numpy as np

from tuning.core.history import BASELINE, EVIDENCE, History
from tuning.core.runs import Floats
from tuning.core.settings import Settings
from tuning.tuner.model import CostModel
from tuning.tuner.observations import in_units
from tuning.tuner.rejections import critical_instances

# All of these are heuristic. `studies.benchmarks.calibration` measures what they give.
SIMILAR_WITHIN = 1.0  # of the model's score, which has about unit spread
RUNS, RUNS_PER_INSTANCE = 200, 5  # the most similar runs that are looked at: whichever is more
# A tail is heavy if it is so many times as long as the way from the median to the opposite decile.
# For a normal distribution, that is four standard deviations.
HEAVY = 3.1
MIN_RUNS = 10  # fewer have no decile


class Tails(NamedTuple):
    """How far from the usual cost a rare run has been; 0 on a side that has no heavy tail."""

    below: float = 0.0
    above: float = 0.0


def rare_pair(settings: Settings, history: History, model: CostModel, winner: int) -> Tails:
    """The tails of a pair's difference, which is the winner's cost minus the baseline's."""
    if settings.baseline is None or winner == BASELINE:
        return Tails()
    runs = history.runs_in(*EVIDENCE)
    unit = model.observed.unit
    runs.cost = in_units(runs.cost, unit)  # a capped run counts only with what it has shown
    may_be_a_rejection = runs.is_capped & np.isin(runs.instance, critical_instances(history))
    runs = runs[np.isfinite(runs.cost) & ~may_be_a_rejection]
    # A trial's own runs must not count here, or one with a disaster would no longer look similar.
    predicted = dict(zip(model.observed.trials.tolist(), model.left_out_scores(), strict=True))
    score = np.array([predicted.get(trial, np.inf) for trial in runs.trial.tolist()])
    usual = model.usual_scores([history.configurations[winner], settings.baseline])
    # Poor trials differ widely among themselves, which would pass for a tail.
    score[score > usual[0] + SIMILAR_WITHIN] = np.inf

    sides = []
    for trial, own_score in zip((winner, BASELINE), usual, strict=True):
        gap = np.where(runs.trial == trial, 0, np.abs(score - own_score))
        count = max(RUNS, RUNS_PER_INSTANCE * len(np.unique(runs.instance)))
        nearest = np.argsort(gap, kind="stable")[:count]
        similar = runs[nearest[gap[nearest] <= SIMILAR_WITHIN]]
        sides.append(tails_of([part.cost for _, part in similar.by_instance()]))
    return Tails(*(unit * length for length in of_a_difference(*sides)))


def tails_of(costs: list[Floats]) -> Tails:
    """`costs` has the runs on each instance, which are measured from that instance's median."""
    deviations = [each - np.median(each) for each in costs if len(each) > 1]
    if sum(map(len, deviations)) < MIN_RUNS:
        return Tails()
    lowest, low, high, highest = np.quantile(np.concatenate(deviations), [0, 0.1, 0.9, 1]).tolist()
    return Tails(
        below=-lowest if -lowest > HEAVY * high else 0.0,
        above=highest if highest > HEAVY * -low else 0.0,
    )


def of_a_difference(ours: Tails, theirs: Tails) -> Tails:
    return Tails(max(ours.below, theirs.above), max(ours.above, theirs.below))
