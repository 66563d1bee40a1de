"""Tracebacks as a user needs them."""

import traceback
from collections.abc import Mapping
from pathlib import Path

import bfoa

_OWN_FOLDERS = (Path(bfoa.__file__).parent, Path(__file__).parent)


def users_traceback(error: BaseException) -> str:
    """An exception's traceback without the frames of this project above the user's own."""
    frames = error.__traceback__
    while frames and _is_ours(Path(frames.tb_frame.f_code.co_filename)):
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip()


def _is_ours(file: Path) -> bool:
    return any(file.is_relative_to(folder) for folder in _OWN_FOLDERS)


def is_a_mistake(error: BaseException, values: Mapping[str, object] | None = None) -> bool:
    """Whether it is plainly a fault in the user's code or set-up, and not in a configuration.

    `values` is the configuration that a function target was given.
    """
    if isinstance(error, ImportError | NameError | SyntaxError | FileNotFoundError):
        return True
    if isinstance(error, TypeError):  # Python words every call with wrong arguments this way
        return "argument" in str(error) and "() " in str(error)
    if isinstance(error, KeyError) and values is not None:  # a misspelt or inactive parameter
        keys = [key for key in error.args if isinstance(key, str)]
        return bool(keys) and keys[0] not in [x for x in values.values() if isinstance(x, str)]
    return isinstance(error, AttributeError) and values is not None and error.obj is values
