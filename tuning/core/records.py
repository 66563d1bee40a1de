"""The result of a study, and its JSON, in which an instance is called a problem."""

from typing import Any

import msgspec
from msgspec import Struct, field

Interval = tuple[float, float] | None
Cost = float | None  # read back as None where it was infinite or undefined


class Record(Struct, omit_defaults=True):
    """A field that is at its default is left out of the JSON."""


class Comparison(Record):
    difference: Cost  # tuned − baseline
    interval: Interval
    p_value: float | None
    verdict: str | None  # None if there are too few instances for one
    p_holm: float | None = None
    failures: tuple[int, int] | None = None  # infinite runs: tuned, baseline


class Check(Comparison, kw_only=True):
    confidence: float
    test: str
    scope: str | None = None  # what the verdict is about: see `check.statistics`
    on_test_instances: Comparison | None = field(default=None, name="on_test_problems")
    instances: dict[str, Comparison] = field(name="problems")
    on_tuning_instances: Comparison | None = field(default=None, name="on_tuning_problems")
    across_instances: Comparison | None = field(default=None, name="across_problems")


class Scores(Record):
    cost: Cost
    interval: Interval
    instances: dict[str, dict[str, Any]] = field(name="problems")  # with the target's measures


class HeldOut(Record):
    seeds: int
    tuned: Scores
    baseline: Scores | None


class OtherReading(Record):
    """The check, made again under the reading of the paper that the export is not for."""

    reading: str
    tuned: Scores
    baseline: Scores
    check: Comparison


class Baseline(Record):
    name: str
    parameters: dict[str, Any]
    derived: dict[str, Any]
    command_line: str | None = None


class Elite(Record, kw_only=True):
    parameters: dict[str, Any]
    derived: dict[str, Any]
    command_line: str | None = None
    trial: int
    held_out_cost: Cost


class Span(Record, kw_only=True):
    low: int | float | None = None
    high: int | float | None = None
    values: list[Any] | None = None
    baseline_within: bool | None


class NearBest(Record):
    configurations: int
    tolerance: float
    parameters: dict[str, Span]


class AblationStep(Record):
    change: dict[str, Any]
    cost: Cost
    interval: Interval


class Ablation(Record):
    seeds: int
    steps: list[AblationStep]


class Standing(Record):
    trial: int
    estimate: Cost  # what the race ranks by: its runs, combined with what the search learnt
    mean: Cost  # on the shared runs alone
    runs: int


class Provenance(Record):
    arguments: tuple[str, ...] | None
    seed: int
    budgets: list[int]
    time_limit: float | None
    versions: dict[str, str]


class Export(Record, kw_only=True):
    """All of `best.json` (docs/studies.md)."""

    format: int
    name: str
    algorithm: str
    reading: str | None = None
    max_evals: int | None
    parameters: dict[str, Any]
    derived: dict[str, Any]
    command_line: str | None = None
    trial: int
    objective: str
    cost_name: str | None = None
    instance_noun: str = "problem"
    instances: tuple[str, ...] = field(name="problems")
    test_instances: tuple[str, ...] = field(name="test_problems")
    baseline: Baseline | None
    held_out: HeldOut | None
    check: Check | None
    other_reading: OtherReading | None = None
    near_best: NearBest
    ablation: Ablation | None
    elites: list[Elite]
    race: list[list[Standing]]
    trials: int
    runs: dict[str, int]
    remarks: list[str]
    provenance: Provenance

    @property
    def baseline_name(self) -> str:
        return self.baseline.name if self.baseline else "baseline"

    @property
    def cost_label(self) -> str:
        return self.cost_name or self.objective.replace("success-rate", "failure rate")

    def to_json(self) -> Any:
        return msgspec.json.decode(msgspec.json.encode(self, enc_hook=lambda x: x.item()))

    @staticmethod
    def from_json(stored: object) -> "Export":
        return msgspec.convert(stored, Export)
