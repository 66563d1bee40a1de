"""How the budget is divided among trials, rounds and the race."""

import math
from dataclasses import dataclass

from tuning.definition.study import Settings
from tuning.history import TUNING, History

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
        block, instances = smallest_block(settings), len(settings.instances)
        spent = history.count(*TUNING, budget=settings.budget)
        allowance = settings.budget - (history.count(*TUNING) - spent)
        if settings.time_limit is not None:
            allowance = min(allowance, _affordable(settings, history, spent))

        entrants = 2 + (settings.baseline is not None)
        reserve = max(round(RACE_SHARE * allowance), entrants * block)
        wanted_trials = _wanted_trials(allowance, len(settings.space.tuned))
        runs_a_trial = max(block, (allowance - reserve) // wanted_trials)
        if runs_a_trial < instances <= 2 * runs_a_trial and runs_a_trial > block:
            runs_a_trial = instances  # covering them all is worth having fewer trials
        if settings.deterministic:
            runs_a_trial = min(runs_a_trial, instances)
            # A finalist can be run on each instance once, and no more.
            reserve = min(reserve, MOST_FINALISTS * (instances - runs_a_trial) + instances)
        searching = allowance - reserve
        if not history.trials:  # the initial configurations must all fit
            runs_a_trial = max(block, min(runs_a_trial, searching // (len(settings.initial) or 1)))

        trials = min(searching // runs_a_trial, MOST_TRIALS)
        batch = max(2, math.ceil((1 - OPENING_SHARE) * trials / ROUNDS))
        opening = max(FEWEST_TRIALS, round(OPENING_SHARE * trials), len(settings.initial))
        if len(history.trials) < opening:  # random trials differ widely, so fewer runs will do
            batch, runs_a_trial = opening - len(history.trials), max(block, runs_a_trial // 3)
        fitting = min((searching - spent) // runs_a_trial, MOST_TRIALS - len(history.trials))
        return cls(max(0, allowance - spent), runs_a_trial, max(0, min(batch, fitting)), opening)


def _wanted_trials(allowance: int, dimensions: int) -> int:
    # More budget buys both more trials and more runs a trial; the model's cost caps the former.
    return min(300, round(11 * allowance**0.25 * dimensions**0.5))


def _affordable(settings: Settings, history: History, spent: int) -> int:
    """The runs that fit in the time limit at the pace so far, which a small first step sets."""
    seconds = sum(step.seconds for step in history.steps_in(*TUNING, budget=settings.budget))
    if not spent or not seconds:
        return minimum_budget(settings)
    return int(spent * (settings.time_limit or 0) / seconds)
