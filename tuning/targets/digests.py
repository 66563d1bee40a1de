"""Digests of what a Python object is and holds, equal from one process to the next.

joblib's hasher follows whatever pickle can reach. Pickle takes functions, classes and modules by
name alone, so those that the user wrote are opened up here.
"""

import dis
import functools
import hashlib
import importlib.util
import io
import os
import pickle
import site
import sys
import sysconfig
import threading
import types
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from joblib.hashing import NumpyHasher

import bfoa

MOST_PATHS = 2_000  # texts that are tried as the names of files
_WHOLE_FILE_BYTES = 2**23

_LIBRARIES = (
    "<frozen",
    *(sysconfig.get_path(name) + os.sep for name in ("stdlib", "purelib", "platlib")),
    *(folder + os.sep for folder in (*site.getsitepackages(), site.getusersitepackages())),
    *(f"{folder}{os.sep}" for folder in (Path(bfoa.__file__).parent, Path(__file__).parents[1])),
)
_WITHOUT_MEANING = (
    *(type(threading.Lock()), type(threading.RLock()), threading.local),
    *(types.MemberDescriptorType, types.GetSetDescriptorType),
)


class Digest(NamedTuple):
    code: str  # of the user's functions, without their comments and layout
    whole: str
    files: dict[str, str]  # the files that it names
    unreadable: list[str]  # the types of what pickle cannot see into


def digest(thing: object) -> Digest:
    hasher = _Hasher()
    whole = hasher.hash(thing)[:16]
    code = _short(repr(sorted(hasher.code)).encode())
    files = {path: found for path in sorted(hasher.paths) if (found := file_digest(path))}
    return Digest(code, whole, files, sorted(hasher.unreadable))


def file_digest(name: str | Path) -> str | None:
    """Of a large file, only its size and both ends. None if there is no such file."""
    with suppress(OSError, ValueError):
        if (path := Path(name)).is_file():
            with path.open("rb") as file:
                size, start = path.stat().st_size, file.read(_WHOLE_FILE_BYTES // 2)
                file.seek(max(len(start), size - _WHOLE_FILE_BYTES // 2))
                return _short(b"%d" % size + start + file.read())
    return None


class _Hasher(NumpyHasher):  # type: ignore[misc]
    _batch_setitems = pickle._Pickler._batch_setitems  # type: ignore[attr-defined]  # order counts

    def __init__(self) -> None:
        super().__init__("sha256")
        self.code: set[str] = set()
        self.paths: set[str] = set()
        self.unreadable: set[str] = set()
        self._opened: dict[int, tuple[int, object]] = {}

    def save(self, thing: Any) -> None:
        if type(thing) in (int, float, bool, type(None)):
            pickle._Pickler.save(self, thing)  # type: ignore[attr-defined]  # the quick way
            return
        try:
            super().save(self._stand_in(thing))
        except Exception:  # each library has its own way to refuse
            self.unreadable.add(type(thing).__name__)

    def _stand_in(self, thing: Any) -> object:
        if isinstance(thing, str | Path):
            text = str(thing)
            if len(self.paths) < MOST_PATHS and len(text) < 1000 and ("." in text or "/" in text):
                self.paths.add(text)
            return thing
        if isinstance(thing, set | frozenset):  # their order differs between processes
            return "set", sorted(_Hasher().hash(member) for member in thing)
        if isinstance(thing, _WITHOUT_MEANING) or _is_output(thing):
            return type(thing).__name__
        if isinstance(thing, types.MethodType):
            return thing.__func__, thing.__self__
        if isinstance(thing, property | functools.cached_property):
            return [thing.fget if isinstance(thing, property) else thing.func]
        if isinstance(thing, type | types.FunctionType | types.ModuleType):
            if id(thing) in self._opened:
                return "again", self._opened[id(thing)][0]
            self._opened[id(thing)] = len(self._opened), thing
            return self._opened_up(thing)
        # Compiled and cached functions, and static and class methods.
        is_wrapper = isinstance(thing, classmethod) or (
            callable(thing) and not _is_users(type(thing))
        )
        return [thing.__wrapped__] if is_wrapper and hasattr(thing, "__wrapped__") else thing

    def _opened_up(self, thing: Any) -> object:
        if isinstance(thing, types.FunctionType):
            return self._function(thing)
        if not _is_users(thing):
            return [getattr(thing, "__module__", ""), thing.__name__]
        bases = getattr(thing, "__bases__", ())
        return bases, {
            name: member
            for name, member in vars(thing).items()
            if isinstance(member, types.FunctionType) or not name.startswith(("__", "_abc_"))
        }

    def _function(self, function: types.FunctionType) -> object:
        codes = list(_nested(function.__code__))
        constants = [
            [x for x in code.co_consts if not isinstance(x, types.CodeType)] for code in codes
        ]
        if function.__doc__ and constants[0][:1] == [function.__doc__]:
            constants[0][0] = None
        body = [[(code.co_code, code.co_names) for code in codes], constants]
        cells = [x.cell_contents for x in function.__closure__ or () if x != types.CellType()]
        held = [function.__defaults__, function.__kwdefaults__, cells, vars(function)]
        if not _is_users(function):
            return body, held
        self.code.add(_Hasher().hash(repr([body[0], _plain(constants)])))
        return body, held, _globals_read(function, codes), _imported(codes)


def _is_users(thing: Any) -> bool:
    if isinstance(thing, types.FunctionType):
        return not thing.__code__.co_filename.startswith(_LIBRARIES)
    name = thing.__name__ if isinstance(thing, types.ModuleType) else str(thing.__module__)
    if name == "__main__" or name.startswith("<"):  # the second is a file named in a study
        return True
    module = thing if isinstance(thing, types.ModuleType) else sys.modules.get(name)
    if module is None:
        return any(isinstance(x, types.FunctionType) for x in vars(thing).values())
    return not str(getattr(module, "__file__", None) or "<frozen").startswith(_LIBRARIES)


def _is_output(thing: object) -> bool:
    return isinstance(thing, io.IOBase) and (thing.closed or not thing.readable())


def _nested(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _nested(constant)


def _plain(constant: object) -> object:
    """A constant of some code, with a `repr` that is the same in every process."""
    if isinstance(constant, frozenset):
        return sorted(map(repr, constant))
    return list(map(_plain, constant)) if isinstance(constant, list | tuple) else constant


def _operands(codes: list[types.CodeType], *operations: str) -> list[str]:
    instructions = (each for code in codes for each in dis.get_instructions(code))
    return sorted({each.argval for each in instructions if each.opname in operations})


def _globals_read(function: types.FunctionType, codes: list[types.CodeType]) -> dict[str, object]:
    """Of a user's module, only the names that the function mentions."""
    read, mentioned = {}, sorted({name for code in codes for name in code.co_names})
    for name in _operands(codes, "LOAD_GLOBAL", "LOAD_NAME"):
        value = None if name == "__name__" else function.__globals__.get(name)
        if isinstance(value, types.ModuleType) and _is_users(value):
            value = {key: vars(value)[key] for key in mentioned if key in vars(value)} or value
        read[name] = value
    return read


def _imported(codes: list[types.CodeType]) -> list[str | None]:
    """The user's files that a function imports as it runs, and so may not be loaded yet."""
    origins = []
    for name in _operands(codes, "IMPORT_NAME"):
        with suppress(ImportError, ValueError):
            if (spec := importlib.util.find_spec(name)) and spec.origin:
                origins.append(spec.origin)
    return [file_digest(origin) for origin in origins if not origin.startswith(_LIBRARIES)]


def _short(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
