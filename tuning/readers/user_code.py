"""Objects named as "my_file.py:name"."""

import ast
import importlib.util
import sys
import traceback
import types
import zlib
from contextlib import suppress
from pathlib import Path

from bfoa import inputs
from tuning.targets.own_code import UserFileLoader, parse


class UserCode:
    """Loads each file once, afresh, as a real module."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._modules: dict[Path, types.ModuleType] = {}

    @staticmethod
    def is_reference(text: object) -> bool:
        return isinstance(text, str) and (".py:" in text or text.endswith(".py"))

    def load(self, reference: str) -> object:
        file, found, name = reference.strip().rpartition(".py:")
        if not found or not name:
            raise ValueError(f'expected "my_file.py:name", got {inputs.brief(reference)}')
        path = (self.folder / Path(file + ".py").expanduser()).resolve()
        if path not in self._modules:
            self._modules[path] = _execute(path)
        public = {key: x for key, x in vars(self._modules[path]).items() if key[:2] != "__"}
        if name not in public:
            raise ValueError(f"{path}: {inputs.unknown('name', name, public)}")
        return public[name]


def _execute(path: Path) -> types.ModuleType:
    source = inputs.read_text(path, has_comments=True)
    with suppress(SyntaxError):  # which running it will report
        _require_decoded(source, path)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # so that it can import the files beside it
    name = _module_name(path)
    spec = importlib.util.spec_from_file_location(
        name, path, loader=UserFileLoader(name, str(path))
    )
    assert spec is not None and spec.loader is not None
    module, imported = importlib.util.module_from_spec(spec), sys.modules.get(name)
    sys.modules[name] = module
    sys.path.insert(0, str(path.parent))  # a file beside it comes before a namesake elsewhere
    try:
        spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        frames = [x for x in traceback.extract_tb(error.__traceback__) if x.filename == str(path)]
        line = frames[-1].lineno if frames else getattr(error, "lineno", "?")
        raise ValueError(f"{path}, line {line}: {type(error).__name__}: {error}") from None
    finally:
        with suppress(ValueError):
            sys.path.remove(str(path.parent))
        if imported and not _is_ours(imported):  # the user's script keeps the module that it has
            sys.modules[name] = imported
    return module


def _module_name(path: Path) -> str:
    """The name under which Python would import the file, unless that is another module's.

    Numba stores the name in its cache, and later imports it.
    """
    if path.stem.isidentifier():
        with suppress(ValueError):  # a loaded module that has no specification
            if _is_ours(sys.modules.get(path.stem)):
                return path.stem
            spec = importlib.util.find_spec(path.stem)
            if spec is None or (spec.origin and Path(spec.origin).resolve() == path):
                return path.stem
    return f"user_file_{zlib.crc32(bytes(path)):08x}"


def _is_ours(module: object) -> bool:
    return isinstance(getattr(module, "__loader__", None), UserFileLoader)


def _require_decoded(source: str, path: Path) -> None:
    """Comments and docstrings may be in any code page."""
    tree = parse(source, str(path))
    docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and node not in docstrings:
            inputs.require_decoded(str(node.value), path, node.lineno)
