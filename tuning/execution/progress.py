"""Progress on stderr: a bar in a terminal, and an occasional line in a log."""

import time
from datetime import timedelta
from types import TracebackType
from typing import Self

from rich import progress
from rich.console import Console
from rich.table import Column

from tuning.core.history import TUNING
from tuning.core.text import duration, printable, shortened

_SECONDS_BETWEEN_LINES = 30


class Progress:
    def __init__(self, total: int, done: int = 0, *, quiet: bool) -> None:
        console = Console(stderr=True, quiet=quiet)
        self._bar = progress.Progress(
            progress.TextColumn("{task.description:<10}"),
            progress.BarColumn(16),
            progress.MofNCompleteColumn(),
            progress.TextColumn("runs,"),
            progress.TimeRemainingColumn(),
            progress.TextColumn("left"),
            progress.TextColumn(
                "{task.fields[incumbent]}", markup=False, table_column=Column(ratio=1, no_wrap=True)
            ),
            console=console,
            transient=True,
            expand=True,
            disable=quiet or not console.is_terminal,
            refresh_per_second=4,
            speed_estimate_period=24 * 3600,  # a single run may take an hour
        )
        self._task = self._bar.add_task("", total=total, completed=done, incumbent="")
        self._incumbent = ""
        self._phases: set[str] = set()
        self._last_line = 0.0

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def expect(self, total: int) -> None:
        self._bar.update(self._task, total=total)

    def say(self, line: str) -> None:
        self._bar.console.print(
            printable(line), highlight=False, markup=False, emoji=False, soft_wrap=True
        )

    def announce_time(self, seconds: float) -> None:
        self.say(f"Expected time: about {duration(seconds)}.")

    def show_incumbent(self, configuration: str) -> None:
        self._incumbent = f"best so far (provisional): {configuration}"
        self._bar.update(self._task, incumbent=shortened(self._incumbent, 200))

    def advance(self, phase: str, runs: int) -> None:
        self._bar.update(self._task, description=phase, advance=runs)
        is_due = (
            phase not in self._phases or time.monotonic() - self._last_line > _SECONDS_BETWEEN_LINES
        )
        if self._bar.disable and is_due:
            self._phases.add(phase)
            self._last_line = time.monotonic()
            task = self._bar.tasks[0]
            left = f", {timedelta(seconds=task.time_remaining)} left" if task.time_remaining else ""
            line = f"{phase}: {task.completed:,.0f} of {task.total:,.0f} runs{left}"
            self.say(f"{line}; {self._incumbent}" if self._incumbent and phase in TUNING else line)
