"""A fork of the caller. It has all the caller's state, and a run in it cannot crash the caller."""

import gc
import multiprocessing
import os
import signal
import sys
import warnings
from contextlib import suppress
from typing import Any, NoReturn

from threadpoolctl import threadpool_limits

from tuning.core.errors import blaming_the_system
from tuning.core.runs import Run
from tuning.core.stopwatch import Stopwatch
from tuning.core.target import Target
from tuning.execution.attempts import Attempt, Failure, attempts
from tuning.targets.program.processes import start_guard


class Fork:
    """Make it before any thread is started, since a lock that a thread holds would stay held."""

    @blaming_the_system()
    def __init__(self, target: Target, threads: int) -> None:
        self._guard = start_guard()
        self._connection, theirs = multiprocessing.Pipe()
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning), theirs:
            self._pid = os.fork()  # type: ignore[attr-defined, unused-ignore]  # not on Windows
            if not self._pid:
                self._serve(target, threads, theirs)

    def make(self, run: Run, timeout: float) -> Attempt:
        stopwatch = Stopwatch()
        try:
            self._connection.send(run)
            while patience := stopwatch.next_wait(timeout):
                if self._connection.poll(patience):
                    attempt: Attempt = self._connection.recv()
                    return attempt
        except (EOFError, OSError):
            return Failure("crash", "the process died")
        return Failure("time-out", f"the run had not ended after {timeout:.0f} s")

    def close(self) -> None:
        """End it, with whatever its runs have started."""
        self._connection.close()
        with suppress(OSError):
            os.kill(self._pid, signal.SIGKILL)  # type: ignore[attr-defined, unused-ignore]
            os.waitpid(self._pid, 0)
        self._guard.communicate()

    def _serve(self, target: Target, threads: int, connection: Any) -> NoReturn:
        """It never returns, so that none of the caller's clean-up is done twice."""
        try:
            os.setpgid(0, self._guard.pid)  # type: ignore[attr-defined, unused-ignore]
            for inherited in (self._connection, self._guard.stdin):
                if inherited:
                    inherited.close()
            gc.freeze()  # collecting the caller's garbage could close or delete its files
            _silence()
            # A worker's BLAS threads decide its rounding. OpenMP's threads do not survive a fork.
            threadpool_limits({"blas": threads, "openmp": 1})
            while True:
                connection.send(next(attempts(target, [connection.recv()])))
        finally:
            os._exit(0)


def _silence() -> None:
    """The worker has printed whatever the run prints."""
    nowhere = os.open(os.devnull, os.O_RDWR)
    for descriptor in (0, 1, 2):
        os.dup2(nowhere, descriptor)
    sys.stdout = sys.stderr = os.fdopen(nowhere, "w", errors="ignore")
