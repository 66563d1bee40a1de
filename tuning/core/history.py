"""Everything that has happened in a study, in memory."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tuning.core.parameters import Configuration
from tuning.core.target import Outcome

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

PHASES = ("pilot", "search", "race", "validation", "other reading", "ablation")
TUNING = ("search", "race")  # the phases that spend the budget

# Trials count from 0, as in the Optuna study. Configurations that no sampler chose count down.
BASELINE = -1
PILOT = -2
FIRST_ABLATION = -3


@dataclass
class Plan:
    """A batch of runs to make. It is stored before they start, so resuming never decides anew."""

    phase: str
    budget: int  # in force when it was planned; a larger one starts a new search and race
    runs: Sequence[Sequence[int]]  # (trial, instance, seed)
    new_trials: dict[int, Configuration] = field(default_factory=dict)
    entrants: list[int] = field(default_factory=list)  # the trials being compared, best first


@dataclass
class Runs:
    """Runs as columns. The cost of a run that is still to be made is NaN."""

    trial: Ints
    instance: Ints
    seed: Ints
    cost: Floats
    measures: dict[str, Floats]
    details: NDArray[np.object_]

    def __len__(self) -> int:
        return len(self.cost)

    def __getitem__(self, rows: Any) -> "Runs":
        measures = {name: column[rows] for name, column in self.measures.items()}
        columns = (self.trial, self.instance, self.seed, self.cost)
        trial, instance, seed, cost = (column[rows] for column in columns)
        return Runs(trial, instance, seed, cost, measures, self.details[rows])

    def of(self, trial: int) -> "Runs":
        return self[self.trial == trial]

    def triples(self) -> list[tuple[int, int, int]]:
        columns = (self.trial, self.instance, self.seed)
        return list(zip(*(column.tolist() for column in columns), strict=True))

    def by_instance(self) -> Iterator[tuple[int, "Runs"]]:
        order = np.argsort(self.instance, kind="stable")
        instances, starts = np.unique(self.instance[order], return_index=True)
        for instance, rows in zip(instances.tolist(), np.split(order, starts[1:]), strict=False):
            yield instance, self[rows]

    @classmethod
    def planned(cls, requests: Sequence[Sequence[int]]) -> "Runs":
        trial, instance, seed = np.array(requests, np.int64).reshape(-1, 3).T
        return cls(trial, instance, seed, np.full(len(seed), np.nan), {}, np.full(len(seed), None))

    @classmethod
    def joined(cls, parts: Iterable["Runs"]) -> "Runs":
        parts = [cls.planned([]), *parts]
        columns = {
            name: np.concatenate([getattr(part, name) for part in parts])
            for name in ("trial", "instance", "seed", "cost", "details")
        }
        measures = {
            name: np.concatenate([x.measures.get(name, np.full(len(x), np.nan)) for x in parts])
            for name in dict.fromkeys(name for part in parts for name in part.measures)
        }
        return cls(measures=measures, **columns)


@dataclass
class Step:
    """A plan, and what has come of it so far."""

    phase: str
    budget: int
    new_trials: list[int]
    entrants: list[int]
    runs: Runs
    seconds: float = 0.0

    @property
    def missing(self) -> list[int]:
        return np.flatnonzero(np.isnan(self.runs.cost)).tolist()

    def record(self, outcomes: Mapping[int, Outcome], seconds: float) -> None:
        runs = self.runs
        self.seconds += seconds
        for position, (cost, measures, details) in outcomes.items():
            runs.cost[position], runs.details[position] = cost, details
            for name, value in measures.items():
                if name not in runs.measures:
                    runs.measures[name] = np.full(len(runs), np.nan)
                runs.measures[name][position] = math.nan if value is None else value


@dataclass
class History:
    configurations: dict[int, Configuration] = field(default_factory=dict)
    steps: list[Step] = field(default_factory=list)

    def begin(self, plan: Plan) -> Step:
        self.configurations.update(plan.new_trials)
        runs = Runs.planned(plan.runs)
        self.steps.append(Step(plan.phase, plan.budget, list(plan.new_trials), plan.entrants, runs))
        return self.steps[-1]

    def steps_in(self, *phases: str, budget: int | None = None) -> list[Step]:
        return [x for x in self.steps if x.phase in phases and budget in (None, x.budget)]

    def runs_in(self, *phases: str, budget: int | None = None) -> Runs:
        return Runs.joined(step.runs for step in self.steps_in(*phases, budget=budget))

    def count(self, *phases: str, budget: int | None = None) -> int:
        return sum(len(step.runs) for step in self.steps_in(*phases, budget=budget))

    def only(self, phase: str, first: int | None = None) -> "History":
        return History(self.configurations, self.steps_in(phase)[:first])

    def is_past(self, phase: str, budget: int) -> bool:
        """Whether a later phase has begun under this budget."""
        return bool(self.steps_in(*PHASES[PHASES.index(phase) + 1 :], budget=budget))

    @property
    def trials(self) -> list[int]:
        return [number for number in self.configurations if number >= 0]

    def rejected(self) -> set[int]:
        """The trials that had an infinite cost in search or race."""
        batches = (step.runs for step in self.steps_in(*TUNING))
        return {trial for runs in batches for trial in runs.trial[np.isinf(runs.cost)].tolist()}
