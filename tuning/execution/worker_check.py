"""Whether the workers' copy of the target gives the costs that the caller's own does.

No copy of a Python object is sure to be whole: what a script has set on a library stays behind, for
example. So a few of the workers' runs are made again in a fork of the caller, before they are
stored. That happens on three kinds of occasion, since each may run other code:

1. The first runs that succeed.
2. The first held-out runs that succeed on instances which no earlier run had.
3. The first failure of each kind, if failures reject their configurations.
"""

import logging
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from tuning.core.runs import Outcome, Run
from tuning.core.scaling import differ
from tuning.core.target import Target
from tuning.execution.attempts import Attempt, Failure, describe, repeated_values
from tuning.execution.fork import Fork

# All of these are heuristic.
RUNS, SECONDS = 4, 1.0  # so many runs are checked while they take no longer, and at least one
MAX_KINDS_OF_FAILURE = 3
REPEATS = 8  # on each side, before costs that differ are taken for more than noise
MIN_REPEATS, REPEAT_SECONDS = 2, 60.0  # but after this time, so few will do
PATIENCE_SECONDS, PATIENCE_FACTOR = 30, 10  # for the fork: so long, and so many worker's times

_FIRST, _HELD_OUT = "first successes", "new held-out instances"

log = logging.getLogger("tuning")


class Made(NamedTuple):
    """A run that a worker has made."""

    run: Run
    attempt: Attempt
    seconds: float


class WorkerCheck:
    """Make it before any thread is started, show it every run that is made, and close it."""

    def __init__(self, target: Target, threads: int, *, checks_failures: bool) -> None:
        self._target, self._checks_failures = target, checks_failures
        self._fork: Fork | None = Fork(target, threads)
        self._past_occasions: set[str] = set()
        self._instances: set[int] = set()

    def close(self) -> None:
        """Nothing is checked after this."""
        if self._fork:
            self._fork.close()
        self._fork = None

    def wants_more(self, made: Sequence[Made]) -> bool:
        """Whether further successes, if they came soon, would give a better choice to check."""
        return 0 < sum(self._occasion(x) in (_FIRST, _HELD_OUT) for x in made) < 6 * RUNS

    def difference(self, made: Sequence[Made], in_worker: Callable[[Run], Attempt]) -> str | None:
        """What shows that the workers have another target. None if nothing does."""
        due: dict[str, list[Made]] = {}
        for each in made:
            if occasion := self._occasion(each):
                due.setdefault(occasion, []).append(each)
        self._past_occasions.update(due)
        self._instances.update(each.run.instance for each in made)
        for occasion, own in due.items():
            start = time.monotonic()
            for each in _varied(own) if occasion in (_FIRST, _HELD_OUT) else own[:1]:
                if difference := self._compare(each, in_worker):
                    return difference
                if time.monotonic() - start + each.seconds > SECONDS:
                    break
        return None

    def _occasion(self, made: Made) -> str | None:
        """None if this run gives no reason for a check."""
        past, attempt = self._past_occasions, made.attempt
        if not self._fork:
            return None
        if isinstance(attempt, Failure):
            kind = attempt.brief.partition(":")[0]  # the class of an exception
            is_safe = attempt.cause not in ("crash", "time-out")  # which would end the fork
            has_room = len(past - {_FIRST, _HELD_OUT}) < MAX_KINDS_OF_FAILURE
            is_due = self._checks_failures and is_safe and has_room and kind not in past
            return kind if is_due else None
        if _FIRST not in past:
            return _FIRST
        is_new = made.run.phase == "validation" and made.run.instance not in self._instances
        return _HELD_OUT if is_new and _HELD_OUT not in past else None

    def _compare(self, made: Made, in_worker: Callable[[Run], Attempt]) -> str | None:
        if not (fork := self._fork):
            return None

        def here() -> Attempt:
            patience = PATIENCE_SECONDS + PATIENCE_FACTOR * made.seconds
            return fork.make(self._target.pilots.calibrated(made.run), patience)

        own = here()
        if isinstance(own, Failure) and (
            isinstance(made.attempt, Outcome) or own.cause in ("crash", "time-out")
        ):
            log.warning("The workers cannot be checked: in a fork of this process, %s", own.brief)
            self.close()
            return None
        if self._agree(own, made.attempt):
            return None
        # A noisy cost with few values may repeat a few times by chance.
        start = time.monotonic()
        for repeat in range(REPEATS):
            if repeat >= MIN_REPEATS and time.monotonic() - start > REPEAT_SECONDS:
                break
            if not (self._agree(own, here()) and self._agree(made.attempt, in_worker(made.run))):
                log.info("The target varies even for one seed, so the workers cannot be checked.")
                self.close()
                return None
        return (
            f"{self._shown(own, made.attempt)} (on {describe(self._target, made.run)}). Something "
            "that was set in this process, such as on a library or a class, does not reach the "
            "workers"
        )

    def _agree(self, first: Attempt, second: Attempt) -> bool:
        """Two failures agree, whatever they say."""
        return not differ(*repeated_values(self._target, [first, second])).any()

    def _shown(self, own: Attempt, theirs: Attempt) -> str:
        if isinstance(theirs, Failure):
            return f"a run succeeds here, but fails in a worker with {theirs.brief}"
        values = repeated_values(self._target, [own, theirs])
        column = int(differ(*values).argmax())
        name = self._target.repeated_measures[column].replace("cost", self._target.traits.cost_name)
        here, there = (-values if name == "value" else values)[:, column].tolist()
        return f"the target's {name} is {here} here, but {there} in a worker"


def _varied(made: Sequence[Made]) -> list[Made]:
    """Each differs as much as can be from those before it, in its instance and its values."""
    chosen: list[Made] = []
    seen: set[object] = set()
    left = list(made)
    while left and len(chosen) < RUNS:
        features = [{each.run.instance, *each.run.configuration.items()} for each in left]
        best = max(range(len(left)), key=lambda k: len(features[k] - seen))
        seen |= features[best]
        chosen.append(left.pop(best))
    return chosen
