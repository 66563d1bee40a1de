"""Making the runs on a Dask cluster.

A plugin brings the target to each Dask worker once, and keeps worker processes there that make the
runs. The scheduler removes the plugin when the study's client leaves, however it leaves, and that
ends those processes.
"""

import asyncio
import logging
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import distributed

from tuning.core.errors import InputError, TargetError, option
from tuning.core.runs import Run
from tuning.core.text import without_secrets
from tuning.execution.attempts import Attempt
from tuning.execution.executors import Executor, Workers
from tuning.execution.pickling import PickledTarget
from tuning.execution.worker_process import WorkerProcess

CONNECT_SECONDS = 5
SECONDS_BETWEEN_COUNTS = 5  # of the cluster's threads

log = logging.getLogger("tuning")


class Cluster(Workers):
    """It is also the executor of all its workers, of which each Dask thread has `per_thread`."""

    def __init__(
        self, address: str, pickled: PickledTarget, timeout: float | None, per_thread: int
    ) -> None:
        if "@" in address:
            raise InputError(
                f"{option('scheduler')} takes no user or password; Dask authenticates by TLS"
            )
        super().__init__([], threads=1, is_out_of_process=True)
        self.warnings: frozenset[str] = frozenset()
        self._address, self._name = address, f"tuning-{uuid.uuid4().hex}"
        self._per_thread, self._count, self._next_count = per_thread, 0, 0.0
        with self._reaching():
            self._client = distributed.Client(
                address, timeout=CONNECT_SECONDS, set_as_default=False
            )
            self._client.register_plugin(
                _clean_up_plugin(self._client.id, self._name), f"{self._name}-clean-up"
            )
            self._client.register_plugin(_ProcessPool(pickled, timeout), self._name)

    def joined(self) -> list[Executor]:
        if time.monotonic() < self._next_count:
            return []
        self._next_count = time.monotonic() + SECONDS_BETWEEN_COUNTS
        with self._reaching():
            threads = sum(self._client.nthreads().values())
        if not threads and not self._count:
            log.warning("Waiting for a worker to join the Dask cluster.")
        more = max(0, self._per_thread * max(1, threads) - self._count)
        self._count += more
        return [self] * more

    def start(self) -> None:
        """The Dask workers start their processes as they need them."""

    def make(self, runs: Sequence[Run]) -> list[Attempt]:
        with self._reaching():
            future = self._client.submit(_make, self._name, _Opaque(runs), pure=False)
            if (error := future.exception()) is None:
                made, warnings = future.result()
                self.warnings |= warnings
                return list(made)
        if isinstance(error, TargetError | InputError):
            raise error
        raise TargetError(f"a Dask worker failed: {error!r}")

    def interrupt(self) -> None:
        self.close()

    def finish(self) -> None:
        """The cluster serves the other workers until it is closed."""

    def close(self) -> None:
        with suppress(Exception):  # the scheduler may be gone
            self._client.close(timeout=CONNECT_SECONDS)

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        try:
            yield
        except (Exception, asyncio.CancelledError) as error:  # Dask has many for a lost scheduler
            message = f"cannot reach the Dask scheduler at {self._address}: {error}"
            raise InputError(without_secrets(message, self._address)) from None


class _Opaque:
    """Dask would look inside a list, and take some tuples for tasks."""

    def __init__(self, runs: Sequence[Run]) -> None:
        self.runs = runs


class _ProcessPool(distributed.WorkerPlugin):
    def __init__(self, pickled: PickledTarget, timeout: float | None) -> None:
        self._pickled, self._timeout = pickled, timeout
        self._idle: list[WorkerProcess] = []
        self._all: list[WorkerProcess] = []

    def make(self, runs: Sequence[Run]) -> tuple[list[Attempt], frozenset[str]]:
        try:
            process = self._idle.pop()
        except IndexError:
            self._all.append(process := WorkerProcess(self._pickled, self._timeout, threads=1))
        made = process.make(runs)
        self._idle.append(process)
        return made, process.warnings

    def teardown(self, worker: distributed.Worker) -> None:
        for process in self._all:
            process.interrupt()
        while self._idle:
            self._idle.pop().finish()


def _make(name: str, chunk: _Opaque) -> Any:
    pool: Any = distributed.get_worker().plugins[name]
    return pool.make(chunk.runs)


def _clean_up_plugin(owner: str, name: str) -> distributed.SchedulerPlugin:
    class CleanUp(distributed.SchedulerPlugin):  # local, so that it is sent by value
        def remove_client(self, scheduler: Any, client: str) -> None:
            if client == owner:
                scheduler.remove_plugin(f"{name}-clean-up")
                self.removal = asyncio.ensure_future(scheduler.unregister_worker_plugin(None, name))

    return CleanUp()
