"""`journal.jsonl`: the record of a study, a checksummed line an event, only ever appended to."""

import json
import os
import time
import uuid
import zlib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import msgspec

from bfoa import inputs
from bfoa.inputs import FORMAT
from tuning.core.errors import InputError, located, option
from tuning.core.findings import Findings
from tuning.core.history import TUNING, Enqueued, History, Imported, Plan, Step
from tuning.core.identity import Identity, identities
from tuning.core.records import Export
from tuning.core.runs import Outcome
from tuning.core.settings import Settings
from tuning.core.target import Fingerprint
from tuning.store import files, migrations
from tuning.store.events import Event

NAME = "journal.jsonl"
_SECONDS_BETWEEN_SYNCS = 1.0  # a power cut loses about so much; syncing every line would be slow
_STORED_INCUMBENT = "leader"  # the key under which a plan stores it


class Journal:
    """The state of a study. Every change to it is first a line in the file."""

    settings: Settings
    format: int
    study_id: str
    fingerprint: Fingerprint  # of the target, as it was last accepted

    def __init__(self, folder: Path) -> None:
        """Read a journal, even one that is being written. Only the folder's holder may append."""
        self.folder, self._path = folder, folder / NAME
        self.history = History()
        self.result: Export | None = None  # for the budget now in force
        self.earlier_results: dict[int, Export] = {}  # by the budgets that were extended
        self.definition: dict[str, Any] | None = None  # see `core.definition`
        self._last_exported: int | None = None  # the trial, also if the study was extended since
        self.summary: dict[str, Any] = {}  # the same, exactly as it was stored
        self.findings: Findings | None = None  # in place of a result, if it has entries
        self.exported = self.reported = False  # whether the files show that result
        self.target_failed = False  # whether that target has been seen to fail
        self.doubts: list[str] = []  # remarks on stored runs that were used, but not verified
        self._whole_bytes, self._synced = 0, time.monotonic()
        try:
            with self._path.open("rb") as file:
                for number, line in enumerate(file, 1):
                    if line.endswith(b"\n"):  # or else a kill tore it, and it never happened
                        self._replay(number, line)
        except OSError as error:
            raise InputError(f"cannot read {self._path}: {error.strerror}") from None
        if not self._whole_bytes:
            raise InputError(f"{self._path} is damaged: it holds no study. Nothing was changed")

    @classmethod
    def create(
        cls, folder: Path, settings: Settings, fingerprint: Fingerprint, start: History
    ) -> Self:
        """The file appears whole, with the steps of `start` in it."""
        header = {
            "format": FORMAT,
            "id": uuid.uuid4().hex,
            "settings": settings.to_json(),
            "fingerprint": fingerprint._asdict(),
        }
        lines = [_line(Event.STUDY, header)]
        if start.imported:
            lines.append(_line(Event.IMPORTED, {"results": start.imported}))
        for index, step in enumerate(start.steps):
            new = {trial: start.configurations[trial] for trial in step.new_trials}
            plan = Plan(
                step.phase, step.budget, step.runs.triples(), new, bounds=step.runs.bounds()
            )
            made = sorted(set(range(len(step.runs))) - set(step.missing))
            outcomes = {position: step.runs.outcome(position) for position in made}
            lines.append(_line(Event.PLAN, _plan_event(index, plan)))
            lines.append(_line(Event.RUNS, _runs_event(index, outcomes, step.seconds, ())))
        files.write_text(folder / NAME, "".join(lines))
        return cls(folder)

    @property
    def incumbent(self) -> int | None:
        """The exported trial, or else the one that looks best so far."""
        has_gone_on = self.history.steps_in(*TUNING, budget=self.settings.budget)
        if self.result or (self._last_exported is not None and not has_gone_on):
            return self._last_exported
        return self.history.incumbent()

    @property
    def identities(self) -> list[Identity]:
        """Of all its instances."""
        return identities(self.settings.all_instances, self.fingerprint.instances)

    def finished_result(self) -> Export:
        if self.result is None:
            raise InputError(f"the study in {self.folder} has not finished")
        return self.result

    def doubt(self, remarks: Iterable[str]) -> None:
        """Store what every later result of this study must say."""
        for remark in remarks:
            if remark not in self.doubts:
                self.append(Event.DOUBT, {"remark": remark})

    def begin(self, plan: Plan) -> Step:
        self.append(Event.PLAN, _plan_event(len(self.history.steps), plan))
        return self.history.steps[-1]

    def record(
        self, step: int, outcomes: Mapping[int, Outcome], seconds: float, times: tuple[float, float]
    ) -> None:
        """Store runs of a step, by their position in it."""
        self.append(Event.RUNS, _runs_event(step, outcomes, seconds, times))

    def append(self, event: Event, body: dict[str, Any]) -> None:
        line = _line(event, body).encode()
        with files.writing(self._path), self._path.open("rb+") as file:
            file.truncate(self._whole_bytes)  # drops a torn line
            file.seek(self._whole_bytes)
            file.write(line)
            file.flush()
            if event == Event.RESULT or time.monotonic() - self._synced > _SECONDS_BETWEEN_SYNCS:
                os.fsync(file.fileno())
                self._synced = time.monotonic()
        self._whole_bytes += len(line)
        self._apply(event, body, body)

    def _replay(self, number: int, line: bytes) -> None:
        try:
            checksum, event, body = json.loads(line)
            is_intact = checksum == f"{zlib.crc32(line.rstrip()[12:-1]):08x}"
            version = body["format"] if number == 1 else FORMAT
        except (ValueError, TypeError, KeyError, RecursionError):
            is_intact, version = False, FORMAT
        with located(self._path):
            inputs.check_format(version)
        if not is_intact:
            remedy = (
                f"To go on from before it, keep a copy and delete line {number} and all after it"
                if number > 1
                else f"Restore it from a copy, or start afresh with another {option('out')}"
            )
            raise InputError(
                f"{self._path} is damaged at line {number}. Nothing was changed. {remedy}"
            )
        try:
            self._apply(*migrations.migrated(event, body, len(self.history.steps)), stored=body)
        except (LookupError, TypeError):
            raise InputError(
                f"{self._path} is damaged: lines before {number} are missing"
            ) from None
        self._whole_bytes += len(line)

    def _apply(self, event: str, body: dict[str, Any], stored: dict[str, Any]) -> None:
        match event:
            case Event.STUDY:
                self.study_id, self.fingerprint = body["id"], Fingerprint(**body["fingerprint"])
                self.format = body["format"]
                self.settings = Settings.from_json(body["settings"])
            case Event.IMPORTED:
                self.history.imported = [Imported(*each) for each in body["results"]]
            case Event.ENQUEUED:
                self.history.enqueued.append(Enqueued(**body))
            case Event.DEFINED:
                self.definition = body
            case Event.EXTENDED:
                if self.result:
                    self.earlier_results[self.settings.budget] = self.result
                self.settings = replace(self.settings, budget=body["budget"])
                self.result, self.exported, self.reported = None, False, False
            case Event.PLAN:
                fields: dict[str, Any] = body | {"new_trials": dict(body["new_trials"])}
                if fields.pop("step") != len(self.history.steps):
                    raise LookupError("a step is missing")
                fields["incumbent"] = fields.pop(_STORED_INCUMBENT)
                self.history.begin(Plan(**fields))
            case Event.RUNS:
                outcomes = {position: Outcome(*rest) for position, *rest in body["runs"]}
                self.history.steps[body["step"]].record(outcomes, body["seconds"], body["times"])
            case Event.CHANGED:
                self.settings = Settings.from_json(self.settings.to_json() | body)
            case Event.FINISHED_EARLY:
                self.history.cut(body["runs"])
                self.history.finished_after[self.settings.budget] = body["runs"]
            case Event.OUT_OF_TIME:
                self.history.cut(body["runs"])
            case Event.FAILED:
                self.target_failed = True
            case Event.REPAIRED:
                self.fingerprint, self.target_failed = Fingerprint(**body), False
            case Event.DOUBT:
                self.doubts.append(body["remark"])
            case Event.RESULT:
                self._require_all_runs()
                self.result, self.summary = Export.from_json(body), stored
                self._last_exported = self.result.trial
                self.target_failed = False
            case Event.COMPARED:
                self._require_all_runs()
                self.findings, self.target_failed = msgspec.convert(body, Findings), False
            case Event.EXPORTED:
                self.exported = True
            case Event.REPORTED:
                self.reported = True

    def _require_all_runs(self) -> None:
        if any(step.missing for step in self.history.steps):
            raise LookupError("runs are missing")


def _plan_event(step: int, plan: Plan) -> dict[str, Any]:
    event = vars(plan) | {"step": step, "new_trials": list(plan.new_trials.items())}
    event[_STORED_INCUMBENT] = event.pop("incumbent")
    if not any(plan.bounds or ()):
        del event["bounds"]
    return event


def _runs_event(
    step: int, outcomes: Mapping[int, Outcome], seconds: float, times: Sequence[float]
) -> dict[str, Any]:
    runs = [[position, *outcome] for position, outcome in outcomes.items()]
    clock = [round(each, 3) for each in times]
    return {"step": step, "seconds": round(seconds, 6), "times": clock, "runs": runs}


def stored_id(folder: Path) -> str | None:
    """The id of the study in a folder, if there is one that can be read."""
    return _header(folder).get("id")


def holds_a_comparison(folder: Path) -> bool:
    return bool(stored_settings(folder).get("entries"))


def stored_settings(folder: Path) -> dict[str, Any]:
    """Those with which the study there began. They are empty if there is none."""
    return dict(_header(folder).get("settings", {}))


def _header(folder: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, LookupError, TypeError), (folder / NAME).open("rb") as file:
        return dict(json.loads(file.readline())[2])
    return {}


def _line(event: Event, body: dict[str, Any]) -> str:
    content = json.dumps([event, body], separators=(",", ":"))[1:-1]
    return f'["{zlib.crc32(content.encode()):08x}",{content}]\n'
