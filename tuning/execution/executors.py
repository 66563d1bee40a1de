"""An executor makes one worker's runs. Those here make them in this process."""

import os
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Protocol

from tuning.core.errors import option
from tuning.core.runs import Run
from tuning.core.target import Target
from tuning.core.text import printable
from tuning.execution.attempts import Attempt, attempts, describe


class Executor(Protocol):
    """All its methods but `interrupt` are called from its worker's thread."""

    warnings: frozenset[str]  # for the user, gathered so far

    def start(self) -> None:
        """Get ready, before there is a run to make."""

    def make(self, runs: Sequence[Run]) -> list[Attempt]:
        """Make the first of the runs, and as many more as `attempts.attempts` does."""

    def interrupt(self) -> None:
        """End the run in flight."""

    def finish(self) -> None:
        """Release what it holds, after its last run."""


class Workers:
    """The executors of a `Runner`. On this machine they are all there from the start."""

    def __init__(
        self,
        executors: Sequence[Executor],
        *,
        is_inline: bool = False,
        threads: int | None = None,
        is_out_of_process: bool = False,
    ) -> None:
        self._new = list(executors)
        self.threads = threads  # of each one's libraries; None unless it has a copy of the target
        self.is_inline = is_inline  # the one executor runs in the caller's own thread
        self.is_out_of_process = is_out_of_process  # in a way that one job would avoid

    def joined(self) -> list[Executor]:
        """An executor for each worker that has joined since the last call."""
        new, self._new = self._new, []
        return new

    def close(self) -> None:
        """Release what the executors share."""


class InProcess:
    """Makes the runs in this process."""

    warnings: frozenset[str] = frozenset()

    def __init__(self, target: Target) -> None:
        self._target = target

    def start(self) -> None:
        """Nothing is to be started."""

    def make(self, runs: Sequence[Run]) -> list[Attempt]:
        return list(attempts(self._target, runs))

    def interrupt(self) -> None:
        self._target.stop()

    def finish(self) -> None:
        """Nothing is held."""


class Watched(InProcess):
    """A run in this process can take the study down with it. A watchdog then names that run.

    The watchdog is a shell that prints the last line that it was sent once its input closes.
    """

    def __init__(self, target: Target) -> None:
        super().__init__(target)
        self._advice = (
            f"If that run is at fault, {option('on_failure', 'reject')} goes on without it."
        )
        self._watchdog = subprocess.Popen(
            ["/bin/sh", "-c", "tail -n 1 | grep . >&2"],
            bufsize=0,
            stdin=subprocess.PIPE,
            process_group=0,
        )

    def make(self, runs: Sequence[Run]) -> list[Attempt]:
        made, coming = [], attempts(self._target, runs)
        try:
            for run in runs:
                self._tell(
                    f"The study's process died during a run (on {describe(self._target, run)}). "
                    + self._advice
                )
                if (attempt := next(coming, None)) is None:
                    break
                made.append(attempt)
        finally:
            self._tell("")
        return made

    def _tell(self, line: str) -> None:
        if self._watchdog.stdin:
            with suppress(OSError):
                self._watchdog.stdin.write(
                    f"{line if line.isprintable() else printable(line)}\n".encode()
                )

    def finish(self) -> None:
        if sys.platform != "win32":
            with suppress(OSError):
                os.killpg(self._watchdog.pid, 9)  # a fork of ours may hold its input open
        self._watchdog.communicate()
