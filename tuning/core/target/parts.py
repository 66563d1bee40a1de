"""The optional parts of a target. As they stand here, they do nothing."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from tuning.core.records import Scores
from tuning.core.runs import Run, Runs
from tuning.core.settings import Settings


class Pilots:
    """Runs that fix the scale of a cost before the study starts."""

    def needed(self) -> dict[int, int]:
        """How many pilot runs each instance needs before its costs are defined."""
        return {}

    def calibrate(self, instance: int, measured: Mapping[str, Any]) -> None:
        """Fix an instance's cost from its pilot runs. `measured` has an array for each measure."""
        raise NotImplementedError

    def calibrated(self, run: Run) -> Run:
        """The run with what `calibrate` fixed, which a worker's copy of the target lacks."""
        return run


class Solutions:
    """What the runs have found, for a target that solves problems."""

    def scores(
        self, instance: int, measured: Mapping[str, Any], details: Sequence[Mapping[str, Any]]
    ) -> dict[str, Any]:
        """The target's own summary of one configuration's runs on one instance."""
        return {}

    def standing(self, instance: int, measured: Mapping[str, Any]) -> tuple[float, ...]:
        """What ranks configurations by their runs on one instance. The lowest is the best."""
        raise NotImplementedError

    def remark(self, instance: int, measured: Mapping[str, Any]) -> str | None:
        """Anything in all the runs on an instance that the user must be told."""
        return None

    def remarks_on_sides(
        self, settings: Settings, scores: Mapping[str, Scores], runs: Mapping[str, Runs]
    ) -> Iterable[str]:
        """What the user must be told of the held-out runs of each side, by its name."""
        return ()

    def are_clipped(self, settings: Settings, scores: Mapping[str, Scores]) -> bool:
        """Whether so many costs are at a ceiling that their means are unfit to rank by."""
        return False

    def design(self, runs: Sequence[Run]) -> dict[str, Any] | None:
        """The solution that the first sound one of these runs found, if runs have solutions."""
        return None

    def design_at(self, instance: int, x: list[float]) -> dict[str, Any]:
        """The same of the point that `scores` has given as "best_x"."""
        raise NotImplementedError

    def best_runs(self, instance: int, measured: Mapping[str, Any]) -> Sequence[int]:
        """The positions of the few runs to offer to `design`, from the best."""
        return ()


class Compiler:
    """The work that makes a target's runs fast, and that is done before them."""

    def decide(self, settings: Settings, defaulted: Collection[str]) -> Settings:
        """A new study's settings, with any that take work to decide.

        `defaulted` names the settings that the user has left open, and which may be changed.
        """
        return settings

    def expected_seconds(self) -> float | None:
        """Of one run, if that is known beforehand and long enough to be worth saying."""
        return None

    def announcing_waits(self, say: Callable[[str], None]) -> AbstractContextManager[object]:
        """While it is entered, `say` is told of a long wait that is not for a run."""
        return nullcontext()

    def warm_up(self) -> None:
        """Do what only a first run would have to, so that it does not count toward a time-out."""
