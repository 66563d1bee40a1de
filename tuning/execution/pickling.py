"""Sending a target to a worker, with the user's own modules as they are in the caller.

A worker first runs the source of each such module, since importing it may configure a library. It
then overwrites the module's globals and class attributes with the caller's, functions' code
included. All of that and the target form one pickle, so objects that they share stay shared.
Installed libraries are only imported. So is a module that cannot be pickled, with a warning.
"""

import enum
import functools
import importlib
import importlib.util
import inspect
import io
import marshal
import os
import pickle
import sys
import traceback
import types
from abc import ABCMeta
from collections.abc import Callable, Iterator, Mapping
from contextlib import redirect_stdout, suppress
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from typing import Any, NamedTuple, cast

import cloudpickle

from tuning.core.errors import InputError, option
from tuning.core.target import Target
from tuning.targets.own_code import imported_names, own_modules, source_of, with_parents

MAX_FALLBACK_BYTES = 2**24  # a larger second pickle is not worth every worker's memory

_SET_BY_IMPORT = (
    *("__builtins__", "__cached__", "__loader__", "__path__", "__spec__"),
    "__warningregistry__",
)
_FUNCTION_FIELDS = (
    *("__name__", "__qualname__", "__module__", "__doc__"),
    *("__defaults__", "__kwdefaults__", "__dict__"),
)
_METHODS = (types.FunctionType, staticmethod, classmethod, property)


class Source(NamedTuple):
    text: str
    file: str | None
    folders: list[str] | None  # those of a package


class PickledTarget(NamedTuple):
    """All that a worker needs to become like the caller."""

    data: bytes  # the assignments that restore the modules, then the target
    fallback: bytes | None  # the target alone, in case `data` cannot be loaded
    restored: list[str]  # the modules whose state is in `data`, each after those it imports
    sources: dict[str, Source]  # of those, and of the ones that could not be pickled
    reasons: dict[str, str]  # why each other module of the user's is not restored
    path: list[str]  # the caller's sys.path
    arguments: list[str]  # the caller's sys.argv
    folder: str  # the caller's working folder


def pickle_target(target: Target) -> PickledTarget:
    own = {name: x for name, x in own_modules().items() if name not in _being_imported()}
    reasons: dict[str, str] = {}
    try:
        reached = _survey(target, own, reasons)
        restored = {name: x for name, x in own.items() if name in reached - reasons.keys()}
        steps = [step for module in restored.values() for step in _state(module, reached)]
        data = _Pickler(own, restored).dumps([steps, target])
    except Exception as error:  # each library has its own way to refuse
        raise InputError(
            f"the target cannot be sent to workers ({error}). "
            f"Use {option('jobs', 1)}, with no run_timeout"
        ) from None
    fallback = b""
    with suppress(Exception):
        fallback = _Pickler(own, {}).dumps([[], target]) if restored else b""
    unseen = dict.fromkeys(own.keys() - reached, "no import statement of the target names it")
    return PickledTarget(
        data,
        fallback if 0 < len(fallback) <= MAX_FALLBACK_BYTES else None,
        list(restored),
        {name: _source(own[name]) for name in reached},
        unseen | reasons,
        [os.path.abspath(folder) for folder in sys.path],  # noqa: PTH100
        list(sys.argv),
        os.getcwd(),  # noqa: PTH109
    )


def _being_imported() -> set[str]:
    """Such a module is the script that started the study, so a worker must not run it."""
    frames = (frame for frame, _ in traceback.walk_stack(inspect.currentframe()))
    return {x.f_globals.get("__name__", "") for x in frames if x.f_code.co_name == "<module>"}


def _source(module: types.ModuleType) -> Source:
    names = vars(module)
    folders = list(names["__path__"]) if "__path__" in names else None
    return Source(source_of(module), names.get("__file__"), folders)


def _survey(target: Target, own: dict[str, types.ModuleType], reasons: dict[str, str]) -> set[str]:
    """The user's modules that the target leads to. `reasons` gets those that cannot be pickled."""
    pickler = _Pickler(own, {name: x for name, x in own.items() if name not in reasons})
    with suppress(Exception):  # if no module is to blame, the real pickling will say what is
        pickler.dumps(target)
    surveyed: set[str] = set()
    while pending := pickler.reached - surveyed:
        surveyed.add(name := min(pending))
        module = own[name]
        pickler.reach(*imported_names(source_of(module), module.__package__ or ""))
        try:
            pickler.dumps([] if name in reasons else list(_state(module, set())))
        except Exception as error:
            reasons[name] = str(error)
            return _survey(target, own, reasons)
    return pickler.reached


class _Call:
    """Pickles as a call, which is made on loading."""

    def __init__(self, function: Callable[..., object], *arguments: object) -> None:
        self._call = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._call


def _state(module: types.ModuleType, reached: set[str]) -> Iterator[_Call]:
    """The assignments that restore a module, in the order in which it defined its names."""
    yield _Call(_keep_only, module, list(vars(module)))
    for name, value in list(vars(module).items()):
        submodule = f"{module.__name__}.{name}"
        is_unused = value is sys.modules.get(submodule, ...) and submodule not in reached
        if name not in _SET_BY_IMPORT and not is_unused:
            yield _Call(setattr, module, name, value)
            yield from _class_state(value, module.__name__, name)


def _class_state(cls: object, module: str, qualified_name: str) -> Iterator[_Call]:
    """The worker's import has made the class, which a pickle cannot do for every metaclass."""
    if not isinstance(cls, type) or (cls.__module__, cls.__qualname__) != (module, qualified_name):
        return
    for name, value in list(vars(cls).items()):
        if name == "__annotate_func__":  # from Python 3.14; it holds the whole class body
            continue
        is_data = not name.startswith(("__", "_abc_")) and not hasattr(type(value), "__get__")
        if type(cls) not in (type, ABCMeta):  # its other attributes are the metaclass's business
            is_data = is_data and type(value) in (bool, int, float, str)
        if is_data or (isinstance(value, _METHODS) and not isinstance(cls, enum.EnumType)):
            yield _Call(setattr, cls, name, value)
            yield from _class_state(value, module, f"{qualified_name}.{name}")


class _Pickler:
    """Pickles the functions of the `restored` modules by value, and notes which it has met."""

    def __init__(
        self, own: Mapping[str, types.ModuleType], restored: Mapping[str, types.ModuleType]
    ) -> None:
        self._own, self._restored = own, restored
        self._cells: dict[int, _Cell] = {}
        self.reached: set[str] = set()

    def reach(self, *names: object) -> None:
        texts = (name for name in names if isinstance(name, str) and name in self._own)
        self.reached.update(x for name in texts for x in with_parents(name) if x in self._own)

    def dumps(self, thing: object) -> bytes:
        reduce = self._reduce

        class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
            def reducer_override(self, obj: object) -> Any:
                if reduced := reduce(obj):
                    return reduced
                try:
                    return super().reducer_override(obj)
                except NameError:  # cloudpickle has evaluated a function's annotations
                    return super().reducer_override(_set_fields(_bare_copy(obj), _fields(obj)))

        with io.BytesIO() as file:
            Pickler(file).dump(thing)
            return file.getvalue()

    def _reduce(self, obj: Any) -> tuple[Any, ...] | None:
        """None leaves the object to cloudpickle."""
        if isinstance(obj, types.CodeType):  # cloudpickle would drop the name of its file
            self.reach(*obj.co_names, *obj.co_consts)
            self.reach(*(f"{a}.{b}" for a in obj.co_names if a in self._own for b in obj.co_names))
            return marshal.loads, (marshal.dumps(obj),)
        if isinstance(obj, types.ModuleType):
            self.reach(obj.__name__)
        elif isinstance(obj, type | types.FunctionType) or _is_wrapper(obj):
            is_importable = _look_up(obj.__module__, obj.__qualname__) is obj
            self.reach(obj.__module__ if is_importable else None)
            is_restored = is_importable and obj.__module__ in self._restored
            if isinstance(obj, types.FunctionType):
                return self._reduce_function(obj, is_restored)
            if is_restored and not isinstance(obj, type):
                code = inspect.unwrap(obj).__code__
                return _with_code, (obj.__module__, obj.__qualname__, code)
        return None

    def _reduce_function(self, function: Any, is_restored: bool) -> tuple[Any, ...] | None:
        name = function.__globals__.get("__name__")
        module = sys.modules.get(name) if name != "__main__" else None
        fields = _fields(function)
        if module and vars(module) is function.__globals__:
            if not is_restored and name not in self._restored:
                return None
            cells = [self._cells.setdefault(id(x), _Cell(x)) for x in function.__closure__ or ()]
            return _function, (function.__code__, module, cells), fields, None, None, _set_fields
        if not is_restored:
            return None
        # A script's function that has taken the name of a module's must not go by that name.
        copy = _bare_copy(function)
        copy.__qualname__ = "<replacement>"
        return _set_fields, (copy, fields)


def _fields(function: Any) -> dict[str, object]:
    fields = {field: getattr(function, field) for field in _FUNCTION_FIELDS}
    with suppress(Exception):  # from Python 3.14, reading annotations evaluates them
        fields["__annotations__"] = function.__annotations__
    return fields


def _bare_copy(function: Any) -> types.FunctionType:
    return types.FunctionType(function.__code__, function.__globals__, closure=function.__closure__)


class _Cell:
    """A closure's variable. It is filled after it is made, since it may hold its own function."""

    def __init__(self, cell: types.CellType) -> None:
        self._cell = cell

    def __reduce__(self) -> tuple[Any, ...]:
        try:
            contents = {"cell_contents": self._cell.cell_contents}
        except ValueError:  # not assigned yet
            contents = None
        return _empty_cell, (), contents, None, None, _set_fields


def _is_wrapper(obj: Any) -> bool:
    """Whether it is a cached or compiled function."""
    if not callable(obj) or isinstance(obj, (*_METHODS, types.MethodType)):
        return False
    fields = getattr(obj, "__dict__", {})
    return "__qualname__" in fields and isinstance(fields.get("__wrapped__"), types.FunctionType)


def _look_up(module: str, qualified_name: str) -> Any:
    with suppress(AttributeError, KeyError):
        return functools.reduce(getattr, qualified_name.split("."), sys.modules[module])
    return None


# The worker's side.


def load_target(pickled: PickledTarget, warn: Callable[[str], None]) -> Target:
    """`warn` is called, now or during a run, if a module is imported without the caller's state."""
    sys.path[:] = dict.fromkeys([*pickled.path, *sys.path])  # a cluster may have folders of its own
    sys.argv[:] = pickled.arguments
    with suppress(OSError):
        os.chdir(pickled.folder)
    importer = _Importer(pickled, warn)
    sys.meta_path.insert(0, importer)
    try:
        with redirect_stdout(io.StringIO()):  # the caller's own import has printed all this
            for name in pickled.restored:
                importlib.import_module(name)
        _, target = pickle.loads(pickled.data)
    except Exception as error:
        if pickled.fallback is None:
            raise
        importer.reasons |= dict.fromkeys(pickled.restored, f"a worker cannot load it: {error!r}")
        for name in pickled.sources:
            sys.modules.pop(name, None)
        _, target = pickle.loads(pickled.fallback)
    return cast(Target, target)


class _Importer(MetaPathFinder, Loader):
    """Imports the user's modules from the text that the caller sent, so no file need be there."""

    def __init__(self, pickled: PickledTarget, warn: Callable[[str], None]) -> None:
        self._sources, self._warn = pickled.sources, warn
        self.reasons = dict(pickled.reasons)

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name in self.reasons:
            self._warn(
                f"The module {name} cannot be sent to the workers ({self.reasons[name]}). They "
                "import it afresh, so anything that your script has set on it is not there."
            )
        if name not in self._sources:
            return None
        _, file, folders = self._sources[name]
        spec = ModuleSpec(name, self, origin=file)
        spec.submodule_search_locations, spec.has_location = folders, file is not None
        return spec

    def exec_module(self, module: types.ModuleType) -> None:
        text, file, _ = self._sources[module.__name__]
        if file and module.__spec__:  # the usual loader finds a package's data files
            usual = importlib.util.spec_from_file_location(module.__name__, file)
            module.__loader__ = module.__spec__.loader = usual.loader if usual else None
        try:
            exec(compile(text, file or "<package>", "exec", dont_inherit=True), vars(module))
        except (Exception, SystemExit) as error:
            if module.__name__ in self.reasons:
                raise
            self._warn(
                f"Importing {module.__name__} fails in a worker ({error!r}). The worker has the "
                "module's variables, but not what importing it does to other libraries."
            )


def _keep_only(module: types.ModuleType, names: list[str]) -> None:
    for name in vars(module).keys() - {*names, *_SET_BY_IMPORT}:
        delattr(module, name)


def _function(code: types.CodeType, module: types.ModuleType, cells: list[Any]) -> object:
    return types.FunctionType(code, vars(module), closure=tuple(cells))


def _empty_cell() -> types.CellType:
    return types.CellType()


def _set_fields(thing: object, fields: dict[str, object]) -> object:
    for name, value in fields.items():
        setattr(thing, name, value)
    return thing


def _with_code(module: str, qualified_name: str, code: types.CodeType) -> object:
    """The worker's own wrapper, which keeps a Numba cache, around the caller's code."""
    wrapper = _look_up(module, qualified_name)
    inspect.unwrap(wrapper).__code__ = code
    return wrapper
