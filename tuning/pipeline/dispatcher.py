"""Carrying out plans: from the journal to the runner, and their outcomes back."""

import time
from collections.abc import Callable
from itertools import groupby

import numpy as np

from tuning.core.budget import TimeLeft, budget_of
from tuning.core.errors import TargetError
from tuning.core.history import BASELINE, REUSED, TUNING, Plan
from tuning.execution.progress import Progress
from tuning.execution.runner import Chunk, Runner
from tuning.pipeline.failures import MAX_FAILED_TRIALS, FailurePolicy
from tuning.store.events import Event
from tuning.store.journal import Journal

MAX_REJECTED_TRIALS = 100  # with nothing but infinite costs, a study gives up after so many


class Dispatcher:
    """Stores each plan before its runs start, and each outcome as it arrives.

    `on_progress` is called whenever there is nothing to do but wait.
    """

    def __init__(
        self, journal: Journal, runner: Runner, progress: Progress, on_progress: Callable[[], None]
    ) -> None:
        self._journal, self._history, self._runner = journal, journal.history, runner
        self._progress, self._on_progress = progress, on_progress
        self._clock, self._submitted, self._ended = time.monotonic(), 0, 0
        self._has_survivor = bool(self._history.count(REUSED))
        self._policy = FailurePolicy(journal.settings, journal.history, runner)
        self._budget = budget_of(journal.settings)
        runner.queue.keep_to(self._budget.time_left(self._history))
        runner.queue.max_workers = journal.settings.in_flight  # a race's round may be larger

    def submit(self) -> None:
        """Hand over the steps that the runner has not had yet."""
        for index in range(self._submitted, len(self._history.steps)):
            if self._history.steps[index].phase not in TUNING:
                self._runner.queue.keep_to(TimeLeft())
            self._runner.queue.add(self._history.requests(index))
        self._submitted = len(self._history.steps)

    def begin(self, plan: Plan | None) -> None:
        if plan is not None:
            self._journal.begin(plan)
            self.submit()

    def wait(self, steps: int | None = None) -> None:
        """Wait until the first so many steps, or all of them, have ended."""
        try:
            while not self._have_ended(steps):
                self._on_progress()
                self._record(self._runner.collect())
                self._watch_for_survivors()
        except TargetError as error:
            self._journal.append(Event.FAILED, {"message": str(error)})
            raise

    def is_out_of_time(self) -> bool:
        return self._budget.runs_until_spent(self._history) is not None

    def require_a_survivor(self) -> None:
        if not set(self._history.trials) - self._history.rejected():
            self._journal.append(Event.FAILED, {})
            raise self._all_rejected()

    def _have_ended(self, steps: int | None) -> bool:
        if (runs := self._budget.runs_until_spent(self._history)) and runs < self._history.count(
            *TUNING
        ):
            self._runner.abandon()
            self._policy.forget()
            self._journal.append(Event.OUT_OF_TIME, {"runs": runs})
            self._submitted = len(self._history.steps)
        wanted = self._history.steps[:steps]
        while self._ended < len(wanted) and not np.isnan(wanted[self._ended].runs.cost).any():
            self._ended += 1
        return self._ended >= len(wanted)

    def _record(self, chunks: list[Chunk]) -> None:
        """A failure that stops the study is raised once all the outcomes beside it are stored."""
        for attempts, times, _ in chunks:
            outcomes = self._policy.outcomes(attempts)
            for index, keys in groupby(sorted(outcomes), lambda key: key[0]):
                before, self._clock = self._clock, time.monotonic()
                own = {key[1]: outcomes[key] for key in keys}
                self._journal.record(index, own, self._clock - before, times)
                self._progress.advance(self._history.steps[index].phase, len(own))
        self._policy.advance()

    def _watch_for_survivors(self) -> None:
        if self._has_survivor:
            return
        runs, rejected = self._history.runs_in("search"), self._history.rejected()
        ended = set(runs.trial.tolist()) - set(runs.trial[np.isnan(runs.cost)].tolist())
        self._has_survivor = bool(ended - rejected)
        patience = MAX_FAILED_TRIALS if "failure" in runs.measures else MAX_REJECTED_TRIALS
        if not self._has_survivor and len(ended) >= patience:
            raise self._all_rejected()

    def _all_rejected(self) -> TargetError:
        messages = self._history.runs_in(*TUNING).measures.get("failure_message", np.empty(0))
        example = next((f"; for example, {x}" for x in messages if isinstance(x, str)), "")
        count = len(self._history.rejected() - {BASELINE})
        runs, where = self._history.runs_in(*TUNING), ""
        if (
            len(rejecting := np.unique(runs.instance[np.isinf(runs.cost)])) == 1
            and runs.instance.any()
        ):
            where = f" on {self._journal.settings.instances[rejecting[0]]}"
        return TargetError(f"all {count} configurations tried had an infinite cost{where}{example}")
