"""A pool of workers. Each is a joblib thread that takes chunks of runs to its executor."""

import logging
import os
import queue
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple, Self

import joblib

from tuning.core.errors import InputError, option
from tuning.core.runs import UNRECORDED, Key, Outcome, Run
from tuning.core.target import Target
from tuning.execution import worker_check
from tuning.execution.attempts import Attempt, Failure, stopping_error
from tuning.execution.choosing import choose_workers
from tuning.execution.executors import Executor, Workers
from tuning.execution.task_queue import TaskQueue

_CHECK: Key = (UNRECORDED, -1)  # of a run that `worker_check` repeats

log = logging.getLogger("tuning")


class Chunk(NamedTuple):
    """Runs that one worker has made in a row."""

    attempts: dict[Key, Attempt]
    times: tuple[float, float]  # when it began and ended, in seconds since the epoch
    runs: dict[Key, Run]  # those of the attempts


class Runner:
    """Use it as a context, from one thread: add runs to `queue`, then `collect` what came of them.

    It passes a failed run on like any other. What to do about it is the caller's decision.
    Where workers have a copy of the target, it passes on no run that fails `worker_check`.

    Args:
        target: What is run.
        jobs: The runs at a time on this machine; −1 is one for each core.
        scheduler: The address of a Dask scheduler, whose workers then make the runs.
        timeout: The seconds after which a run is ended.
        isolate_runs: Whether even one job must run outside this process.
        check_workers: Whether to make that check.
    """

    def __init__(
        self,
        target: Target,
        jobs: int,
        scheduler: str | None = None,
        timeout: float | None = None,
        *,
        isolate_runs: bool = False,
        check_workers: bool = True,
    ) -> None:
        self.target, self._scheduler, self._timeout = target, scheduler, timeout
        self._isolates_runs = isolate_runs
        self._warned: set[str] = set()
        self._check: worker_check.WorkerCheck | None = None
        self._has_passed_on = False  # a run that a worker has made
        workers = choose_workers(target, jobs, scheduler, timeout, isolate_runs)
        is_users_own = not (target.is_built_in or target.is_a_program)
        if check_workers and is_users_own and workers.threads and os.name == "posix":
            self._check = worker_check.WorkerCheck(
                target, workers.threads, checks_failures=isolate_runs
            )
        self._start(workers)

    def _start(self, workers: Workers) -> None:
        self.queue = TaskQueue(one_run_per_trial=self.target.one_run_per_trial)
        self._workers = workers
        self._executors: list[Executor] = []
        self._threads: list[threading.Thread] = []
        self._results: queue.SimpleQueue[Chunk | BaseException] = queue.SimpleQueue()
        self._error: BaseException | None = None
        self._collected = 0
        self._add_workers()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: object, *_: object) -> None:
        if self._check:
            self._check.close()
        self.queue.close()
        for executor in set(self._executors):
            if error or self._collected < self.queue.taken:
                executor.interrupt()
            if self._workers.is_inline:
                executor.finish()
        for thread in self._threads:
            thread.join(timeout=3)  # a compiled run cannot be ended, but does no harm
        self._workers.close()

    @property
    def is_idle(self) -> bool:
        """Whether every run that was added has been collected."""
        return self.queue.is_empty and self._collected == self.queue.taken

    @property
    def is_out_of_process(self) -> bool:
        """Whether the runs are made in other processes, which one job could avoid."""
        return self._workers.is_out_of_process

    def collect(self) -> list[Chunk]:
        """Wait for some chunks, which it must not be asked for while it is idle.

        A worker's own error is raised after the chunks that came before it.
        """
        chunks = self._collect()
        if self._check and (difference := self._difference(chunks, self._check)):
            self._go_on_here(difference, chunks)
            return self._collect()
        self._has_passed_on = True
        return chunks

    def _difference(self, chunks: list[Chunk], check: worker_check.WorkerCheck) -> str | None:
        """Make any check that is due. The chunks that arrive meanwhile are added to `chunks`."""
        deadline = time.monotonic() + worker_check.SECONDS
        while check.wants_more(_made(chunks)) and time.monotonic() < deadline:
            if self.is_idle or self._error:
                break
            chunks += self._arrived()

        def in_worker(run: Run) -> Attempt:
            self.queue.add({_CHECK: run}, first=True)
            while not any(_CHECK in chunk.attempts for chunk in chunks):
                chunks.extend(self._collect())
            own = next(chunk for chunk in chunks if _CHECK in chunk.attempts)
            del own.runs[_CHECK]
            return own.attempts.pop(_CHECK)

        return check.difference(_made(chunks), in_worker)

    def _go_on_here(self, difference: str, chunks: list[Chunk]) -> None:
        """Discard the workers' runs that were not passed on, and make them in this process."""
        stored = "None of their runs was stored."
        if self._has_passed_on:
            stored = "The runs that were stored before this had shown no difference."
        if self._scheduler or self._timeout:
            way_out = f"go without {option('scheduler' if self._scheduler else 'run_timeout')}"
            if self._scheduler:
                way_out += f". If that is only rounding, use {option('recheck', False)}"
            raise InputError(f"{difference}. {stored} Set it inside the target, or {way_out}")
        crashes = ", where a crash cannot be rejected" if self._isolates_runs else ""
        log.warning("Going on in this process alone%s, because %s. %s", crashes, difference, stored)
        runs = self.queue.clear()
        while not self.is_idle:
            chunks += self._collect()
            runs |= self.queue.clear()
        for chunk in chunks:
            runs |= chunk.runs
        self.__exit__(None)
        self._start(choose_workers(self.target, 1, None, None, isolate_runs=False))
        self.queue.add(dict(sorted(runs.items())))

    def _collect(self) -> list[Chunk]:
        if self._workers.is_inline:
            self._make_a_chunk(self._executors[0])
        chunks: list[Chunk] = []
        while not chunks:
            if self._error:
                raise self._error
            chunks = self._arrived()
            self._add_workers()
            self._pass_on_warnings()
        return chunks

    def abandon(self) -> None:
        """Drop the runs that wait. Wait for those in flight, and discard their results."""
        self.queue.clear()
        while not self.is_idle:
            self._collect()
            self.queue.clear()

    def attempt(
        self, runs: Sequence[Run], on_chunk: Callable[[Chunk], None] = lambda _: None
    ) -> list[Attempt]:
        """Make runs that are no part of a study's record, while no others are under way."""
        attempts: dict[Key, Attempt] = {}
        self.queue.add({(UNRECORDED, position): run for position, run in enumerate(runs)})
        while len(attempts) < len(runs):
            for chunk in self.collect():
                attempts |= chunk.attempts
                on_chunk(chunk)
        return [attempts[key] for key in sorted(attempts)]

    def make(
        self, runs: Sequence[Run], advance: Callable[[int], None] = lambda _: None
    ) -> list[Outcome]:
        """As `attempt`, but the first failure raises a `TargetError`."""

        def on_chunk(chunk: Chunk) -> None:
            for (_, position), attempt in chunk.attempts.items():
                if isinstance(attempt, Failure):
                    raise stopping_error(self.target, runs[position], attempt)
            advance(len(chunk.attempts))

        return [each for each in self.attempt(runs, on_chunk) if isinstance(each, Outcome)]

    def _add_workers(self) -> None:
        if not (new := self._workers.joined()):
            return
        self._executors += new
        self.queue.workers = len(self._executors)
        if not self._workers.is_inline:
            parallel = joblib.Parallel(len(new), backend="threading", batch_size=1)
            calls = [joblib.delayed(self._work)(executor) for executor in new]
            self._threads.append(threading.Thread(target=parallel, args=(calls,), daemon=True))
            self._threads[-1].start()

    def _work(self, executor: Executor) -> None:
        try:
            executor.start()
            while self._make_a_chunk(executor):
                pass
        except BaseException as error:
            self._results.put(error)
        finally:
            executor.finish()

    def _make_a_chunk(self, executor: Executor) -> bool:
        """False once the queue is closed."""
        if not (runs := self.queue.take()):
            return False
        began, start = time.time(), time.perf_counter()
        made = executor.make([self.target.pilots.calibrated(run) for run in runs.values()])
        attempts = dict(zip(runs, made, strict=False))
        self.queue.settle(runs, attempts, time.perf_counter() - start)
        self._results.put(Chunk(attempts, (began, time.time()), {k: runs[k] for k in attempts}))
        return True

    def _arrived(self) -> list[Chunk]:
        """All that has come in, after waiting up to a second for the first."""
        chunks: list[Chunk] = []
        with suppress(queue.Empty):
            while True:
                result = self._results.get(timeout=0 if chunks or self._error else 1)
                if isinstance(result, Chunk):
                    chunks.append(result)
                else:
                    self._error = self._error or result
        self._collected += len(chunks)
        return chunks

    def _pass_on_warnings(self) -> None:
        for executor in self._executors:
            for warning in sorted(executor.warnings - self._warned):
                self._warned.add(warning)
                log.warning("%s", warning)


def _made(chunks: list[Chunk]) -> list[worker_check.Made]:
    return [
        worker_check.Made(chunk.runs[key], attempt, chunk.times[1] - chunk.times[0])
        for chunk in chunks
        for key, attempt in chunk.attempts.items()
    ]
