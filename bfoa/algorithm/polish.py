"""A local polish by SciPy's SLSQP (Kraft, 1988), which moves only the continuous variables.

It starts from the best point, and then from random ones while its evaluations last. A random
start has the best point's stepped variables, of which about one is moved by a step.

Each point is one evaluation, also if it only serves a finite difference. The best of all is kept,
by Deb's rules, so the polish cannot make a result worse.

SLSQP sees the unit cube, and each function divided by the length of its gradient at the start.
"""

import contextlib
import math
from collections.abc import Callable

import numpy as np
from scipy import optimize

from bfoa.problems.problem import (
    EQUALITY_TOLERANCE,
    Problem,
    Values,
    Vector,
    continuous_variables,
    total_violation,
    whole_steps,
)

DIFFERENCE_STEP = 1e-8  # in the unit cube; about the square root of the machine's precision
MARGIN = 1e-12  # SLSQP ends on a constraint to within rounding, so it aims so far inside
INSET = 1e-15  # from the cube's faces, since a function such as log x may be undefined on a bound
MAX_ITERATIONS = 100  # of one start
MAX_STARTS = 100  # so that a large budget does not go on repeating the same descents

Row = tuple[int, float, float]  # of the history: evaluations, f as it is minimised, and violation


class _Spent(Exception):
    """No evaluation is left."""


class _Undefined(Exception):
    """A value is not finite, so this start cannot go on."""


class Polish:
    """One run's polish, from its best point `x` and that point's row of the history.

    Attributes:
        x: The best point so far.
        history: A row for each improvement.
        evaluations: Those of the whole run so far.
    """

    def __init__(
        self,
        problem: Problem,
        values_at: Callable[[Vector], Values],
        x: Vector,
        best: Row,
        evaluations: int,
    ) -> None:
        self.x, self.history, self.evaluations = x, list[Row](), evaluations
        self._values_at, self._sign = values_at, -1.0 if problem.maximize else 1.0
        _, self._f, self._violation = best
        self._free = np.array(continuous_variables(problem))
        self._low, self._high = np.array(problem.bounds)[self._free].T
        self._problem, self._start, self._max_evals = problem, x, evaluations

    def run(self, rng: np.random.Generator, max_evals: int) -> None:
        self._max_evals = max_evals
        start = (self.x[self._free] - self._low) / (self._high - self._low)
        with contextlib.suppress(_Spent):
            for _ in range(MAX_STARTS):
                with contextlib.suppress(_Undefined):
                    _descend(self._evaluate, start)
                start, self._start = rng.random(len(start)), _stepped(self._problem, self.x, rng)

    def _evaluate(self, shares: Vector) -> Vector:
        """f, and then the constraints, each in the form c ≤ 0. An equality gives two."""
        if self.evaluations >= self._max_evals:
            raise _Spent
        if not math.isfinite(shares.sum()):
            raise _Undefined
        x, shares = self._start.copy(), np.minimum(np.maximum(shares, INSET), 1 - INSET)
        x[self._free] = np.minimum(self._low + shares * (self._high - self._low), self._high)
        f, g, h = self._values_at(x)
        self.evaluations += 1
        f, violation = self._sign * f, total_violation(g, h)
        if not math.isfinite(f + violation):
            raise _Undefined
        if violation < self._violation or (violation == self._violation == 0 and f < self._f):
            self.x, self._f, self._violation = x, f, violation
            self.history.append((self.evaluations, f, violation))
        sides = [side * value - EQUALITY_TOLERANCE for value in h for side in (1, -1)]
        return np.array([f, *g, *sides])


def _stepped(problem: Problem, x: Vector, rng: np.random.Generator) -> Vector:
    """Each of m stepped variables moves to the next value, with a chance of 1 / max(m, 2)."""
    moved, steps = x.copy(), {k: step for k, step in enumerate(problem.steps or ()) if step}
    for k, step in steps.items():
        if rng.random() < 1 / max(len(steps), 2):
            low, high = problem.bounds[k]
            count = round((x[k] - low) / step) + rng.choice((-1, 1))
            if 0 <= count <= whole_steps(low, high, step):
                moved[k] = min(low + count * step, high)
    return moved


def _descend(evaluate: Callable[[Vector], Vector], start: Vector) -> None:
    values = _remembering(evaluate)
    jacobian = _remembering(lambda shares: _forward_differences(evaluate, shares, values(shares)))
    lengths = np.linalg.norm(jacobian(start), axis=1)
    scale = 1 / np.where(lengths > 0, lengths, 1)
    constraints = {
        "type": "ineq",
        "fun": lambda shares: -scale[1:] * values(shares)[1:] - MARGIN,
        "jac": lambda shares: -scale[1:, None] * jacobian(shares)[1:],
    }
    optimize.minimize(  # type: ignore[call-overload]
        lambda shares: scale[0] * values(shares)[0],
        start,
        method="SLSQP",
        jac=lambda shares: scale[0] * jacobian(shares)[0],
        bounds=optimize.Bounds(INSET, 1 - INSET),
        constraints=[constraints] if len(scale) > 1 else [],
        options={"maxiter": MAX_ITERATIONS, "ftol": 1e-14},
    )


def _forward_differences(
    evaluate: Callable[[Vector], Vector], shares: Vector, values: Vector
) -> Vector:
    """Functions × variables. At an upper bound the difference is taken backward."""
    steps = np.where(shares + DIFFERENCE_STEP > 1 - INSET, -DIFFERENCE_STEP, DIFFERENCE_STEP)
    moved = np.array([evaluate(each) for each in shares + np.diag(steps)])
    return np.asarray((moved - values).T / steps)


def _remembering(function: Callable[[Vector], Vector]) -> Callable[[Vector], Vector]:
    """SLSQP asks for the objective and for the constraints at the same point in turn."""
    last: dict[bytes, Vector] = {}

    def remembered(shares: Vector) -> Vector:
        if (key := shares.tobytes()) not in last:
            last.clear()
            last[key] = function(shares)
        return last[key]

    return remembered
