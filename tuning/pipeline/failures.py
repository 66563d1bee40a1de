"""What becomes of a failed run.

Under `on_failure = "reject"` a failure condemns its configuration for good, so it must be shown to
be the configuration's fault before it is stored:

1. A control run is made, which repeats a run that has succeeded. If several in a row fail, the
   target is out of order. The study then stops, and stores none of the failures in question.
2. After a control has succeeded, the failed run is made again, and that second result is stored.
   It gets the full bound, as a lowered one may have caused the failure.
   A time-out is stored at once, since it would take as long again.

Until some run has succeeded there can be no control, so failures wait while other runs are left.
"""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tuning.core.errors import TargetError, option
from tuning.core.history import EVIDENCE, TUNING, History
from tuning.core.runs import UNRECORDED, Key, Outcome, Run, Runs
from tuning.core.settings import Settings
from tuning.execution.attempts import Attempt, Failure, stopping_error
from tuning.execution.runner import Runner

MAX_CONTROLS = 3  # more than one, so that a target that fails now and then is not stopped for it
MAX_FAILED_TRIALS = 30  # without a single success; the study then gives up


@dataclass
class _Suspect:
    """A failed run that is not stored yet."""

    run: Run
    failure: Failure
    failed_controls: int = 0


class FailurePolicy:
    """Give it every attempt. It says what to store, and gives the runner the runs that it needs."""

    def __init__(self, settings: Settings, history: History, runner: Runner) -> None:
        self._rejects = settings.on_failure == "reject"
        self._history, self._runner, self._target = history, runner, runner.target
        self._error: TargetError | None = None
        self._waiting: dict[Key, _Suspect] = {}  # for a control to be planned
        self._controls: dict[Key, tuple[Key, _Suspect, Run]] = {}  # under way, by their own key
        self._retried: set[Key] = set()
        self._numbers = itertools.count()

    def outcomes(self, attempts: Mapping[Key, Attempt]) -> dict[Key, Outcome]:
        """What is to be stored of these attempts."""
        outcomes: dict[Key, Outcome] = {}
        for key, attempt in attempts.items():
            if key in self._controls:
                outcomes |= self._after_control(*self._controls.pop(key), attempt)
            elif isinstance(attempt, Outcome):
                outcomes[key] = attempt
            else:
                outcomes |= self._after_failure(key, attempt)
        return outcomes

    def advance(self) -> None:
        """Once the outcomes are stored: raise if the study must stop, or start the controls."""
        if self._error:
            raise self._error
        if not self._waiting:
            return
        successes = self._history.runs_in(*EVIDENCE, "validation")
        successes = successes[np.isfinite(successes.cost) & ~successes.is_capped]
        if not len(successes):
            trials = {each.run.trial for each in self._waiting.values()}
            if len(trials) >= MAX_FAILED_TRIALS:
                example = next(iter(self._waiting.values())).failure.brief
                raise TargetError(
                    f"all {len(trials)} configurations tried failed, as with {example}"
                )
            if not self._runner.is_idle and not self._runner.queue.is_held:
                return
        for key, suspect in self._waiting.items():
            if len(successes):
                self._start_control(key, suspect, successes)
            else:
                self._retry(key, suspect)
        self._waiting.clear()

    def forget(self) -> None:
        """The runs in question were abandoned."""
        for pending in (self._waiting, self._controls, self._retried):
            pending.clear()

    def _after_failure(self, key: Key, failure: Failure) -> dict[Key, Outcome]:
        (run,) = self._history.runs_at(self._history.steps[key[0]], [key[1]])
        if not self._rejects:
            self._stop(run, failure, self._advice(failure))
        elif key in self._retried or (
            run.phase in TUNING and run.trial in self._history.rejected()
        ):
            return {key: self._rejection(key, failure)}
        else:
            self._waiting[key] = _Suspect(run, failure)
        return {}

    def _start_control(self, key: Key, suspect: _Suspect, successes: Runs) -> None:
        """Best is a success on the same instance, whose data may be gone, and then a quick one."""
        is_elsewhere = successes.instance != suspect.run.instance
        order = np.lexsort((successes.cost, is_elsewhere))
        same = np.count_nonzero(~is_elsewhere) or len(order)
        ((trial, instance, seed),) = successes[[order[suspect.failed_controls % same]]].triples()
        control = Run(trial, self._history.configurations[trial], instance, seed, "search")
        own_key = UNRECORDED, next(self._numbers)
        self._controls[own_key] = key, suspect, control
        self._runner.queue.add({own_key: control}, first=True)

    def _after_control(
        self, key: Key, suspect: _Suspect, control: Run, attempt: Attempt
    ) -> dict[Key, Outcome]:
        if isinstance(attempt, Outcome):
            if suspect.failure.cause == "time-out" and not suspect.failed_controls:
                return {key: self._rejection(key, suspect.failure)}
            self._retry(key, suspect)
        elif suspect.failed_controls + 1 < MAX_CONTROLS:
            suspect.failed_controls += 1
            self._waiting[key] = suspect
        else:
            advice = (
                "That run had succeeded before, so this is an outage and no configuration's fault. "
                "None of its failures was stored."
            )
            self._stop(control, attempt, advice)
        return {}

    def _retry(self, key: Key, suspect: _Suspect) -> None:
        self._retried.add(key)
        self._runner.queue.add({key: suspect.run._replace(bound=None)}, first=True)

    def _stop(self, run: Run, failure: Failure, advice: str) -> None:
        self._error = self._error or stopping_error(self._target, run, failure, advice)

    def _rejection(self, key: Key, failure: Failure) -> Outcome:
        charged = self._target.cost_of_failure(failure.cause)
        self._runner.queue.charge(key, charged)
        measures = {"failure": failure.cause, "failure_message": failure.brief}
        return Outcome(math.inf, measures | charged, {"failure": failure.cause})

    def _advice(self, failure: Failure) -> str:
        advice = []
        if not failure.is_mistake:
            reject = option("on_failure", "reject")
            advice.append(f"{reject} gives such a run an infinite cost, and goes on.")
        if (
            self._runner.is_out_of_process
            and not self._target.is_a_program
            and failure.cause != "time-out"
        ):
            advice.append(f"If it fails only in a worker, try one job: {option('jobs', 1)}.")
        return " ".join(advice)
