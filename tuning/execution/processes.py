"""Running a command with no shell, in a process group that ends with it."""

import os
import signal
import subprocess
import sys
import tempfile
import threading
import weakref
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

_KEPT_BYTES = 8_000  # of the end of each output


class Ending(NamedTuple):
    fault: str | None
    stdout: str
    stderr: str


class Processes:
    """The commands in flight. A copy sent to another process starts with none."""

    def __init__(self) -> None:
        self._running: set[subprocess.Popen[bytes]] = set()
        self._reaper: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        self._is_stopped = False

    def __reduce__(self) -> tuple[Any, ...]:
        return Processes, ()

    def run(self, arguments: Sequence[str], folder: Path, timeout: float | None) -> Ending:
        # Files, not pipes: a pipe would keep us waiting for any child that inherits it.
        with tempfile.TemporaryFile() as stdout, tempfile.TemporaryFile() as stderr:
            try:
                process = self._start(arguments, folder, stdout, stderr)
            except OSError as error:
                hint = " (check its #! line, and that its lines do not end in CRLF)"
                return Ending(f"cannot be started: {error.strerror}{hint}", "", "")
            try:
                code = process.wait(timeout)
                fault = f"exited with {code}" if code > 0 else f"was killed by signal {-code}"
                fault_or_none = fault if code else None
            except subprocess.TimeoutExpired:
                fault_or_none = f"timed out after {timeout:g} s"
            finally:
                self._end(process)
            return Ending(fault_or_none, _tail(stdout), _tail(stderr))

    def stop(self) -> None:
        with self._lock:
            self._is_stopped = True
            running = list(self._running)
        for process in running:
            self._end(process)

    def _start(
        self, arguments: Sequence[str], folder: Path, stdout: IO[bytes], stderr: IO[bytes]
    ) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._is_stopped:
                raise OSError(0, "the study is stopping")
            self._tell_reaper("")  # it must be there before the command is
            process = subprocess.Popen(
                arguments,
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                start_new_session=True,
            )
            self._running.add(process)
            self._tell_reaper(f"+{process.pid}\n")
        return process

    def _end(self, process: subprocess.Popen[bytes]) -> None:
        with self._lock:
            if process not in self._running:
                return
            self._running.remove(process)
            if process.poll() != 0:  # one that succeeded may have started a server for the next
                with suppress(OSError):
                    os.killpg(process.pid, signal.SIGKILL) if os.name == "posix" else process.kill()
            self._tell_reaper(f"-{process.pid}\n")
        process.wait()

    def _tell_reaper(self, line: str) -> None:
        if os.name != "posix":
            return
        if self._reaper is None:
            script = [sys.executable, "-I", "-S", str(Path(__file__).with_name("reaper.py"))]
            nowhere = subprocess.DEVNULL
            self._reaper = subprocess.Popen(
                script,
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=nowhere,
                stderr=nowhere,
                start_new_session=True,
            )
            weakref.finalize(self, self._reaper.communicate)
        if self._reaper.stdin is not None:
            with suppress(BrokenPipeError):
                self._reaper.stdin.write(line.encode())


def _tail(file: IO[bytes]) -> str:
    size = file.seek(0, os.SEEK_END)
    file.seek(max(0, size - _KEPT_BYTES))
    return "... " * (size > _KEPT_BYTES) + file.read().decode("utf-8-sig", errors="replace")
