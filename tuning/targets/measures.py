"""The paper's measures of a set of runs on one problem."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

import bfoa
from bfoa.tunable import EQUALITY_TOLERANCE

Floats = NDArray[np.float64]


def summarise(problem: bfoa.Problem, runs: Mapping[str, Floats]) -> dict[str, Any]:
    """Best, mean and standard deviation of the feasible runs, and the rates. None is undefined."""
    feasible = runs["f"][runs["violation"] == 0]
    best = (np.max if problem.maximize else np.min)(feasible) if len(feasible) else None
    summary = {
        "best": None if best is None else float(best),
        "mean": float(feasible.mean()) if len(feasible) else None,
        "std": float(feasible.std(ddof=1)) if len(feasible) > 1 else None,
        "feasible_rate": len(feasible) / len(runs["f"]),
    }
    if problem.optimum is None:
        return summary
    needed = runs["evaluations_to_success"]
    needed = needed[~np.isnan(needed)]
    rate = len(needed) / len(runs["f"])
    return summary | {
        "success_rate": rate,
        "success_performance": float(needed.mean()) / rate if rate else None,
    }


def beaten_optimum(problem: bfoa.Problem, runs: Mapping[str, Floats]) -> str | None:
    """A sentence, if a feasible run is better than the stated optimum by more than rounding."""
    best, optimum = summarise(problem, runs)["best"], problem.optimum
    if best is None or optimum is None:
        return None
    if (best - optimum) * (1 if problem.maximize else -1) <= 1e-9 * (abs(optimum) or 1.0):
        return None
    slack = (
        f" Equalities need hold only within {EQUALITY_TOLERANCE:g}." if problem.equalities else ""
    )
    return (
        f"A run on {problem.name} beat its stated optimum {optimum:.12g}: f = {best:.12g}.{slack}"
    )
