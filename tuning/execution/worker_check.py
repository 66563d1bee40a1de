"""Whether the workers' copy of the target gives the costs that the caller's own does.

No copy of a Python object is sure to be whole: what a script has set on a library stays behind, for
example. So a few of the first runs that succeed in a worker are made again in a fork of the caller.
"""

import logging
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from tuning.core.scaling import differ
from tuning.core.target import Outcome, Run, Target
from tuning.execution.attempts import Attempt, Failure, describe, repeated_values
from tuning.execution.fork import Fork

# All of these are heuristic.
RUNS, SECONDS = 4, 1.0  # so many runs are checked while they take no longer, and at least one
REPEATS = 8  # on each side, before costs that differ are taken for more than noise
MIN_REPEATS, REPEAT_SECONDS = 2, 60.0  # but after this time, so few will do
PATIENCE_SECONDS, PATIENCE_FACTOR = 30, 10  # for the fork: so long, and so many worker's times

log = logging.getLogger("tuning")


class Success(NamedTuple):
    """A run that a worker has made."""

    run: Run
    outcome: Outcome
    seconds: float


def difference(
    target: Target, fork: Fork, successes: Sequence[Success], in_worker: Callable[[Run], Attempt]
) -> str | None:
    """What shows that the workers have another target. None if nothing does."""
    start = time.monotonic()
    for success in _varied(successes):
        run, patience = success.run, PATIENCE_SECONDS + PATIENCE_FACTOR * success.seconds
        own = fork.make(target.calibrated(run), patience)
        if isinstance(own, Failure):
            log.warning(
                "The workers could not be checked: in a fork of this process, %s", own.brief
            )
            return None
        if not _agree(target, own, success.outcome):
            if _both_repeat(target, fork, success, own, patience, in_worker):
                return _shown(target, run, own, success.outcome)
            log.info("The target's costs vary even for one seed, so the workers were not checked.")
            return None
        if time.monotonic() - start + success.seconds > SECONDS:
            break
    return None


def _varied(successes: Sequence[Success]) -> list[Success]:
    """Each differs as much as can be from those before it, in its instance and its values."""
    chosen: list[Success] = []
    seen: set[object] = set()
    left = list(successes)
    while left and len(chosen) < RUNS:
        features = [{each.run.instance, *each.run.configuration.items()} for each in left]
        best = max(range(len(left)), key=lambda k: len(features[k] - seen))
        seen |= features[best]
        chosen.append(left.pop(best))
    return chosen


def _both_repeat(
    target: Target,
    fork: Fork,
    success: Success,
    own: Outcome,
    patience: float,
    in_worker: Callable[[Run], Attempt],
) -> bool:
    """A noisy cost with few values may repeat a few times by chance."""
    start = time.monotonic()
    for repeat in range(REPEATS):
        if repeat >= MIN_REPEATS and time.monotonic() - start > REPEAT_SECONDS:
            break
        if not _agree(target, own, fork.make(target.calibrated(success.run), patience)):
            return False
        if not _agree(target, success.outcome, in_worker(success.run)):
            return False
    return True


def _agree(target: Target, first: Attempt, second: Attempt) -> bool:
    return not differ(*repeated_values(target, [first, second])).any()


def _shown(target: Target, run: Run, own: Outcome, theirs: Outcome) -> str:
    values = repeated_values(target, [own, theirs])
    column = int(differ(*values).argmax())
    name = target.repeated_measures[column].replace("cost", target.cost_name)
    here, there = (-values if name == "value" else values)[:, column].tolist()
    return (
        f"the target's {name} is {here} here, but {there} in a worker "
        f"(on {describe(target, run)}). Something that was set in this process, such as on a "
        "library or a class, does not reach the workers"
    )
