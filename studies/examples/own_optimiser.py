"""Tune SciPy's differential evolution on the paper's problems, and set it beside BFOAM-DS.

Run it with: python studies/examples/own_optimiser.py
"""

from typing import Any

from scipy.optimize import differential_evolution

import tuning

INFEASIBLE = 1e9  # above the f of any feasible point of these problems


def evolution(problem: Any, parameters: dict[str, Any], seed: int) -> None:
    """It need not count or return anything: the harness ends it, and keeps its best point."""

    def penalised(x: Any) -> float:
        f, violation = problem.evaluate(x)
        return float(INFEASIBLE * (1 + violation) if violation else f)

    differential_evolution(
        penalised,
        problem.bounds,
        maxiter=problem.max_evals,
        tol=0,
        polish=False,
        rng=seed,
        **parameters,
    )


SETTINGS: dict[str, Any] = {
    "name": "evolution",
    "algorithm": evolution,
    "max_evals": 3_000,
    "space": {
        "strategy": ["best1bin", "rand1bin", "currenttobest1bin"],
        "popsize": {"low": 3, "high": 30, "log": True},
        "mutation": {"low": 0.1, "high": 1.5},
        "recombination": {"low": 0.0, "high": 1.0},
    },
    "baseline": "table-1",
    "budget": 300,
}

if __name__ == "__main__":
    tuned = tuning.tune(**SETTINGS)
    print(tuned)
    print(tuning.compare({"tuned": tuned, "SciPy's defaults": evolution, "Table 1": "table-1"}))
