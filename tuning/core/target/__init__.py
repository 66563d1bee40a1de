"""What the harness needs of an algorithm."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from tuning.core.runs import Outcome, Run, Runs
from tuning.core.settings import Settings
from tuning.core.target.parts import Compiler, Pilots, Solutions
from tuning.core.target.traits import Traits


class Fingerprint(NamedTuple):
    """What a study stores of its target, besides the runs."""

    settings: dict[str, str]  # stated by the user, such as a problem's bounds; they must not change
    sources: dict[str, str] | None  # the names of the user's source files, by hash, if known
    sampler: str | None = None  # a hash of the user's own sampler
    instances: list[str | None] | None = None  # their digests (see `identity`), if known
    program: str | None = None  # a hash of a command's program, if that is found on the PATH


class Target(ABC):
    """It needs only the three abstract methods, and must pickle, so that workers can receive it."""

    traits = Traits()
    pilots = Pilots()
    solutions = Solutions()
    compiler = Compiler()

    repeated_measures: tuple[str, ...] = ("cost",)  # what a repeated run must give again
    is_built_in = False  # it has none of the user's code, so resuming need repeat no run
    is_a_program = False  # each run is a process that the target itself starts and times out
    one_run_per_trial = False  # two runs of one configuration must never overlap
    is_timed = False  # each outcome gets its "seconds" by the clock, among its details
    entry_names: Mapping[int, str] = MappingProxyType({})  # by trial, in a comparison
    prefers_threads = False  # its runs release Python's global lock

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

    def adopt(self, settings: Settings) -> None:
        """Run as these settings say, which for a stored study are those it began with."""

    def shown_run(self, run: Run) -> str:
        """A run as the user could make it."""
        return f"{run.configuration} on {self.instance_name(run.instance)}, seed {run.seed}"

    def cost_of_failure(self, cause: str) -> dict[str, float]:
        """Any measures that a run is charged with if it fails for this cause."""
        return {}

    def bound_limits_cost(self, runs: Runs) -> bool:
        """Whether, by these runs, the bound is in the unit of the cost. Capping needs that."""
        return True

    def stop(self) -> None:
        """End whatever the runs in flight have started."""
