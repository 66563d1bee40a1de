"""Telling the user that a wait is for Numba. Loading compiled code from disk says nothing."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from numba.core import event


class _Listener(event.Listener):
    def __init__(self, say: Callable[[str], None]) -> None:
        self._say, self._has_spoken = say, False

    def on_start(self, _: Any) -> None:
        if not self._has_spoken:
            self._has_spoken = True
            self._say("Compiling the optimiser, which takes some seconds for each problem.")

    def on_end(self, _: Any) -> None:
        pass


def announcing(say: Callable[[str], None]) -> AbstractContextManager[object]:
    context: AbstractContextManager[object] = event.install_listener(
        "numba:compile", _Listener(say)
    )
    return context
