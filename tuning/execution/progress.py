"""Progress on stderr: a bar in a terminal, and an occasional line in a log."""

import bisect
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
_RUNS_FOR_A_PACE, _SHARE_FOR_A_PACE = 200, 0.05  # whichever is reached first


class Pace:
    """Seconds for each run, over the later half of them, as the first ones include compiling."""

    def __init__(self) -> None:
        self._runs, self._times = list[int](), list[float]()

    def add(self, runs: int, now: float) -> None:
        self._runs.append(runs + sum(self._runs[-1:]))
        self._times.append(now)

    def seconds(self, total: float) -> float | None:
        """None until enough of the `total` have been made."""
        made = sum(self._runs[-1:])
        half = bisect.bisect_left(self._runs, made / 2)
        if (
            made < min(_RUNS_FOR_A_PACE, max(4, _SHARE_FOR_A_PACE * total))
            or self._runs[half] == made
        ):
            return None
        return (self._times[-1] - self._times[half]) / (made - self._runs[half])


class Progress:
    def __init__(self, total: int, done: int = 0, *, quiet: bool) -> None:
        console = Console(stderr=True, quiet=quiet)
        self._bar = progress.Progress(
            progress.TextColumn("{task.description:<10}"),
            progress.BarColumn(16),
            progress.MofNCompleteColumn(),
            progress.TextColumn("runs{task.fields[left]}"),
            progress.TextColumn(
                "{task.fields[incumbent]}", markup=False, table_column=Column(ratio=1, no_wrap=True)
            ),
            console=console,
            transient=True,
            expand=True,
            disable=quiet or not console.is_terminal,
            refresh_per_second=4,
        )
        self._task = self._bar.add_task("", total=total, completed=done, incumbent="", left="")
        self._pace, self._held_out_runs = Pace(), 0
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

    def announce_total(self, runs: int, held_out: int) -> None:
        self.say(f"About {runs:,} runs in all, of which {held_out:,} come after search and race.")

    def announce_held_out(self, runs: int) -> None:
        """For a study with a time limit. Their time is told as soon as the pace is known."""
        self._held_out_runs = runs
        self.say(f"The time limit is for search and race. About {runs:,} held-out runs follow it.")

    def show_incumbent(self, configuration: str) -> None:
        self._incumbent = f"best so far (provisional): {configuration}"
        self._bar.update(self._task, incumbent=shortened(self._incumbent, 200))

    def advance(self, phase: str, runs: int) -> None:
        task, left = self._bar.tasks[0], ""
        self._pace.add(runs, time.monotonic())
        if pace := self._pace.seconds(task.total or 0):
            remaining = max(0, (task.remaining or 0) - runs)
            left = f", {timedelta(seconds=round(pace * remaining))} left"
            if self._held_out_runs:
                self.say(
                    f"The held-out runs will add about {duration(pace * self._held_out_runs)}."
                )
                self._held_out_runs = 0
        self._bar.update(self._task, description=phase, advance=runs, left=left)
        is_due = (
            phase not in self._phases or time.monotonic() - self._last_line > _SECONDS_BETWEEN_LINES
        )
        if self._bar.disable and is_due:
            self._phases.add(phase)
            self._last_line = time.monotonic()
            line = f"{phase}: {task.completed:,.0f} of {task.total:,.0f} runs{left}"
            self.say(f"{line}; {self._incumbent}" if self._incumbent and phase in TUNING else line)
