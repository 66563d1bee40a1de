"""Running a command with no shell, so that all it starts can be ended with it."""

import errno
import os
import signal
import subprocess
import sys
import tempfile
import threading
import uuid
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

import psutil

from tuning.core.errors import RunError, blaming_the_system, is_a_shortage
from tuning.core.stopwatch import Stopwatch

_KEPT_BYTES = 8_000  # of the end of each output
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


class Guarded:
    """A process that cannot outlive this one, and that is ended with all that it has started."""

    @blaming_the_system()
    def __init__(self, arguments: Sequence[str], **options: Any) -> None:
        self._guard, self._mark = None, uuid.uuid4().hex
        options["env"] = {**options.get("env", os.environ), _MARK: self._mark}
        if os.name == "posix":
            self._guard = subprocess.Popen(
                ["/bin/sh", "-c", _GUARD],
                bufsize=0,
                stdin=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                process_group=0,
            )
        try:
            group = self._guard.pid if self._guard else None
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


class Ending(NamedTuple):
    fault: RunError | None
    stdout: str
    stderr: str


class Processes:
    """The commands in flight. A copy sent to another process starts with none."""

    def __init__(self) -> None:
        self._running: set[Guarded] = set()
        self._stopped = threading.Event()

    def __reduce__(self) -> tuple[Any, ...]:
        return Processes, ()

    @blaming_the_system()
    def run(
        self,
        arguments: Sequence[str],
        folder: Path,
        timeout: float | None,
        redirections: Mapping[str, str],
    ) -> Ending:
        # Files, not pipes: a pipe would keep us waiting for any child that inherits it.
        with (
            tempfile.TemporaryFile() as stdout,
            tempfile.TemporaryFile() as stderr,
            ExitStack() as files,
        ):
            options = {
                "cwd": folder,
                "stdin": subprocess.DEVNULL,
                "stdout": stdout,
                "stderr": stderr,
            }
            try:
                for symbol, name in redirections.items():
                    stream, mode = (
                        ("stdin", "rb")
                        if symbol == "<"
                        else ("stderr", "wb" if symbol == "2>" else "ab")
                    )
                    options[stream] = (
                        stdout
                        if symbol == "2>&1"
                        else files.enter_context((folder / name).open(mode))
                    )
            except OSError as error:
                if is_a_shortage(error):
                    raise
                message = f"cannot be given {name}: {error.strerror}"
                return Ending(RunError(message, is_mistake=True), "", "")
            try:
                fault = self._finish(_start(arguments, options), timeout)
            except OSError as error:
                hint = " (check its #! line, and that its lines do not end in CRLF)"
                fault = RunError(f"cannot be started: {error.strerror}{hint}", is_mistake=True)
            return Ending(fault, _tail(stdout), _tail(stderr))

    def stop(self) -> None:
        self._stopped.set()
        for command in self._running.copy():
            command.kill()

    def _finish(self, command: Guarded, timeout: float | None) -> RunError | None:
        """Wait for a command, and say what went wrong."""
        self._running.add(command)
        try:
            if self._stopped.is_set():
                command.kill()
            if (code := _exit_code(command.process, timeout)) is None:
                return RunError(f"timed out after {timeout:g} s", "time-out")
            if -code in _JOB_SIGNALS or code - 128 in _JOB_SIGNALS:
                self._stopped.wait(_GRACE_SECONDS)
            cause = "crash" if code < 0 else "exit code"
            return (
                RunError(describe_exit(code), cause, is_mistake=code in _CANNOT_RUN)
                if code
                else None
            )
        finally:
            if command.process.poll() != 0:  # one that succeeded may have started a server
                command.kill()
            self._running.remove(command)
            command.release()


def _exit_code(process: "subprocess.Popen[bytes]", timeout: float | None) -> int | None:
    """None if it is still running after the time-out."""
    if timeout is None:
        return process.wait()
    stopwatch = Stopwatch()
    while wait := stopwatch.next_wait(timeout):
        with suppress(subprocess.TimeoutExpired):
            return process.wait(wait)
    return process.poll()


def is_bare_python(program: Path) -> bool:
    """Whether it is a Python script that the system cannot start, as it has no #! line."""
    if program.suffix.lower() == ".py":
        with suppress(OSError), program.open("rb") as file:
            return sys.platform == "win32" or file.read(2) != b"#!"
    return False


def _start(arguments: Sequence[str], options: dict[str, Any]) -> Guarded:
    if is_bare_python(options["cwd"] / arguments[0]):
        return Guarded([sys.executable, *arguments], **options)
    try:
        return Guarded(arguments, **options)
    except OSError as error:
        if error.errno != errno.ENOEXEC:
            raise
        return Guarded(["/bin/sh", *arguments], **options)  # a script with no #! line


def _tail(file: IO[bytes]) -> str:
    size = file.seek(0, os.SEEK_END)
    file.seek(max(0, size - _KEPT_BYTES))
    return "... " * (size > _KEPT_BYTES) + file.read().decode("utf-8-sig", errors="replace")
