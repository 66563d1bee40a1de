"""The test of a study, which is fixed before any held-out run is read (docs/statistics.md)."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tuning.check import statistics
from tuning.check.repeats import costs_repeat
from tuning.check.tails import Tails
from tuning.core.history import BASELINE, TUNING, History
from tuning.core.records import Comparison
from tuning.core.runs import Floats
from tuning.core.settings import Settings
from tuning.core.settings_table import MAX_VALIDATION_RUNS
from tuning.core.study import Study


class Procedure(NamedTuple):
    """All that chooses a test, apart from the number of seeds."""

    scope: str
    bounds: statistics.Bounds | None = None  # of one run's cost
    scale_free: bool = False
    is_continuous: bool = False  # no two runs on an instance have been seen to tie
    tails: Tails = Tails()  # of a pair's difference

    def compare(self, ours: Sequence[Floats], theirs: Sequence[Floats]) -> Comparison:
        return statistics.compare(
            ours,
            theirs,
            self.bounds,
            self.scope,
            scale_free=self.scale_free,
            is_continuous=self.is_continuous,
            tails=self.tails,
        )

    def uses_tails(self, seeds: int) -> bool:
        """Ranks need no allowance for a rare run, and bounds give one of their own."""
        uses_bounds = self.bounds and not statistics.unit_is_instance(self.scope, seeds)
        is_untested = self.scope == statistics.EXACT
        return any(self.tails) and not (self.scale_free or uses_bounds or is_untested)

    def test_name(self, seeds: int) -> str:
        if self.scope == statistics.EXACT:
            return "none"
        if self.scale_free:
            return "paired t-test of wins and losses"
        if statistics.unit_is_instance(self.scope, seeds):
            return "paired t-test"
        return "paired t-test, stratified by problem"


def procedure_of(study: Study, history: History) -> Procedure:
    """Held-out runs have no say in it, except that they can show a target not to be deterministic.

    It has no `tails`, which take the model to find.
    """
    settings = study.settings
    scope = scope_on_instances_run(settings, history)
    if settings.held_out_instances:
        scope = statistics.INSTANCES
    elif scope == statistics.EXACT and settings.validated_sample:
        scope = statistics.SAMPLE
    runs = history.runs_in(*TUNING)
    runs = runs[~runs.is_capped]
    bounds = _known_bounds(study, history) or two_values(runs.cost)
    is_continuous = all(has_no_ties(part.cost) for _, part in runs.by_instance())
    return Procedure(scope, bounds, settings.is_scale_free, is_continuous and len(runs) > 1)


def _known_bounds(study: Study, history: History) -> statistics.Bounds | None:
    """The test allows for one run at a bound among n + 1 on an instance.

    If both sides have had m more runs in the race, and no run has met the floor of log-error, such
    a run is only one among n + m + 1. The floor is moved up so that it weighs no more than that.
    """
    settings, bounds = study.settings, study.target.cost_bounds
    costs = history.runs_in(*TUNING).cost
    is_on_tuning_instances = not settings.test_instances
    if not (bounds and len(costs) and settings.objective == "log-error" and is_on_tuning_instances):
        return bounds
    raced = history.runs_in("race", budget=settings.budget).of(BASELINE).instance
    n, m = settings.validation_seeds, np.bincount(raced, minlength=len(settings.instances)).min()
    gap = max(0.0, min(costs.min(), bounds[1]) - bounds[0])
    return float(bounds[0] + gap * m / (n + m + 1)), bounds[1]


def scope_on_instances_run(settings: Settings, history: History) -> str:
    """Of a comparison that speaks only for the instances on which it was made."""
    is_exact = settings.deterministic and costs_repeat(history)
    return statistics.EXACT if is_exact else statistics.SEEDS


def has_no_ties(costs: Floats) -> bool:
    return len(np.unique(costs)) == len(costs)


def two_values(costs: Floats) -> statistics.Bounds | None:
    """The bounds of a cost that takes just two finite values, such as pass and fail."""
    values = np.unique(costs[np.isfinite(costs)]).tolist()
    return (values[0], values[1]) if len(values) == 2 else None


def sample_size_advice(
    procedure: Procedure,
    ours: Sequence[Floats],
    theirs: Sequence[Floats],
    noun: str,
    comparisons: int = 1,
) -> str | None:
    """How many seeds or test instances would give a verdict, if only their number prevents one."""
    if procedure.scope == statistics.SAMPLE:  # further seeds would only repeat these runs
        return None
    sides, axis = np.array([ours, theirs]), 1 if procedure.scope == statistics.INSTANCES else 2
    size = sides.shape[axis]
    if needed := _size_needed(procedure, sides, axis, statistics.LEVEL / comparisons):
        units = f"test {noun}s" if axis == 1 else f"seeds per {noun}"
        return (
            f"Too few {units} ({size:,}) for a verdict. If further runs are like these, "
            f"{needed:,} {units} would give one."
        )
    if axis == 1 and size < statistics.MIN_UNITS:
        return (
            f"Too few test {noun}s ({size}) for a verdict on other {noun}s; "
            f"give {statistics.MIN_UNITS} or more."
        )
    return None


def _size_needed(procedure: Procedure, sides: Floats, axis: int, level: float) -> int | None:
    """Repeat the runs along an axis of sides × instances × seeds until they give a verdict."""
    size = sides.shape[axis]

    def repeated(count: int) -> Comparison:
        return procedure.compare(*sides.take(range(count), axis, mode="wrap"))

    def has_verdict(count: int) -> bool:
        result = repeated(count)
        return result.verdict != statistics.UNDECIDED and (result.p_value or 0) < level

    found = repeated(size)
    is_one_sided = abs(statistics.signs(*sides).mean()) == 1
    if procedure.scope == statistics.EXACT or found.withheld or has_verdict(size):
        return None
    # Where the t-test itself is undecided, repeating mixed runs would promise a verdict from noise.
    only_floor_prevents = found.at_min_p and not found.interval and not found.failures
    if not (is_one_sided or only_floor_prevents):
        return None
    too_few, limit = size, MAX_VALIDATION_RUNS * size // sides[0].size
    while too_few < limit:
        if has_verdict(enough := min(2 * too_few, limit)):
            return bisect_left(range(enough), True, too_few + 1, key=has_verdict)
        too_few = enough
    return None
