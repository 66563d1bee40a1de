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
from collections.abc import Sequence
from contextlib import suppress
from typing import IO, Any

from tuning.core.errors import InputError, TargetError, option
from tuning.core.runs import Run
from tuning.core.stopwatch import Stopwatch
from tuning.execution.attempts import Attempt, Failure, attempts
from tuning.execution.pickling import PickledTarget, load_target
from tuning.targets.program.processes import Guarded, describe_exit

_THREAD_LIMITS = (
    *(f"{name}_NUM_THREADS" for name in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")),
    "VECLIB_MAXIMUM_THREADS",
)
_READY, _DONE, _DIED, _LATE = "ready", "done", "died", "late"
# Python may print while it starts, before the worker has moved its output. The replies begin here.
_FIRST_LINE = b"-- the replies of a tuning worker follow --\n"
# With -P and the caller's path, the worker imports what the caller would.
_COMMAND = f"import sys; sys.path[:0] = sys.argv[1:]; from {__name__} import serve; serve()"

log = logging.getLogger("tuning")


class WorkerProcess:
    """An executor whose process is started when it is first needed, and again after it has died.

    A run is ended after `timeout` seconds. Numerical libraries get so many `threads`.
    """

    def __init__(self, pickled: PickledTarget, timeout: float | None, threads: int) -> None:
        self._pickled, self._timeout, self._threads = pickled, timeout, threads
        self._guarded: Guarded | None = None
        self._is_closed = False
        self._one_job = option("jobs", 1)  # only the caller's thread knows how it is spelt
        self.warnings: frozenset[str] = frozenset()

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
        self._guarded = Guarded(
            [sys.executable, "-P", "-u", "-c", _COMMAND, *self._pickled.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=dict.fromkeys(_THREAD_LIMITS, str(self._threads)) | dict(os.environ),
        )
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        listening = (self._guarded.process.stdout, self._replies)
        threading.Thread(target=_listen, args=listening, daemon=True).start()
        self._send(self._pickled)
        if (reply := self._receive(None)) != _READY:
            ending = self._end()
            raise TargetError(
                f"a worker cannot load the target: {ending if reply == _DIED else reply}\n"
                f"Try one job: {self._one_job}."
            )

    def interrupt(self) -> None:
        self._is_closed = True
        if guarded := self._guarded:
            guarded.kill()

    def finish(self) -> None:
        """The target gets a moment to tidy up."""
        if self._guarded:
            self._end(patience=1)

    def _make(self, runs: Sequence[Run]) -> list[Attempt]:
        self.start()
        self._send(runs)
        made: list[Attempt] = []
        while (reply := self._receive(self._timeout)) != _DONE:
            if reply == _LATE:
                self._end()
                reply = Failure("time-out", f"the run timed out after {self._timeout:g} s")
            elif reply == _DIED:
                reply = Failure("crash", f"its worker process died: it {self._end(patience=1)}")
            made.append(reply)
            if not self._guarded:
                break
        return made[: len(runs)]  # it may have died after its last run

    def _send(self, request: object) -> None:
        if self._guarded and (pipe := self._guarded.process.stdin):
            with suppress(OSError):  # it has died, as its reply will show
                pickle.dump(request, pipe, pickle.HIGHEST_PROTOCOL)
                pipe.flush()

    def _receive(self, timeout: float | None) -> Any:
        """The next reply, or the reason that there is none."""
        stopwatch = Stopwatch()
        while self._guarded and not self._is_closed:
            has_ended = self._guarded.process.poll() is not None  # its children may hold the pipe
            try:
                reply = self._replies.get(timeout=stopwatch.next_wait(timeout))
            except queue.Empty:
                if has_ended or not stopwatch.next_wait(timeout):
                    return _DIED if has_ended else _LATE
                continue
            if isinstance(reply, Warning):
                self.warnings |= {str(reply)}
            elif isinstance(reply, Exception):
                raise reply
            elif not self._is_closed:
                return reply
        self._end()
        raise TargetError("the study is stopping")

    def _end(self, patience: float = 0) -> str:
        if not (guarded := self._guarded):
            return "has ended"
        with suppress(OSError, subprocess.TimeoutExpired):
            if guarded.process.stdin:
                guarded.process.stdin.close()
            guarded.process.wait(patience)
        guarded.kill(whole_tree=guarded.process.returncode != 0)
        self._guarded = None
        guarded.release()
        return describe_exit(guarded.process.returncode)


def _listen(pipe: IO[bytes], replies: "queue.SimpleQueue[Any]") -> None:
    with pipe, suppress(EOFError, OSError, pickle.UnpicklingError):
        for line in pipe:
            if line.endswith(_FIRST_LINE):
                break
        while True:
            replies.put(pickle.load(pipe))
    replies.put(_DIED)


def serve() -> None:
    """The worker's side. The target reads nothing, and what it prints goes to stderr."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    replies.write(_FIRST_LINE)

    def reply(message: object) -> None:
        replies.write(pickle.dumps(message))
        replies.flush()

    with (
        suppress(EOFError, BrokenPipeError),
        requests,
        replies,
    ):  # closing flushes, and can fail too
        try:
            target = load_target(pickle.load(requests), lambda text: reply(Warning(text)))
            target.compiler.warm_up()
        except Exception as error:
            return reply(repr(error))
        reply(_READY)
        while True:
            try:
                for attempt in attempts(target, pickle.load(requests)):
                    reply(attempt)
            except (InputError, TargetError) as error:  # these stop the study, unlike a failure
                return reply(error)
            reply(_DONE)
