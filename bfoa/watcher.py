"""Telling a callback and the screen how a run is going."""

import inspect
import math
import time
from collections.abc import Callable
from typing import Any

from bfoa import inputs
from bfoa.record import GENERATIONS, Record
from bfoa.result import Result

SECONDS_BETWEEN_LINES = 1.0
_RUNNING = "The run is under way."


class Stopped(Exception):
    """The callback has ended the run."""


class Watcher:
    def __init__(
        self, record: Record, budget: int, callback: Callable[..., Any] | None, disp: bool
    ) -> None:
        self._record, self._budget, self._disp = record, budget, disp
        self._callback = None if callback is None else _taking_a_result(callback, budget)
        self._shown_at, self._generations, self._told_after = -math.inf, 0, 0

    def before_evaluation(self) -> None:
        work = self._record.foraging
        if (generations := int(work.counts[GENERATIONS]) if work else 0) > self._generations:
            self.after_iteration()
        self._generations = generations
        is_due = self._disp and time.monotonic() - self._shown_at >= SECONDS_BETWEEN_LINES
        if is_due and (result := self._record.result(_RUNNING)):
            self.show(result)

    def after_iteration(self) -> None:
        """Of the foraging, that is a generation."""
        if not self._callback or self._told_after == self._record.all_evaluations:
            return
        self._told_after = self._record.all_evaluations
        try:
            wants_to_stop = (result := self._record.result(_RUNNING)) and self._callback(result)
        except StopIteration:
            wants_to_stop = True
        if wants_to_stop:
            raise Stopped

    def show(self, result: Result) -> None:
        if not self._disp:
            return
        line = f"{result.evaluations:,} of {self._budget:,} evaluations: f = {result.f:.10g}"
        print(line if result.feasible else f"{line}, violation {result.violation:.3g}", flush=True)
        self._shown_at = time.monotonic()


def _taking_a_result(callback: Any, budget: int) -> Callable[[Result], object]:
    """SciPy tells its forms apart by the name of the parameter."""
    if not callable(callback):
        raise ValueError(f"callback must be a function, got {inputs.brief(callback)}")
    try:
        signature = inspect.signature(callback)
    except ValueError:  # a built-in has none
        return lambda result: callback(result.x, result.evaluations / budget)
    if set(signature.parameters) == {"intermediate_result"}:
        return lambda result: callback(intermediate_result=result)
    if inputs.can_take(signature, 2):
        return lambda result: callback(result.x, result.evaluations / budget)
    if inputs.can_take(signature, 1):

        def without_an_answer(result: Result) -> None:  # as in `scipy.optimize.minimize`
            callback(result.x)

        return without_an_answer
    raise ValueError("callback must take (intermediate_result), or (x, convergence)")
