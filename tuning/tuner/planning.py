"""The next round of search or race.

A round is planned while the last few are still running, so that no worker waits for a straggler.
It ignores those rounds' results even if they are in, so it is the same on any number of workers,
unless the study has a time limit.
"""

from tuning.core.budget import is_timed
from tuning.core.history import TUNING, History, Plan
from tuning.core.settings import Settings
from tuning.core.study import Study
from tuning.tuner.race import Race
from tuning.tuner.schedule import Schedule
from tuning.tuner.search import Round

SEARCH_OVERLAP, RACE_OVERLAP = 3, 1  # the rounds that may still be running; a heuristic
EARLY_CAPPED_ROUNDS = 4  # each lowers the bounds so much that the next had better wait for it


def steps_to_wait_for(settings: Settings, history: History) -> int:
    """How many steps must have ended before the next is planned."""
    overlap = RACE_OVERLAP if history.is_past("search", settings.budget) else SEARCH_OVERLAP
    # The first rounds of a budget are always waited for.
    awaited = EARLY_CAPPED_ROUNDS if settings.capping else 1
    if len(history.steps_in(*TUNING)) == 1 and not (settings.capping or is_timed(settings)):
        awaited = 0  # the study's second round needs no results, unless for its bounds or pace
    rounds = len(history.steps_in(*TUNING, budget=settings.budget))
    return len(history.steps) - min(overlap, max(0, rounds - awaited))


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
    return Race(settings, history, known).next_round(schedule.runs_left)
