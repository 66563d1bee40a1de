"""What a study stores of its target besides the runs: hashes of the user's source files.

Repeated runs decide whether a study resumes. These tell `pipeline.resume_check` how hard to look.
"""

import hashlib
import inspect
import os
import pickle
import sys
import types
from collections.abc import Callable, Iterable
from contextlib import suppress
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from tuning.core.study import Study
from tuning.core.target import Fingerprint
from tuning.targets.own_code import imported_names, is_own, source_of


def fingerprint_of(study: Study) -> Fingerprint:
    sampler = _sampler_hash(study.make_sampler) if study.make_sampler else None
    return study.target.fingerprint()._replace(sampler=sampler, instances=list(study.digests))


def _sampler_hash(make_sampler: Callable[[int], Any]) -> str:
    """Of the function's text, and of the settings of a sampler that it makes."""
    text = ""
    with suppress(OSError, TypeError):  # it was typed at a prompt, or is not a function
        if getattr(make_sampler, "__name__", "") != "<lambda>":  # which shares its line with more
            text = inspect.getsource(make_sampler)
    return hashlib.sha256(repr([text, _settings_of(make_sampler(0))]).encode()).hexdigest()[:16]


def _settings_of(thing: Any, depth: int = 4) -> object:
    """What an object holds, in a form whose `repr` is the same in every process."""
    if thing is None or isinstance(thing, int | float | str):
        return thing
    if isinstance(thing, types.FunctionType):
        return thing.__qualname__, _settings_of(thing.__code__.co_consts, 1)
    parts = vars(thing) if hasattr(thing, "__dict__") and not isinstance(thing, type) else thing
    if depth and isinstance(parts, dict | list | tuple):
        values = parts.values() if isinstance(parts, dict) else parts
        return [_settings_of(each, depth - 1) for each in values]
    return type(thing).__name__


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def source_hashes(objects: Iterable[object]) -> dict[str, str]:
    """By hash, the names of the user's files that define the objects, and of all they import."""
    pending, hashes, seen = _defining_files(objects), {}, set()
    while pending:
        file, module = pending.popitem()
        if file in seen or not file.endswith(".py") or not is_own(file, module):
            continue
        seen.add(file)
        with suppress(OSError):  # a notebook's cell has no file
            hashes[file_hash(Path(file))] = Path(file).name
        package = module if Path(file).stem == "__init__" else module.rpartition(".")[0]
        for name in imported_names(_text(file, module), package):
            if found := _file_of(name):
                pending[found] = name
    return dict(sorted(hashes.items()))


def _text(file: str, name: str) -> str:
    module = sys.modules.get(name)
    if module is None or getattr(module, "__file__", None) != file:
        (module := types.ModuleType(name)).__file__ = file
    return source_of(module)


def _file_of(name: str) -> str | None:
    """Where a module is, found without importing it or its package."""
    if name in sys.modules:
        return getattr(sys.modules[name], "__file__", None)
    folders, spec = None, None
    for part in name.split("."):
        if (spec and not folders) or not (spec := PathFinder.find_spec(part, folders)):
            return None
        folders = list(spec.submodule_search_locations or ())
    return spec.origin if spec else None


def _defining_files(objects: Iterable[object]) -> dict[str, str]:
    """By file, the modules of the functions and classes that the objects hold."""
    files = {}

    class Walker(pickle.Pickler):  # pickle already knows how to visit all that an object holds
        def reducer_override(self, obj: Any) -> Any:
            if isinstance(obj, types.FunctionType) and obj.__module__ != __name__:
                files[obj.__code__.co_filename] = obj.__globals__.get("__name__", "")
                cells = [x.cell_contents for x in obj.__closure__ or () if x != types.CellType()]
                return list, (), [cells, obj.__defaults__, vars(obj)]
            if isinstance(obj, type | types.ModuleType) and obj is not list:
                name = obj.__module__ if isinstance(obj, type) else obj.__name__
                files[getattr(sys.modules.get(name), "__file__", None) or ""] = name
                return list, ()
            if callable(obj) and hasattr(obj, "__wrapped__"):  # cached or compiled
                return list, (), [obj.__wrapped__]
            return NotImplemented

    with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        for each in objects:
            with suppress(Exception):  # such as a lock; what was met before it still counts
                Walker(nowhere, pickle.HIGHEST_PROTOCOL).dump(each)
    return files
