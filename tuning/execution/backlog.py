"""The runs that wait for a worker, which takes them in order, in chunks that are worth sending."""

import math
import threading
from collections.abc import Mapping

from tuning.core.target import Run

CHUNK_SECONDS = 0.05

Key = tuple[int, int]  # a step, and a position in it


class Backlog:
    """With `one_at_a_time`, a run is a chunk, and no two of one configuration overlap."""

    def __init__(self, *, one_at_a_time: bool) -> None:
        self.workers, self.taken = 1, 0
        self._one_at_a_time = one_at_a_time
        self._waiting: dict[Key, Run] = {}
        self._busy_trials: set[int] = set()
        self._seconds_a_run: float | None = None
        self._time_left, self._latest = math.inf, (-1, -1)
        self._is_closed = False
        self._changed = threading.Condition()

    def add(self, runs: Mapping[Key, Run]) -> None:
        with self._changed:
            self._waiting.update(runs)
            self._changed.notify_all()

    def allow_time(self, time_left: float, latest: Key = (-1, -1)) -> None:
        """Once the runs have reported so much time, only gaps before the `latest` are filled."""
        with self._changed:
            self._time_left, self._latest = time_left, latest
            self._changed.notify_all()

    def clear(self) -> None:
        with self._changed:
            self._waiting.clear()

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()

    def take(self) -> dict[Key, Run]:
        """Wait for a chunk. It is empty once the backlog is closed."""
        with self._changed:
            while not self._is_closed and not (keys := self._next_keys()):
                self._changed.wait()
            if self._is_closed:
                return {}
            chunk = {key: self._waiting.pop(key) for key in keys}
            self.taken += 1
            if self._one_at_a_time:
                self._busy_trials.update(run.trial for run in chunk.values())
            return chunk

    def settle(self, chunk: dict[Key, Run], made: int, seconds: float, reported: float) -> None:
        """The first `made` runs of a chunk took `seconds`; the others wait again, in front."""
        keys = list(chunk)
        with self._changed:
            if made < len(keys):
                self._waiting = {key: chunk[key] for key in keys[made:]} | self._waiting
            self._busy_trials.difference_update(run.trial for run in chunk.values())
            # Slow to forget a slow run, so that uneven runs do not queue behind one another.
            self._seconds_a_run = max(seconds / made, 0.8 * (self._seconds_a_run or 0))
            self._time_left -= reported
            self._latest = max(self._latest, keys[made - 1])
            self._changed.notify_all()

    def _next_keys(self) -> list[Key]:
        keys, size = [], self._chunk_size()
        for key, run in self._waiting.items():
            if self._time_left <= 0 and key > self._latest:
                break
            if run.trial not in self._busy_trials:
                keys.append(key)
                if len(keys) == size:
                    break
        return keys

    def _chunk_size(self) -> int:
        """Smaller toward the end, so that the workers finish together."""
        if self._one_at_a_time or not self._seconds_a_run:
            return 1
        worthwhile = CHUNK_SECONDS / self._seconds_a_run
        return max(
            1, int(max(min(worthwhile, len(self._waiting) / self.workers / 2), worthwhile / 10))
        )
