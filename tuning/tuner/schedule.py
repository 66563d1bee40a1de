"""How the budget is divided among trials, rounds and the race."""

import math
from dataclasses import dataclass

import numpy as np

from tuning.core.history import EVIDENCE, TUNING, History
from tuning.core.space import identity
from tuning.core.study import MAX_BUDGET, Settings

RACE_SHARE = 0.2
ROUNDS = 16  # of the search; the first is a double one
OPENING_ROUNDS = 3  # these are drawn at random
MOST_FINALISTS = 12
LARGEST_BLOCK = 5
FEWEST_TRIALS = 4
TRIALS = 16  # for one parameter and one run; it grows with the roots of both
MOST_WANTED = 700  # as many as the model can take; beyond that, a trial gets more runs
MOST_TRIALS = 5_000
MOST_DRAWS = 20_000  # in a row without a new valid configuration; then the space counts as spent


def smallest_block(settings: Settings) -> int:
    """The fewest runs by which a finalist is judged."""
    return min(len(settings.instances), LARGEST_BLOCK)


def minimum_budget(settings: Settings) -> int:
    """The runs for a few trials, and for the two best and the baseline to meet once."""
    trials = max(FEWEST_TRIALS, len(settings.initial))
    return smallest_block(settings) * trials + _smallest_race(settings)


@dataclass(frozen=True)
class Schedule:
    """What is left to spend, and in what portions. It follows from the history alone."""

    runs_left: int
    runs_a_trial: int
    next_batch: int  # of trials; 0 once the search has had its share
    is_opening: bool
    progress: float  # of the search, from 0 to 1

    @classmethod
    def now(cls, settings: Settings, history: History, known: History) -> "Schedule":
        spent = history.count(*TUNING, budget=settings.budget)
        allowance = _allowance(settings, history, known)
        searching, runs = _search_share(settings, allowance)
        a_round = searching / ROUNDS
        is_opening = (
            len(history.trials) < FEWEST_TRIALS
            or history.count(*EVIDENCE) < (OPENING_ROUNDS - 0.5) * a_round
        )
        if is_opening:  # random trials differ widely, so fewer runs will do
            runs = min(runs, max(runs // 3, smallest_block(settings)))
        batch = max(2, math.ceil(a_round / runs))
        if not history.trials:
            batch = max(2 * batch, FEWEST_TRIALS)
        tried = set(map(identity, map(history.configurations.__getitem__, history.trials)))
        untried = sum(identity(each) not in tried for each in settings.initial)
        if untried or not history.count(
            *TUNING
        ):  # the first round must fit, with all the initial configurations
            batch = max(batch, untried)
            runs = max(1, min(runs, (searching - spent) // batch))
        batch = min(batch, (searching - spent) // runs, MOST_TRIALS - len(history.trials))
        if settings.budget in history.finished_after or history.is_past("search", settings.budget):
            batch = 0
        progress = min(1.0, (spent + batch * runs) / max(searching, 1))
        return cls(max(0, allowance - spent), runs, max(0, batch), is_opening, progress)


def _smallest_race(settings: Settings) -> int:
    return smallest_block(settings) * (2 + (settings.baseline is not None))


def _search_share(settings: Settings, allowance: int) -> tuple[int, int]:
    """The runs that the race leaves to the search, and how many of them a trial gets."""
    instances = len(settings.instances)
    reserve = max(round(RACE_SHARE * allowance), _smallest_race(settings))
    # More budget buys both more trials and more runs for each; the model's cost caps the former.
    wanted = TRIALS * allowance**0.25 * len(settings.space.tuned) ** 0.5
    runs = max(1, round((allowance - reserve) / min(wanted, MOST_WANTED, settings.space.size)))
    runs = max(runs, min(2, instances))
    if runs < instances <= max(2 * runs, 3):
        runs = instances  # covering them all is worth having fewer trials
    if settings.deterministic:  # a finalist can be run on each instance once, and no more
        runs = min(runs, instances)
        reserve = min(reserve, MOST_FINALISTS * (instances - runs) + instances)
    return allowance - reserve, runs


def _allowance(settings: Settings, history: History, known: History) -> int:
    """The runs that search and race may make under this budget."""
    earlier = history.count(*TUNING) - history.count(*TUNING, budget=settings.budget)
    limits = [_affordable(settings, known) if settings.budget_is_time else settings.budget]
    if settings.time_limit is not None:
        limits.append(earlier + _in_wall_time(settings, known))
    if (searched := history.finished_after.get(settings.budget)) is not None:
        limits.append(
            searched
            + max(round(searched * RACE_SHARE / (1 - RACE_SHARE)), _smallest_race(settings))
        )
    return min(limits) - earlier


def _affordable(settings: Settings, known: History) -> int:
    """The runs that a budget of time pays for, at the pace of the later half of those so far."""
    if not len(spent := known.time_spent()):  # a small first step sets the pace
        return minimum_budget(settings)
    pace = np.diff(spent, prepend=0)[len(spent) // 2 :].mean()
    return len(spent) + int(min((settings.budget - spent[-1]) / max(pace, 1e-9), MAX_BUDGET))


def _in_wall_time(settings: Settings, known: History) -> int:
    steps = known.steps_in(*TUNING, budget=settings.budget)
    if not (seconds := sum(step.seconds for step in steps)):
        return minimum_budget(settings)
    return int(sum(len(step.runs) for step in steps) * (settings.time_limit or 0) / seconds)
