"""Tune any Python function: here, SciPy's differential evolution, against its defaults.

Run it with: python studies/examples/differential_evolution.py
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, differential_evolution, rosen

import tuning

VARIABLES = 5
EVALUATIONS = 3_000


def rastrigin(x: NDArray[np.float64]) -> Any:
    return (x**2 + 10 - 10 * np.cos(2 * np.pi * x)).sum(axis=0)


def ellipsoid(x: NDArray[np.float64]) -> Any:
    return (np.cumsum(x, axis=0) ** 2).sum(axis=0)


def log_error(configuration: dict[str, Any], function: Any, seed: int) -> float:
    """The target: the cost of one run. Every function here has the minimum 0."""
    result = differential_evolution(
        function,
        Bounds([-5] * VARIABLES, [5] * VARIABLES),
        maxiter=EVALUATIONS // (configuration["popsize"] * VARIABLES) - 1,
        tol=0,
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=seed,
        **configuration,
    )
    return math.log10(max(result.fun, 1e-12))


SETTINGS: dict[str, Any] = {
    "name": "differential-evolution",
    "target": log_error,
    "instances": [rosen, rastrigin, ellipsoid],
    "space": {
        "strategy": ["best1bin", "rand1bin", "currenttobest1bin", "best1exp"],
        "popsize": {"low": 3, "high": 30, "log": True},
        "mutation": {"low": 0.1, "high": 1.5},
        "recombination": {"low": 0.0, "high": 1.0},
    },
    # SciPy's defaults, with the middle of its dithered (0.5, 1) for the mutation.
    "baseline": {"strategy": "best1bin", "popsize": 15, "mutation": 0.75, "recombination": 0.7},
    "budget": 600,
}

if __name__ == "__main__":
    result = tuning.tune(**SETTINGS)
    print(f"{result.parameters} is {result.verdict}; see {result.folder / 'report.html'}")
