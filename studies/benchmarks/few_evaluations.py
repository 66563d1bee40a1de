"""The "general" preset at small budgets, on problems that it was not tuned on, beside SciPy.

No peer plans for its budget, so one run of it serves all the budgets.
"""

import argparse
import contextlib
import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import joblib
import numpy as np
import pandas as pd
from scipy import optimize

import bfoa
from bfoa.problems.problem import SUCCESS_TOLERANCE, Vector
from studies.benchmarks.general import GROUPS, MARGIN, Counted, Ended, evolution, multi_start
from studies.benchmarks.rough import ROUGH

BUDGETS, OURS, OUR_SEEDS = (200, 1_000, 5_000), "general", 25
FLOOR, CEILING = -8, 2  # of log-error; a run without a feasible point counts as one more


def cobyqa(counted: Counted, bounds: Vector, budget: int, seed: int) -> None:
    """From random starts in the unit cube. Its default radius would move them to the corners."""
    rng, (low, high) = np.random.default_rng(seed), bounds.T

    def on_the_cube(function: Callable[[Vector], Any]) -> Callable[[Vector], Any]:
        return lambda shares: function(low + shares * (high - low))

    for _ in range(budget):
        counted.forget()
        optimize.minimize(
            on_the_cube(counted.objective),
            rng.random(len(low)),
            method="COBYQA",
            bounds=[(0, 1)] * len(low),
            constraints=optimize.NonlinearConstraint(on_the_cube(counted.slack), MARGIN, np.inf),
            options={"initial_tr_radius": 0.1, "final_tr_radius": 1e-8, "feasibility_tol": MARGIN},
        )


# Each peer, with its seeds for each budget.
PEERS: dict[str, tuple[Callable[..., None], tuple[int, int, int]]] = {
    "multi-start SLSQP": (multi_start, (25, 25, 5)),
    "multi-start COBYQA": (cobyqa, (5, 2, 1)),
    "SciPy DE": (partial(evolution, polish=False), (10, 10, 5)),
}


def errors_of(problem: bfoa.Problem, solver: str, seed: int) -> dict[int, float]:
    """By budget: how far the best feasible point is above the optimum."""
    if solver == OURS:
        preset = bfoa.Config.preset(OURS)
        results = {x: bfoa.minimize(problem, preset, max_evals=x, seed=seed) for x in BUDGETS}
        optimum = problem.optimum or 0.0
        return {k: x.f - optimum if x.feasible else math.inf for k, x in results.items()}
    solve, seeds = PEERS[solver]
    budgets = [budget for budget, count in zip(BUDGETS, seeds, strict=True) if seed <= count]
    counted = Counted(problem, budgets[-1], min(SUCCESS_TOLERANCE, 10**FLOOR * _unit(problem)))
    with contextlib.suppress(Ended), warnings.catch_warnings(action="ignore"):
        solve(counted, np.array(problem.bounds), budgets[-1], seed)
    return {x: min((e for k, e in counted.errors if k <= x), default=math.inf) for x in budgets}


def _unit(problem: bfoa.Problem) -> float:
    return abs(problem.optimum or 1.0)


def attempt(group: str, name: str, solver: str, seed: int) -> list[dict[str, object]]:
    problem, rows = ROUGH.get(name) or bfoa.get_problem(name), []
    for budget, error in errors_of(problem, solver, seed).items():
        relative = float(np.clip(error / _unit(problem), 10.0**FLOOR, 10.0**CEILING))
        rows.append(
            {"group": group, "problem": name, "solver": solver, "budget": budget}
            | {"success": error <= SUCCESS_TOLERANCE}
            | {"log-error": math.log10(relative) + (error == math.inf)}
        )
    return rows


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    seeds = {OURS: OUR_SEEDS} | {peer: counts[0] for peer, (_, counts) in PEERS.items()}
    found = joblib.Parallel(-1, batch_size=1)(
        joblib.delayed(attempt)(group, name, solver, seed)
        for solver, count in seeds.items()
        for seed in range(1, count + 1)
        for group, names in GROUPS.items()
        for name in names
    )
    runs = pd.DataFrame(row for rows in found for row in rows)
    by_problem = runs.groupby(["group", "budget", "solver", "problem"], sort=False).mean()
    print(by_problem["log-error"].unstack("problem").round(1).to_string(na_rep=""))
    means = by_problem.groupby(["group", "budget", "solver"]).mean()
    print(means.round(2).to_string())


if __name__ == "__main__":
    main()
