"""How the budget is divided among trials, rounds and the race.

The *allowance* is the number of runs that search and race may make under the present budget. With
d tuned parameters, a trial gets as many runs as would give TRIALS_FACTOR · allowance^¼ · √d trials.
Those of the initial design get as few as a third of that. The formula and all the shares here are
heuristic, which in this package means that no theory gives them. docs/tuner.md has what is known.
"""

import math
from dataclasses import dataclass

from tuning.core.budget import budget_of, is_timed
from tuning.core.history import EVIDENCE, TUNING, History
from tuning.core.settings import Settings
from tuning.tuner.rejections import critical_instances

RACE_SHARE = 0.15  # of the allowance
SEARCH_ROUNDS = 24  # the first two are planned as one
INITIAL_DESIGN_ROUNDS = 3  # of those; the default sampler draws their trials at random
ROUNDS_IN_FLIGHT = 4  # by default; if `in_flight` is stated, at least so many share it
MAX_FINALISTS = 12  # the baseline included
MIN_TRIMMED = 3  # trials that runs are set aside for, if the search starts from a baseline
FIRST_TEST = 5  # the most instances that a finalist must have had before it can be dropped
MIN_TRIALS = 4
MAX_CRITICAL = 3  # instances that every new trial gets, because they reject so many
TRIALS_FACTOR = 22
MAX_WANTED_TRIALS = 500  # as many as the model is fitted to; beyond that, a trial gets more runs
MAX_TRIALS = 5_000  # of a study, however often it is extended
MAX_DRAWS = 20_000  # in a row without a new valid configuration; then the space counts as spent


def blocks_before_elimination(settings: Settings) -> int:
    """The fewest runs by which a finalist is judged."""
    return min(len(settings.instances), FIRST_TEST)


def minimum_budget(settings: Settings) -> int:
    """The runs for a few trials, and for the two best and the baseline to meet once."""
    trials = max(MIN_TRIALS, len(settings.initial))
    return blocks_before_elimination(settings) * trials + min_race_runs(settings)


@dataclass(frozen=True)
class Schedule:
    """What is left to spend, and in what portions. It follows from the history alone."""

    runs_left: int  # of the allowance, for search and race together
    runs_per_trial: int  # in the next round of the search
    next_batch: int  # the trials of that round; 0 once the search has had its share
    is_initial_design: bool  # whether the default sampler draws them at random
    critical: list[int]  # the instances that each of them must be run on; see `rejections`

    @classmethod
    def now(cls, settings: Settings, history: History, known: History) -> "Schedule":
        """`history` has all that was planned, and `known` the steps whose results may be used."""
        spent = history.count(*TUNING, budget=settings.budget)
        allowance = _allowance(settings, history, known)
        search_runs, runs = _search_share(settings, allowance)
        runs_per_round = search_runs / SEARCH_ROUNDS
        # Half a round is taken off, so that rounding cannot add a further one.
        is_initial_design = (
            len(history.trials) < MIN_TRIALS
            or history.count(*EVIDENCE) < (INITIAL_DESIGN_ROUNDS - 0.5) * runs_per_round
        )
        if is_initial_design:  # random trials differ widely, so fewer runs will do
            runs = min(runs, max(runs // 3, blocks_before_elimination(settings)))
        critical = critical_instances(known)[:MAX_CRITICAL]
        if critical:  # or else the search would tune for those instances alone
            runs = max(runs, min(len(critical) + 1, len(settings.instances)))
        batch = max(2, math.ceil(runs_per_round / runs))
        if not history.trials:
            batch = max(2 * batch, MIN_TRIALS)
        if not history.trials and settings.capping:  # these runs get the full bound
            batch, runs = MIN_TRIALS, 1
        elif settings.population:
            batch = settings.population
        # A few runs may all have been fast by chance, so their pace plans only as many again.
        if is_timed(settings) and (timed := known.count(*TUNING, budget=settings.budget)):
            batch = min(batch, max(2, timed // runs))
        if settings.in_flight and not settings.population:
            batch = min(batch, max(1, settings.in_flight // ROUNDS_IN_FLIGHT // runs))
        untried = len(history.untried(settings.initial))
        # The first round must fit, with all the initial configurations.
        if untried or not history.count(*TUNING):
            batch = max(batch, untried)
            runs = max(1, min(runs, (search_runs - spent) // batch))
        batch = max(batch, len(history.untried(x.configuration for x in history.enqueued)))
        batch = min(batch, (search_runs - spent) // runs, MAX_TRIALS - len(history.trials))
        if settings.budget in history.finished_after or history.is_past("search", settings.budget):
            batch = 0
        return cls(max(0, allowance - spent), runs, max(0, batch), is_initial_design, critical)


def min_race_runs(settings: Settings) -> int:
    return blocks_before_elimination(settings) * (2 + (settings.baseline is not None))


def _search_share(settings: Settings, allowance: int) -> tuple[int, int]:
    """The runs that the race leaves to the search, and how many of them a trial gets."""
    instances = len(settings.instances)
    reserve = max(round(RACE_SHARE * allowance), min_race_runs(settings))
    # More budget buys both more trials and more runs for each; the model's cost caps the former.
    wanted = TRIALS_FACTOR * allowance**0.25 * len(settings.space.tuned) ** 0.5
    runs = max(
        1, round((allowance - reserve) / min(wanted, MAX_WANTED_TRIALS, settings.space.size))
    )
    if runs < instances <= max(2 * runs, 3):
        runs = instances  # covering them all is worth having fewer trials
    if settings.deterministic:  # a finalist can be run on each instance once, and no more
        # At most, all finalists lack the instances that the search skipped, and the baseline all.
        runs = min(runs, instances)
        reserve = min(reserve, MAX_FINALISTS * (instances - runs) + instances)
    if settings.start and allowance - reserve >= 10 * MIN_TRIMMED * runs:
        # The trimmed trials' first runs must not come out of the least that a race needs.
        least = reserve if settings.deterministic else min_race_runs(settings)
        reserve = max(reserve, least + MIN_TRIMMED * runs)
    return allowance - reserve, runs


def _allowance(settings: Settings, history: History, known: History) -> int:
    """The runs that search and race may make under this budget."""
    earlier = history.count(*TUNING) - history.count(*TUNING, budget=settings.budget)
    affordable = budget_of(settings).runs_in_all(known)
    limits = [minimum_budget(settings) if affordable is None else affordable]  # which sets the pace
    if settings.time_limit is not None:
        limits.append(earlier + _in_wall_time(settings, known))
    if (searched := history.finished_after.get(settings.budget)) is not None:
        limits.append(
            searched + max(round(searched * RACE_SHARE / (1 - RACE_SHARE)), min_race_runs(settings))
        )
    return min(limits) - earlier


def _in_wall_time(settings: Settings, known: History) -> int:
    steps = known.steps_in(*TUNING, budget=settings.budget)
    if not (seconds := sum(step.seconds for step in steps)):
        return minimum_budget(settings)
    return int(sum(len(step.runs) for step in steps) * (settings.time_limit or 0) / seconds)
