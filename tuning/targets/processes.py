"""Running a command with no shell, in a process group that ends with it."""

import os
import signal
import subprocess
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

_KEPT_BYTES = 8_000  # of the end of each output

# A guard leads the group that a command joins, and is there first, so no moment is unguarded. It
# ends the group when its input closes, as it does however the study dies, or when the command
# wants the terminal, for which it would wait for ever. It is told the command's number, as a
# command may go on to make a group of its own: `timeout` does.
_GUARD = "trap : TTIN TTOU; read -r own; read -r _; kill -s KILL -- ${own:+-$own} 0"

_Process = subprocess.Popen[bytes]


class Ending(NamedTuple):
    fault: str | None
    stdout: str
    stderr: str


class Processes:
    """The commands in flight. A copy sent to another process starts with none."""

    def __init__(self) -> None:
        self._guards: dict[_Process, _Process | None] = {}
        self._lock = threading.Lock()
        self._is_stopped = False

    def __reduce__(self) -> tuple[Any, ...]:
        return Processes, ()

    def run(self, arguments: Sequence[str], folder: Path, timeout: float | None) -> Ending:
        # Files, not pipes: a pipe would keep us waiting for any child that inherits it.
        with tempfile.TemporaryFile() as stdout, tempfile.TemporaryFile() as stderr:
            try:
                with _guard() as guard:
                    process = self._start(arguments, folder, guard, stdout, stderr)
                    fault = self._finish(process, timeout)
            except OSError as error:
                hint = " (check its #! line, and that its lines do not end in CRLF)"
                fault = f"cannot be started: {error.strerror}{hint}"
            return Ending(fault, _tail(stdout), _tail(stderr))

    def stop(self) -> None:
        with self._lock:
            self._is_stopped = True
            for process, guard in self._guards.items():
                _kill(process, guard)

    def _start(
        self,
        arguments: Sequence[str],
        folder: Path,
        guard: _Process | None,
        stdout: IO[bytes],
        stderr: IO[bytes],
    ) -> _Process:
        with self._lock:
            if self._is_stopped:
                raise OSError(0, "the study is stopping")
            process = subprocess.Popen(
                arguments,
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                process_group=guard.pid if guard else None,
            )
            self._guards[process] = guard
        if guard and guard.stdin:
            with suppress(BrokenPipeError):
                guard.stdin.write(b"%d\n" % process.pid)
        return process

    def _finish(self, process: _Process, timeout: float | None) -> str | None:
        """Wait for a command, and say what went wrong."""
        try:
            if not (code := process.wait(timeout)):
                return None
            return f"exited with {code}" if code > 0 else f"was killed by signal {-code}"
        except subprocess.TimeoutExpired:
            return f"timed out after {timeout:g} s"
        finally:
            with self._lock:
                guard = self._guards.pop(process)
            if process.poll() != 0:  # one that succeeded may have started a server for the next
                _kill(process, guard)
            process.wait()


@contextmanager
def _guard() -> Iterator[_Process | None]:
    if os.name != "posix":
        yield None
        return
    with subprocess.Popen(
        ["/bin/sh", "-c", _GUARD],
        bufsize=0,
        stdin=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        process_group=0,
    ) as guard:
        yield guard
        guard.kill()  # after an exception it is left to do its work


def _kill(process: _Process, guard: _Process | None) -> None:
    for leader in (process, guard) if guard else ():
        with suppress(OSError):
            os.killpg(leader.pid, signal.SIGKILL)
    process.kill()


def _tail(file: IO[bytes]) -> str:
    size = file.seek(0, os.SEEK_END)
    file.seek(max(0, size - _KEPT_BYTES))
    return "... " * (size > _KEPT_BYTES) + file.read().decode("utf-8-sig", errors="replace")
