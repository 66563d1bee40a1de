"""A plain problem's compiled twin, which is used only while it agrees with the original."""

import dataclasses
import math

import numpy as np

import bfoa
from bfoa.tunable import compiled_evaluate
from tuning.targets.fingerprints import fixed_points

_ROUNDING = 1e-9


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
