"""A noisy target with conditional parameters, whose expected cost is known: 0 at best."""

import math
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

SPACE = {
    "method": ["annealing", "population", "restarts"],
    "rate": {"low": 0.001, "high": 1.0, "log": True},
    "balance": {"low": 0.0, "high": 1.0},
    "unused": {"low": 0.0, "high": 1.0},
    "cooling": {"low": 0.0, "high": 1.0, "when": "method == 'annealing'"},
    "size": {"low": 4, "high": 200, "log": True, "when": "method == 'population'"},
    "crossover": {"choices": ["none", "uniform", "blend"], "when": "method == 'population'"},
    "mixing": {"low": 0.0, "high": 1.0, "when": "crossover %in% c('uniform', 'blend')"},
    "patience": {"low": 1, "high": 50, "when": "method == 'restarts'"},
}
INSTANCES = [0, 1, 2, 3]


def expected_cost(values: Mapping[str, Any]) -> float:
    """The best method has the most to get right, and is the worst when set at random."""
    cost = 0.5 * math.log10(values["rate"] / 0.03) ** 2 + 3 * (values["balance"] - 0.3) ** 2
    if values["method"] == "annealing":
        return float(cost + 0.4 + 1.5 * (values["cooling"] - 0.8) ** 2)
    if values["method"] == "restarts":
        return float(cost + 0.7 + abs(values["patience"] - 10) / 100)
    cost += 1.2 * math.log10(values["size"] / 40) ** 2
    if values["crossover"] == "none":
        return float(cost + 0.9)
    offset, best_mixing = (0.0, 0.65) if values["crossover"] == "blend" else (0.3, 0.4)
    return float(cost + offset + 3 * (values["mixing"] - best_mixing) ** 2)


def run(values: Mapping[str, Any], instance: int, seed: int) -> float:
    """Instances differ in level and in noise, which is skewed and unrelated between trials."""
    rng = np.random.default_rng([seed, zlib.crc32(repr(sorted(values.items())).encode())])
    noise = (0.5 + 0.5 * instance) * (rng.exponential() - 1)
    return expected_cost(values) + 2 * (instance - 1.5) + noise
