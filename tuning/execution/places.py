"""Where a worker makes its runs: in this process, or in a child of its own."""

import logging
import os
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from typing import Protocol

import cloudpickle

from tuning.core.errors import InputError, option
from tuning.core.target import Run, Target
from tuning.core.text import printable
from tuning.execution.attempts import Attempt, attempts, describe

log = logging.getLogger("tuning")


class Place(Protocol):
    def start(self) -> None: ...

    def make(self, runs: Sequence[Run]) -> list[Attempt]:
        """The first of the runs, and as many more as `attempts` makes."""

    def close(self) -> None:
        """End the run in flight, from any thread."""

    def finish(self) -> None:
        """Tidy up, in the worker's own thread."""


class Here:
    def __init__(self, target: Target) -> None:
        self._target = target

    def start(self) -> None:
        """Nothing is to be started."""

    def make(self, runs: Sequence[Run]) -> list[Attempt]:
        return list(attempts(self._target, runs))

    def close(self) -> None:
        self._target.stop()

    def finish(self) -> None:
        """Nothing is left to tidy."""


class Witnessed(Here):
    """A run here can take the study down with it. A witness outside then names that run."""

    def __init__(self, target: Target) -> None:
        super().__init__(target)
        self._advice = (
            f"If that run is at fault, {option('on_failure', 'reject')} goes on without it."
        )
        self._witness = subprocess.Popen(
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
        if self._witness.stdin:
            with suppress(OSError):
                self._witness.stdin.write(
                    f"{line if line.isprintable() else printable(line)}\n".encode()
                )

    def finish(self) -> None:
        with suppress(OSError):
            os.killpg(self._witness.pid, 9)  # a fork of ours may hold its input open
        self._witness.communicate()


def pack(target: Target) -> bytes:
    try:
        return bytes(cloudpickle.dumps(target))
    except Exception as error:  # each library has its own way to refuse
        raise InputError(
            f"the target cannot be sent to workers ({error}). "
            f"Use {option('jobs', 1)}, with no run_timeout"
        ) from None
