"""The look that all figures share. Nothing here touches pyplot's global state."""

import math
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tuning.core.text import shortened
from tuning.outputs import fonts
from tuning.store import files

_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#ececec",
    "legend.frameon": False,
    "figure.dpi": 130,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "savefig.dpi": "figure",
    "pdf.fonttype": 42,
    "text.usetex": False,
}

_lock = threading.RLock()  # matplotlib's settings are shared by all threads


@contextmanager
def style() -> Iterator[None]:
    with _lock, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        matplotlib.rcParams["font.family"] = fonts.families()
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script the font lacks
        yield


def panels(
    count: int, height: float = 2.9, width: float = 9.0, across: int = 3
) -> tuple[Figure, list[Axes]]:
    columns = min(count, across)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(width, height * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def label(text: object, length: int = 32) -> str:
    """A user's text, which matplotlib must not read as mathematics."""
    return shortened(str(text), length).replace("$", r"\$")


def legend_above(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=min(len(labels), 5))


def save(figure: Figure, *paths: Path) -> None:
    """Each path's suffix gives its format."""
    # With a layout engine, Matplotlib would draw the figure twice for every file.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
    for path in paths:
        with files.replacing(path) as partial:
            undated = {"CreationDate": None} if path.suffix == ".pdf" else None
            figure.savefig(partial, format=path.suffix[1:], metadata=undated)
