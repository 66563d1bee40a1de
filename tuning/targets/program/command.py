"""A study file's `command` as the target."""

import math
import os
import re
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from tuning.core.errors import RunError
from tuning.core.space.parameters import Configuration
from tuning.core.target import Fingerprint, Outcome, Run, capped_at
from tuning.core.text import format_value, shell
from tuning.targets.digests import digest_of
from tuning.targets.program.printed_cost import printed_cost
from tuning.targets.program.processes import Call, Ending
from tuning.targets.program.target import ProgramTarget

TIME = "time"  # as the cost: the run's own duration
RESERVED = ("seed", "instance", "bound", "parameters")
PLACEHOLDER = re.compile(r"\{\{([\w.-]+)\}\}|\{([\w.-]+)\}")  # the first form is literal text

_SCRIPTS = (".py", ".sh", ".r", ".jl", ".jar", ".js", ".pl", ".rb", ".m")


@dataclass(kw_only=True)
class CommandTarget(ProgramTarget):
    template: Sequence[str]  # the words of the command, with placeholders
    switches: Mapping[str, Sequence[str]]  # by parameter; the value is joined to the last word
    cost: str | None  # a regular expression, or `TIME`; None takes the last number printed
    exit_codes: Sequence[int]  # of a run that has not failed
    maximize: bool

    def __post_init__(self) -> None:
        super().__post_init__()
        self.cost_name = "time" if self.cost == TIME else "value" if self.maximize else "cost"

    def call(self, run: Run) -> Call:
        bound = run.bound or self.bound
        values = {"seed": str(run.seed), "instance": self.instances[run.instance].words[0]}
        arguments = self._filled(run.configuration, values | {"bound": format_value(bound)})
        timeout = min(filter(None, (self._timeout, self._time_bound(run))), default=None)
        return Call(arguments, self.folder, timeout, {}, is_timed=self.cost == TIME)

    def _time_bound(self, run: Run) -> float | None:
        return (run.bound or self.bound) if self.cost == TIME else None

    def command_line(self, configuration: Configuration) -> str:
        """The whole command. What differs between runs stays a placeholder."""
        kept = {"seed": "{seed}", "instance": "{instance}", "bound": format_value(self.bound)}
        words = self._filled(configuration, kept)
        return " ".join(x if re.fullmatch(r"[\w=.{}-]+", x) else shell([x]) for x in words)

    def _filled(self, configuration: Configuration, reserved: Mapping[str, str]) -> list[str]:
        """A word that names an inactive parameter is left out."""
        values = {name: _as_argument(x) for name, x in configuration.items()}
        known, words = values | dict(reserved), list[str]()
        for word in self.template:
            if word == "{parameters}":
                words += self._parameters(values)
            elif all(name in known for name in placeholders_in(word)):
                words.append(
                    PLACEHOLDER.sub(lambda x: known[x[2]] if x[2] else f"{{{x[1]}}}", word)
                )
        return words

    def _parameters(self, values: Mapping[str, str]) -> Iterator[str]:
        for name, (*before, last) in self.switches.items():
            if name in values and (before or last or values[name]):  # or else it is left out
                yield from (*before, last + values[name])

    def outcome(self, run: Run, ending: Ending) -> Outcome:
        if (bound := self._time_bound(run)) and ending.seconds >= bound:
            return Outcome(bound, {})
        if fault := ending.fault(self.exit_codes):
            raise fault
        value = ending.seconds if self.cost == TIME else printed_cost(ending, self.cost)
        cost = -value if self.maximize else value
        if not cost > -math.inf:
            cause = "NaN" if math.isnan(cost) else "bad output"
            raise RunError(f"printed {value} as its {self.cost_name}", cause)
        return Outcome(capped_at(run.bound, cost), {})

    def fingerprint(self) -> Fingerprint:
        """The sources are the program and any script that it is given, but not its output."""
        from tuning.targets.fingerprints import file_hash

        sources = {}
        for position, word in enumerate(self.template):
            path = self.folder / word
            with suppress(OSError, ValueError):
                if not position or path.suffix.lower() in _SCRIPTS or os.access(path, os.X_OK):
                    sources[file_hash(path)] = path.name
        settings = {f"the switch of {name}": repr(" ".join(x)) for name, x in self.switches.items()}
        settings |= {"command": shell(self.template[1:]), "cost": repr(self.cost)}
        program = None
        with suppress(OSError):
            if not os.path.dirname(self.template[0]) and (found := shutil.which(self.template[0])):  # noqa: PTH120
                program = file_hash(Path(found))
        return Fingerprint(settings, sources, program=program)

    def instance_digest(self, instance: int) -> str | None:
        """The command may make files' names of it, as in --in=data/{instance}.cnf."""
        (name,) = self.instances[instance].words
        words = [re.sub(r"^-[\w-]+=", "", x) for x in self.template if "{instance}" in x]
        paths = dict.fromkeys(word.replace("{instance}", name) for word in words)
        files = [path for path in paths if os.path.isfile(self.folder / path)]  # noqa: PTH113
        return digest_of(tuple(files or [name]), self.folder)


def placeholders_in(word: str) -> list[str]:
    return [name for _, name in PLACEHOLDER.findall(word) if name]


def _as_argument(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else format_value(value)
