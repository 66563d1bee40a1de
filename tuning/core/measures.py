"""The numbers that runs give besides their cost, and their means."""

from collections.abc import Mapping

import numpy as np

from tuning.core import scaling
from tuning.core.runs import Floats, Runs
from tuning.core.settings import Settings
from tuning.core.settings_table import ON_PROBLEMS
from tuning.core.space.parameters import Configuration
from tuning.core.space.rules import Limit


def numeric_measures(settings: Settings, runs: Runs) -> dict[str, Floats]:
    """By name, with NaN where a run has none."""
    columns = {name: x for name, x in sorted(runs.measures.items()) if x.dtype != object}
    if settings.kind in ON_PROBLEMS:  # an optimiser's others have summaries of their own
        columns = {name: x for name, x in columns.items() if name in settings.needed_measures}
    return {name: np.where(_is_whole(runs), x, np.nan) for name, x in columns.items()}


def _is_whole(runs: Runs) -> np.ndarray:
    """A run that failed or was capped has measured only a part, if anything."""
    return np.asarray(np.isfinite(runs.cost) & ~runs.is_capped)


def measure_in(settings: Settings, name: str, runs: Runs) -> Floats:
    """One of those, which is all NaN if no run has it."""
    return numeric_measures(settings, runs).get(name, np.full(len(runs), np.nan))


def quantities(limit: Limit, runs: Runs, configurations: Mapping[int, Configuration]) -> Floats:
    """What the limit is on, for each run; NaN where it does not show that."""
    values = np.full(len(runs), np.nan)
    if not set(limit.measures) <= runs.measures.keys():
        return values
    for row in np.flatnonzero(_is_whole(runs)).tolist():
        measured = {name: runs.measures[name][row] for name in limit.measures}
        if all(isinstance(x, float) and not np.isnan(x) for x in measured.values()):
            value = limit.value(configurations[int(runs.trial[row])] | measured)
            values[row] = np.nan if value is None else value
    return values


def by_instance(runs: Runs, values: Floats) -> list[Floats]:
    """The values that are known, on each instance that has any."""
    parts = (values[rows] for _, rows in runs.rows_by_instance())
    return [part[~np.isnan(part)] for part in parts if not np.isnan(part).all()]


def mean_measures(settings: Settings, runs: Runs) -> dict[str, float]:
    """All instances count alike."""
    parts = {name: by_instance(runs, x) for name, x in numeric_measures(settings, runs).items()}
    return {name: mean_of(own) for name, own in parts.items() if own}


def mean_of(parts: list[Floats]) -> float:
    return scaling.mean([scaling.mean(part) for part in parts])
