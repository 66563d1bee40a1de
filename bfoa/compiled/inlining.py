"""One source for both Python and compiled code."""

from collections.abc import Callable
from typing import TypeVar

from numba.extending import register_jitable

from bfoa.compiled.numba_internals import UNCOUNTED

_Function = TypeVar("_Function", bound=Callable[..., object])


def inlined(function: _Function) -> _Function:
    """Leave a function as it is for Python, and make it part of any compiled caller.

    It is compiled without reference counts, which would be taken on a row of the swarm at every
    step. So it must neither allocate nor return an array.
    """
    options = UNCOUNTED | {"forceinline": True, "error_model": "numpy"}
    return register_jitable(**options)(function)
