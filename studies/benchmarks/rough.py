"""Constrained problems on which gradients mislead. No configuration was tuned on them."""

import math

import bfoa
from bfoa.problems.problem import Vector


def staircase(x: Vector) -> float:
    """Flat between its steps. Six whole numbers that add up to 9 are at best 1, 1, 1, 2, 2, 2."""
    return float(sum(math.floor(value) ** 2 for value in x.tolist()))


def rastrigin(x: Vector) -> float:
    return sum(v * v + 10 - 10 * math.cos(2 * math.pi * v) for v in x.tolist())


def rippled(x: Vector) -> float:
    """A bowl around (1, …, 1), whose fine ripples are in proportion to its height."""
    squares = sum((value - 1) ** 2 for value in x.tolist())
    return squares * (1 + 0.2 * math.sin(1e4 * sum(x.tolist())))


def gear_ratio_error(x: Vector) -> float:
    """Sandgren's gear train (1990), in decades above its optimum at (19, 16, 43, 49)."""
    return math.log10(
        abs(1 / 6.931 - x[0] * x[1] / (x[2] * x[3])) / (19 * 16 / (43 * 49) - 1 / 6.931)
    )


_PROBLEMS = [
    bfoa.Problem(
        staircase, [(-10, 10)] * 6, lambda x: [9 - sum(map(math.floor, x))], None, 15, "staircase"
    ),
    bfoa.Problem(rastrigin, [(-4, 6)] * 6, lambda x: [-x.sum()], None, 0, "rastrigin"),
    bfoa.Problem(rippled, [(-5, 5)] * 8, lambda x: [float(x @ x) - 8], None, 0, "rippled"),
    bfoa.Problem(
        gear_ratio_error,
        [(12, 60)] * 4,
        lambda x: [x.sum() - 200],
        None,
        0,
        "gears",
        integers=range(4),
    ),
]
ROUGH = {problem.name: problem for problem in _PROBLEMS}
