"""A process of its own for the target, so that a run can be ended, or crash, alone.

It receives the target once. It reports each run as it ends, so the run in flight is always known.
"""

import logging
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import IO, Any

from tuning.core.errors import TargetError
from tuning.core.target import Run
from tuning.execution.attempts import Attempt, Failure, attempts
from tuning.targets.processes import Guarded, fate

_THREAD_LIMITS = ("OMP", "OPENBLAS", "MKL", "NUMBA", "NUMEXPR")
_READY, _DONE, _DIED, _LATE = "ready", "done", "died", "late"

log = logging.getLogger("tuning")


class Child:
    """Started when first needed, and again after it has died."""

    def __init__(self, shipment: bytes, timeout: float | None, threads: int) -> None:
        self._shipment, self._timeout, self._threads = shipment, timeout, threads
        self._guarded: Guarded | None = None
        self._is_closed = False

    def make(self, runs: Sequence[Run]) -> list[Attempt]:
        """A crash is blamed on a run only if it recurs in a fresh process."""
        made = self._make(runs)
        if isinstance(last := made[-1], Failure) and last.cause == "crash":
            made[-1:] = self._make([runs[len(made) - 1]])
            if not isinstance(made[-1], Failure):
                log.warning("A run was made again, with success, after %s.", last.message)
        return made

    def start(self) -> None:
        if self._guarded:
            return
        limits = {f"{name}_NUM_THREADS": str(self._threads) for name in _THREAD_LIMITS}
        path = os.pathsep.join(os.path.abspath(folder) for folder in sys.path)  # noqa: PTH100
        self._guarded = Guarded(
            [sys.executable, "-u", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=limits | dict(os.environ) | {"PYTHONPATH": path},
        )
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        listening = (self._guarded.process.stdout, self._replies)
        threading.Thread(target=_listen, args=listening, daemon=True).start()
        self._send(self._shipment)
        if (reply := self._receive(None)) != _READY:
            ending = self._end()
            raise TargetError(
                f"a worker cannot load the target: {ending if reply == _DIED else reply}"
            )

    def close(self) -> None:
        """From any thread."""
        self._is_closed = True
        if guarded := self._guarded:
            guarded.kill()

    def finish(self) -> None:
        """From the thread that uses it. The target gets a moment to tidy up."""
        if self._guarded:
            self._end(patience=1)

    def _make(self, runs: Sequence[Run]) -> list[Attempt]:
        self.start()
        self._send(pickle.dumps(runs))
        made: list[Attempt] = []
        while (reply := self._receive(self._timeout)) != _DONE:
            if reply == _LATE:
                self._end()
                return [*made, Failure("time-out", f"the run timed out after {self._timeout:g} s")][
                    : len(runs)
                ]
            if reply == _DIED:
                ending = self._end(patience=1)
                return [*made, Failure("crash", f"its worker process died: it {ending}")][
                    : len(runs)
                ]
            made.append(reply)
        return made

    def _send(self, data: bytes) -> None:
        if self._guarded and (pipe := self._guarded.process.stdin):
            with suppress(OSError):  # it has died, as its reply will show
                pipe.write(data)
                pipe.flush()

    def _receive(self, timeout: float | None) -> Any:
        deadline = time.monotonic() + (timeout or float("inf"))
        while self._guarded and not self._is_closed:
            has_ended = self._guarded.process.poll() is not None  # its children may hold the pipe
            with suppress(queue.Empty):
                reply = self._replies.get(timeout=max(0, min(0.5, deadline - time.monotonic())))
                if not self._is_closed:
                    return reply
            if has_ended or time.monotonic() >= deadline:
                return _DIED if has_ended else _LATE
        self._end()
        raise TargetError("the study is stopping")

    def _end(self, patience: float = 0) -> str:
        if not (guarded := self._guarded):
            return "has ended"
        with suppress(OSError, subprocess.TimeoutExpired):
            if guarded.process.stdin:
                guarded.process.stdin.close()
            guarded.process.wait(patience)
        guarded.kill()
        self._guarded = None
        guarded.release()
        return fate(guarded.process.returncode)


def _listen(pipe: IO[bytes], replies: "queue.SimpleQueue[Any]") -> None:
    with pipe, suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            replies.put(pickle.load(pipe))
    replies.put(_DIED)


def serve() -> None:
    """The child's side. The target reads nothing, and what it prints goes to stderr."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    def reply(message: object) -> None:
        replies.write(pickle.dumps(message))
        replies.flush()

    with requests, replies, suppress(EOFError, BrokenPipeError):
        try:
            target = pickle.load(requests)
            target.warm_up()
        except Exception as error:
            return reply(repr(error))
        reply(_READY)
        while True:
            for attempt in attempts(target, pickle.load(requests)):
                reply(attempt)
            reply(_DONE)
