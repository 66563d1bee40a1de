"""Search → race → validation, from wherever the journal has got to."""

import time
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from tuning.check import ablation, validation
from tuning.check.conclusion import Conclusion
from tuning.core.errors import InputError, TargetError
from tuning.core.history import TUNING, Floats, History, Plan, Step
from tuning.core.records import Export
from tuning.core.study import Study
from tuning.core.target import Outcome, Run
from tuning.execution.progress import Progress
from tuning.execution.runner import Runner
from tuning.execution.workers import Workers
from tuning.store.journal import Journal
from tuning.targets import pilots
from tuning.tuner.race import Race
from tuning.tuner.schedule import Schedule
from tuning.tuner.search import next_round

MOST_REJECTED_FROM_THE_START = 100
_T = TypeVar("_T")


class Pipeline:
    def __init__(
        self,
        study: Study,
        journal: Journal,
        workers: Workers,
        progress: Progress,
        on_round: Callable[[], None],
    ) -> None:
        self._study, self._journal, self._workers = study, journal, workers
        self._progress, self._on_round = progress, on_round
        self._runner = Runner(study.target, workers)
        self._libraries = ThreadpoolController()
        self._clock = time.monotonic()

    def run(self) -> Export:
        """Make all the runs that are still to be made, and return the result."""
        study, history = self._study, self._journal.history
        settings = study.settings

        if not history.steps:
            self._perform(pilots.plan(study.target, settings.seed, settings.budget))
        for step in history.steps_in("pilot"):
            self._complete(step)
            pilots.calibrate(study.target, step)
            self._runner = Runner(study.target, self._workers)
        if history.steps:
            self._complete(history.steps[-1])

        while not history.is_past("search", settings.budget) and self._perform(
            self._decide(next_round, settings, history, study.target.is_valid)
        ):
            self._on_round()
            self._require_a_survivor(MOST_REJECTED_FROM_THE_START)
        self._require_a_survivor(0)

        race = self._decide(Race, settings, history)
        while not history.is_past("race", settings.budget) and self._perform(
            self._decide(race.next_round)
        ):
            self._require_a_survivor(0)

        ranking = self._decide(race.ranking)
        self._perform(
            validation.plan_validation(settings, history, ranking[: settings.validated_elites])
        )
        self._perform(validation.plan_other_reading(settings, history, ranking[0]))
        conclusion = self._decide(Conclusion, study, history, race, ranking)
        self._perform(ablation.plan_ablation(settings, history, conclusion.path))
        return self._decide(conclusion.result)

    def _decide(self, function: Callable[..., _T], *arguments: object) -> _T:
        # One thread is faster on matrices this small, and rounds the same on any number of cores.
        with self._libraries.limit(limits=1, user_api="blas"):
            return function(*arguments)

    def _perform(self, plan: Plan | None) -> bool:
        if plan is not None:
            self._complete(self._journal.begin(plan))
        return plan is not None

    def _complete(self, step: Step) -> None:
        def record(outcomes: dict[int, Outcome]) -> None:
            before, self._clock = self._clock, time.monotonic()
            self._journal.record(outcomes, self._clock - before)
            self._progress.advance(step.phase, len(outcomes))

        self._progress.expect(expected_runs(self._study, self._journal.history))
        try:
            self._runner.complete(step, self._journal.history.configurations, record)
        except TargetError as error:
            self._journal.append("failed", {"message": str(error)})
            raise

    def _require_a_survivor(self, patience: int) -> None:
        history = self._journal.history
        if not history.trials:
            raise InputError("no configuration of the space can run")
        if len(history.trials) >= patience and history.rejected() >= set(history.trials):
            self._journal.append("failed", {})
            raise TargetError(
                f"all {len(history.trials)} configurations tried had an infinite cost"
            )


def expected_runs(study: Study, history: History) -> int:
    """The runs planned so far, and about as many as will be."""
    settings = study.settings
    planned = sum(len(step.runs) for step in history.steps)
    if history.is_past("race", settings.budget):
        return planned
    validated = settings.validated_elites + (settings.baseline is not None)
    held_out = validated * len(validation.validated_instances(settings)) * settings.validation_seeds
    between = (len(settings.space.tuned) - 1) * (settings.baseline is not None)
    held_out += between * len(settings.verdict_instances) * settings.ablation_seeds
    tuning = (
        Schedule.now(settings, history).runs_left if history.count(*TUNING) else settings.budget
    )
    return planned + tuning + held_out


def repeat(study: Study, history: History, workers: Workers, runs: list[Run]) -> Floats:
    """The costs of runs that are no part of the study's record."""
    for step in history.steps_in("pilot"):
        if not step.missing:
            pilots.calibrate(study.target, step)
    step = History().begin(Plan("search", 0, [(x.trial, x.instance, x.seed) for x in runs]))
    Runner(study.target, workers).complete(
        step, history.configurations, partial(step.record, seconds=0)
    )
    return step.runs.cost
