"""Telling the user's own modules from installed libraries, and following their imports."""

import ast
import functools
import importlib.metadata
import importlib.util
import sys
import sysconfig
import threading
import tokenize
import types
from collections.abc import Iterator
from contextlib import suppress
from importlib.machinery import SourceFileLoader
from pathlib import Path
from typing import Any

import bfoa
from bfoa import inputs

_NEVER_OWN = (
    Path(sysconfig.get_path("stdlib")),
    Path(bfoa.__file__).parent,
    Path(__file__).parents[1],
)


class UserFileLoader(SourceFileLoader):
    """Loads a file that a study names, in any of the encodings that a study file may have."""

    def get_source(self, fullname: str) -> str:
        return inputs.read_text(Path(self.path), has_comments=True)

    def get_code(self, fullname: str) -> types.CodeType:
        # Cached bytecode goes by the second of the last edit, so it can miss a quick one.
        return compile(self.get_source(fullname), self.path, "exec", dont_inherit=True)


@functools.cache
def is_own(file: str, module_name: str) -> bool:
    """Whether a file or package folder is neither Python's, nor ours, nor installed by pip."""
    path = Path(file).absolute()
    if {"site-packages", "dist-packages"} & set(path.parts):
        return False
    if any(path.is_relative_to(folder) for folder in _NEVER_OWN):
        return False
    depth = module_name.count(".") + (path.stem == "__init__")
    if depth >= len(path.parents):
        return True
    return module_name.partition(".")[0] not in _installed_in(path.parents[depth])


@functools.cache
def _installed_in(folder: Path) -> set[str]:
    """The top-level names that pip put in a folder, as `pip install --target` does."""
    records = (importlib.metadata.Distribution.at(x) for x in folder.glob("*.dist-info"))
    return {file.parts[0].partition(".")[0] for each in records for file in each.files or ()}


def own_modules() -> dict[str, types.ModuleType]:
    """The user's Python modules that are loaded, in the order in which their imports ended."""
    found = {}
    for name, module in list(sys.modules.items()):
        if type(module) is not types.ModuleType or name == "__main__":
            continue
        names = vars(module)
        file, folders = names.get("__file__"), names.get("__path__", ())
        location = file if file else next(iter(folders), None)
        is_python = not file or str(file).endswith(".py")
        if names.get("__name__") == name and location and is_python and is_own(location, name):
            found[name] = module
    return found


def source_of(module: types.ModuleType) -> str:
    """The text of a module's file, or nothing if it cannot be read."""
    with suppress(OSError, SyntaxError, TypeError, ValueError):
        if isinstance(loader := vars(module).get("__loader__"), UserFileLoader):
            return loader.get_source(module.__name__)
        with tokenize.open(vars(module).get("__file__") or "") as file:
            return file.read()
    return ""


_PARSING = threading.Lock()


def parse(source: str, filename: str = "<unknown>") -> ast.Module:
    """`ast.parse` can raise SystemError in Python 3.11 if two threads are in it at once."""
    with _PARSING:
        return ast.parse(source, filename)


def imported_names(source: str, package: str) -> set[str]:
    """What a source may import: by a statement, in a function too, or by a name in quotes."""
    names: set[str] = set()
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(parse(source)):
            with suppress(ImportError):  # a relative import that leaves its package
                names.update(_names_in(node, package))
    return {parent for name in names for parent in with_parents(name)}


def _names_in(node: ast.AST, package: str) -> list[Any]:
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if isinstance(node, ast.ImportFrom):
        module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
        return [f"{module}.{alias.name}" for alias in node.names]
    if isinstance(node, ast.Call) and "import" in ast.unparse(node.func).rpartition(".")[2]:
        quoted = (x.value for x in node.args[:1] if isinstance(x, ast.Constant))
        return [text for text in quoted if isinstance(text, str)]
    return []


def with_parents(name: str) -> Iterator[str]:
    """For a.b.c: a, a.b and a.b.c."""
    parts = name.split(".")
    return (".".join(parts[: k + 1]) for k in range(len(parts)))
