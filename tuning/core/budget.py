"""What search and race may spend: a number of runs, or the sum of the times that the runs print."""

import math
import statistics
from collections.abc import Mapping, Sequence

import numpy as np

from tuning.core.history import TUNING, History
from tuning.core.runs import UNRECORDED, Floats, Key, Outcome
from tuning.core.settings import Settings
from tuning.core.settings_table import MAX_BUDGET


def budget_of(settings: Settings) -> "Budget":
    return TimeBudget(settings.budget) if settings.budget_is_time else Budget(settings.budget)


def is_timed(settings: Settings) -> bool:
    """Whether the number of runs depends on how long they take."""
    return settings.budget_is_time or settings.time_limit is not None


class Budget:
    """A number of runs."""

    unit = "runs"
    may_end_midway = False  # within a round, whose further runs are then dropped

    def __init__(self, amount: int) -> None:
        self.amount = amount

    def spent(self, history: History) -> float:
        return history.count(*TUNING)

    def may_pay_for(self, runs: int) -> bool:
        return runs <= self.amount

    def runs_in_all(self, known: History) -> int | None:
        """The runs that it pays for, going by the known ones. None if that is not known yet."""
        return self.amount

    def runs_like(self, outcomes: Sequence[Outcome]) -> int:
        """The runs that it pays for, if on average they are like these."""
        return self.amount

    def runs_at_worst(self, outcomes: Sequence[Outcome], timeout: float | None) -> float:
        """The runs that it pays for, if each is as slow as the slowest of these, or times out."""
        return self.amount

    def runs_until_spent(self, history: History) -> int | None:
        """If it has ended midway: the runs, in the order planned, up to the one that spent it."""
        return None

    def time_left(self, history: History) -> "TimeLeft":
        return TimeLeft()


class TimeBudget(Budget):
    """The sum of the runs' measure "time", as iRace's maxTime."""

    unit = "units of time"
    may_end_midway = True

    def spent(self, history: History) -> float:
        return float(np.nansum(_times(history)))

    def may_pay_for(self, runs: int) -> bool:
        return True

    def runs_in_all(self, known: History) -> int | None:
        """At the pace of the later half of the runs so far."""
        if not len(spent := np.cumsum(_times(known))):
            return None
        pace = np.diff(spent, prepend=0)[len(spent) // 2 :].mean()
        return len(spent) + int(min((self.amount - spent[-1]) / max(pace, 1e-9), MAX_BUDGET))

    def runs_like(self, outcomes: Sequence[Outcome]) -> int:
        return round(self.amount / statistics.fmean(_time(each.measures) for each in outcomes))

    def runs_at_worst(self, outcomes: Sequence[Outcome], timeout: float | None) -> float:
        longest = max([timeout or 0, *(_time(each.measures) for each in outcomes)])
        return self.amount / longest if longest else 0

    def runs_until_spent(self, history: History) -> int | None:
        # The running sum is NaN from the first run that is still to come.
        over = np.flatnonzero(np.cumsum(_times(history)) >= self.amount * (1 - 1e-9))
        return int(over[0]) + 1 if len(over) else None

    def time_left(self, history: History) -> "TimeLeft":
        if self.runs_until_spent(history) is not None:  # only held-out runs are left
            return TimeLeft()
        latest = (-1, -1)
        for index, step in enumerate(history.steps):
            if len(made := np.flatnonzero(~np.isnan(step.runs.cost))):
                latest = index, int(made[-1])
        return TimeLeft(self.amount - self.spent(history), latest)


class TimeLeft:
    """Workers go on before their results are in the history, so they ask this before each run."""

    def __init__(self, time: float = math.inf, latest: Key = (-1, -1)) -> None:
        self._time, self._latest = time, latest

    @property
    def is_spent(self) -> bool:
        return self._time <= 0

    def charge(self, key: Key, measures: Mapping[str, object]) -> None:
        """A run has been made."""
        if key[0] != UNRECORDED:
            self._time -= _time(measures)
            self._latest = max(self._latest, key)

    def allows(self, key: Key) -> bool:
        """Once the time is spent, only the gaps before the latest run are filled."""
        return not self.is_spent or key <= self._latest or key[0] == UNRECORDED


def _time(measures: Mapping[str, object]) -> float:
    time = measures.get("time")
    return time if isinstance(time, float) else 0.0


def _times(history: History) -> Floats:
    """Of the tuning runs, in the order planned; NaN for one that is still to be made."""
    runs = history.runs_in(*TUNING)
    return np.asarray(runs.measures.get("time", np.full(len(runs), np.nan)))
