"""Ctrl-C, in a kernel that calls back into Python.

Numba runs some Python of its own around each such call. An exception that is raised there is lost,
or comes out as a `SystemError`. So the signal is held until the next call has begun.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

from bfoa.algorithm.kernel_types import Evaluate
from bfoa.problems.problem import Vector


class _Deferring:
    def __init__(self, evaluate: Evaluate, handler: Any) -> None:
        self._evaluate, self._handler = evaluate, handler
        self._is_evaluating = self._is_held = False

    def on_signal(self, number: int, frame: FrameType | None) -> None:
        self._is_held = not self._is_evaluating
        if self._is_evaluating:
            self._handler(number, frame)

    def deliver(self) -> None:
        is_held, self._is_held = self._is_held, False
        if is_held:
            self._handler(signal.SIGINT, None)

    def evaluate(self, x: Vector) -> tuple[float, float]:
        try:
            self._is_evaluating = True
            if self._is_held:
                self.deliver()
            return self._evaluate(x)
        finally:
            self._is_evaluating = False


@contextmanager
def interruptible(evaluate: Evaluate) -> Iterator[Evaluate]:
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield evaluate
        return
    deferring = _Deferring(evaluate, handler)
    signal.signal(signal.SIGINT, deferring.on_signal)
    try:
        yield deferring.evaluate
    finally:
        signal.signal(signal.SIGINT, handler)
    deferring.deliver()
