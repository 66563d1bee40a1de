"""An iRace target-runner as a target."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from tuning.core.errors import RunError
from tuning.core.runs import Outcome, Run, Runs, capped_at
from tuning.core.settings import Settings
from tuning.core.space.parameters import Configuration
from tuning.core.target import Fingerprint
from tuning.core.target.traits import Traits
from tuning.core.text import format_value, shell
from tuning.targets.program import words
from tuning.targets.program.processes import Call, Ending
from tuning.targets.program.target import ProgramTarget

PLACEHOLDERS = (
    *("targetRunner", "configurationID", "instanceID", "seed"),
    *("instance", "bound", "targetRunnerArgs"),
)
QUOTED = "!"  # in a template, {instance!} stands for a placeholder that was written in quotes
_PLACEHOLDER = re.compile(rf"\{{(\w+)({QUOTED}?)\}}")
_SAME_AS_TIME = 0.05  # a cost within this share of the time is taken for that time; a heuristic
_NUMBER = re.compile(r"[+-]?((\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?|inf(inity)?)", re.IGNORECASE)


@dataclass(frozen=True)
class Switches:
    """How a configuration is written on the command line."""

    by_name: Mapping[str, str]
    spellings: Mapping[tuple[str, object], str] = field(default_factory=dict)  # of quoted values
    switch_spellings: Mapping[str, str] = field(default_factory=dict)  # likewise, by name

    def text(self, name: str, value: object) -> str:
        switch = self.switch_spellings.get(name, self.by_name[name])
        return switch + self.spellings.get((name, value), format_value(value))

    def words(self, configuration: Configuration) -> list[str]:
        """Split together, so a quote may open in one switch and close in a later one."""
        return words.split(
            " ".join(self.text(x, configuration[x]) for x in self.by_name if x in configuration)
        )


class TargetRunnerTraits(Traits):
    verdict_advice = "put the default configuration in the first row of a configurationsFile"
    deterministic_setting = "deterministic = 1"
    scale_free_setting = 'testType = "F-test"'
    fractions_advice = "set boundDigits"

    def __init__(self, switches: Switches | None = None) -> None:
        self._switches = switches

    def command_line(self, configuration: Configuration) -> str | None:
        return shell(self._switches.words(configuration)) if self._switches else None

    def usage(self, folder: Path) -> str:
        return str(folder / "elites.txt")


@dataclass(kw_only=True)
class TargetRunner(ProgramTarget):
    template: Sequence[str]  # the words of the command, with placeholders
    runner: Path
    switches: Switches
    training: int  # how many of the instances are not test instances
    redirections: Mapping[str, str] = field(default_factory=dict)
    shortest_time: float | None = None  # set if the budget is one of time

    noun = "the target-runner"
    one_run_per_trial = True  # it may name a scratch file after the configuration
    _penalty = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self.traits = TargetRunnerTraits(self.switches)

    def adopt(self, settings: Settings) -> None:
        super().adopt(settings)
        self._penalty = settings.bound_penalty

    def call(self, run: Run) -> Call:
        values = self._values(run)
        arguments = [filled for word in self.template for filled in _fill(word, values)]
        files = {symbol: " ".join(_fill(x, values)) for symbol, x in self.redirections.items()}
        return Call(arguments, self.folder, self._timeout, files)

    def _values(self, run: Run) -> dict[str, list[str]]:
        is_test = run.instance >= self.training
        return {
            "targetRunner": [str(self.runner)],
            "configurationID": [str(run.trial + 2)],  # the baseline is 1, as in iRace
            "instanceID": [
                f"{run.instance - self.training + 1}t" if is_test else str(run.instance + 1)
            ],
            "seed": [str(run.seed)],
            "instance": list(self.instances[run.instance].words),
            "bound": [] if self.bound is None else [format_value(run.bound or self.bound)],
            "targetRunnerArgs": self.switches.words(run.configuration),
        }

    def outcome(self, run: Run, ending: Ending) -> Outcome:
        printed = ending.stdout.split(maxsplit=2) or ending.stderr.split(maxsplit=2)
        if fault := ending.fault() or self._fault_in(printed):
            raise fault
        cost, *times = map(float, printed)
        if math.isinf(cost):  # of either sign, as in iRace
            cost = math.inf
        if run.bound and (times[0] if times else cost) >= run.bound:
            cost = run.bound  # whatever penalty the runner has put on that
        elif math.isfinite(cost):
            cost = capped_at(run.bound, cost)
            if self.bound and cost >= self.bound and self._penalty != 1:
                cost = self.bound * self._penalty
        if self.shortest_time is not None:
            times = [max([*times, self.shortest_time])]
        return Outcome(cost, {"time": times[0]} if times else {})

    def _fault_in(self, printed: list[str]) -> RunError | None:
        if not 1 <= len(printed) <= 2 or not all(map(_NUMBER.fullmatch, printed)):
            cause = (
                "NaN" if printed[:1] and printed[0].lower().lstrip("+-") == "nan" else "bad output"
            )
            return RunError("must print a cost, or a cost and a time, and nothing else", cause)
        if printed[1:] and not 0 <= float(printed[1]) < math.inf:
            return RunError("printed a time out of range", "bad output")
        if self.shortest_time is not None and not printed[1:] and math.isfinite(float(printed[0])):
            return RunError("must print a cost and a time, as maxTime is set", "bad output")
        return None

    def bound_limits_cost(self, runs: Runs) -> bool:
        """The bound is on the time, so the cost must have been that time."""
        time = runs.measures.get("time", np.full(len(runs), math.nan))
        is_whole = np.isfinite(runs.cost) & ~runs.is_capped & (time < (self.bound or math.inf))
        tolerance = _SAME_AS_TIME * time + (self.shortest_time or 0)
        return bool((np.abs(runs.cost - time) <= tolerance)[is_whole].all())

    def cost_of_failure(self, cause: str) -> dict[str, float]:
        if self.shortest_time is None:
            return {}
        waited = self._timeout if cause == "time-out" else None
        return {"time": max(self.bound or 0, self.shortest_time, waited or 0)}

    def fingerprint(self) -> Fingerprint:
        from tuning.targets.fingerprints import file_hash

        settings = {f"the switch of {name}": repr(x) for name, x in self.switches.by_name.items()}
        settings["the command line"] = shell(
            _PLACEHOLDER.sub(r"{\1}", x) for x in self.template[1:]
        )
        return Fingerprint(settings, {file_hash(self.runner): "the target-runner"})


def _fill(word: str, values: Mapping[str, list[str]]) -> list[str]:
    """As if the values were put in as text and the line then split, which is what iRace does."""
    filled, position, is_word = [""], 0, not word
    for found in _PLACEHOLDER.finditer(word):
        value = values.get(found[1], [found[0]])
        first, *others = [" ".join(value)] if found[2] or not value else value
        filled[-1] += word[position : found.start()] + first
        filled, position, is_word = filled + others, found.end(), is_word or bool(value or found[2])
    filled[-1] += word[position:]
    return filled if is_word or filled != [""] else []
