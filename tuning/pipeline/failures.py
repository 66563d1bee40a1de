"""What becomes of a failed run."""

import math
from collections.abc import Mapping

from tuning.core.errors import TargetError, option
from tuning.core.history import History
from tuning.core.study import Settings
from tuning.core.target import Outcome
from tuning.execution.attempts import Attempt, Failure, stopping_error
from tuning.execution.runner import Runner
from tuning.execution.task_queue import Key


class FailurePolicy:
    def __init__(self, settings: Settings, history: History, runner: Runner) -> None:
        self._rejects = settings.on_failure == "reject"
        self._history, self._runner, self._target = history, runner, runner.target
        self._error: TargetError | None = None

    def outcomes(self, attempts: Mapping[Key, Attempt]) -> dict[Key, Outcome]:
        """What is to be stored of these attempts."""
        outcomes = {}
        for key, attempt in attempts.items():
            if isinstance(attempt, Outcome):
                outcomes[key] = attempt
            elif self._rejects:
                outcomes[key] = self._rejection(attempt)
            else:
                run = self._history.run_at(*key)
                error = stopping_error(self._target, run, attempt, self._advice(attempt))
                self._error = self._error or error
        return outcomes

    def raise_if_stopped(self) -> None:
        if self._error:
            raise self._error

    def _rejection(self, failure: Failure) -> Outcome:
        measures = {"failure": failure.cause, "failure_message": failure.brief}
        charged = self._target.cost_of_failure()
        return Outcome(math.inf, measures | charged, {"failure": failure.cause})

    def _advice(self, failure: Failure) -> str:
        advice = f"{option('on_failure', 'reject')} gives such a run an infinite cost, and goes on."
        if self._runner.is_remote and not self._target.is_a_command and failure.cause != "time-out":
            advice += f" If it fails only in a worker, try one job: {option('jobs', 1)}."
        return advice
