"""A study file's `command` as the target."""

import math
import os
import re
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from tuning.core.errors import RunError
from tuning.core.runs import Outcome, Run, capped_at
from tuning.core.space.parameters import Configuration
from tuning.core.target import Fingerprint
from tuning.core.target.traits import Traits
from tuning.core.text import format_value, shell
from tuning.targets.digests import digest_of
from tuning.targets.program.printed_cost import printed_cost
from tuning.targets.program.processes import Call, Ending
from tuning.targets.program.target import ProgramTarget
from tuning.targets.program.template import Template

TIME = "time"  # as the cost: the run's own duration
_SCRIPTS = (".py", ".sh", ".r", ".jl", ".jar", ".js", ".pl", ".rb", ".m")


class CommandTraits(Traits):
    def __init__(self, template: Template, bound: float | None, cost_name: str) -> None:
        self._template, self._bound, self.cost_name = template, bound, cost_name

    def command_line(self, configuration: Configuration) -> str:
        """The whole command. What differs between runs stays a placeholder."""
        kept = {"seed": "{seed}", "instance": "{instance}", "bound": format_value(self._bound)}
        words = self._template.filled(configuration, kept)
        quoted = [x if re.fullmatch(r"[\w=.{}-]+", x) else shell([x]) for x in words]
        return " ".join(quoted)


@dataclass(kw_only=True)
class CommandTarget(ProgramTarget):
    template: Template
    cost: str | None  # a regular expression, or `TIME`; None takes the last number printed
    measures: Mapping[str, str]  # by name, each read as a cost would be
    exit_codes: Sequence[int]  # of a run that has not failed
    maximize: bool

    def __post_init__(self) -> None:
        super().__post_init__()
        cost_name = "value" if self.maximize else "cost"
        self.traits = CommandTraits(
            self.template, self.bound, TIME if self.cost == TIME else cost_name
        )

    def call(self, run: Run) -> Call:
        bound = run.bound or self.bound
        values = {"seed": str(run.seed), "instance": self.instances[run.instance].words[0]}
        arguments = self.template.filled(run.configuration, values | {"bound": format_value(bound)})
        timeout = min(filter(None, (self._timeout, self._time_bound(run))), default=None)
        return Call(
            arguments,
            self.folder,
            timeout,
            {},
            is_timed=TIME in (self.cost, *self.measures.values()),
        )

    def _time_bound(self, run: Run) -> float | None:
        return (run.bound or self.bound) if self.cost == TIME else None

    def outcome(self, run: Run, ending: Ending) -> Outcome:
        if (bound := self._time_bound(run)) and ending.seconds >= bound:
            return Outcome(bound, {})
        if fault := ending.fault(self.exit_codes):
            raise fault
        value = ending.seconds if self.cost == TIME else printed_cost(ending, self.cost)
        cost = -value if self.maximize else value
        if not cost > -math.inf:
            cause = "NaN" if math.isnan(cost) else "bad output"
            raise RunError(f"printed {value} as its {self.traits.cost_name}", cause)
        has_finished = cost < (run.bound or self.bound or math.inf)
        return Outcome(capped_at(run.bound, cost), self._measured(ending) if has_finished else {})

    def _measured(self, ending: Ending) -> dict[str, float]:
        measured = {}
        for name, pattern in self.measures.items():
            try:
                value = ending.seconds if pattern == TIME else printed_cost(ending, pattern)
            except RunError as error:
                raise RunError(f"gave no {name}: it {error}", "bad output") from None
            if math.isnan(value):
                raise RunError(f"printed nan as its {name}", "NaN")
            measured[name] = value
        return measured

    def fingerprint(self) -> Fingerprint:
        """The sources are the program and any script that it is given, but not its output."""
        from tuning.targets.fingerprints import file_hash

        sources = {}
        for position, word in enumerate(self.template.words):
            path = self.folder / word
            with suppress(OSError, ValueError):
                if not position or path.suffix.lower() in _SCRIPTS or os.access(path, os.X_OK):
                    sources[file_hash(path)] = path.name
        (first, *arguments), switches = self.template
        settings = {f"the switch of {name}": repr(" ".join(x)) for name, x in switches.items()}
        settings |= {"command": shell(arguments), "cost": repr(self.cost)}
        settings |= {f"the measure {name}": repr(x) for name, x in self.measures.items()}
        program = None
        with suppress(OSError):
            if not os.path.dirname(first) and (found := shutil.which(first)):  # noqa: PTH120
                program = file_hash(Path(found))
        return Fingerprint(settings, sources, program=program)

    def instance_digest(self, instance: int) -> str | None:
        """The command may make files' names of it, as in --in=data/{instance}.cnf."""
        (name,) = self.instances[instance].words
        words = [re.sub(r"^-[\w-]+=", "", x) for x in self.template.words if "{instance}" in x]
        paths = dict.fromkeys(word.replace("{instance}", name) for word in words)
        files = [path for path in paths if os.path.isfile(self.folder / path)]  # noqa: PTH113
        return digest_of(tuple(files or [name]), self.folder)
