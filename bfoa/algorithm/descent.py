"""One descent by SciPy's SLSQP (Kraft, 1988), with forward differences.

SLSQP sees the unit cube, and each function divided by the length of its gradient at the start.
A point's *values* are f, and then the constraints in the form c ≤ 0.

SLSQP's points often break a curved constraint by a little. Where f is undefined at such a point,
it is extrapolated from the last point that had a gradient.
"""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from bfoa.problems.problem import UNDEFINED, Vector

DIFFERENCE_STEP = 1e-8  # in the unit cube; about the square root of the machine's precision
MARGIN = 1e-12  # SLSQP ends on a constraint to within rounding, so it aims so far inside
INSET = 1e-15  # from the cube's faces, since a function such as log x may be undefined on a bound
MAX_ITERATIONS = 100
MAX_OPPOSED = 2_000  # constraints, each pair of which is checked for facing each other
# The steps that `choose_step` tries. Each has the distance at which it is checked, and the error
# that is allowed there, as a share of the most that a gradient could predict. They are heuristic.
CHECKED_STEPS = {DIFFERENCE_STEP: (1e-6, 0.005), 1e-4: (3e-4, 0.1), 1e-2: (3e-2, 0.5)}


class Ended(Exception):
    """The descent cannot go on, or would gain nothing."""


class Descent:
    """`evaluate` gives a point's values.

    Attributes:
        step: Of the finite differences.
    """

    def __init__(self, evaluate: Callable[[Vector], Vector], on_iteration: Callable[[], None]):
        self._evaluate, self._on_iteration, self.step = evaluate, on_iteration, DIFFERENCE_STEP
        self._values, self._jacobian = _remembering(evaluate), _remembering(self._differences)
        self._began_undefined = False
        self._tangent: tuple[Vector, float, Vector] | None = None  # a point, f and its gradient

    def is_defined_at(self, point: Vector) -> bool:
        return bool(self._values(point)[0] != UNDEFINED)

    def choose_step(self, start: Vector) -> bool:
        """The smallest whose gradients predict the values a little further on; False if none does.

        A longer step sees through rounding and numerical noise, as in implicit filtering.
        """
        for step, (distance, tolerance) in CHECKED_STEPS.items():
            self.step, self._jacobian = step, _remembering(self._differences)
            if self._predicts(start, distance, tolerance):
                return True
        return False

    def _predicts(self, start: Vector, distance: float, tolerance: float) -> bool:
        values, jacobian = self._values(start), self._jacobian(start)
        lengths = np.linalg.norm(jacobian, axis=1)
        if not lengths[0]:
            return False
        ahead = np.clip(start - distance * jacobian[0] / lengths[0], 0, 1)
        found = self._evaluate(ahead)
        if found[0] == UNDEFINED:  # so the start is at an edge, which says nothing of the step
            return True
        predicted, change, reach = jacobian @ (ahead - start), found - values, distance * lengths
        is_right = np.abs(change - predicted) <= tolerance * reach
        # Near its own extremum, a constraint changes by more than its gradient could explain.
        is_right[1:] |= (np.abs(change) > 2 * reach)[1:]
        if is_right.all() and (is_flat := lengths == 0).any():  # it may be constant, or rounded
            far = start + max(CHECKED_STEPS) * np.where(start < 0.5, 1, -1)
            return bool((self._evaluate(far) == values)[is_flat].all())
        return bool(is_right.all())

    def run(self, start: Vector) -> None:
        values, jacobian = self._values, self._jacobian
        self._began_undefined = not self.is_defined_at(start)
        lengths = np.linalg.norm(jacobian(start), axis=1)
        scale = 1 / np.where(lengths > 0, lengths, 1)
        margins = _margins(scale[1:, None] * jacobian(start)[1:], scale[1:] * values(start)[1:])
        constraints = {
            "type": "ineq",
            "fun": lambda point: -scale[1:] * values(point)[1:] - margins,
            "jac": lambda point: -scale[1:, None] * jacobian(point)[1:],
        }
        optimize.minimize(  # type: ignore[call-overload]
            lambda point: scale[0] * self._objective(point),
            start,
            method="SLSQP",
            jac=lambda point: scale[0] * jacobian(point)[0],
            bounds=optimize.Bounds(INSET, 1 - INSET),
            constraints=[constraints] if len(scale) > 1 else [],
            options={"maxiter": MAX_ITERATIONS, "ftol": 1e-14},
        )

    def _objective(self, point: Vector) -> float:
        values = self._values(point)
        if values[0] != UNDEFINED and self._began_undefined:
            raise Ended  # it has no scale for f
        if values[0] != UNDEFINED:
            return float(values[0])
        if self._tangent is None:  # so it only looks for a feasible point
            return 0.0
        origin, f, gradient = self._tangent
        change = float(gradient @ (point - origin))
        # At a feasible point there is nothing to lead back to, so the line search must turn back.
        return f + (change if (values[1:] > 0).any() else abs(change))

    def _differences(self, point: Vector) -> Vector:
        """Functions × variables. At an upper bound the difference is taken backward."""
        self._on_iteration()
        values = self._values(point)
        if values[0] == UNDEFINED and not (values[1:] > 0).any():
            raise Ended
        steps = np.where(point + self.step > 1 - INSET, -self.step, self.step)
        moved = np.array([self._evaluate(each) for each in point + np.diag(steps)])
        if values[0] != UNDEFINED:  # so it is at an edge of where f is defined, too
            for k in np.flatnonzero(moved[:, 0] == UNDEFINED):
                steps[k] = -steps[k]
                moved[k] = self._evaluate(point + np.diag(steps)[k])
        if values[0] == UNDEFINED or (moved[:, 0] == UNDEFINED).any():
            gradient = np.zeros(len(point)) if self._tangent is None else self._tangent[2]
            return np.vstack([gradient, (moved[:, 1:] - values[1:]).T / steps])
        jacobian = np.asarray((moved - values).T / steps)
        self._tangent = point.copy(), float(values[0]), jacobian[0]
        return jacobian


def _margins(normals: Vector, values: Vector) -> Vector:
    """Two constraints may face each other across a narrower band, as a large equality's sides do.

    Each then keeps to a quarter of the band's width, so that its middle stays allowed.
    """
    margins = np.full(len(values), MARGIN)
    if len(values) <= MAX_OPPOSED:
        for k, other in np.argwhere(normals @ normals.T < -1 + 1e-9):
            if abs(width := -(values[k] + values[other])) < 4 * MARGIN:
                margins[k] = min(margins[k], max(width, 0) / 4)
    return margins


def _remembering(function: Callable[[Vector], Vector]) -> Callable[[Vector], Vector]:
    """SLSQP asks for the objective and for the constraints at the same point in turn."""
    last: dict[bytes, Vector] = {}

    def remembered(point: Vector) -> Vector:
        if (key := point.tobytes()) not in last:
            last.clear()
            last[key] = function(point)
        return last[key]

    return remembered
