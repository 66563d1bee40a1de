"""A joblib backend for a Dask cluster.

joblib's own runs locally when the cluster has a single thread, and waits for ever when the
scheduler dies or gives up on a task. Here every ending of a task reaches joblib.
"""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from joblib import ParallelBackendBase

from tuning.core.errors import InputError, TargetError, option
from tuning.core.text import without_secrets

CONNECT_SECONDS = 5

log = logging.getLogger("tuning")


class DaskBackend(ParallelBackendBase):  # type: ignore[misc]
    supports_retrieve_callback = True

    def __init__(self, address: str) -> None:
        super().__init__()
        try:
            import distributed
        except ImportError:
            raise InputError(
                f"{option('scheduler')} needs Dask: pip install 'dask[distributed]'"
            ) from None
        self._address = address
        if "@" in address:
            raise InputError(
                f"{option('scheduler')} takes no user or password; Dask authenticates by TLS"
            )
        try:
            self._client = distributed.Client(
                address, timeout=CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError, RuntimeError, TypeError) as error:
            raise self._unreachable(error) from None

    def _unreachable(self, error: BaseException) -> InputError:
        message = f"cannot reach the Dask scheduler at {self._address}: {error}"
        return InputError(without_secrets(message, self._address))

    def effective_n_jobs(self, n_jobs: int | None) -> int:
        try:
            if not self._client.nthreads():
                log.warning("Waiting for a worker to join the Dask cluster.")
                self._client.wait_for_workers(1)
            return max(2, sum(self._client.nthreads().values()))  # with 1, joblib would run here
        except (OSError, RuntimeError) as error:
            raise self._unreachable(error) from None

    def submit(self, func: Callable[[], Any], callback: Callable[[Any], None]) -> Any:
        try:
            future = self._client.submit(func, pure=False)
        except Exception as error:  # joblib may call this in a thread that nobody watches
            callback(error)
            return error
        future.add_done_callback(callback)
        return future

    def retrieve_result_callback(self, future: Any) -> Any:
        if isinstance(future, Exception):
            raise self._unreachable(future)
        if future.status == "error":
            raise TargetError(f"a Dask worker failed: {future.exception()!r}")
        try:
            return future.result()
        except Exception as error:
            raise self._unreachable(error) from None

    def close(self) -> None:
        with suppress(Exception):  # the scheduler may be gone
            self._client.close(timeout=CONNECT_SECONDS)
