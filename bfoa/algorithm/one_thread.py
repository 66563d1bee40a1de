"""Keeping BLAS to one thread, since SLSQP rounds differently on several.

The limit is for the whole process, so it stays until the last thread that needs it lets go. Each
call may be repeated, so one that Ctrl-C has cut short leaves nothing that the next cannot mend.
"""

import functools
import threading
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_holders: set[int] = set()
_usual: dict[Any, int] = {}  # the threads of each library that has been limited


@functools.cache
def _libraries() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def hold() -> None:
    with _lock:
        _holders.add(threading.get_ident())
        for each in _libraries():
            if (count := each.get_num_threads()) != 1:
                _usual[each] = count
                each.set_num_threads(1)


def let_go() -> None:
    with _lock:
        _holders.discard(threading.get_ident())
        if not _holders:
            for each, count in _usual.items():
                each.set_num_threads(count)
            _usual.clear()
