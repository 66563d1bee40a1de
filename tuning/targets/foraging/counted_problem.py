"""A user's optimiser on a problem. The harness keeps the books, so none can cheat by accident."""

import math
import os
import sys
import threading
from collections.abc import Callable, Mapping
from types import FrameType
from typing import Any, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

import bfoa
from bfoa.tunable import Vector, nearest_point, result_of, total_violation, values_at
from tuning.core.errors import RunError
from tuning.targets.function.choices import own_copies
from tuning.targets.tracebacks import is_a_mistake, users_traceback

_Evaluation = tuple[float, float, list[float], list[float]]  # f, the violation, g and h
_OTHER_PROCESS = "problem.evaluate cannot be counted in another process; evaluate in this one"


class OutOfEvaluations(BaseException):
    """It ends a run, so it must pass through the optimiser's own `except Exception`."""


class CountedProblem:
    """What an optimiser is given. It always minimises: the f of a maximised problem is negated.

    Attributes:
        name: The problem's.
        bounds: A (low, high) pair for each variable.
        steps: For each variable, None or the spacing of its values from its lower bound.
        choices: For some positions, the values that the variable may take.
        max_evals: The calls of `evaluate` and `values` that are answered. The next ends the run.
    """

    def __init__(self, problem: bfoa.Problem, books: "_Books") -> None:
        self.name, self.bounds, self.steps = problem.name, problem.bounds, problem.steps
        self.choices, self.max_evals, self._books = dict(problem.choices), books.max_evals, books

    def evaluate(self, x: ArrayLike) -> tuple[float, float]:
        """f and the total violation at the nearest point within the bounds and on the steps."""
        f, violation, _, _ = self._books.evaluate(x)
        return f, violation

    def values(self, x: ArrayLike) -> tuple[float, Vector, Vector]:
        """f, each inequality and each equality at that same point, for one evaluation."""
        f, _, g, h = self._books.evaluate(x)
        return f, np.array(g), np.array(h)

    def __deepcopy__(self, _: object) -> Self:
        return self  # a library may copy all that it is given, and a copy would count apart

    def __copy__(self) -> Self:
        return self

    def __reduce__(self) -> NoReturn:
        raise TypeError(_OTHER_PROCESS)


def run_optimiser(
    function: Callable[..., object],
    problem: bfoa.Problem,
    parameters: Mapping[str, Any],
    max_evals: int,
    seed: int,
) -> bfoa.Result:
    """The best point that was evaluated. What the function returns is ignored."""
    books, tracer, values = _Books(problem, max_evals), sys.gettrace(), None
    try:
        with own_copies(parameters) as values:
            try:
                function(CountedProblem(problem, books), values, seed)
            finally:
                books.close(tracer)
    except OutOfEvaluations:
        pass
    except (Exception, SystemExit) as error:
        if not books.is_over:  # or else it is only a library's wrapping of the end
            message = f"the algorithm raised\n{users_traceback(error)}"
            if isinstance(error, TypeError) and "positional argument" in str(error):
                message += "\nIt is called as algorithm(problem, parameters, seed)"
            raise RunError(message, is_mistake=is_a_mistake(error, values)) from None
    return books.result()


class _Books:
    def __init__(self, problem: bfoa.Problem, max_evals: int) -> None:
        self.max_evals = max_evals
        self._problem, self._sign = problem, -1.0 if problem.maximize else 1.0
        self._evaluations, self._refusals, self._lines_to_skip = 0, 0, 0
        self._history: list[tuple[int, float, float]] = []  # as `bfoa.Result` has it
        self._best_x: Vector | None = None
        self._sizes = 0, 0  # of g and h, at the last point
        self._error: RunError | None = None
        self._lock, self._process = threading.RLock(), os.getpid()
        self._caller: FrameType | None = sys._getframe(1)
        self._thread = threading.get_ident()

    @property
    def is_over(self) -> bool:
        return self._refusals > 0

    def evaluate(self, x: ArrayLike) -> _Evaluation:
        if os.getpid() != self._process:
            raise RuntimeError(_OTHER_PROCESS)
        with self._lock:
            if self._error or self._evaluations >= self.max_evals:
                self._end_the_run()
            self._evaluations += 1
            try:
                return self._recorded(nearest_point(self._problem, np.array(x, float)))
            except bfoa.ProblemError as error:
                cause = error.__cause__ or error
                message = f"{error}\n{users_traceback(cause)}"
                self._error = RunError(message, is_mistake=is_a_mistake(cause))
            except (TypeError, ValueError) as error:
                self._error = RunError(f"problem.evaluate: {error}", is_mistake=True)
            self._end_the_run()

    def _recorded(self, x: Vector) -> _Evaluation:
        if np.isnan(x).any():  # it has no nearest point
            return math.inf, math.inf, [math.inf] * self._sizes[0], [math.inf] * self._sizes[1]
        f, g, h = values_at(self._problem, x)
        violation, self._sizes = total_violation(g, h), (len(g), len(h))
        f *= self._sign
        if not math.isfinite(f):
            violation = math.inf
        if not self._history or _is_better(f, violation, *self._history[-1][1:]):
            self._history.append((self._evaluations, f, violation))
            self._best_x = x
        return f, violation, g, h

    def _end_the_run(self) -> NoReturn:
        """A bare `except` catches even `OutOfEvaluations`. It is then raised again from a tracer.

        That happens at the first line of the optimiser after the refusal, next time at the second,
        and so on, until it strikes a line that no `try` encloses.
        """
        self._refusals += 1
        if self._refusals > 1 and threading.get_ident() == self._thread:
            self._lines_to_skip = self._refusals % 100
            frame: FrameType | None = sys._getframe(1)
            while frame and frame is not self._caller:
                if frame.f_globals is not globals():
                    frame.f_trace = self._on_line
                frame = frame.f_back
            sys.settrace(lambda *_: None)  # the frames' own tracers work only while there is one
        raise OutOfEvaluations

    def _on_line(self, frame: FrameType, event: str, argument: object) -> Any:
        if event == "line":
            self._lines_to_skip -= 1
            if self._lines_to_skip < 0:
                raise OutOfEvaluations
        return self._on_line

    def close(self, tracer: Any) -> None:
        """`tracer` is that of a debugger, if one was at work before the run."""
        self._caller = None
        if self._refusals > 1:
            sys.settrace(tracer)

    def result(self) -> bfoa.Result:
        if self._error:
            raise self._error
        if self._best_x is None:
            message = "the algorithm never called problem.evaluate with a point"
            raise RunError(message, "bad output", is_mistake=not self._evaluations)
        history, swims = np.array(self._history), np.zeros(0, np.int64)
        return result_of(self._problem, self._best_x, history, self._evaluations, swims)


def _is_better(f: float, violation: float, best_f: float, best_violation: float) -> bool:
    """By Deb's rules, as in BFOAM-DS."""
    if violation or best_violation:
        return violation < best_violation
    return f < best_f
