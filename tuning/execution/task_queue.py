"""The runs that wait for a worker, which takes them in order, in chunks that are worth sending."""

import threading
from collections.abc import Mapping

from tuning.core.budget import TimeLeft
from tuning.core.runs import Key, Outcome, Run
from tuning.execution.attempts import Attempt

CHUNK_SECONDS = 0.05  # long enough to hide the cost of handing a chunk over; a heuristic


class TaskQueue:
    """With `one_run_per_trial`, a run is a chunk, and no two runs of one configuration overlap."""

    def __init__(self, *, one_run_per_trial: bool) -> None:
        self.workers = 1
        self.max_workers: int | None = None  # that may have a chunk at one time
        self.taken = 0  # the chunks that have been handed out
        self._settled = 0
        self._one_run_per_trial = one_run_per_trial
        self._waiting: dict[Key, Run] = {}
        self._busy_trials: set[int] = set()
        self._seconds_per_run: float | None = None
        self._time_left = TimeLeft()
        self._is_closed = False
        self._changed = threading.Condition()

    @property
    def is_empty(self) -> bool:
        with self._changed:
            return not self._waiting

    @property
    def is_held(self) -> bool:
        """Whether the time is spent, so that the runs that wait will not be made."""
        return self._time_left.is_spent

    def add(self, runs: Mapping[Key, Run], *, first: bool = False) -> None:
        with self._changed:
            if first:
                self._waiting = {**runs, **self._waiting}
            else:
                self._waiting.update(runs)
            self._changed.notify_all()

    def keep_to(self, time_left: TimeLeft) -> None:
        with self._changed:
            self._time_left = time_left
            self._changed.notify_all()

    def charge(self, key: Key, measures: Mapping[str, object]) -> None:
        """Count the time of a run that could not report it."""
        with self._changed:
            self._time_left.charge(key, measures)

    def clear(self) -> dict[Key, Run]:
        """Return the runs that were waiting."""
        with self._changed:
            waiting, self._waiting = self._waiting, {}
            return waiting

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()

    def take(self) -> dict[Key, Run]:
        """Wait for a chunk. It is empty once the queue is closed."""
        with self._changed:
            while not self._is_closed and not (keys := self._next_keys()):
                self._changed.wait()
            if self._is_closed:
                return {}
            chunk = {key: self._waiting.pop(key) for key in keys}
            self.taken += 1
            if self._one_run_per_trial:
                self._busy_trials.update(run.trial for run in chunk.values())
            return chunk

    def settle(self, chunk: dict[Key, Run], made: Mapping[Key, Attempt], seconds: float) -> None:
        """Some runs of a chunk were `made` in `seconds`. The others wait again, in front."""
        with self._changed:
            if len(made) < len(chunk):
                self._waiting = {k: x for k, x in chunk.items() if k not in made} | self._waiting
            self._settled += 1
            self._busy_trials.difference_update(run.trial for run in chunk.values())
            # Slow to forget a slow run, so that uneven runs do not queue behind one another.
            self._seconds_per_run = max(seconds / len(made), 0.8 * (self._seconds_per_run or 0))
            for key, attempt in made.items():
                self._time_left.charge(
                    key, attempt.measures if isinstance(attempt, Outcome) else {}
                )
            self._changed.notify_all()

    def _next_keys(self) -> list[Key]:
        if self.max_workers and self.taken - self._settled >= self.max_workers:
            return []
        keys, size = [], self._chunk_size()
        for key, run in self._waiting.items():
            if not self._time_left.allows(key):
                break
            if run.trial not in self._busy_trials:
                keys.append(key)
                if len(keys) == size:
                    break
        return keys

    def _chunk_size(self) -> int:
        """Smaller toward the end, so that the workers finish together."""
        if self._one_run_per_trial or not self._seconds_per_run:
            return 1
        worthwhile = CHUNK_SECONDS / self._seconds_per_run
        return max(
            1, int(max(min(worthwhile, len(self._waiting) / self.workers / 2), worthwhile / 10))
        )
