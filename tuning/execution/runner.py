"""Making the runs of a step: in chunks that are worth sending, each recorded as it ends."""

import functools
import pickle
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor
from contextlib import closing
from typing import NamedTuple

import cloudpickle
import joblib

from tuning.core.errors import InputError, TargetError
from tuning.core.history import Step
from tuning.core.parameters import Configuration
from tuning.core.target import Outcome, Run, Target
from tuning.execution.workers import Workers

CHUNK_SECONDS = 0.1
LONGEST_CHUNK_SECONDS = 0.5  # after this a chunk hands back what it has, so that it is saved

Record = Callable[[dict[int, Outcome]], None]


class Chunk(NamedTuple):
    outcomes: dict[int, Outcome]  # by position in the step
    seconds: float
    failure: str | None


class Runner:
    def __init__(self, target: Target, workers: Workers) -> None:
        self._target, self._workers = target, workers
        self._shipment = target if workers.share_memory else _pack(target)
        self._seconds_a_run: float | None = None

    def complete(
        self, step: Step, configurations: Mapping[int, Configuration], record: Record
    ) -> None:
        """Make the step's missing runs. `record` must enter each chunk of outcomes in the step."""
        try:
            while missing := step.missing:
                tasks = (
                    joblib.delayed(_run_chunk)(
                        self._shipment, _runs(step, configurations, positions)
                    )
                    for positions in self._chunks(missing)
                )
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", ".*adjusting the input task iterator")
                    with closing(self._workers.parallel()(tasks)) as chunks:
                        for chunk in chunks:
                            self._accept(chunk, record)
        except BrokenExecutor as error:
            raise TargetError(f"a worker process died: {str(error).splitlines()[0]}") from None
        except BaseException:
            self._target.stop()
            raise

    def _accept(self, chunk: Chunk, record: Record) -> None:
        if chunk.outcomes:
            record(chunk.outcomes)
            self._seconds_a_run = chunk.seconds / len(chunk.outcomes)
        if chunk.failure:
            raise TargetError(chunk.failure)

    def _chunks(self, positions: list[int]) -> Iterator[list[int]]:
        """Sized as the runs go, and smaller toward the end so that the workers finish together."""
        start = 0
        while (left := len(positions) - start) > 0:
            size = 1
            if self._seconds_a_run:
                worthwhile = CHUNK_SECONDS / self._seconds_a_run
                size = 1 + int(
                    max(min(worthwhile, left / self._workers.count / 2), worthwhile / 20)
                )
            yield positions[start : start + size]
            start += size


def _runs(
    step: Step, configurations: Mapping[int, Configuration], positions: list[int]
) -> dict[int, Run]:
    columns = (x[positions].tolist() for x in (step.runs.trial, step.runs.instance, step.runs.seed))
    return {
        position: Run(trial, configurations[trial], instance, seed, step.phase)
        for position, trial, instance, seed in zip(positions, *columns, strict=True)
    }


def _run_chunk(shipment: Target | bytes, runs: dict[int, Run]) -> Chunk:
    outcomes: dict[int, Outcome] = {}
    try:
        target = _unpack(shipment) if isinstance(shipment, bytes) else shipment
    except Exception as error:
        return Chunk(outcomes, 0.0, f"a worker cannot load the target: {error!r}")
    start = time.perf_counter()
    for position, run in runs.items():
        try:
            outcomes[position] = target.run(run)
        except TargetError as error:  # returned, not raised, so that the runs before it are kept
            context = f"{target.instance_name(run.instance)}, seed {run.seed}, {run.configuration}"
            return Chunk(outcomes, time.perf_counter() - start, f"{error}\n(on {context})")
        if time.perf_counter() - start > LONGEST_CHUNK_SECONDS:
            break
    return Chunk(outcomes, time.perf_counter() - start, None)


def _pack(target: Target) -> bytes:
    try:
        return bytes(cloudpickle.dumps(target))
    except Exception as error:  # each library has its own way to refuse
        raise InputError(f"the target cannot be sent to workers ({error}); use one job") from None


@functools.lru_cache(maxsize=2)
def _unpack(shipment: bytes) -> Target:
    """Once a worker, so that a compiled problem is compiled once."""
    target: Target = pickle.loads(shipment)
    return target
