"""One try at a run, wherever it is made."""

import os
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tuning.core.errors import RunError, TargetError
from tuning.core.runs import Floats, Outcome, Run
from tuning.core.target import Target

MAX_CHUNK_SECONDS = 0.5  # after this a chunk hands back what it has, so that it is saved


class Failure(NamedTuple):
    """A `RunError` in a form that can be sent between processes."""

    cause: str
    message: str
    is_mistake: bool = False

    @property
    def brief(self) -> str:
        """The last line of a traceback, or else the first line."""
        lines = self.message.splitlines()
        return lines[-1 if "Traceback (most recent" in self.message else 0][:200]


Attempt = Outcome | Failure


def attempts(target: Target, runs: Sequence[Run]) -> Iterator[Attempt]:
    """The runs in turn, up to the first failure or until time is up."""
    start, folder = time.perf_counter(), None if target.prefers_threads else os.getcwd()  # noqa: PTH109
    for run in runs:
        attempt: Attempt
        try:
            attempt = _timed(target, run) if target.is_timed else target.run(run)
        except RunError as error:
            attempt = Failure(error.cause, str(error), error.is_mistake)
        finally:
            if folder:
                os.chdir(folder)  # the target may have left it
        yield attempt
        if isinstance(attempt, Failure) or time.perf_counter() - start > MAX_CHUNK_SECONDS:
            return


def _timed(target: Target, run: Run) -> Outcome:
    start = time.perf_counter()
    outcome = target.run(run)
    seconds = float(f"{time.perf_counter() - start:.3g}")
    return outcome._replace(details={**(outcome.details or {}), "seconds": seconds})


def repeated_values(target: Target, made: Sequence[Attempt]) -> Floats:
    """A row for each run, and a column for each of the target's `repeated_measures`."""
    rows = []
    for attempt in made:
        known = {} if isinstance(attempt, Failure) else {**attempt.measures, "cost": attempt.cost}
        rows.append([known.get(name) for name in target.repeated_measures])
    return np.array(rows, float).reshape(-1, len(target.repeated_measures))


def describe(target: Target, run: Run) -> str:
    shown = f"{target.instance_name(run.instance)}, seed {run.seed}, {run.configuration}"
    name = target.entry_names.get(run.trial)
    return f"{shown}, which is the entry {name}" if name else shown


def stopping_error(target: Target, run: Run, failure: Failure, advice: str = "") -> TargetError:
    return TargetError(f"{failure.message}\n(on {describe(target, run)})\n{advice}".rstrip())
