"""A plain problem's compiled twin, which is used only while it agrees with the original."""

import dataclasses
import math

import numpy as np

import bfoa
from bfoa.tunable import compiled_evaluate

_ROUNDING = 1e-9


def fixed_points(problem: bfoa.Problem) -> np.ndarray:
    low, high = np.array(problem.bounds).T
    # Irrational steps spread the points without a random generator, whose stream could change.
    steps = np.sqrt(np.arange(2, len(low) + 2) + math.pi)
    points = low + (np.arange(1, 32 + 1)[:, None] * steps % 1) * (high - low)
    for k, spacing in enumerate(problem.steps or ()):
        if spacing:
            points[:, k] = low[k] + (points[:, k] - low[k]) // spacing * spacing
    return np.asarray(points)


def twin_of(problem: bfoa.Problem) -> bfoa.Problem:
    return dataclasses.replace(problem, compile=True)


def obstacle(problem: bfoa.Problem, twin: bfoa.Problem) -> str | None:
    """Why the twin cannot stand in; None if it compiles, and agrees at the test points."""
    if isinstance(evaluate := compiled_evaluate(twin), str):
        return evaluate
    for x in fixed_points(problem):
        try:
            if not agrees(problem, x, *evaluate(x.copy())):
                return f"compiled, it differs from the original at x = {x.tolist()}"
        except Exception as error:
            return f"compiled, it raises {type(error).__name__} at x = {x.tolist()}"
    return None


def agrees(problem: bfoa.Problem, x: np.ndarray, f: float, violation: float) -> bool:
    """Whether the original gives these values, but for rounding."""
    try:
        with np.errstate(all="ignore"):
            own_f, own_violation = problem.evaluate(x)
    except bfoa.ProblemError:
        return False
    if not math.isfinite(own_f + own_violation):
        return not math.isfinite(f + violation)
    is_near = math.isclose(own_f, f, rel_tol=_ROUNDING, abs_tol=1e-14)
    return is_near and math.isclose(own_violation, violation, rel_tol=_ROUNDING, abs_tol=1e-7)
