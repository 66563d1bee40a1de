"""Objects named as "my_file.py:name"."""

import ast
import sys
import traceback
import types
from contextlib import suppress
from pathlib import Path

from bfoa import inputs


class UserCode:
    """Runs each file once, as a module that workers receive by value and need not import."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._modules: dict[Path, types.ModuleType] = {}

    @staticmethod
    def is_reference(text: object) -> bool:
        return isinstance(text, str) and (".py:" in text or text.endswith(".py"))

    def load(self, reference: str) -> object:
        file, found, name = reference.strip().rpartition(".py:")
        if not found or not name:
            raise ValueError(f'expected "my_file.py:name", got {inputs.brief(reference)}')
        path = (self._folder / Path(file + ".py").expanduser()).resolve()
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
    module = types.ModuleType(f"<{path.stem}>")
    module.__file__ = str(path)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # so that it can import the files beside it
    sys.modules[module.__name__] = module  # dataclasses look their module up while it runs
    try:
        exec(compile(source, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        frames = [x for x in traceback.extract_tb(error.__traceback__) if x.filename == str(path)]
        line = frames[-1].lineno if frames else getattr(error, "lineno", "?")
        raise ValueError(f"{path}, line {line}: {type(error).__name__}: {error}") from None
    finally:
        del sys.modules[module.__name__]
    return module


def _require_decoded(source: str, path: Path) -> None:
    """Comments and docstrings may be in any code page."""
    tree = ast.parse(source, path)
    docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and node not in docstrings:
            inputs.require_decoded(str(node.value), path, node.lineno)
