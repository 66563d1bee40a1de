"""Keeping BLAS to one thread, since SLSQP rounds differently on several."""

import functools
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from threadpoolctl import ThreadpoolController


class _Limit:
    """It holds for the whole process, so it stays until the last thread that needs it lets go."""

    def __init__(self) -> None:
        self._lock, self._holders = threading.Lock(), 0
        self._before: list[tuple[Any, int]] = []

    @functools.cached_property
    def _libraries(self) -> list[Any]:
        return list(ThreadpoolController().select(user_api="blas").lib_controllers)

    def hold(self) -> None:
        with self._lock:
            self._holders += 1
            if self._holders == 1:
                counts = ((each, each.get_num_threads()) for each in self._libraries)
                self._before = [(each, count) for each, count in counts if count != 1]
                for each, _ in self._before:
                    each.set_num_threads(1)

    def let_go(self) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                for each, count in self._before:
                    each.set_num_threads(count)


_limit = _Limit()


@contextmanager
def one_thread() -> Iterator[None]:
    _limit.hold()
    try:
        yield
    finally:
        _limit.let_go()


@contextmanager
def usual_threads() -> Iterator[None]:
    """Within `one_thread`, for the user's own code."""
    _limit.let_go()
    try:
        yield
    finally:
        _limit.hold()
