"""Time that leaves out the spells in which this process was suspended."""

import time

TICK_SECONDS = 0.25  # a waiting caller must read the stopwatch at least this often
_MAX_GAP_SECONDS = 1.0  # a longer gap between two readings means that we were not running


class Stopwatch:
    """The system's clocks run on while a scheduler or Ctrl-Z has stopped a job."""

    def __init__(self) -> None:
        self._last, self._seconds = time.monotonic(), 0.0
        self.was_suspended = False

    def read(self) -> float:
        """The seconds since it was made."""
        before, self._last = self._last, time.monotonic()
        if self._last - before <= _MAX_GAP_SECONDS:
            self._seconds += self._last - before
        else:
            self.was_suspended = True
        return self._seconds

    def next_wait(self, limit: float | None) -> float:
        """How long to wait before the next reading; 0 once the limit is reached."""
        seconds = self.read()
        return TICK_SECONDS if limit is None else max(0.0, min(TICK_SECONDS, limit - seconds))
