"""The result of a study, and its JSON, in which an instance is called a problem."""

from typing import Any

import msgspec
from msgspec import Struct, field

Interval = tuple[float, float] | None
Cost = float | None  # read back as None where it was infinite or undefined

ON_TEST_INSTANCES = "test instances"  # a scope that only a migrated result has
PLAIN_TESTS = 5  # the first format whose tests are the textbook ones


class Record(Struct, omit_defaults=True):
    """A field that is at its default is left out of the JSON."""


class Comparison(Record):
    """The export against the baseline, on the same held-out seeds (docs/statistics.md)."""

    difference: Cost  # tuned − baseline; if scale-free, the share of pairs lost less that won
    interval: Interval  # of the difference, at 95%
    p_value: float | None  # two-sided
    verdict: str | None  # None if there are too few instances for one
    p_holm: float | None = None  # adjusted, if it is one of several; the verdict then follows this
    failures: tuple[int, int] | None = None  # infinite runs: tuned, baseline
    shares: tuple[float, float] | None = None  # of the pairs, won and lost, if scale-free
    finite_difference: Cost = None  # over the pairs of finite runs, if there are others
    test: str = ""  # its name, in the words of `methods`
    withheld: bool = False  # the test found a difference, but the verdict is "not distinguishable"
    test_verdict: str | None = None  # if so, what the test alone says
    reason: str | None = None  # and why: see `methods`
    rare_run: float | None = None  # how far from the usual the rare run lay, if that is the reason
    needed: int | None = None  # about how many seeds per instance, or instances, would settle it
    at_min_p: bool = False  # only up to format 4: p was raised to that of a sign test
    breaks_a_limit: bool = False  # so it is not called better, although its cost is


class Check(Comparison, kw_only=True):
    """The comparison that gives the verdict, with those on other sets of instances."""

    confidence: float  # of the intervals
    scope: str | None = None  # what the verdict is about: see `methods`
    rare_pair: Interval = None  # only in format 4: the pair that its test added
    # On the test instances themselves, not as a sample of others.
    on_test_instances: Comparison | None = field(default=None, name="on_test_problems")
    instances: dict[str, Comparison] = field(name="problems")  # on each one, by name
    on_tuning_instances: Comparison | None = field(default=None, name="on_tuning_problems")
    # On the test instances as a sample. Unless the scope is `ON_TEST_INSTANCES`, it is the verdict.
    across_instances: Comparison | None = field(default=None, name="across_problems")


class Measured(Record):
    """A measure's mean on held-out runs, over the instances that decide the verdict."""

    value: Cost  # None if it is not finite
    ends: Interval  # of its 95% interval
    method: str | None = None  # the name of that


class LimitCheck(Record, kw_only=True):
    """One limit on a measure. A status is "met", "broken" or "not settled"."""

    text: str
    quantity: str
    threshold: float
    is_expected: bool  # whether search and race led to expect that the export meets it
    status: str
    tuned: Measured | None  # None without held-out runs
    baseline_status: str | None = None
    baseline: Measured | None = None


class Scores(Record):
    """One configuration's held-out runs."""

    cost: Cost  # the mean over the instances that decide the verdict
    interval: Interval  # of that mean, at 95%
    # By name: each instance's mean "cost", and the target's own summary of its measures.
    instances: dict[str, dict[str, Any]] = field(name="problems")
    measures: dict[str, Measured] = field(default_factory=dict)  # of a function or a program
    method: str | None = None  # the name of the interval

    @property
    def evaluations(self) -> float | None:
        """The mean number that a run of an optimiser made."""
        made = [each["evaluations"] for each in self.instances.values() if "evaluations" in each]
        return sum(made) / len(made) if made else None


class HeldOut(Record):
    seeds: int  # on each instance
    tuned: Scores
    baseline: Scores | None


class OtherReading(Record):
    """Validation, made again under the reading of the paper that the export is not for."""

    reading: str
    tuned: Scores
    baseline: Scores
    check: Comparison


class Baseline(Record):
    name: str
    parameters: dict[str, Any]
    derived: dict[str, Any]  # values that follow from the parameters, such as GMax
    command_line: str | None = None  # if the target is a program
    algorithm: str | None = None  # if it is not the one that was tuned


class Elite(Record, kw_only=True):
    """One of the race's best. The first three fields are as in `Baseline`."""

    parameters: dict[str, Any]
    derived: dict[str, Any]
    command_line: str | None = None
    trial: int
    held_out_cost: Cost  # None if it had no held-out runs


class Offered(Record, kw_only=True):
    """A configuration on the front of a trade-off. The first three fields are as in `Baseline`.

    Its verdicts are against the baseline, and Holm-adjusted for all that are offered.
    """

    parameters: dict[str, Any]
    derived: dict[str, Any]
    command_line: str | None = None
    trial: int
    estimate: Cost  # of its mean cost, from the tuning runs
    estimated_measure: float | None
    cost: Cost = None  # these and all that follow are from the held-out runs
    interval: Interval = None
    measure: Measured | None = None
    limits: dict[str, str] = field(default_factory=dict)  # each one's status, by its text
    check: Comparison | None = None  # of the cost
    measure_verdict: str | None = None  # "better" if its measure is the lower
    saves: bool | None = None  # whether a test finds its measure lower than the first offer's
    same_budget: "SameBudget | None" = None

    @property
    def beats_the_baseline(self) -> bool:
        """On both numbers, and without breaking a limit."""
        is_ahead = bool(self.check and self.check.verdict == self.measure_verdict == "better")
        return is_ahead and "broken" not in self.limits.values()


class SameBudget(Record):
    """The baseline with the `max_evals` of a configuration that is offered."""

    trial: int  # of its runs
    cost: Cost
    evaluations: float | None  # that its runs made on average, unless all failed
    check: Comparison  # of that configuration against it


class Span(Record, kw_only=True):
    """The near-best values of a parameter: a range of numbers, or some choices."""

    low: int | float | None = None
    high: int | float | None = None
    values: list[Any] | None = None
    baseline_within: bool | None  # None if the baseline has no value for it


class NearBest(Record):
    configurations: int  # the trials that the model places within the tolerance
    tolerance: float  # in cost, behind the export
    parameters: dict[str, Span]


class AblationStep(Record):
    change: dict[str, Any]  # from the step before; the first step is the baseline
    cost: Cost
    interval: Interval  # None if the cost is the model's


class Ablation(Record):
    seeds: int  # held-out runs of each step on each instance; 0 if only the ends were measured
    steps: list[AblationStep]
    is_all_modelled: bool = False  # not even the ends were measured


class Standing(Record):
    """An entrant at the end of a round of the race."""

    trial: int
    estimate: Cost  # what the race ranks by: the mean, or if scale-free a mean score
    mean: Cost  # on the shared runs alone
    runs: int  # that all the entrants have shared so far


class Design(Record):
    """The best feasible point of all the runs on a problem."""

    x: list[float]
    f: float
    inequalities: list[float]  # the values of g at x
    equalities: list[float]  # and those of h
    active: list[bool] | None = None  # for each g: whether the point lies on its boundary
    variables: tuple[str, ...] | None = None  # their names, for the paper's problems


class Provenance(Record):
    """What it takes to get the result again."""

    arguments: tuple[str, ...] | None  # of `tuning.run`; None if only Python can state the study
    seed: int
    budgets: list[int]  # the first, and each that it was extended to
    time_limit: float | None
    versions: dict[str, str]  # of Python and the libraries
    finished_after: dict[str, int] = field(default_factory=dict)  # budget: the search's runs
    reuse: str | None = None  # the folder of the study whose runs were reused


class Export(Record, kw_only=True):
    """All of `best.json` (docs/studies.md). A field that `Settings` also has is a copy of that."""

    format: int
    name: str
    algorithm: str
    reading: str | None = None  # the one that the export is for
    max_evals: int | None
    precision: float | None = None  # of log-error
    parameters: dict[str, Any]  # the exported configuration; the next two are as in `Baseline`
    derived: dict[str, Any]
    command_line: str | None = None
    trial: int  # its number
    objective: str
    cost_name: str
    instance_noun: str = "problem"
    aggregate: str | None = None
    maximize: bool = False  # if so, every cost here is in the user's own sign
    instances: tuple[str, ...] = field(name="problems")
    test_instances: tuple[str, ...] = field(name="test_problems")
    baseline: Baseline | None
    changes: list[str] | None = None  # the parameters that differ from it, the most useful first
    held_out: HeldOut | None  # None without held-out runs
    check: Check | None  # None without those, or without a baseline
    limits: list[LimitCheck] = field(default_factory=list)
    trade_off: str | None = None
    front: list[Offered] = field(default_factory=list)  # from the lowest cost, which is the export
    other_reading: OtherReading | None = None
    near_best: NearBest
    ablation: Ablation | None
    importances: dict[str, float] | None = None  # shares of 1; empty if the model learnt nothing
    designs: dict[str, Design] = field(default_factory=dict)  # by problem
    elites: list[Elite]  # from the best
    race: list[list[Standing]]  # for each round, from the best
    trials: int  # how many there were
    runs: dict[str, int]  # by phase
    failures: dict[str, int] = field(default_factory=dict)  # runs, by cause
    remarks: list[str]  # sentences that a reader must see
    objects: list[str] = field(default_factory=list)  # the parameters that JSON only describes
    provisional: bool = False  # true in the report of a study that has not finished
    provenance: Provenance

    @property
    def baseline_name(self) -> str:
        return self.baseline.name if self.baseline else "baseline"

    @property
    def cost_noun(self) -> str:
        return "value" if self.maximize else "cost"

    @property
    def failed_limits(self) -> list[LimitCheck]:
        """Those that it breaks, or was neither expected nor shown to meet."""
        return [
            x
            for x in self.limits
            if x.status == "broken" or not (x.is_expected or x.status == "met")
        ]

    def negated(self) -> "Export":
        """For a target that is maximised: every cost in the other sign."""
        result: Export = negated(self)
        return result

    def to_json(self) -> Any:
        return as_json(self)

    @staticmethod
    def from_json(stored: object) -> "Export":
        return msgspec.convert(stored, Export)


def as_json(record: Record) -> Any:
    return msgspec.json.decode(msgspec.json.encode(record, enc_hook=lambda x: x.item()))


_SIGNED = ("cost", "held_out_cost", "difference", "finite_difference", "estimate", "mean")


def negated(part: Any) -> Any:
    """A record with every cost in the other sign."""
    if isinstance(part, list):
        return list(map(negated, part))
    if isinstance(part, dict):
        return {key: negated(each) for key, each in part.items()}
    if not isinstance(part, Record):
        return part
    fields = negated(msgspec.structs.asdict(part))
    if not fields.get("shares"):  # the share of pairs lost has no sign
        fields |= {key: -fields[key] for key in _SIGNED if fields.get(key)}
        for key in ("interval", "rare_pair"):
            if ends := fields.get(key):
                fields[key] = 0.0 - ends[1], 0.0 - ends[0]
    if isinstance(part, Scores):
        fields["instances"] = {k: x | {"cost": -x["cost"]} for k, x in part.instances.items()}
    return type(part)(**fields)
