"""How the budget is divided among trials, rounds and the race."""

import math
from dataclasses import dataclass

from tuning.core.history import TUNING, History
from tuning.core.study import Settings

RACE_SHARE = 0.25
ROUNDS = 10  # of the search, after the opening one
OPENING_SHARE = 0.2  # of the trials
MOST_FINALISTS = 12
FEW_INSTANCES = 10  # up to here a trial runs them all; beyond, it samples them
FEWEST_SAMPLED = 5
FEWEST_TRIALS = 4
MOST_TRIALS = 5_000
MOST_DRAWS = 20_000  # in a row without a new valid configuration; then the space counts as spent


def smallest_block(settings: Settings) -> int:
    """The fewest runs by which a configuration is judged."""
    count = len(settings.instances)
    return count if count <= FEW_INSTANCES else FEWEST_SAMPLED


def minimum_budget(settings: Settings) -> int:
    """Enough for a few trials, and for the two best and the baseline to meet once."""
    entrants = 2 + (settings.baseline is not None)
    return smallest_block(settings) * (max(FEWEST_TRIALS, len(settings.initial)) + entrants)


@dataclass(frozen=True)
class Schedule:
    """What is left to spend, and in what portions. It follows from the history alone."""

    runs_left: int
    runs_a_trial: int
    next_batch: int  # of trials; 0 once the search has had its share
    opening_trials: int  # drawn at random, before the model is used

    @classmethod
    def now(cls, settings: Settings, history: History) -> "Schedule":
        block = smallest_block(settings)
        spent = history.count(*TUNING, budget=settings.budget)
        allowance = _allowance(settings, history, spent)
        searching, runs_a_trial = _search_share(settings, allowance)
        if not history.trials:  # the initial configurations must all fit
            runs_a_trial = max(block, min(runs_a_trial, searching // (len(settings.initial) or 1)))

        trials = min(searching // runs_a_trial, MOST_TRIALS)
        batch = max(2, math.ceil((1 - OPENING_SHARE) * trials / ROUNDS))
        opening = max(FEWEST_TRIALS, round(OPENING_SHARE * trials), len(settings.initial))
        if len(history.trials) < opening:  # random trials differ widely, so fewer runs will do
            batch, runs_a_trial = opening - len(history.trials), max(block, runs_a_trial // 3)
        fitting = min((searching - spent) // runs_a_trial, MOST_TRIALS - len(history.trials))
        return cls(max(0, allowance - spent), runs_a_trial, max(0, min(batch, fitting)), opening)


def _search_share(settings: Settings, allowance: int) -> tuple[int, int]:
    """The runs that the race leaves to the search, and how many of them a trial gets."""
    block, instances = smallest_block(settings), len(settings.instances)
    reserve = max(round(RACE_SHARE * allowance), (2 + (settings.baseline is not None)) * block)
    runs = max(block, (allowance - reserve) // _wanted_trials(allowance, len(settings.space.tuned)))
    if block < runs < instances <= 2 * runs:
        runs = instances  # covering them all is worth having fewer trials
    if settings.deterministic:  # a finalist can be run on each instance once, and no more
        runs = min(runs, instances)
        reserve = min(reserve, MOST_FINALISTS * (instances - runs) + instances)
    return allowance - reserve, runs


def _wanted_trials(allowance: int, dimensions: int) -> int:
    # More budget buys both more trials and more runs a trial; the model's cost caps the former.
    return min(300, round(11 * allowance**0.25 * dimensions**0.5))


def _allowance(settings: Settings, history: History, spent: int) -> int:
    """The runs under this budget: those that fit in any time limit, at the pace so far."""
    allowance = settings.budget - (history.count(*TUNING) - spent)
    if settings.time_limit is None:
        return allowance
    seconds = sum(step.seconds for step in history.steps_in(*TUNING, budget=settings.budget))
    if not spent or not seconds:  # a small first step sets the pace
        return min(allowance, minimum_budget(settings))
    return min(allowance, int(spent * settings.time_limit / seconds))
