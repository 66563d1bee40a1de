"""Running a command with no shell, in a process group that ends with it."""

import errno
import os
import signal
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

from tuning.core.errors import RunError

_KEPT_BYTES = 8_000  # of the end of each output

# A guard leads the group that a command joins, and is there first, so no moment is unguarded. It
# ends the group when its input closes, as it does however the study dies, or when the command
# wants the terminal, for which it would wait for ever. It is told the command's number, as a
# command may go on to make a group of its own: `timeout` does.
_GUARD = "trap : TTIN TTOU; read -r own; read -r _; kill -s KILL -- ${own:+-$own} 0"


class Guarded:
    """A process that cannot outlive this one, and that is ended with all that it has started."""

    def __init__(self, arguments: Sequence[str], **options: Any) -> None:
        self._guard = None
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

    def kill(self) -> None:
        if self._guard and self._guard.returncode is None:
            for leader in (self.process, self._guard):
                with suppress(OSError):
                    os.killpg(leader.pid, signal.SIGKILL)
        self.process.kill()

    def release(self) -> None:
        """Once the process has ended or been killed. What it left running is left alone."""
        self.process.wait()
        if self._guard:
            with self._guard:
                self._guard.kill()


def fate(code: int) -> str:
    return f"exited with {code}" if code >= 0 else f"was killed by signal {-code}"


class Ending(NamedTuple):
    fault: RunError | None
    stdout: str
    stderr: str


class Processes:
    """The commands in flight. A copy sent to another process starts with none."""

    def __init__(self) -> None:
        self._running: set[Guarded] = set()
        self._is_stopped = False

    def __reduce__(self) -> tuple[Any, ...]:
        return Processes, ()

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
                return Ending(RunError(f"cannot be given {name}: {error.strerror}"), "", "")
            try:
                fault = self._finish(_start(arguments, options), timeout)
            except OSError as error:
                hint = " (check its #! line, and that its lines do not end in CRLF)"
                fault = RunError(f"cannot be started: {error.strerror}{hint}")
            return Ending(fault, _tail(stdout), _tail(stderr))

    def stop(self) -> None:
        self._is_stopped = True
        for command in self._running.copy():
            command.kill()

    def _finish(self, command: Guarded, timeout: float | None) -> RunError | None:
        """Wait for a command, and say what went wrong."""
        self._running.add(command)
        try:
            if self._is_stopped:
                command.kill()
            if not (code := command.process.wait(timeout)):
                return None
            return RunError(fate(code), "crash" if code < 0 else "exit code")
        except subprocess.TimeoutExpired:
            return RunError(f"timed out after {timeout:g} s", "time-out")
        finally:
            if command.process.poll() != 0:  # one that succeeded may have started a server
                command.kill()
            self._running.remove(command)
            command.release()


def _start(arguments: Sequence[str], options: dict[str, Any]) -> Guarded:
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
