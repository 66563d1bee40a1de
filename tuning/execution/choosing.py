"""Where the runs are made: in this process, in worker processes, or on a cluster."""

import logging
import os

import joblib

from tuning.core.errors import InputError, option
from tuning.core.target import Target
from tuning.execution.executors import InProcess, Watched, Workers
from tuning.execution.pickling import pickle_target
from tuning.execution.worker_process import WorkerProcess

log = logging.getLogger("tuning")


def choose_workers(
    target: Target, jobs: int, scheduler: str | None, timeout: float | None, isolate_runs: bool
) -> Workers:
    """Threads if the target allows them, or else processes. `Runner` explains the arguments."""
    if target.is_a_program:  # each run is a process already, which the target itself ends
        timeout, isolate_runs = None, False
    if scheduler:
        return _cluster(target, scheduler, timeout)
    count = joblib.effective_n_jobs(jobs)
    needs_processes = bool(timeout) or (count > 1 and not target.prefers_threads)
    if needs_processes or isolate_runs:
        try:
            pickled, threads = pickle_target(target), max(1, joblib.cpu_count() // count)
            processes = [WorkerProcess(pickled, timeout, threads) for _ in range(count)]
            return Workers(processes, threads=threads, is_out_of_process=count > 1)
        except InputError as error:
            if needs_processes:
                raise
            log.warning("A crash cannot be rejected, as %s.", str(error).partition(". Use")[0])
    if count > 1 or target.prefers_threads or os.name != "posix":
        return Workers([InProcess(target) for _ in range(count)], is_inline=count == 1)
    return Workers([Watched(target)], is_inline=True)


def _cluster(target: Target, address: str, timeout: float | None) -> Workers:
    try:
        from tuning.execution.cluster import Cluster
    except ImportError:
        raise InputError(
            f"{option('scheduler')} needs Dask: pip install 'dask[distributed]'"
        ) from None
    # With two chunks under way for each of its threads, a Dask worker never waits for the next.
    return Cluster(address, pickle_target(target), timeout, 1 if target.one_run_per_trial else 2)
