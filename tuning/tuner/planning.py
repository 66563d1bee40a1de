"""This plans the next round of search or race, by asking each stage in turn.

A round is planned while the last few are still running, so that no worker waits for a straggler.
It ignores those rounds' results even if they are in, so it is the same on any number of workers,
unless the study has a time limit.
"""

from tuning.core.budget import is_timed
from tuning.core.history import TUNING, History, Plan
from tuning.core.settings import Settings
from tuning.core.study import Study
from tuning.tuner.policy import Policy
from tuning.tuner.race import confirmation, offers, rounds, screening, trimming
from tuning.tuner.search import round as search
from tuning.tuner.view import Stage, View

# The first that has something to plan is followed. A new way of spending runs is a new stage here.
STAGES: tuple[Stage, ...] = (
    search.plan,
    confirmation.plan,
    trimming.plan,
    screening.plan,
    rounds.plan,
)
STAGES_OF_A_TRADE_OFF: tuple[Stage, ...] = (search.plan, offers.plan)


def next_plan(study: Study, history: History, steps_known: int, policy: Policy) -> Plan | None:
    """None if there is nothing to add, at least until more is known."""
    view = View(study, policy, history, history.first(steps_known))
    for stage in STAGES_OF_A_TRADE_OFF if study.settings.trade_off else STAGES:
        if plan := stage(view):
            return plan
    return None


def steps_to_wait_for(settings: Settings, history: History, policy: Policy) -> int:
    """How many steps must have ended before the next is planned."""
    planned = len(history.steps_in(*TUNING, budget=settings.budget))
    awaited = _awaited(settings, history, policy)
    overlap = min(_rounds_that_may_run(settings, history, policy), planned - awaited)
    return len(history.steps) - max(0, overlap)


def _awaited(settings: Settings, history: History, policy: Policy) -> int:
    """The first rounds of a budget, which always end before the next is planned."""
    if settings.capping:
        return policy.early_capped_rounds
    if is_timed(settings):  # for the pace
        return 1
    return 0 if settings.in_flight or len(history.steps_in(*TUNING)) == 1 else 1


def _rounds_that_may_run(settings: Settings, history: History, policy: Policy) -> int:
    if settings.population and not history.is_past("search", settings.budget):
        return 0  # a generation is bred from the results of the one before it
    if not settings.in_flight or not history.steps:
        is_racing = history.is_past("search", settings.budget)
        return (policy.race_rounds_in_flight if is_racing else policy.rounds_in_flight) - 1
    last = history.steps[-1]
    next_round = max(settings.in_flight // policy.rounds_in_flight, len(last.runs))
    room, running = settings.in_flight - next_round, 0
    for step in reversed(history.steps):
        room -= len(step.runs)
        if room < 0 or step.phase != last.phase:  # the race must know all of the search
            break
        running += 1
    return running
