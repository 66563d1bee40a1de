"""A local polish, by descents that move only the continuous variables (see `descent`).

It starts from a given point, and then from random ones while its evaluations last. A random start
has the best point's stepped variables, of which about one is moved by a step.

Each point is one evaluation, also if it only serves a finite difference. The best of all is kept,
by Deb's rules, so the polish cannot make a result worse.
"""

import contextlib
import math

import numpy as np

from bfoa.algorithm import one_thread
from bfoa.algorithm.descent import DIFFERENCE_STEP, INSET, Descent, Ended
from bfoa.compiled.kernels import values_function
from bfoa.problems.catalogue import is_built_in
from bfoa.problems.problem import (
    EQUALITY_TOLERANCE,
    UNDEFINED,
    Problem,
    Vector,
    continuous_variables,
    total_violation,
    whole_steps,
)
from bfoa.record import Record
from bfoa.watcher import Watcher

MAX_STARTS = 100  # so that a large budget does not go on repeating the same descents


class _Spent(Exception):
    """No evaluation is left."""


class Polish:
    """One run's polish. If it `is_frugal`, it checks that gradients are of use before it descends.

    Attributes:
        longest_descent: In evaluations.
        is_rough: Whether that check has failed for the usual step, and a feasible point is known.
    """

    def __init__(
        self,
        problem: Problem,
        record: Record,
        watcher: Watcher | None,
        rng: np.random.Generator,
        max_evals: int,
        is_frugal: bool,
    ) -> None:
        self._problem, self._record, self._watcher = problem, record, watcher
        self._rng, self._max_evals, self._is_frugal = rng, max_evals, is_frugal
        self._values_at, self._sign = values_function(problem), -1.0 if problem.maximize else 1.0
        self._is_users = not is_built_in(problem)
        self._free = np.array(continuous_variables(problem))
        self._low, self._high = np.array(problem.bounds)[self._free].T
        self._start = record.x  # it gives the variables that a descent does not move
        self.longest_descent, self.is_rough, self._is_smooth = 0, False, False

    def run(self, x: Vector | None, last_start: int | None = None) -> None:
        """From x, and then from random points.

        With `last_start`, no descent begins after so many evaluations, or once it `is_rough`.
        """
        try:
            one_thread.hold()
            with contextlib.suppress(_Spent):
                self._make_descents(x, last_start)
            self._after_iteration()
        finally:
            one_thread.let_go()

    def _make_descents(self, x: Vector | None, last_start: int | None) -> None:
        record = self._record
        for _ in range(MAX_STARTS):
            before, had_a_value = record.evaluations, record.has_a_value
            with contextlib.suppress(Ended):
                self._descend(self._shares_to_start_from(x))
            self._after_iteration()
            self.longest_descent = max(self.longest_descent, record.evaluations - before)
            # A descent that began where f is undefined has only found a way in.
            x = record.x if record.has_a_value and not had_a_value else None
            is_late = last_start is not None and (record.evaluations >= last_start or self.is_rough)
            if is_late and x is None:
                return

    def _shares_to_start_from(self, x: Vector | None) -> Vector:
        if x is not None:
            self._start = x
            return np.asarray((x[self._free] - self._low) / (self._high - self._low))
        shares = self._rng.random(len(self._free))
        self._start = _stepped(self._problem, self._record.x, self._rng)
        return shares

    def _descend(self, start: Vector) -> None:
        descent = Descent(self._evaluate, self._after_iteration)
        if self._is_frugal and not self._is_smooth and descent.is_defined_at(start):
            has_a_gradient = descent.choose_step(start)
            self._is_smooth = has_a_gradient and descent.step == DIFFERENCE_STEP
            self.is_rough = not self._is_smooth and self._record.is_feasible
            if self.is_rough and not has_a_gradient:
                return
            if not has_a_gradient:  # those of the constraints may still lead to a feasible point
                descent = Descent(self._evaluate, self._after_iteration)
        descent.run(start)

    def _after_iteration(self) -> None:
        if self._watcher:
            one_thread.let_go()  # the user's own code has the usual threads
            self._watcher.after_iteration()
            one_thread.hold()

    def _evaluate(self, shares: Vector) -> Vector:
        """f, and then the constraints, each in the form c ≤ 0. An equality gives two."""
        if self._record.evaluations >= self._max_evals:
            raise _Spent
        if not math.isfinite(shares.sum()):
            raise Ended
        x, shares = self._start.copy(), np.minimum(np.maximum(shares, INSET), 1 - INSET)
        x[self._free] = np.minimum(self._low + shares * (self._high - self._low), self._high)
        if self._watcher:
            self._watcher.before_evaluation()
        if self._is_users:
            one_thread.let_go()
        f, g, h = self._values_at(x)
        if self._is_users:
            one_thread.hold()
        f, violation = self._sign * f, total_violation(g, h)
        self._record.add(x, f, violation if math.isfinite(f) else math.inf)
        if not math.isfinite(f) and self._is_frugal:
            f = UNDEFINED
        if not (math.isfinite(f) and math.isfinite(violation)):
            raise Ended
        sides = [side * value - EQUALITY_TOLERANCE for value in h for side in (1, -1)]
        return np.array([f, *g, *sides])


def _stepped(problem: Problem, x: Vector, rng: np.random.Generator) -> Vector:
    """Each of m stepped variables moves to the next value, with a chance of 1 / max(m, 2)."""
    moved, steps = x.copy(), {k: step for k, step in enumerate(problem.steps or ()) if step}
    chance = 1 / max(len(steps) + len(problem.choices), 2)
    for k, values in problem.choices.items():
        if rng.random() < chance:
            position = values.index(x[k]) + rng.choice((-1, 1))
            moved[k] = values[min(max(position, 0), len(values) - 1)]
    for k, step in steps.items():
        if rng.random() < chance:
            low, high = problem.bounds[k]
            count = round((x[k] - low) / step) + rng.choice((-1, 1))
            if 0 <= count <= whole_steps(low, high, step):
                moved[k] = min(low + count * step, high)
    return moved
