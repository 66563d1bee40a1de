"""The next round of search or race.

A round is planned while the last few are still running, so that no worker waits for a straggler.
It ignores those rounds' results even if they are in, so it is the same on any number of workers,
unless the study has a time limit.
"""

from tuning.core.budget import is_timed
from tuning.core.history import TUNING, History, Plan
from tuning.core.settings import Settings
from tuning.core.study import Study
from tuning.tuner import other_samplers
from tuning.tuner.race import Race
from tuning.tuner.schedule import ROUNDS_IN_FLIGHT, Schedule
from tuning.tuner.search import Round

# The rounds that may still be running, unless `in_flight` is stated. Both are heuristic.
SEARCH_OVERLAP, RACE_OVERLAP = ROUNDS_IN_FLIGHT - 1, 1
EARLY_CAPPED_ROUNDS = 4  # each lowers the bounds so much that the next had better wait for it


def steps_to_wait_for(settings: Settings, history: History) -> int:
    """How many steps must have ended before the next is planned."""
    rounds = len(history.steps_in(*TUNING, budget=settings.budget))
    overlap = min(_rounds_that_may_run(settings, history), rounds - _awaited(settings, history))
    return len(history.steps) - max(0, overlap)


def _awaited(settings: Settings, history: History) -> int:
    """The first rounds of a budget, which always end before the next is planned."""
    if settings.capping:
        return EARLY_CAPPED_ROUNDS
    if is_timed(settings):  # for the pace
        return 1
    return 0 if settings.in_flight or len(history.steps_in(*TUNING)) == 1 else 1


def _rounds_that_may_run(settings: Settings, history: History) -> int:
    if settings.population and not history.is_past("search", settings.budget):
        return 0  # a generation is bred from the results of the one before it
    if not settings.in_flight or not history.steps:
        return RACE_OVERLAP if history.is_past("search", settings.budget) else SEARCH_OVERLAP
    last = history.steps[-1]
    next_round = max(settings.in_flight // ROUNDS_IN_FLIGHT, len(last.runs))
    room, rounds = settings.in_flight - next_round, 0
    for step in reversed(history.steps):
        room -= len(step.runs)
        if room < 0 or step.phase != last.phase:  # the race must know all of the search
            break
        rounds += 1
    return rounds


def next_plan(study: Study, history: History, steps_known: int) -> Plan | None:
    """None if there is nothing to add, at least until more is known."""
    settings, known = study.settings, history.first(steps_known)
    schedule = Schedule.now(settings, history, known)
    if schedule.next_batch and (plan := Round(study, history, known, schedule).plan()):
        return plan
    if not known.survivors() or not (schedule.runs_left or settings.deterministic):
        return None
    # The finalists are chosen only once the whole search is in, or its last rounds would be wasted.
    if steps_known < len(history.steps) and not history.is_past("search", settings.budget):
        return None
    race = Race(settings, history, known)
    trimming = race.trimming(schedule, other_samplers.keeping_to(study))
    return trimming or race.next_round(schedule.runs_left)
