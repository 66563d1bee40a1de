"""What a command and a target-runner share: starting the program, and reporting a failure."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from tuning.core.errors import RunError
from tuning.core.runs import Outcome, Run
from tuning.core.settings import Settings
from tuning.core.target import Target
from tuning.core.text import shell, shortened
from tuning.targets.digests import digest_of
from tuning.targets.program.processes import Call, Ending, Processes

SHOWN_LINES, MAX_LINE_LENGTH = 20, 300  # of a failed run's output
_SHOWN_CHARACTERS = 2**20  # of its end, in which those lines are looked for


class Instance(NamedTuple):
    name: str  # without the folder, so that a study can be moved
    words: tuple[str, ...]  # its arguments


@dataclass(kw_only=True)
class ProgramTarget(Target):
    folder: Path  # where the program is run
    instances: Sequence[Instance]
    bound: float | None = None  # the most that a run may cost
    retries: int = 0  # after a failure
    timeout: float | None = None  # of its own; the study's may be shorter

    noun = "the command"  # what messages call it
    is_a_program = prefers_threads = True

    def __post_init__(self) -> None:
        self._processes = Processes()
        self._timeout = self.timeout

    @abstractmethod
    def call(self, run: Run) -> Call:
        """How the program is started. It raises a `ValueError` if that cannot be written."""

    @abstractmethod
    def outcome(self, run: Run, ending: Ending) -> Outcome:
        """Read what the program gave, or raise a `RunError` that completes "the command ..."."""

    def adopt(self, settings: Settings) -> None:
        self._timeout = min(filter(None, (self.timeout, settings.run_timeout)), default=None)

    def run(self, run: Run) -> Outcome:
        try:
            call = self.call(run)
        except ValueError as error:
            raise RunError(str(error), is_mistake=True) from None
        for _ in range(1 + self.retries):
            ending = self._processes.run(call)
            try:
                return self.outcome(run, ending)
            except RunError as error:
                fault = error
        tries = f" ({1 + self.retries} tries)" if self.retries else ""
        raise RunError(
            f"{self.noun} {fault}{tries}\n"
            f"command: {shell(call.arguments)}\nin:      {self.folder}\n"
            + _last_lines({"stdout": ending.stdout, "stderr": ending.stderr}),
            fault.cause,
            is_mistake=fault.is_mistake,
        )

    def shown_run(self, run: Run) -> str:
        call = self.call(run)
        line = shell(call.arguments)
        for symbol, file in call.redirections.items():
            line += f" {symbol}{shell([file])}" if file else f" {symbol}"
        return f"{line}   (in {self.folder})"

    def stop(self) -> None:
        self._processes.stop()

    def instance_name(self, instance: int) -> str:
        return self.instances[instance].name

    def instance_digest(self, instance: int) -> str | None:
        return digest_of(self.instances[instance].words, self.folder)


def _last_lines(outputs: Mapping[str, str]) -> str:
    """Each stream gets half of the lines, and whatever the other does not need."""
    lines = {name: text[-_SHOWN_CHARACTERS:].strip().splitlines() for name, text in outputs.items()}
    shown = []
    for name, own in lines.items():
        others = sum(map(len, lines.values())) - len(own)
        count = SHOWN_LINES - min(others, SHOWN_LINES // 2)
        kept = [shortened(line, MAX_LINE_LENGTH) for line in own[-count:]] or ["(nothing)"]
        if len(own) > count:
            kept[0] = f"... {kept[0]}"
        shown.append(f"{name}:  " + "\n         ".join(kept))
    return "\n".join(shown)
