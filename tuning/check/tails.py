"""This finds the rare runs that were really seen, which a few held-out runs may all miss.

A t-test goes wrong if one side's mean is decided by runs that its sample lacks. The search has made
many more runs, of configurations much like the winner. If a few of those, or of the held-out runs,
lay far from the others, a verdict must also hold with one more such run.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from tuning.core import scaling
from tuning.core.history import BASELINE, History
from tuning.core.runs import Floats, Runs
from tuning.core.settings import Settings
from tuning.tuner.from_history import evidence_of
from tuning.tuner.model.cost_model import CostModel
from tuning.tuner.policy import Policy
from tuning.tuner.rejections import critical_instances

# All of these are heuristic. `studies.benchmarks.calibration` measures what they gain and cost.
SIMILAR_WITHIN = 1.0  # of the model's score, which has about unit spread
RUNS, RUNS_PER_INSTANCE = 200, 5  # the most similar runs that are looked at: whichever is more
# A tail is heavy if it is so many times as long as the way from the median to the opposite decile.
# For a normal distribution, that is four standard deviations.
HEAVY = 3.1
MIN_RUNS = 10  # fewer have no decile


class Tails(NamedTuple):
    """How far from the usual value a rare one has been; 0 on a side that has no heavy tail."""

    below: float = 0.0
    above: float = 0.0

    def or_longer(self, other: "Tails") -> "Tails":
        return Tails(max(self.below, other.below), max(self.above, other.above))

    def divided(self, by: float) -> "Tails":
        return Tails(self.below / by, self.above / by)


def tails_of(samples: Iterable[Floats]) -> Tails:
    """Each sample is of one instance, and is measured from its own median."""
    samples = [each for each in samples if len(each) > 1]
    if sum(map(len, samples)) < MIN_RUNS:
        return Tails()
    unit = scaling.unit_of(np.concatenate(samples))
    deviations = np.concatenate([each / unit - np.median(each / unit) for each in samples])
    lowest, low, high, highest = np.quantile(deviations, [0, 0.1, 0.9, 1]).tolist()
    return Tails(
        below=-lowest * unit if -lowest > HEAVY * high else 0.0,
        above=highest * unit if highest > HEAVY * -low else 0.0,
    )


def of_a_difference(ours: Tails, theirs: Tails) -> Tails:
    return ours.or_longer(Tails(theirs.above, theirs.below))


def with_one_more(strata: Sequence[Floats], distance: float) -> list[Floats]:
    """The smallest stratum, where it weighs most, gets a value so far from its mean."""
    smallest, *others = sorted(strata, key=len)
    return [np.append(smallest, scaling.mean(smallest) + distance), *others]


class SimilarRuns(NamedTuple):
    """Runs of search and race, by configurations like the winner and like the baseline."""

    ours: Runs = Runs.planned([])
    theirs: Runs = Runs.planned([])

    def tails(self) -> Tails:
        """Those of a pair's difference."""
        return of_a_difference(*(tails_of(x.cost for _, x in runs.by_instance()) for runs in self))

    def tails_by_instance(self) -> dict[int, Tails]:
        """Instances may differ in scale, so a test on one goes by its own runs alone."""
        ours, theirs = ({k: tails_of([x.cost]) for k, x in runs.by_instance()} for runs in self)
        return {
            k: of_a_difference(ours.get(k, Tails()), theirs.get(k, Tails())) for k in ours | theirs
        }


def similar_runs(
    settings: Settings, history: History, model: CostModel, winner: int
) -> SimilarRuns:
    if settings.baseline is None or winner == BASELINE:
        return SimilarRuns()
    evidence = evidence_of(settings, history)
    runs, critical = evidence.runs, critical_instances(evidence, Policy())
    # A capped run counts only with what it has shown.
    may_be_a_rejection = runs.is_capped & np.isin(runs.instance, critical)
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
        sides.append(runs[nearest[gap[nearest] <= SIMILAR_WITHIN]])
    return SimilarRuns(*sides)
