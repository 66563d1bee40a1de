"""The scale of each problem's cost: from its optimum, or else from a few long runs."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

import bfoa
from bfoa.tunable import MAX_EVALS
from tuning.core.errors import TargetError
from tuning.core.runs import Outcome, Run
from tuning.core.target.parts import Pilots
from tuning.targets.foraging.costs import Normalisation
from tuning.targets.foraging.problems import Problems

PILOT_RUNS, PILOT_LENGTH = 5, 4  # for a problem with no optimum, and × max_evals; both heuristic


class ForagingPilots(Pilots):
    def __init__(self, problems: Problems, precision: float) -> None:
        self._problems, self._precision = problems, precision
        self.normalisations = {
            instance: Normalisation.from_optimum(problem.optimum, problem.maximize, precision)
            for instance, problem in enumerate(problems)
            if problem.optimum is not None
        }

    def needed(self) -> dict[int, int]:
        return {k: PILOT_RUNS for k, each in enumerate(self._problems) if each.optimum is None}

    def calibrate(self, instance: int, measured: Mapping[str, Any]) -> None:
        problem = self._problems[instance]
        if "f" not in measured or np.isnan(measured["violation"]).all():
            cause = measured["failure_message"][0]
            raise TargetError(f"every pilot run on {problem.name} failed: {cause}")
        self.normalisations[instance] = Normalisation.from_pilots(
            measured, problem.maximize, self._precision
        )

    def calibrated(self, run: Run) -> Run:
        if self._problems[run.instance].optimum is not None:
            return run
        return run._replace(calibration=self.normalisations.get(run.instance))


def pilot_config(config: bfoa.Config) -> bfoa.Config:
    max_evals = PILOT_LENGTH * max(config.max_evals, _first_generation(config))
    return dataclasses.replace(config, max_evals=min(max_evals, MAX_EVALS))


def pilot_outcome(result: bfoa.Result, config: bfoa.Config) -> Outcome:
    """How far the run came, and how far it had come after its first generation."""
    feasible = result.history[result.history["violation"] == 0]
    row = np.searchsorted(feasible["evaluations"][1:], _first_generation(config), side="right")
    early_f = float(feasible["f"][row]) if len(feasible) else None
    return Outcome(0.0, {"f": result.f, "violation": result.violation, "early_f": early_f})


def _first_generation(config: bfoa.Config) -> int:
    """The evaluations until its end."""
    return config.sb * (config.nc + 1) + 1
