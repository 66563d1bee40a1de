"""What a study stores of how it was stated."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from tuning.core.history import FIRST_ENTRY
from tuning.core.identity import Identity, Instances, identities
from tuning.core.seeds import run_seeds
from tuning.core.settings_table import ON_PROBLEMS, Kind
from tuning.core.space import Space
from tuning.core.space.parameters import Configuration
from tuning.core.space.table import read_space


class Reuse(NamedTuple):
    """What a study has taken from an earlier one, or from elsewhere."""

    folder: str  # or other source, as it was given; it need not exist any more
    study_id: str  # or a digest of the imported results
    taken: int  # runs
    left: dict[str, int]  # the other runs of search and race, by the reason for leaving them
    tuned_on: list[str]  # the instances that have steered this or any earlier search
    seeds: dict[str, int]  # of a deterministic target: the one seed that each instance has had
    digests: list[str | None] | None = None  # of those tuned on, if known
    is_imported: bool = False  # see `History.imported`
    notes: Sequence[str] = ()  # for the user, on how those were read

    @property
    def steered_by(self) -> list[Identity]:
        return identities(self.tuned_on, self.digests)


class Contender(NamedTuple):
    """What is run without being a point of the space: a comparison's entry, or such a baseline."""

    name: str
    algorithm: str
    parameters: Configuration  # with a label for each value that is not plain
    max_evals: int | None = None
    reading: str | None = None
    tuned_on: tuple[str, ...] = ()  # the study's instances that are known to have shaped it
    limits: tuple[str, ...] = ()  # on measures, under which it was tuned
    results: str | None = None  # a digest of its runs, if those were made elsewhere


@dataclass(frozen=True)
class Settings:
    """All that search, race, validation and reports know of a study.

    It is stored as JSON, so a new field needs a default that behaves as earlier releases did.
    `settings_table` describes the fields that users state.
    """

    name: str
    kind: Kind
    algorithm: str  # "bfoam-ds", "mbfoa", or what the function or command is called
    objective: str  # what a foraging run costs; "cost" for other targets
    space: Space
    instances: tuple[str, ...]  # the names of those that are tuned on
    test_instances: tuple[str, ...]  # numbered after `instances`
    baseline: Configuration | None  # it may lie outside the space
    baseline_name: str
    initial: tuple[Configuration, ...]  # the first trials
    budget: int  # for search and race: runs, unless `budget_is_time`
    seed: int  # from which all the runs' seeds and the sampler's follow
    validation_seeds: int  # held-out runs of each side on each instance
    max_evals: int | None = None  # of one foraging run
    precision: float = 1e-8  # the relative error below which log-error tells no runs apart
    time_limit: float | None = None  # seconds by the clock, for search and race
    deterministic: bool = False  # then an instance has one seed, and no run is made twice
    validate_on_tuning_instances: bool = True  # even if there are test instances
    validated_elites: int = 1  # how many of the race's best get held-out runs
    ablation_seeds: int = 0  # held-out runs of each step of the ablation; 0 uses the model
    reading: str | None = None  # of the paper; "both" tunes for the two, and exports the text's
    other_reading: str | None = None  # under which the export is validated a second time
    maximize: bool = False  # costs are stored negated, and shown in the user's sign
    aggregate: str = "mean"  # or "scale-free"
    sampler: str = "model"  # or "tpe", "random", or the class of the user's own
    population: int | None = None  # of a sampler with generations, each of which is a round
    in_flight: int | None = None  # the most unfinished runs; by default, four rounds of them
    budget_is_time: bool = False  # see `budget`
    run_timeout: float | None = None  # in seconds
    on_failure: str = "stop"  # or "reject"
    validated_sample: int | None = None  # how many tuning instances are validated, if not all
    is_sample_independent: bool = False  # of the search; otherwise it is the search's pool
    bound_penalty: float = 1.0  # a command's cost at its bound is multiplied by this
    bound: float | None = None  # the most that one run may cost
    capping: bool = False  # whether the search gives its runs lower bounds than that
    bound_digits: int | None = None  # the decimals of those, if the target prescribes them
    compiled: tuple[str, ...] = ()  # the problems that the study itself chose to compile
    notes: tuple[str, ...] = ()  # for the user, on such choices
    not_held_out: tuple[int, ...] = ()  # the test instances that are tuned on as well
    reuse: Reuse | None = None
    seed_offset: int = 0  # where its streams of seeds begin: beyond those of the studies it reuses
    starts_from_baseline: bool = False  # otherwise only the race and the validation see it
    outside_baseline: Contender | None = None  # another algorithm; it is validated, and never raced
    trade_off: str | None = None  # a measure to keep low as well as the cost
    entries: tuple[Contender, ...] = ()  # if there are any, the study only compares these

    @property
    def has_baseline(self) -> bool:
        return self.baseline is not None or self.outside_baseline is not None

    @property
    def trade_offs(self) -> list[str]:
        return [self.trade_off] if self.trade_off else []

    @property
    def needed_measures(self) -> list[str]:
        """Those that every run must give."""
        return [*(name for each in self.space.limits for name in each.measures), *self.trade_offs]

    @property
    def tunes_max_evals(self) -> bool:
        return self.kind in ON_PROBLEMS and "max_evals" in self.space.names

    @property
    def start(self) -> Configuration | None:
        """The baseline, if the search may know it."""
        return self.baseline if self.starts_from_baseline else None

    @property
    def constraint_against_the_baseline(self) -> str | None:
        """A rule between parameters that it breaks, and that keeps it from being exported."""
        rules = (x for x in self.space.rules if x.is_constraint and self.baseline)
        return next((x.text for x in rules if x.is_broken(self.baseline or {})), None)

    @property
    def all_instances(self) -> tuple[str, ...]:
        return self.instances + self.test_instances

    @property
    def exported_reading(self) -> str | None:
        return "text" if self.reading == "both" else self.reading

    @property
    def sign(self) -> int:
        """Multiplying by it turns a stored cost into the user's own value."""
        return -1 if self.maximize else 1

    @property
    def cost_noun(self) -> str:
        """What a run gives, as the user knows it."""
        return "value" if self.maximize else "cost"

    @property
    def is_scale_free(self) -> bool:
        return self.aggregate == "scale-free"

    @property
    def is_described_by_ranks(self) -> bool:
        """A poor trial meets few instances, so with unlike scales its mean cost is unknown."""
        return self.is_scale_free and len(self.instances) > 1

    @cached_property
    def instance_order(self) -> list[int]:
        """The tuning instances, shuffled."""
        return list(np.random.default_rng(self.seed).permutation(len(self.instances)).tolist())

    @cached_property
    def held_out_instances(self) -> list[int]:
        tests = range(len(self.instances), len(self.all_instances))
        return sorted(set(tests) - set(self.not_held_out))

    @property
    def verdict_instances(self) -> Sequence[int]:
        """The instances that decide the verdict: the test instances, if there are any."""
        if self.validated_sample:
            order = self.instance_order
            if self.is_sample_independent:
                order = np.random.default_rng([self.seed, 0, 1]).permutation(order).tolist()
            return sorted(order[: self.validated_sample])
        first = len(self.instances) if self.test_instances else 0
        return self.held_out_instances or range(first, len(self.all_instances))

    @property
    def compared_instances(self) -> range:
        """Those that `entries` run on: the test instances, if there are any."""
        return range(len(self.instances) if self.test_instances else 0, len(self.all_instances))

    @property
    def live_entries(self) -> dict[int, Contender]:
        """By trial, those that are run here."""
        return {k: x for k, x in enumerate(self.entries, FIRST_ENTRY) if not x.results}

    def seeds(self, stream: str, first: int, count: int) -> list[int]:
        return run_seeds(self.seed, stream, self.seed_offset + first, count)

    def with_reuse(self, reuse: Reuse | None, instances: Sequence[Identity]) -> Self:
        """A test instance is not held out if it has steered the search whose runs are reused."""
        steered = Instances(reuse.steered_by if reuse else ())
        tests = range(len(self.instances), len(instances))
        repeated = {*self.not_held_out, *(k for k in tests if steered.matches(instances[k]))}
        return dataclasses.replace(self, reuse=reuse, not_held_out=tuple(sorted(repeated)))

    def to_json(self) -> dict[str, Any]:
        stored = {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}
        stored |= {key: list(value) for key, value in stored.items() if isinstance(value, tuple)}
        stored |= self.space.describe()
        stored["kind"] = self.kind.value
        stored["reuse"] = self.reuse._asdict() if self.reuse else None
        stored["entries"] = [_as_json(each) for each in self.entries]
        stored["outside_baseline"] = self.outside_baseline and _as_json(self.outside_baseline)
        if not self.trade_off:  # a comparison's default folder is named after all that is stored
            del stored["trade_off"]
        return stored

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        values: dict[str, Any] = {
            key: tuple(value) if isinstance(value, list) else value for key, value in stored.items()
        }
        values["kind"] = Kind(values["kind"])
        values["space"] = read_space(
            values["space"], values.pop("forbidden"), values.pop("constraints", ())
        )
        values["reuse"] = Reuse(**values["reuse"]) if values.get("reuse") else None
        values["entries"] = tuple(map(_from_json, values.get("entries", ())))
        if values.get("outside_baseline"):
            values["outside_baseline"] = _from_json(values["outside_baseline"])
        return cls(**values)


_SEQUENCES = "tuned_on", "limits"  # of a contender


def _as_json(contender: Contender) -> dict[str, Any]:
    stored = contender._asdict() | {name: list(getattr(contender, name)) for name in _SEQUENCES}
    if not contender.results:  # a comparison's default folder is named after all that is stored
        del stored["results"]
    return stored


def _from_json(stored: dict[str, Any]) -> Contender:
    sequences: dict[str, Any] = {name: tuple(stored.get(name, ())) for name in _SEQUENCES}
    return Contender(**stored | sequences)
