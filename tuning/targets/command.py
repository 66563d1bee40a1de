"""An iRace target-runner as a target."""

import ast
import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from tuning.core.errors import RunError
from tuning.core.parameters import Configuration
from tuning.core.study import Settings
from tuning.core.target import Fingerprint, Outcome, Run, Target, Traits
from tuning.core.text import format_value, shell
from tuning.targets import processes, words

PLACEHOLDERS = (
    *("targetRunner", "configurationID", "instanceID", "seed"),
    *("instance", "bound", "targetRunnerArgs"),
)
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf(inity)?)", re.IGNORECASE)


class Instance(NamedTuple):
    name: str  # without the folder, so that a study can be moved
    words: tuple[str, ...]  # for the target-runner


@dataclass(frozen=True)
class Switches:
    """How a configuration is written on the command line."""

    by_name: Mapping[str, str]
    spellings: Mapping[tuple[str, object], str] = field(default_factory=dict)  # of quoted values

    def text(self, name: str, value: object) -> str:
        return self.by_name[name] + self.spellings.get((name, value), format_value(value))

    def words(self, configuration: Configuration) -> list[str]:
        """Split together, so a quote may open in one switch and close in a later one."""
        return words.split(
            " ".join(self.text(x, configuration[x]) for x in self.by_name if x in configuration)
        )


class CommandTraits(Traits):
    verdict_advice = "put the default configuration in the first row of a configurationsFile"

    def usage(self, folder: Path) -> str:
        return str(folder / "elites.txt")


@dataclass
class CommandTarget(CommandTraits, Target):
    template: Sequence[str]
    runner: Path
    folder: Path
    switches: Switches
    instances: Sequence[Instance]
    training: int  # how many of the instances are not test instances
    bound: float | None = None
    retries: int = 0
    timeout: float | None = None
    redirections: Mapping[str, str] = field(default_factory=dict)
    shortest_time: float | None = None  # set if the budget is one of time

    is_a_command = prefers_threads = True

    def __post_init__(self) -> None:
        self._processes = processes.Processes()
        self._timeout, self._penalty = self.timeout, 1.0

    def adopt(self, settings: Settings) -> None:
        self._timeout = min(filter(None, (self.timeout, settings.run_timeout)), default=None)
        self._penalty = settings.bound_penalty

    def arguments(self, run: Run) -> list[str]:
        values = self._values(run)
        return [filled for word in self.template for filled in _fill(word, values)]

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
            "bound": [] if self.bound is None else [format_value(self.bound)],
            "targetRunnerArgs": self.switches.words(run.configuration),
        }

    def _redirections(self, run: Run) -> dict[str, str]:
        return {
            k: " ".join(_fill(name, self._values(run))) for k, name in self.redirections.items()
        }

    def shown_run(self, run: Run) -> str:
        streams = "".join(
            f" {k}{shell([name]) * bool(name)}" for k, name in self._redirections(run).items()
        )
        return f"{shell(self.arguments(run))}{streams}   (in {self.folder})"

    def command_line(self, configuration: Configuration) -> str:
        return shell(self.switches.words(configuration))

    def run(self, run: Run) -> Outcome:
        try:
            arguments, redirections = self.arguments(run), self._redirections(run)
        except ValueError as error:
            raise RunError(str(error)) from None
        for _ in range(1 + self.retries):
            ending = self._processes.run(arguments, self.folder, self._timeout, redirections)
            printed = ending.stdout.split() or ending.stderr.split()
            if not (fault := ending.fault or self._fault_in(printed)):
                return self._outcome(*map(float, printed))
        assert fault is not None
        tries = f" ({1 + self.retries} tries)" if self.retries else ""
        raise RunError(
            f"the target-runner {fault}{tries}\n"
            f"command: {shell(arguments)}\nin:      {self.folder}\n"
            f"stdout:  {ending.stdout.strip() or '(nothing)'}\n"
            f"stderr:  {ending.stderr.strip() or '(nothing)'}",
            fault.cause,
            is_mistake=fault.is_mistake,
        )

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

    def _outcome(self, cost: float, time: float | None = None) -> Outcome:
        if math.isinf(cost):  # of either sign, as in iRace
            cost = math.inf
        elif self.bound and cost >= self.bound and self._penalty != 1:
            cost = self.bound * self._penalty
        if self.shortest_time is not None:
            time = max(time or 0.0, self.shortest_time)
        return Outcome(cost, {} if time is None else {"time": time})

    def cost_of_failure(self, cause: str) -> dict[str, float]:
        if self.shortest_time is None:
            return {}
        waited = self._timeout if cause == "time-out" else None
        return {"time": max(self.bound or 0, self.shortest_time, waited or 0)}

    def still_holds(self, outcome: Outcome, fingerprint: Fingerprint, settings: Settings) -> bool:
        """If the bound or its penalty has changed, a run that reached either bound is void."""
        old = ast.literal_eval(fingerprint.settings.get("boundMax", "None"))
        limit = math.inf
        if (old, settings.bound_penalty) != (self.bound, self._penalty):
            limit = min(filter(None, (old, self.bound)), default=math.inf)
        time = outcome.measures.get("time")
        return (
            math.isfinite(outcome.cost)
            and (time if isinstance(time, float) else outcome.cost) < limit
        )

    def stop(self) -> None:
        self._processes.stop()

    def instance_name(self, instance: int) -> str:
        return self.instances[instance].name

    def fingerprint(self) -> Fingerprint:
        from tuning.targets.fingerprints import file_hash

        settings = {f"the switch of {name}": repr(x) for name, x in self.switches.by_name.items()}
        settings |= {"boundMax": repr(self.bound), "the command line": shell(self.template[1:])}
        return Fingerprint(settings, {file_hash(self.runner): "the target-runner"})

    def instance_key(self, instance: int) -> object:
        first, *others = self.instances[instance].words
        return os.path.realpath(self.folder / first), *others


def _fill(word: str, values: Mapping[str, list[str]]) -> list[str]:
    if (whole := re.fullmatch(r"\{(\w+)\}", word)) and whole[1] in values:
        return values[whole[1]]
    return [re.sub(r"\{(\w+)\}", lambda found: " ".join(values.get(found[1], [found[0]])), word)]
