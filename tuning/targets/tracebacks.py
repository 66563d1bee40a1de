"""Tracebacks as a user needs them."""

import traceback
from pathlib import Path

import bfoa

_OWN_FOLDERS = (Path(bfoa.__file__).parent, Path(__file__).parent)


def users_traceback(error: BaseException) -> str:
    """An exception's traceback without the frames of this project above the user's own."""
    frames = error.__traceback__
    while frames and Path(frames.tb_frame.f_code.co_filename).parent in _OWN_FOLDERS:
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip()
