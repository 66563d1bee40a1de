"""What the harness needs of an algorithm."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import bfoa
from tuning.core.space.parameters import Configuration

if TYPE_CHECKING:
    from tuning.core.history import Runs
    from tuning.core.study import Settings


class Run(NamedTuple):
    """One call of the target that is to be made."""

    trial: int  # the configuration's number; see `history.BASELINE` for the negative ones
    configuration: Configuration
    instance: int  # a position in `Settings.all_instances`
    seed: int  # from 1 to 2³¹ − 1
    phase: str  # one of `history.PHASES`
    bound: float | None = None  # set if capping has lowered it; see `capped_at`
    calibration: Any = None  # what `Target.calibrated` has added


class Outcome(NamedTuple):
    """What a run gave. The journal stores it as JSON."""

    cost: float  # lower is better, so a maximised value is negated; infinity rejects the trial
    measures: Mapping[str, float | str | None]  # further columns of runs.csv; None is an empty cell
    details: Mapping[str, Any] | None = None  # for the report, such as a convergence curve


def capped_at(bound: float | None, cost: float) -> float:
    """A run that has reached a lowered bound shows only that much, whatever penalty it reports."""
    return cost if bound is None else min(cost, bound)


class Fingerprint(NamedTuple):
    """What a study stores of its target, besides the runs."""

    settings: dict[str, str]  # stated by the user, such as a problem's bounds; they must not change
    sources: dict[str, str] | None  # the names of the user's source files, by hash, if known
    sampler: str | None = None  # a hash of the user's own sampler
    instances: list[str | None] | None = None  # their digests (see `identity`); from format 4 on
    program: str | None = None  # a hash of a command's program, if that is found on the PATH


class Traits:
    """What is special to a target and needs none of the user's code, so a stored study has it."""

    instance_noun = "instance"  # what messages call an instance
    cost_name = "cost"  # and what they call the cost
    verdict_advice = "state a baseline"  # completes "For a verdict, ..."
    deterministic_setting = "deterministic = true"  # as this kind of study states it
    scale_free_setting = 'aggregate = "scale-free"'
    fractions_advice = "write the bound with a decimal point"  # for bounds that are not whole
    effort = ""  # what one run is allowed, in words
    scores_note = ""  # explains the columns of `Target.scores` in the report
    leading: tuple[str, ...] = ()  # the parameters that the report draws first
    curve_length = 0  # in evaluations, if held-out runs have a "curve" in their details

    def why_invalid(self, configuration: Configuration) -> str | None:
        """Why a configuration cannot run. Such a one is never tried, so it costs no budget."""
        return None

    def is_valid(self, configuration: Configuration) -> bool:
        """Whether a configuration can run."""
        return self.why_invalid(configuration) is None

    def derived(self, configuration: Configuration) -> dict[str, Any]:
        """Values that follow from a configuration and are shown beside it."""
        return {}

    def command_line(self, configuration: Configuration) -> str | None:
        """The configuration as the target's own switches, if it has any."""
        return None

    def exported(self, configuration: Configuration) -> dict[str, Any]:
        """The configuration as `best.json` holds it."""
        return configuration

    def usage(self, folder: Path) -> str:
        """How to use the export."""
        return str(folder / "best.json")

    def config(self, configuration: Configuration) -> bfoa.Config:
        """The configuration for `bfoa.minimize`, which only a foraging target has."""
        raise AttributeError("this target has no bfoa.Config; use .parameters")


class Target(Traits, ABC):
    """Runs a configuration on an instance. It must pickle, so that workers can receive it.

    A new kind of target needs only the three abstract methods. The others have harmless defaults.

    Attributes:
        cost_bounds: The lowest and highest cost that one run can have, if they are known.
        is_built_in: Whether it has none of the user's code, so that resuming need repeat no run.
        repeated_measures: What a repeated run must give again: "cost", or names of measures.
        is_a_program: Whether each run is a process that the target itself starts and times out.
        one_run_per_trial: Whether two runs of one configuration must never overlap.
        prefers_threads: Whether runs release Python's global lock, so that threads can share them.
    """

    cost_bounds: tuple[float, float] | None = None
    is_built_in = False
    repeated_measures: tuple[str, ...] = ("cost",)
    is_a_program = False
    one_run_per_trial = False
    prefers_threads = False

    @abstractmethod
    def run(self, run: Run) -> Outcome:
        """Make one run, or raise a `RunError` that says all the user needs."""

    @abstractmethod
    def instance_name(self, instance: int) -> str:
        """What messages call an instance."""

    @abstractmethod
    def fingerprint(self) -> Fingerprint:
        """What a later invocation compares its own target with."""

    def instance_digest(self, instance: int) -> str | None:
        """Equal for instances that are the same under two names; see `identity`."""
        return None

    def checked(self, given: dict[str, Any]) -> dict[str, Any]:
        """Values that a user wrote, in the target's own types. It raises a `ValueError` if not."""
        return given

    def implied_values(self) -> Configuration:
        """What the target takes for the parameters that a configuration leaves out, if known."""
        return {}

    def bound_limits_cost(self, runs: "Runs") -> bool:
        """Whether, by these runs, the bound is in the unit of the cost. Capping needs that."""
        return True

    def pilots(self) -> dict[int, int]:
        """How many pilot runs each instance needs before its costs are defined."""
        return {}

    def calibrate(self, instance: int, measured: Mapping[str, Any]) -> None:
        """Fix an instance's cost from its pilot runs. `measured` has an array for each measure."""
        raise NotImplementedError

    def calibrated(self, run: Run) -> Run:
        """The run with what `calibrate` fixed, which a worker's copy of the target lacks."""
        return run

    def scores(
        self, instance: int, measured: Mapping[str, Any], details: Sequence[Mapping[str, Any]]
    ) -> dict[str, Any]:
        """The target's own summary of one configuration's runs on one instance."""
        return {}

    def remark(self, instance: int, measured: Mapping[str, Any]) -> str | None:
        """Anything in all the runs on an instance that the user must be told."""
        return None

    def design(self, runs: Sequence[Run]) -> dict[str, Any] | None:
        """The solution that the first sound one of these runs found, if runs have solutions."""
        return None

    def best_runs(self, instance: int, measured: Mapping[str, Any]) -> Sequence[int]:
        """The positions of the few runs to offer to `design`, from the best."""
        return ()

    def decide(self, settings: "Settings", defaulted: Collection[str]) -> "Settings":
        """A new study's settings, with any that take work to decide.

        `defaulted` names the settings that the user has left open, and which may be changed.
        """
        return settings

    def adopt(self, settings: "Settings") -> None:
        """Run as these settings say, which for a stored study are those it began with."""

    def expected_seconds(self) -> float | None:
        """Of one run, if that is known beforehand and long enough to be worth saying."""
        return None

    def shown_run(self, run: Run) -> str:
        """A run as the user could make it."""
        return f"{run.configuration} on {self.instance_name(run.instance)}, seed {run.seed}"

    def cost_of_failure(self, cause: str) -> dict[str, float]:
        """Any measures that a run is charged with if it fails for this cause."""
        return {}

    def announcing_waits(self, say: Callable[[str], None]) -> AbstractContextManager[object]:
        """While it is entered, `say` is told of a long wait that is not for a run."""
        return nullcontext()

    def warm_up(self) -> None:
        """Do what only a first run would have to, so that it does not count toward a time-out."""

    def stop(self) -> None:
        """End whatever the runs in flight have started."""
