"""Everything that has happened in a study, in memory."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypedDict

import numpy as np

from tuning.core import scaling
from tuning.core.runs import Key, Outcome, Run, Runs
from tuning.core.space import identity
from tuning.core.space.parameters import Configuration

REUSED = "reused"  # the phase of the runs that were taken over from an earlier study
REPEAT = "repeat"  # and of those that check that a deterministic target repeats its costs
PHASES = ("pilot", REUSED, "search", "race", "validation", REPEAT, "other reading", "ablation")
TUNING = ("search", "race")  # the phases that spend the budget
SEARCHED = (REUSED, "search")  # those in which trials get their first runs
EVIDENCE = (REUSED, *TUNING)  # those that the tuner learns from

COMPARED = (REUSED, "validation")  # those of a comparison; the first has runs from elsewhere
NO_SEED = -1  # of such a run, if its file has none

# Trials count from 0, as in the Optuna study. Configurations that no sampler chose count down.
BASELINE = -1
PILOT = -2
FIRST_ABLATION = -3
FIRST_ENTRY = BASELINE  # a comparison's entries count up from here, as iRace numbers them from 1


class Imported(NamedTuple):
    """A result from elsewhere. It is no run of the study, and only steers the search."""

    configuration: Configuration
    instance: int | None  # a position in `Settings.instances`, if it names one
    seed: int | None
    cost: float  # finite; lower is better


class Enqueued(NamedTuple):
    """A configuration that the user has asked for, in the study's Optuna database."""

    given: dict[str, Any]  # as it stands there; it may leave parameters out
    configuration: Configuration


class Fits(TypedDict, total=False):
    """The log-hyperparameters at which a model's fits ended, for the next ones to start from."""

    model: list[float]
    tail: list[float]


class Memory(Fits, total=False):
    """What a round of the tuner leaves to later ones. Its own fits are those of the cost."""

    limits: dict[str, Fits]  # by each limit's text, or the name of a measure to trade off
    sampler: dict[str, dict[str, Any]]  # what the sampler has noted on each new trial, by number
    study: dict[str, Any]  # and on the Optuna study
    told: int  # how many trials the sampler has been told the scores of
    drawn: int  # new trials that were drawn at random, as the sampler gave no valid one
    named: int  # new trials that the user, the baseline or an import gave
    modelled: int  # new trials that the default sampler took from its model
    confirmed: list[int]  # outstanding trials that were run again at the end of the search
    trimmed: list[list[int]]  # pairs of a trial and the one that trimming made of it


@dataclass
class Plan:
    """A batch of runs to make. It is stored before they start, so resuming never decides anew."""

    phase: str  # one of PHASES
    budget: int  # in force when it was planned; a larger one starts a new search and race
    runs: Sequence[Sequence[int]]  # (trial, instance, seed) for each, in the order to make them
    new_trials: dict[int, Configuration] = field(default_factory=dict)  # first met in this plan
    entrants: list[int] = field(default_factory=list)  # in a race: the trials compared, best first
    incumbent: int | None = None  # the trial that looked best when it was planned
    memory: Memory = field(default_factory=Memory)
    bounds: list[float | None] | None = None  # for each run, if capping has lowered any


@dataclass
class Step:
    """A plan, and what has come of it so far. A step of search or race is called a round."""

    phase: str
    budget: int
    new_trials: list[int]
    entrants: list[int]
    runs: Runs
    incumbent: int | None = None
    memory: Memory = field(default_factory=Memory)
    seconds: float = 0.0  # by the clock, shared out so that the steps' seconds add up
    # For each trial: when its first run here began and its last ended, in seconds since the epoch.
    times: dict[int, tuple[float, float]] = field(default_factory=dict)

    @property
    def missing(self) -> list[int]:
        """The positions of the runs that are still to be made."""
        return np.flatnonzero(np.isnan(self.runs.cost)).tolist()

    def record(
        self, outcomes: Mapping[int, Outcome], seconds: float, times: Sequence[float] = ()
    ) -> None:
        runs = self.runs
        self.seconds += seconds
        for trial in set(runs.trial[list(outcomes)].tolist()) if times else ():
            first, last = self.times.get(trial, times)
            self.times[trial] = min(first, times[0]), max(last, times[1])
        for position, (cost, measures, details) in outcomes.items():
            runs.cost[position], runs.details[position] = cost, details
            for name, value in measures.items():
                if name not in runs.measures:
                    runs.measures[name] = np.full(len(runs), np.nan)
                if isinstance(value, str):
                    runs.measures[name] = runs.measures[name].astype(object, copy=False)
                runs.measures[name][position] = math.nan if value is None else value


@dataclass
class History:
    """The steps of a study. The tuner keeps no state of its own, and plans from these."""

    configurations: dict[int, Configuration] = field(default_factory=dict)  # by trial
    steps: list[Step] = field(default_factory=list)  # in the order planned; some may be under way
    # For each budget whose search was ended early: the runs of search and race until then.
    finished_after: dict[int, int] = field(default_factory=dict)
    imported: list[Imported] = field(default_factory=list)
    enqueued: list[Enqueued] = field(default_factory=list)

    def begin(self, plan: Plan) -> Step:
        self.configurations.update(plan.new_trials)
        runs = Runs.planned(plan.runs, plan.bounds)
        self.steps.append(
            Step(
                plan.phase,
                plan.budget,
                list(plan.new_trials),
                plan.entrants,
                runs,
                plan.incumbent,
                plan.memory,
            )
        )
        return self.steps[-1]

    def steps_in(self, *phases: str, budget: int | None = None) -> list[Step]:
        """With `budget`, only those planned under it: not those from before an extension."""
        return [x for x in self.steps if x.phase in phases and budget in (None, x.budget)]

    def runs_in(self, *phases: str, budget: int | None = None) -> Runs:
        return Runs.joined(step.runs for step in self.steps_in(*phases, budget=budget))

    def count(self, *phases: str, budget: int | None = None) -> int:
        """The runs planned in those phases, whether or not they have been made."""
        return sum(len(step.runs) for step in self.steps_in(*phases, budget=budget))

    def only(self, *phases: str) -> "History":
        return replace(self, steps=self.steps_in(*phases))

    def first(self, steps: int) -> "History":
        """Only so many steps, but all the configurations."""
        return replace(self, steps=self.steps[:steps])

    def made_so_far(self) -> "History":
        """The tuning runs that have ended, without any round of the race that has not."""
        steps = [x for x in self.steps_in(*EVIDENCE) if x.phase != "race" or not x.missing]
        steps = [replace(x, runs=x.runs[~np.isnan(x.runs.cost)]) for x in steps]
        return replace(self, steps=[step for step in steps if len(step.runs)])

    def cut(self, runs: int) -> None:
        """Drop all but the first so many tuning runs, and any trial that is left without one."""
        excess = self.count(*TUNING) - runs
        while excess > 0:
            step = self.steps[-1]
            dropped = min(excess, len(step.runs))
            step.runs, excess = step.runs[: len(step.runs) - dropped], excess - dropped
            for trial in set(step.new_trials) - {BASELINE, *step.runs.trial.tolist()}:
                step.new_trials.remove(trial)
                del self.configurations[trial]
            if not len(step.runs):
                self.steps.pop()

    def pace(self) -> float:
        """The seconds by the clock that a run has taken on average, with all workers at work."""
        made = sum(len(step.runs) - len(step.missing) for step in self.steps)
        return sum(step.seconds for step in self.steps) / max(1, made)

    def is_past(self, phase: str, budget: int) -> bool:
        """Whether a later phase has begun under this budget."""
        return bool(self.steps_in(*PHASES[PHASES.index(phase) + 1 :], budget=budget))

    @property
    def trials(self) -> list[int]:
        """Those of the search, without the baseline."""
        return [number for number in self.configurations if number >= 0]

    @property
    def enqueued_trials(self) -> list[int]:
        asked = {identity(each.configuration) for each in self.enqueued}
        return [x for x in self.trials if asked and identity(self.configurations[x]) in asked]

    def untried(self, configurations: Iterable[Configuration]) -> list[Configuration]:
        """Those that are no trial yet, each once."""
        distinct = {identity(each): each for each in configurations}
        tried = {identity(self.configurations[x]) for x in self.trials} if distinct else set()
        return [each for key, each in distinct.items() if key not in tried]

    def incumbent(self) -> int | None:
        """The trial that looks best so far: as last planned, or else by its raw mean."""
        rejected = self.rejected()
        for step in reversed(self.steps):
            if step.incumbent in self.configurations and step.incumbent not in rejected:
                return step.incumbent
        runs = self.made_so_far().runs_in(*SEARCHED)
        return min(
            sorted(self.survivors()), key=lambda x: scaling.mean(runs.of(x).cost), default=None
        )

    def requests(self, index: int) -> dict[Key, Run]:
        """The runs of a step that are still to be made, by step and position."""
        missing = self.steps[index].missing
        runs = self.runs_at(self.steps[index], missing)
        return {(index, position): run for position, run in zip(missing, runs, strict=True)}

    def runs_at(self, step: Step, positions: Sequence[int]) -> list[Run]:
        """Those runs of a step, as the target is asked for them."""
        runs = step.runs[list(positions)]
        return [
            Run(trial, self.configurations[trial], instance, seed, step.phase, bound)
            for (trial, instance, seed), bound in zip(runs.triples(), runs.bounds(), strict=True)
        ]

    def rejected(self) -> set[int]:
        """The trials that had an infinite cost in search or race."""
        batches = (step.runs for step in self.steps_in(*TUNING))
        return {trial for runs in batches for trial in runs.trial[np.isinf(runs.cost)].tolist()}

    def survivors(self) -> set[int]:
        """The trials of the search that have had a cost, and no infinite one."""
        runs = self.runs_in(*SEARCHED)
        return set(runs.trial[np.isfinite(runs.cost)].tolist()) - self.rejected()
