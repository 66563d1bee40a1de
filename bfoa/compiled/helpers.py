"""Compiled copies of a user's function and of the plain helpers that it calls.

The originals are left as they are, and nothing is registered with Numba, so a copy that is made
after a global has changed sees its new value.
"""

import sysconfig
import types
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from bfoa.problems import constraints

_LIBRARIES = ("<frozen", *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")))


class Copier:
    def __init__(self, jit: Callable[[Any], Any]) -> None:
        self._jit = jit
        self._copies: dict[object, Any] = {}
        self._frozen: list[tuple[Callable[[], Any], object]] = []  # how to read it, and what it was

    def is_stale(self) -> bool:
        """Whether a value that the copies have frozen has changed since."""
        return any(_contents(read()) != then for read, then in self._frozen)

    def copy(self, function: Any) -> Any:
        if not isinstance(function, types.FunctionType):
            return function  # compiled already, or else Numba will refuse it
        if function not in self._copies:
            names = _names(function.__code__)
            scope = dict(function.__globals__)
            cells = tuple(types.CellType() for _ in function.__closure__ or ())
            copy = types.FunctionType(
                function.__code__, scope, function.__name__, function.__defaults__, cells
            )
            copy.__kwdefaults__ = function.__kwdefaults__
            self._copies[function] = self._jit(copy)  # lazily, so it can be filled in afterwards
            for name in names & scope.keys():
                scope[name] = self._usable(partial(function.__globals__.get, name), names, function)
            for cell, original in zip(cells, function.__closure__ or (), strict=True):
                read = partial(getattr, original, "cell_contents")
                cell.cell_contents = self._usable(read, names, function)
        return self._copies[function]

    def _usable(self, read: Callable[[], Any], names: set[str], user: types.FunctionType) -> Any:
        value = read()
        self._frozen.append((read, _contents(value)))
        if isinstance(value, types.FunctionType) and value is not constraints.as_vector:
            file = value.__code__.co_filename
            is_own = file in (user.__code__.co_filename, constraints.__file__)
            return self.copy(value) if is_own or not file.startswith(_LIBRARIES) else value
        if isinstance(value, types.ModuleType):
            if (getattr(value, "__file__", None) or "<frozen").startswith(_LIBRARIES):
                return value
            module = types.ModuleType(value.__name__)
            for name in names & vars(value).keys():
                setattr(
                    module, name, self._usable(partial(vars(value).get, name), names - {name}, user)
                )
            return module
        if (
            isinstance(value, list | tuple)
            and value
            and all(type(x) in (int, float) for x in value)
        ):
            is_mixed = len(set(map(type, value))) > 1  # Numba indexes only tuples of one type
            if type(value) is list or (type(value) is tuple and is_mixed):
                return tuple(map(float, value)) if is_mixed else tuple(value)
        return value


def _contents(value: Any) -> object:
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype, value.tobytes()
    if isinstance(value, list | tuple):
        return tuple(map(_contents, value))
    return repr(value) if isinstance(value, int | float | str | np.generic) else id(value)


def _names(code: types.CodeType) -> set[str]:
    inner = (_names(each) for each in code.co_consts if isinstance(each, types.CodeType))
    return set(code.co_names).union(*inner)
