"""Running a command with no shell, so that all it starts can be ended with it."""

import errno
import os
import queue
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

import psutil

from tuning.core.errors import RunError, blaming_the_system, is_a_shortage
from tuning.core.stopwatch import Stopwatch

_KEPT_BYTES = 2**26  # of the end of each output; a solver may print much after its cost
_STREAMS = {
    "<": ("stdin", "rb"),
    "2>": ("stderr", "wb"),
    "2>>": ("stderr", "ab"),
    "2>&1": ("stderr", ""),
}
_MARK = "TUNING_PROCESS"  # in the environment, by which an orphan is still known as a descendant
_CANNOT_RUN = (126, 127)  # how a shell says that it cannot find or start a program
# A scheduler signals a job's processes one by one. A command that SIGHUP, SIGINT or SIGTERM has
# ended is not reported until the study has had so long to get the signal too.
_JOB_SIGNALS, _GRACE_SECONDS = (1, 2, 15), 2

# A guard leads the group that a command joins, and is there first, so no moment is unguarded. It
# ends the group when its input closes, as it does however the study dies, or when the command
# wants the terminal, for which it would wait for ever. It is told the command's number, as a
# command may go on to make a group of its own: `timeout` does.
_GUARD = "trap : TTIN TTOU; read -r own; read -r _; kill -s KILL -- ${own:+-$own} 0"


def start_guard() -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        ["/bin/sh", "-c", _GUARD],
        bufsize=0,
        stdin=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        process_group=0,
    )


class Guarded:
    """A process that cannot outlive this one, and that is ended with all that it has started."""

    @blaming_the_system()
    def __init__(self, arguments: Sequence[str], **options: Any) -> None:
        self._guard, self._mark = None, uuid.uuid4().hex
        options["env"] = {**options.get("env", os.environ), _MARK: self._mark}
        if os.name == "posix":
            self._guard = start_guard()
        try:
            group = self._guard.pid if self._guard else None
            self.started = time.perf_counter()
            self.process = subprocess.Popen(arguments, process_group=group, **options)
        except BaseException:
            if self._guard:
                self._guard.communicate()  # with its input closed, it does its work
            raise
        if self._guard and self._guard.stdin:
            with suppress(BrokenPipeError):
                self._guard.stdin.write(b"%d\n" % self.process.pid)

    def kill(self, *, whole_tree: bool = True) -> None:
        """End the process and its group and, unless that is not worth a search, all descendants."""
        descendants = self._descendants() if whole_tree else []
        if sys.platform != "win32" and self._guard and self._guard.returncode is None:
            for leader in (self.process, self._guard):
                with suppress(OSError):
                    os.killpg(leader.pid, signal.SIGKILL)
        self.process.kill()
        for each in descendants:
            with suppress(psutil.Error, OSError):
                each.kill()

    def _descendants(self) -> list[psutil.Process]:
        """Each is stopped as it is found, so that none can start another unseen."""
        found: set[psutil.Process] = set()
        with suppress(OSError):  # no file can be opened; the process group must do
            while new := self._search() - found:
                found |= new
                for each in new:
                    with suppress(psutil.Error):
                        each.suspend()
        return list(found)

    def _search(self) -> set[psutil.Process]:
        found = set()
        for each in map(_process, psutil.pids()):
            with suppress(psutil.Error):
                is_ours = each and self.process.returncode is None and each.pid == self.process.pid
                if each and (is_ours or each.environ().get(_MARK) == self._mark):
                    found |= {each, *each.children(recursive=True)}
        return found

    def release(self) -> None:
        """Once the process has ended or been killed. What it left running is left alone."""
        self.process.wait()
        if self._guard:
            with self._guard:
                self._guard.kill()


def _process(pid: int) -> psutil.Process | None:
    with suppress(psutil.Error):
        return psutil.Process(pid)
    return None


def describe_exit(code: int) -> str:
    return f"exited with {code}" if code >= 0 else f"was killed by signal {-code}"


class Call(NamedTuple):
    arguments: Sequence[str]
    folder: Path
    timeout: float | None  # in seconds
    redirections: Mapping[str, str]  # file names, by the shell's symbol for the redirection
    is_timed: bool = False  # then it is made again if the job was suspended meanwhile


class Ending(NamedTuple):
    """How a command ended."""

    code: int | RunError  # its exit code, or why it has none
    stdout: str = ""
    stderr: str = ""
    seconds: float = 0.0  # by the clock

    def fault(self, accepted: Sequence[int] = (0,)) -> RunError | None:
        """What went wrong, in words that complete "the command ..."."""
        if isinstance(self.code, RunError):
            return self.code
        if self.code in accepted:
            return None
        cause = "crash" if self.code < 0 else "exit code"
        return RunError(describe_exit(self.code), cause, is_mistake=self.code in _CANNOT_RUN)


class Processes:
    """The commands in flight. A copy sent to another process starts with none."""

    def __init__(self) -> None:
        self._running: set[Guarded] = set()
        self._stopped = threading.Event()

    def __reduce__(self) -> tuple[Any, ...]:
        return Processes, ()

    @blaming_the_system()
    def run(self, call: Call) -> Ending:
        # Files, not pipes: a pipe would keep us waiting for any child that inherits it.
        with ExitStack() as files:
            stdout, stderr = (files.enter_context(tempfile.TemporaryFile()) for _ in range(2))
            options = {"stdin": subprocess.DEVNULL, "stdout": stdout, "stderr": stderr}
            try:
                options |= _redirected(call, stdout, files)
                command = _start(call.arguments, options | {"cwd": call.folder})
            except RunError as error:
                return Ending(error)
            stopwatch = Stopwatch()
            code, seconds = self._finish(command, call.timeout, stopwatch)
            if call.is_timed and stopwatch.was_suspended and not self._stopped.is_set():
                return self.run(call)
            return Ending(code, _tail(stdout), _tail(stderr), seconds)

    def stop(self) -> None:
        self._stopped.set()
        for command in self._running.copy():
            command.kill()

    def _finish(
        self, command: Guarded, timeout: float | None, stopwatch: Stopwatch
    ) -> tuple[int | RunError, float]:
        """Wait for a command. Return its exit code and its duration."""
        self._running.add(command)
        code = None
        try:
            if self._stopped.is_set():
                command.kill()
            if (seconds := _duration(command, timeout, stopwatch)) is None:
                return RunError(f"timed out after {timeout:g} s", "time-out"), timeout or 0.0
            code = command.process.wait()
            if -code in _JOB_SIGNALS or code - 128 in _JOB_SIGNALS:
                self._stopped.wait(_GRACE_SECONDS)
            return code, seconds
        finally:
            if code != 0:  # one that succeeded may have started a server
                command.kill(whole_tree=code is None or code < 0)
            self._running.remove(command)
            command.release()


def _duration(command: Guarded, timeout: float | None, stopwatch: Stopwatch) -> float | None:
    """None if it is still running after the time-out."""
    ended: queue.SimpleQueue[float] = queue.SimpleQueue()

    def wait() -> None:  # a thread of its own, since waiting with a time-out only polls
        command.process.wait()
        ended.put(time.perf_counter())

    threading.Thread(target=wait, daemon=True).start()
    while True:
        patience = stopwatch.next_wait(timeout)
        with suppress(queue.Empty):
            end = ended.get(timeout=patience)
            stopwatch.read()
            return end - command.started
        if not patience:
            return None


def _redirected(call: Call, stdout: IO[bytes], files: ExitStack) -> dict[str, IO[bytes]]:
    streams = {}
    for symbol, name in call.redirections.items():
        stream, mode = _STREAMS[symbol]
        try:
            streams[stream] = (
                files.enter_context((call.folder / name).open(mode)) if mode else stdout
            )
        except OSError as error:
            if is_a_shortage(error):
                raise
            raise RunError(f"cannot be given {name}: {error.strerror}", is_mistake=True) from None
    return streams


def is_bare_python(program: Path) -> bool:
    """Whether it is a Python script that the system cannot start, as it has no #! line."""
    if program.suffix.lower() == ".py":
        with suppress(OSError), program.open("rb") as file:
            return sys.platform == "win32" or file.read(2) != b"#!"
    return False


def _start(arguments: Sequence[str], options: dict[str, Any]) -> Guarded:
    if is_bare_python(options["cwd"] / arguments[0]):
        arguments = [sys.executable, *arguments]
    try:
        return Guarded(arguments, **options)
    except OSError as error:
        if error.errno == errno.ENOEXEC:  # a script with no #! line
            return Guarded(["/bin/sh", *arguments], **options)
        hint = "check its #! line, and that its lines do not end in CRLF"
        raise RunError(f"cannot be started: {error.strerror} ({hint})", is_mistake=True) from None


def _tail(file: IO[bytes]) -> str:
    size = file.seek(0, os.SEEK_END)
    file.seek(max(0, size - _KEPT_BYTES))
    data = file.read(_KEPT_BYTES)
    if size > _KEPT_BYTES:  # the first word may be a part of a number
        data = re.sub(rb"\A\S*", b"...", data)
    return data.decode("utf-8-sig", errors="replace")
