"""Whether the workers mostly had nothing to do, because too few runs were planned ahead."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

# All of these are heuristic.
MOSTLY = 0.5  # of the workers' time
MIN_SECONDS = 3.0  # that each has lost; less is not worth a remark
RUNS_PER_WORKER = 10  # in flight, which hide the slowest if the times are log-normal with σ = 1


class Idleness:
    """It is told of search and race. Time that goes into planning does not count as idle."""

    def __init__(self) -> None:
        self._first_start = math.inf  # of any run, so that the workers' own start is left out
        self._waited = self._busy = 0.0

    def add_runs(self, began: float, ended: float) -> None:
        """A worker has made some, between those times."""
        self._first_start = min(self._first_start, began)
        self._busy += ended - began

    @contextmanager
    def waiting(self) -> Iterator[None]:
        """The study has nothing to do but wait for results."""
        began = time.time()
        yield
        self._waited += max(0.0, time.time() - max(began, self._first_start))

    def advice(self, workers: int, in_flight: int, budget_in_runs: int) -> tuple[float, int] | None:
        """The share of their time that the workers were busy, and a better `in_flight`."""
        elapsed, lost = time.time() - self._first_start, self._waited - self._busy / workers
        better = min(max(RUNS_PER_WORKER * workers, 2 * in_flight), budget_in_runs // 2)
        if workers == 1 or lost < max(MIN_SECONDS, MOSTLY * elapsed) or better <= in_flight:
            return None
        return self._busy / workers / elapsed, better
