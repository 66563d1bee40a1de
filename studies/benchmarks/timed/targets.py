"""The targets of the studies that `tuning_speed` times."""

import random
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

import bfoa

SPAN, MOMENT, SHEAR = 12e3, 2.4e9, 8e5  # mm, N mm, N


def bowl(values: Mapping[str, float | str], instance: int, seed: int) -> float:
    """It takes next to no time, so all that is measured is the tuner's own."""
    cost = sum(x != "a" if isinstance(x, str) else (x - 0.3) ** 2 for x in values.values())
    return cost + random.Random(f"{values}{instance}{seed}").random()


def _inertia(x: NDArray[np.float64]) -> float:
    depth, web, width, flange = x
    return float(web * depth**3 / 12 + width * flange * (depth + flange) ** 2 / 2)


def _limits(x: NDArray[np.float64]) -> list[float]:
    depth, web, width, flange = x
    return [
        MOMENT * (depth / 2 + flange) / _inertia(x) / 235 - 1,
        SHEAR / (depth * web) / 135 - 1,
        5 * MOMENT * SPAN / (48 * 210e3 * _inertia(x)) * 400 - 1,
        depth / web / 120 - 1,
        width / flange / 24 - 1,
    ]


girder = bfoa.Problem(
    lambda x: x[0] * x[1] + 2 * x[2] * x[3], [(300, 2000), (6, 30), (150, 700), (8, 60)], _limits
)
