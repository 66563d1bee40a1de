"""The result of a study, and its JSON, in which an instance is called a problem."""

from typing import Any

import msgspec
from msgspec import Struct, field

Interval = tuple[float, float] | None
Cost = float | None  # read back as None where it was infinite or undefined


class Record(Struct, omit_defaults=True):
    """A field that is at its default is left out of the JSON."""


class Comparison(Record):
    difference: Cost  # tuned − baseline; if scale-free, the share of pairs lost less that won
    interval: Interval
    p_value: float | None
    verdict: str | None  # None if there are too few instances for one
    p_holm: float | None = None
    failures: tuple[int, int] | None = None  # infinite runs: tuned, baseline
    shares: tuple[float, float] | None = None  # of the pairs, won and lost, if scale-free
    finite_difference: Cost = None  # over the pairs of finite runs, if there are others; not tested
    at_min_p: bool = False  # the t-test's p was raised to the least that so many pairs support
    withheld: bool = False  # the test favoured the side with more infinite runs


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


class Design(Record):
    """The best feasible point of all the runs on a problem."""

    x: list[float]
    f: float
    inequalities: list[float]
    equalities: list[float]


class Provenance(Record):
    arguments: tuple[str, ...] | None
    seed: int
    budgets: list[int]
    time_limit: float | None
    versions: dict[str, str]
    finished_after: dict[str, int] = field(default_factory=dict)  # budget: the search's runs
    reuse: str | None = None  # the folder of the study whose runs were reused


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
    aggregate: str | None = None
    maximize: bool = False
    instances: tuple[str, ...] = field(name="problems")
    test_instances: tuple[str, ...] = field(name="test_problems")
    baseline: Baseline | None
    held_out: HeldOut | None
    check: Check | None
    other_reading: OtherReading | None = None
    near_best: NearBest
    ablation: Ablation | None
    importances: dict[str, float] | None = None
    designs: dict[str, Design] = field(default_factory=dict)
    elites: list[Elite]
    race: list[list[Standing]]
    trials: int
    runs: dict[str, int]
    failures: dict[str, int] = field(default_factory=dict)  # runs, by cause
    remarks: list[str]
    provisional: bool = False
    provenance: Provenance

    @property
    def baseline_name(self) -> str:
        return self.baseline.name if self.baseline else "baseline"

    @property
    def cost_label(self) -> str:
        return self.cost_name or self.objective.replace("success-rate", "failure rate")

    def negated(self) -> "Export":
        """For a target that is maximised: every cost in the other sign."""
        result: Export = _negated(self)
        return result

    def to_json(self) -> Any:
        return msgspec.json.decode(msgspec.json.encode(self, enc_hook=lambda x: x.item()))

    @staticmethod
    def from_json(stored: object) -> "Export":
        return msgspec.convert(stored, Export)


_SIGNED = ("cost", "held_out_cost", "difference", "finite_difference", "estimate", "mean")


def _negated(part: Any) -> Any:
    if isinstance(part, list):
        return list(map(_negated, part))
    if isinstance(part, dict):
        return {key: _negated(each) for key, each in part.items()}
    if not isinstance(part, Record):
        return part
    fields = _negated(msgspec.structs.asdict(part))
    if not fields.get("shares"):  # the share of pairs lost has no sign
        fields |= {key: -fields[key] for key in _SIGNED if fields.get(key)}
        if ends := fields.get("interval"):
            fields["interval"] = -ends[1], -ends[0]
    if isinstance(part, Scores):
        fields["instances"] = {k: x | {"cost": -x["cost"]} for k, x in part.instances.items()}
    return type(part)(**fields)
