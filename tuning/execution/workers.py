"""Where runs are made. No worker outlives its study."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import joblib
from joblib.externals.loky import get_reusable_executor

from tuning.execution.dask_backend import DaskBackend


@dataclass(frozen=True)
class Workers:
    count: int
    share_memory: bool
    options: dict[str, Any]

    def parallel(self) -> Any:
        """A `joblib.Parallel` that yields each result as it ends."""
        # A cluster may grow, so it is given more than it can take at once.
        ahead = "4 * n_jobs" if isinstance(self.options["backend"], DaskBackend) else "2 * n_jobs"
        return joblib.Parallel(
            self.count,
            return_as="generator_unordered",
            batch_size=1,
            pre_dispatch=ahead,
            **self.options,
        )


@contextmanager
def start_workers(jobs: int, scheduler: str | None, *, prefer_threads: bool) -> Iterator[Workers]:
    count = joblib.effective_n_jobs(jobs)
    with ExitStack() as stack:
        if scheduler:
            backend = DaskBackend(scheduler)
            stack.callback(backend.close)
            yield Workers(backend.effective_n_jobs(-1), False, {"backend": backend})
        elif prefer_threads or count == 1:
            yield Workers(count, True, {"backend": "threading"})
        else:
            stack.callback(lambda: get_reusable_executor(reuse=True).shutdown(kill_workers=True))
            watch = {"initializer": _die_with_parent, "initargs": (os.getpid(),)}
            yield Workers(count, False, {"backend": "loky", **watch})


def _die_with_parent(parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches all, and the parent handles it
    if os.name == "posix":  # elsewhere an orphan keeps its parent's number
        threading.Thread(target=watch, daemon=True).start()
