"""How one configuration's runs on an instance are spread."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tuning.core import scaling
from tuning.core.runs import Runs
from tuning.core.settings import Settings
from tuning.core.settings_table import ON_PROBLEMS


def with_spread(entry: Mapping[str, Any], runs: Runs, settings: Settings) -> dict[str, Any]:
    """An instance's entry in `Scores`, with the median and the worst run.

    On a problem they are of the feasible runs' f, and otherwise of the runs' costs.
    """
    if settings.kind not in ON_PROBLEMS:
        return {**entry, **_of_costs(runs, settings.sign)}
    if entry.get("best") is None:
        return {**entry, "median": None, "worst": None}
    f = runs.measures["f"][runs.measures["violation"] == 0]
    worst = f.max() if entry["best"] == f.min() else f.min()
    return {**entry, "median": float(np.median(f)), "worst": float(worst)}


def _of_costs(runs: Runs, sign: int) -> dict[str, float | None]:
    if len(runs) < 2:
        return {}
    unit = scaling.unit_of(runs.cost)
    costs = runs.cost / unit
    return {
        "best": sign * float(runs.cost.min()),
        "median": sign * unit * float(np.median(costs)),
        "worst": sign * float(runs.cost.max()),
        "std": unit * float(costs.std(ddof=1)) if np.isfinite(costs).all() else None,
    }
