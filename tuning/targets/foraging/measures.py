"""The paper's measures of a set of runs on one problem."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

import bfoa
from bfoa.tunable import EQUALITY_TOLERANCE, constraint_values

Floats = NDArray[np.float64]

ACTIVE_WITHIN = 1e-4  # of each variable's range


def summarise(problem: bfoa.Problem, runs: Mapping[str, Floats]) -> dict[str, Any]:
    """Best, mean and standard deviation of the feasible runs, and the rates. None is undefined."""
    feasible = runs["f"][runs["violation"] == 0]
    best_of = np.max if problem.maximize else np.min
    summary = {
        "best": float(best_of(feasible)) if len(feasible) else None,
        "mean": float(feasible.mean()) if len(feasible) else None,
        "std": float(feasible.std(ddof=1)) if len(feasible) > 1 else None,
        "feasible_rate": len(feasible) / len(runs["f"]),
    }
    if problem.optimum is None:
        return summary
    needed = runs["evaluations_to_success"]
    needed = needed[~np.isnan(needed)]
    sign = -1.0 if problem.maximize else 1.0
    is_success = sign * (feasible - problem.optimum) <= problem.tolerance
    rate = int(is_success.sum()) / len(runs["f"])
    return summary | {
        "success_rate": rate,
        "success_performance": float(needed.mean()) / rate if rate and len(needed) else None,
    }


def active_inequalities(problem: bfoa.Problem, x: Floats) -> list[bool] | None:
    """Those that a tiny move of the continuous variables could break, to first order.

    This does not depend on a constraint's units. None if the problem fails so near to x.
    """
    g = np.array(constraint_values(problem, x)[0])
    reach = np.zeros(len(g))
    for k, (low, high) in enumerate(problem.bounds if len(g) else ()):
        if not (problem.steps and problem.steps[k]) and k not in problem.choices:
            moved = x.copy()
            moved[k] += ACTIVE_WITHIN * (high - low) * (1 if x[k] < (low + high) / 2 else -1)
            try:
                reach += np.abs(constraint_values(problem, moved)[0] - g)
            except Exception:  # the user's code
                return None
    return (g + reach >= 0).tolist() if np.isfinite(reach).all() else None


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
