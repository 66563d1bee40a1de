"""The runs that fix a cost's scale before a study starts, where no optimum does."""

import numpy as np

from tuning.core.history import PILOT, History, Plan, Step
from tuning.core.seeds import run_seeds
from tuning.core.target import Target


def plan(target: Target, seed: int, budget: int) -> Plan | None:
    instances = [
        instance for instance, count in target.pilots.needed().items() for _ in range(count)
    ]
    seeds = run_seeds(seed, "pilot", 0, len(instances))
    runs = [(PILOT, *each) for each in zip(instances, seeds, strict=True)]
    return Plan("pilot", budget, runs, {PILOT: {}}) if runs else None


def calibrate(target: Target, step: Step) -> None:
    """Each instance whose pilot runs have all ended."""
    for instance, runs in step.runs.by_instance():
        if not np.isnan(runs.cost).any():
            target.pilots.calibrate(instance, runs.measures)


def calibrate_from(target: Target, history: History) -> None:
    for step in history.steps_in("pilot"):
        calibrate(target, step)
