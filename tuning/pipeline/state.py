"""What a callback is told of a running study."""

from functools import cached_property
from typing import Any

from threadpoolctl import threadpool_limits

from tuning.core.history import SEARCHED, TUNING, History
from tuning.core.settings import Settings
from tuning.core.space import with_originals
from tuning.tuner.policy import Policy


class StudyState:
    """A callback is given this state after each round. It is the same on any number of jobs.

    Attributes:
        runs: How many runs search and race have made. Reused runs do not count.
        trials: How many configurations have had a run, reused ones included.
        phase: That of the round: "search" or "race".
        best: The configuration that looks best so far; None if every one was rejected.
        estimate: Its estimated mean cost or, when maximising, value. Having been chosen as the
            best, it tends to flatter.
    """

    def __init__(self, settings: Settings, history: History) -> None:
        self._settings, self._history = settings, history
        self.runs: int = history.count(*TUNING)
        self.trials: int = len(set(history.runs_in(*SEARCHED).trial.tolist()))
        self.phase: str = history.steps[-1].phase

    @property
    def best(self) -> dict[str, Any] | None:
        if self._incumbent is None:
            return None
        configuration = self._history.configurations[self._incumbent[0]]
        return with_originals(configuration, self._settings.space.originals)

    @property
    def estimate(self) -> float | None:
        return None if self._incumbent is None else self._settings.sign * self._incumbent[1]

    @cached_property
    def _incumbent(self) -> tuple[int, float] | None:
        """It takes a fit of the model, which a callback that does not ask for it is spared."""
        from tuning.tuner.race.ranking import Race

        if not self._history.survivors():
            return None
        with threadpool_limits(1, "blas"):
            return Race(self._settings, self._history, self._history, Policy()).incumbent()

    def __repr__(self) -> str:
        shown = ("runs", "trials", "phase", "best", "estimate")
        return f"StudyState({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"
