"""A Dask cluster as the place of the runs.

A plugin brings the target to each worker once, and keeps children there that make the runs. The
scheduler removes it when the study's client leaves, however it does, and that ends the children.
"""

import asyncio
import logging
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import distributed

from tuning.core.errors import InputError, TargetError, option
from tuning.core.target import Run
from tuning.core.text import without_secrets
from tuning.execution.attempts import Attempt
from tuning.execution.child import Child

CONNECT_SECONDS = 5

log = logging.getLogger("tuning")


class Cluster:
    def __init__(self, address: str, shipment: bytes, timeout: float | None) -> None:
        if "@" in address:
            raise InputError(
                f"{option('scheduler')} takes no user or password; Dask authenticates by TLS"
            )
        self._address, self._name = address, f"tuning-{uuid.uuid4().hex}"
        with self._reaching():
            self._client = distributed.Client(
                address, timeout=CONNECT_SECONDS, set_as_default=False
            )
            self._client.register_plugin(
                _janitor(self._client.id, self._name), f"{self._name}-janitor"
            )
            self._client.register_plugin(_Crew(shipment, timeout), self._name)
        if not self.threads():
            log.warning("Waiting for a worker to join the Dask cluster.")

    def threads(self) -> int:
        with self._reaching():
            return sum(self._client.nthreads().values())

    def start(self) -> None:
        """The workers start their children as they need them."""

    def make(self, runs: Sequence[Run]) -> list[Attempt]:
        with self._reaching():
            future = self._client.submit(_make, self._name, _Parcel(runs), pure=False)
            if (error := future.exception()) is None:
                return list(future.result())
        raise (
            error
            if isinstance(error, TargetError)
            else TargetError(f"a Dask worker failed: {error!r}")
        )

    def close(self) -> None:
        with suppress(Exception):  # the scheduler may be gone
            self._client.close(timeout=CONNECT_SECONDS)

    def finish(self) -> None:
        """The cluster serves the other workers until it is closed."""

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        try:
            yield
        except (Exception, asyncio.CancelledError) as error:  # Dask has many for a lost scheduler
            message = f"cannot reach the Dask scheduler at {self._address}: {error}"
            raise InputError(without_secrets(message, self._address)) from None


class _Parcel:
    """Dask would look inside a list, and take some tuples for tasks."""

    def __init__(self, runs: Sequence[Run]) -> None:
        self.runs = runs


class _Crew(distributed.WorkerPlugin):
    def __init__(self, shipment: bytes, timeout: float | None) -> None:
        self._shipment, self._timeout = shipment, timeout
        self._idle: list[Child] = []
        self._all: list[Child] = []

    def make(self, runs: Sequence[Run]) -> list[Attempt]:
        try:
            child = self._idle.pop()
        except IndexError:
            self._all.append(child := Child(self._shipment, self._timeout, threads=1))
        made = child.make(runs)
        self._idle.append(child)
        return made

    def teardown(self, worker: distributed.Worker) -> None:
        for child in self._all:
            child.close()
        while self._idle:
            self._idle.pop().finish()


def _make(name: str, parcel: _Parcel) -> list[Attempt]:
    crew: Any = distributed.get_worker().plugins[name]
    return list(crew.make(parcel.runs))


def _janitor(owner: str, name: str) -> distributed.SchedulerPlugin:
    class Janitor(distributed.SchedulerPlugin):  # local, so that it is sent by value
        def remove_client(self, scheduler: Any, client: str) -> None:
            if client == owner:
                scheduler.remove_plugin(f"{name}-janitor")
                self.removal = asyncio.ensure_future(scheduler.unregister_worker_plugin(None, name))

    return Janitor()
