"""Search → race → validation, from wherever the journal has got to."""

from collections.abc import Callable
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from tuning.check import ablation, all_pairs, front, repeats, validation
from tuning.check.conclusion import Conclusion
from tuning.core.budget import budget_of
from tuning.core.errors import InputError
from tuning.core.findings import Findings
from tuning.core.history import REUSED, TUNING, History, Plan
from tuning.core.records import Export
from tuning.core.study import Study
from tuning.core.text import assignments
from tuning.execution.progress import Progress
from tuning.pipeline import pilots
from tuning.pipeline.dispatcher import Dispatcher
from tuning.pipeline.state import StudyState
from tuning.store.events import Event
from tuning.store.journal import Journal
from tuning.tuner import planning
from tuning.tuner.policy import Policy
from tuning.tuner.schedule import Schedule

_T = TypeVar("_T")


def start(study: Study, history: History, dispatcher: Dispatcher) -> None:
    """Hand over the runs that are planned already, and wait for any pilot runs."""
    pilots.calibrate_from(study.target, history)
    dispatcher.submit()
    if not history.steps:
        dispatcher.begin(pilots.plan(study.target, study.settings.seed, study.settings.budget))
    if history.steps_in("pilot"):
        dispatcher.wait(1)
        pilots.calibrate(study.target, history.steps[0])


def compare_entries(
    study: Study, history: History, dispatcher: Dispatcher, progress: Progress
) -> Findings:
    """A study with entries has no search and no race."""
    start(study, history, dispatcher)
    for plan in (all_pairs.plan_runs(study.settings), all_pairs.plan_repeats(study.settings)):
        if plan and not history.steps_in(plan.phase):
            dispatcher.begin(plan)
    progress.expect(expected_runs(study, history))
    dispatcher.wait()
    return all_pairs.findings(study, history)


class Pipeline:
    """The search ends early after `finish` tuning runs, or once the `callback` returns True."""

    def __init__(
        self,
        study: Study,
        journal: Journal,
        dispatcher: Dispatcher,
        progress: Progress,
        finish: int | None,
        callback: Callable[[StudyState], object] | None,
    ) -> None:
        self._study, self._journal, self._history = study, journal, journal.history
        self._dispatcher, self._progress, self._finish = dispatcher, progress, finish
        self._callback, self._policy = callback, Policy()
        awaited = planning.steps_to_wait_for(study.settings, self._history, self._policy)
        self._steps_reported = max(0, awaited - 1)
        self._libraries = ThreadpoolController()

    def run(self) -> Export:
        """Make all the runs that are still to be made, and return the result."""
        study, history, dispatcher = self._study, self._history, self._dispatcher
        settings = study.settings

        self._finish_if_due()
        start(study, history, dispatcher)

        while not history.is_past("race", settings.budget) and (plan := self._next_round()):
            self._journal.begin(plan)
            self._finish_if_due()
            dispatcher.submit()
            self._show_progress()
        dispatcher.wait()
        self._tell_callback(len(history.steps))
        if not history.trials:
            raise InputError("no configuration of the space can run")
        dispatcher.require_a_survivor()

        conclusion = self._single_threaded(Conclusion, settings, study.target.traits, history)
        elites = conclusion.to_validate
        dispatcher.begin(validation.plan_validation(settings, history, elites))
        if settings.trade_off:
            dispatcher.begin(front.plan_same_budgets(study, history, elites))
        dispatcher.begin(repeats.plan_repeats(settings, history, elites[0]))
        dispatcher.begin(validation.plan_other_reading(settings, history, elites[0]))
        dispatcher.begin(
            ablation.plan_ablation(settings, history, self._single_threaded(conclusion.path))
        )
        self._show_progress()
        dispatcher.wait()
        return self._single_threaded(conclusion.final, study)

    def _next_round(self) -> Plan | None:
        """Planned as early as the tuner allows, or failing that, once all is known."""
        early = planning.steps_to_wait_for(self._study.settings, self._history, self._policy)
        for steps in dict.fromkeys((early, len(self._history.steps))):
            self._dispatcher.wait(steps)
            if self._dispatcher.is_out_of_time():
                return None
            if self._tell_callback(steps):  # plan as a study would that was told to finish here
                return self._next_round()
            arguments = self._study, self._history, steps, self._policy
            if plan := self._single_threaded(planning.next_plan, *arguments):
                return plan
        return None

    def _tell_callback(self, steps: int) -> bool:
        """Call it for each round among the first so many steps. True if that ended the search."""
        history, wants_to_finish = self._history, False
        for index in range(self._steps_reported, min(steps, len(history.steps))):
            if self._callback and history.steps[index].phase in TUNING:
                state = StudyState(self._study.settings, history.first(index + 1))
                wants_to_finish |= bool(self._callback(state))
        self._steps_reported = max(self._steps_reported, steps)
        return wants_to_finish and self._end_search(history.count(*TUNING))

    def _finish_if_due(self) -> None:
        if self._finish and self._history.count(*TUNING) >= self._finish:
            self._end_search(self._finish)

    def _end_search(self, runs: int) -> bool:
        """False if it had ended already."""
        history, budget = self._history, self._study.settings.budget
        if history.is_past("search", budget) or budget in history.finished_after:
            return False
        self._journal.append(Event.FINISHED_EARLY, {"runs": runs})
        return True

    def _single_threaded(self, function: Callable[..., _T], *arguments: object) -> _T:
        # One thread is faster on matrices this small, and rounds the same on any number of cores.
        with self._libraries.limit(limits=1, user_api="blas"):
            return function(*arguments)

    def _show_progress(self) -> None:
        self._progress.expect(expected_runs(self._study, self._history))
        if (incumbent := self._history.steps[-1].incumbent) is not None:
            self._progress.show_incumbent(assignments(self._history.configurations[incumbent]))


def expected_runs(study: Study, history: History) -> int:
    """The runs planned so far, and about as many as will be."""
    settings = study.settings
    planned = sum(len(step.runs) for step in history.steps) - history.count(REUSED)
    if history.is_past("race", settings.budget):
        return planned
    if settings.entries:
        runs_of_one = len(settings.compared_instances) * settings.validation_seeds
        return planned + len(settings.live_entries) * runs_of_one
    known = next((k for k, step in enumerate(history.steps) if step.missing), len(history.steps))
    tuning = None if history.count(*TUNING) else budget_of(settings).runs_in_all(history)
    if tuning is None:
        tuning = Schedule.now(settings, history, history.first(known), Policy()).runs_left
    return planned + tuning + validation.expected_runs(settings)
