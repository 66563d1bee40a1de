"""Making runs. Each worker is a joblib thread that takes chunks from the backlog to its place."""

import logging
import math
import os
import queue
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple, Self

import joblib

from tuning.core.errors import InputError, TargetError, option
from tuning.core.target import Outcome, Run, Target
from tuning.execution.attempts import Attempt, Failure, describe
from tuning.execution.backlog import Backlog, Key
from tuning.execution.child import Child
from tuning.execution.places import Here, Place, Witnessed, pack

_SECONDS_BETWEEN_COUNTS = 5  # of a cluster's workers

log = logging.getLogger("tuning")


class Ended(NamedTuple):
    """The runs of a chunk that have an outcome, and when by the clock it began and ended."""

    outcomes: dict[Key, Outcome]
    times: tuple[float, float]


class Runner:
    """Use it as a context, in one thread: `backlog.add` runs, then `collect` their outcomes."""

    def __init__(
        self,
        target: Target,
        jobs: int,
        scheduler: str | None = None,
        timeout: float | None = None,
        *,
        rejects: bool = False,
    ) -> None:
        self._target, self._rejects = target, rejects
        self.backlog = Backlog(one_at_a_time=target.is_a_command)
        self._results: queue.SimpleQueue[Ended | BaseException] = queue.SimpleQueue()
        self._places: list[Place] = []
        self._crews: list[threading.Thread] = []
        self._inline: Place | None = None
        self._count_workers: Callable[[], int] | None = None
        self._counted = time.monotonic()
        self._failure: BaseException | None = None
        self._are_elsewhere, self._collected = False, 0
        self._reject, self._one_job = option("on_failure", "reject"), option("jobs", 1)
        timeout = None if target.is_a_command else timeout
        if scheduler:
            self._use_cluster(scheduler, timeout)
        else:
            self._use_this_machine(joblib.effective_n_jobs(jobs), timeout)

    def _use_this_machine(self, count: int, timeout: float | None) -> None:
        target = self._target
        needs_children = bool(timeout) or (count > 1 and not target.prefers_threads)
        if needs_children or (self._rejects and not target.is_a_command):
            try:
                shipment, threads = pack(target), max(1, joblib.cpu_count() // count)
            except InputError as error:
                if needs_children:
                    raise
                log.warning("A crash cannot be rejected, as %s.", str(error).partition(". Use")[0])
            else:
                self._are_elsewhere = count > 1
                return self._hire([Child(shipment, timeout, threads) for _ in range(count)])
        if count > 1:
            return self._hire([Here(target) for _ in range(count)])
        is_risky = not target.prefers_threads and os.name == "posix"
        self._inline = Witnessed(target) if is_risky else Here(target)
        self._places.append(self._inline)

    def _use_cluster(self, address: str, timeout: float | None) -> None:
        try:
            from tuning.execution.cluster import Cluster
        except ImportError:
            raise InputError(
                f"{option('scheduler')} needs Dask: pip install 'dask[distributed]'"
            ) from None
        cluster = Cluster(address, pack(self._target), timeout)
        ahead = 1 if self._target.is_a_command else 2  # so that a worker never waits for a chunk
        self._count_workers = lambda: ahead * max(1, cluster.threads())
        self._are_elsewhere = True
        self._hire([cluster] * self._count_workers())

    def _hire(self, places: Sequence[Place]) -> None:
        def work() -> None:
            parallel = joblib.Parallel(len(places), backend="threading", batch_size=1)
            parallel(joblib.delayed(self._serve)(place) for place in places)

        self._places += places
        self.backlog.workers = len(self._places)
        self._crews.append(threading.Thread(target=work, daemon=True))
        self._crews[-1].start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: object, *_: object) -> None:
        self.backlog.close()
        for place in (
            set(self._places) if error or self._count_workers or self._target.is_a_command else ()
        ):
            place.close()
        if self._inline:
            self._inline.finish()
        for crew in self._crews:
            crew.join(timeout=3)  # a compiled run cannot be ended, but does no harm

    def _serve(self, place: Place) -> None:
        try:
            place.start()
            while self._make_a_chunk(place):
                pass
        except BaseException as error:
            self._results.put(self._advised(error))
        finally:
            place.finish()

    def _make_a_chunk(self, place: Place) -> bool:
        if not (chunk := self.backlog.take()):
            return False
        began, start = time.time(), time.perf_counter()
        runs = [self._target.equipped(run) for run in chunk.values()]
        made = [self._judged(attempt) for attempt in place.make(runs)]
        if isinstance(made[-1], Failure):
            self.backlog.close()
        outcomes = {key: x for key, x in zip(chunk, made, strict=False) if isinstance(x, Outcome)}
        times = (each.measures.get("time") for each in outcomes.values())
        reported = sum(each for each in times if isinstance(each, float))
        self.backlog.settle(chunk, len(made), time.perf_counter() - start, reported)
        self._results.put(Ended(outcomes, (began, time.time())))
        if isinstance(last := made[-1], Failure):
            self._results.put(self._stop_at(runs[len(made) - 1], last))
        return True

    def _judged(self, attempt: Attempt) -> Attempt:
        if not self._rejects or isinstance(attempt, Outcome):
            return attempt
        measures = {"failure": attempt.cause, "failure_message": attempt.brief}
        return Outcome(
            math.inf, measures | self._target.cost_of_failure(), {"failure": attempt.cause}
        )

    def collect(self) -> list[Ended]:
        """Wait for some outcomes. A failure is raised once the runs before it are handed over."""
        if self._failure:
            raise self._failure
        if self._inline:
            self._make_a_chunk(self._inline)
        while not (ended := self.arrived(patience=1)) and not self._failure:
            self._grow()
        self._grow()
        return ended

    def arrived(self, patience: float = 0) -> list[Ended]:
        ended: list[Ended] = []
        with suppress(queue.Empty):
            while not self._failure or not self._results.empty():
                result = self._results.get(timeout=0 if ended else patience)
                if isinstance(result, Ended):
                    ended.append(result)
                else:
                    self._failure = self._failure or result
        self._collected += len(ended)
        return ended

    def abandon(self) -> None:
        """Drop the runs that wait, and the outcomes of those in flight."""
        self.backlog.clear()
        while self._collected < self.backlog.taken:
            self.collect()

    def make(
        self, runs: Sequence[Run], advance: Callable[[int], None] = lambda _: None
    ) -> list[Outcome]:
        """Make runs that are no part of a study's record."""
        outcomes: dict[Key, Outcome] = {}
        self.backlog.add({(-1, position): run for position, run in enumerate(runs)})
        while len(outcomes) < len(runs):
            for ended in self.collect():
                outcomes |= ended.outcomes
                advance(len(ended.outcomes))
        return [outcomes[key] for key in sorted(outcomes)]

    def _grow(self) -> None:
        if self._count_workers and time.monotonic() - self._counted > _SECONDS_BETWEEN_COUNTS:
            self._counted = time.monotonic()
            if (more := self._count_workers() - len(self._places)) > 0:
                self._hire(self._places[:1] * more)

    def _advised(self, error: BaseException) -> BaseException:
        return (
            TargetError(f"{error}\nTry one job: {self._one_job}.")
            if isinstance(error, TargetError)
            else error
        )

    def _stop_at(self, run: Run, failure: Failure) -> TargetError:
        advice = f"{self._reject} gives such a run an infinite cost, and goes on."
        if self._are_elsewhere and not self._target.is_a_command and failure.cause != "time-out":
            advice += f" If it fails only in a worker, try one job: {self._one_job}."
        return TargetError(f"{failure.message}\n(on {describe(self._target, run)})\n{advice}")
