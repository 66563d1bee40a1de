"""How the same thing is marked in every figure."""

from typing import Any

from tuning.outputs.colours import BLUE, ORANGE, RED

_POINT: dict[str, Any] = {"linestyle": "none"}
MARKS: dict[str, dict[str, Any]] = {
    "trial": _POINT | {"marker": ".", "markersize": 2.5, "color": "black", "alpha": 0.45},
    "rejected": _POINT | {"marker": "x", "markersize": 4, "color": RED},
    "baseline": _POINT | {"marker": "D", "markersize": 7, "color": ORANGE, "mec": "white"},
    "tuned": _POINT | {"marker": "*", "markersize": 15, "color": BLUE, "mec": "white"},
}
BREAKS: dict[str, Any] = {"facecolor": "none", "edgecolor": RED, "hatch": "//", "linewidth": 0}
BREAKS_LABEL = "breaks a limit"
