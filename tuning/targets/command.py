"""An iRace target-runner as a target."""

import hashlib
import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from tuning.core.errors import TargetError
from tuning.core.parameters import Configuration
from tuning.core.target import Outcome, Run, Target, Traits
from tuning.core.text import format_value, shell, split_words
from tuning.targets import processes
from tuning.targets.digests import MOST_PATHS, file_digest

PLACEHOLDERS = (
    *("targetRunner", "configurationID", "instanceID", "seed"),
    *("instance", "bound", "targetRunnerArgs"),
)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|\+?inf(inity)?", re.IGNORECASE)


class Instance(NamedTuple):
    name: str  # without the folder, so that a study can be moved
    words: tuple[str, ...]  # for the target-runner


class CommandTraits(Traits):
    def usage(self, folder: Path) -> str:
        return str(folder / "elites.txt")


@dataclass
class CommandTarget(CommandTraits, Target):
    template: Sequence[str]
    runner: Path
    folder: Path
    switches: Mapping[str, str]
    instances: Sequence[Instance]
    training: int  # how many of the instances are not test instances
    bound: float | None
    retries: int
    timeout: float | None

    prefers_threads = True

    def __post_init__(self) -> None:
        self._processes = processes.Processes()

    def arguments(self, run: Run) -> list[str]:
        is_test = run.instance >= self.training
        values = {
            "targetRunner": [str(self.runner)],
            "configurationID": [str(run.trial + 2)],  # the baseline is 1, as in iRace
            "instanceID": [
                f"{run.instance - self.training + 1}t" if is_test else str(run.instance + 1)
            ],
            "seed": [str(run.seed)],
            "instance": list(self.instances[run.instance].words),
            "bound": [] if self.bound is None else [format_value(self.bound)],
            "targetRunnerArgs": self._switch_words(run.configuration),
        }

        def fill(word: str) -> list[str]:
            if whole := re.fullmatch(r"\{(\w+)\}", word):
                return values[whole[1]]
            return [re.sub(r"\{(\w+)\}", lambda found: " ".join(values[found[1]]), word)]

        return [filled for word in self.template for filled in fill(word)]

    def _switch_words(self, configuration: Configuration) -> list[str]:
        return [
            word
            for name, switch in self.switches.items()
            if name in configuration
            for word in split_words(switch + format_value(configuration[name]))
        ]

    def command_line(self, configuration: Configuration) -> str:
        return shell(self._switch_words(configuration))

    def run(self, run: Run) -> Outcome:
        arguments = self.arguments(run)
        for _ in range(1 + self.retries):
            ending = self._processes.run(arguments, self.folder, self.timeout)
            words = ending.stdout.split()
            if not (fault := ending.fault or _fault_in(words)):
                return Outcome(float(words[0]), {"time": float(words[1])} if words[1:] else {})
        tries = f" ({1 + self.retries} tries)" if self.retries else ""
        raise TargetError(
            f"the target-runner {fault}{tries}\n"
            f"command: {shell(arguments)}\nin:      {self.folder}\n"
            f"stdout:  {ending.stdout.strip() or '(nothing)'}\n"
            f"stderr:  {ending.stderr.strip() or '(nothing)'}"
        )

    def stop(self) -> None:
        self._processes.stop()

    def instance_name(self, instance: int) -> str:
        return self.instances[instance].name

    def fingerprint(self) -> dict[str, Any]:
        with self.runner.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()[:16]
        settings = {f"the switch of {name}": repr(x) for name, x in self.switches.items()}
        settings |= {"boundMax": repr(self.bound), "the command line": shell(self.template[1:])}
        files = {
            each.name: found
            for each in self.instances[:MOST_PATHS]
            if (found := file_digest(self.folder / each.words[0]))
        }
        return {"settings": settings, "code": {"the target-runner": digest}, "files": files}

    def instance_key(self, instance: int) -> object:
        first, *others = self.instances[instance].words
        return os.path.realpath(self.folder / first), *others


def _fault_in(words: list[str]) -> str | None:
    if not 1 <= len(words) <= 2 or not all(map(_NUMBER.fullmatch, words)):
        return "must print a cost, or a cost and a time, and nothing else"
    if float(words[0]) == -math.inf or (words[1:] and not 0 <= float(words[1]) < math.inf):
        return "printed a cost or time out of range"
    return None
