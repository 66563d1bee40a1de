"""How a run's log-error fell, in two forms that are short enough to store."""

import math

import numpy as np

import bfoa
from tuning.core.runs import Floats
from tuning.targets.foraging.costs import CEILING, Normalisation

CURVE_POINTS = 30
TARGETS_PER_DECADE = 2  # COCO has five, which would make each run's record much longer


def curve(result: bfoa.Result, normalisation: Normalisation, max_evals: int) -> list[float]:
    """The log-error of the best point at equal steps up to max_evals."""
    checkpoints = np.arange(1, CURVE_POINTS + 1) * (max_evals / CURVE_POINTS)
    rows = np.searchsorted(result.history["evaluations"][1:], checkpoints, side="right")
    return [round(normalisation.log_error(f, v), 2) for _, f, v in result.history[rows].tolist()]


def targets(precision: float) -> Floats:
    """Log-errors at equal steps from just below the ceiling down to the floor."""
    floor = math.log10(precision)
    return np.linspace(CEILING, floor, round((CEILING - floor) * TARGETS_PER_DECADE) + 1)[1:]


def evaluations_to_targets(result: bfoa.Result, normalisation: Normalisation) -> list[int]:
    """For each of the `targets` that the run reached, the evaluations until it first did."""
    hits: list[int] = []
    wanted = targets(normalisation.precision).tolist()
    for evaluations, f, violation in result.history.tolist():
        error = normalisation.log_error(f, violation)
        while len(hits) < len(wanted) and error <= wanted[len(hits)]:
            hits.append(evaluations)
    return hits
