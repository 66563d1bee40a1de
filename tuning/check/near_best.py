"""How closely the study pins down each parameter."""

import math
from typing import Any

import numpy as np

from tuning.definition.parameters import Range
from tuning.definition.study import Settings
from tuning.history import History
from tuning.tuner.model import CostModel
from tuning.tuner.observations import Observations

TOLERANCE = 0.05  # of the way from the best trial to a typical one of the random opening round


def near_best(
    settings: Settings, history: History, seen: Observations, model: CostModel, winner: int
) -> dict[str, Any]:
    """The values that the near-best trials take, and whether the baseline's are among them."""
    usable = np.isfinite(seen.cost)
    trials = seen.trials[usable]
    expected = model.expand(model.mean([history.configurations[trial] for trial in trials]))
    opening = expected[: max(4, len(history.steps_in("search")[0].new_trials))]
    # What lies within the doubt about the best trial cannot be told from it.
    _, variance = model.posterior([history.configurations[trials[expected.argmin()]]])
    doubt = 2 * math.sqrt(max(variance.item(), 0)) if seen.variance.any() else 0.0
    tolerance = max(TOLERANCE * float(np.median(opening) - expected.min()), doubt)
    members = {winner, *trials[expected <= expected.min() + tolerance].tolist()}

    parameters: dict[str, Any] = {}
    for parameter in settings.space.tuned:
        configurations = (history.configurations[trial] for trial in members)
        values: list[Any] = [x[parameter.name] for x in configurations if parameter.name in x]
        if not values:
            continue
        theirs: Any = (settings.baseline or {}).get(parameter.name)
        if isinstance(parameter, Range):
            entry = {"low": min(values), "high": max(values)}
            within = theirs is not None and min(values) <= theirs <= max(values)
        else:
            entry = {"values": [value for value in parameter.values if value in values]}
            within = theirs in values
        parameters[parameter.name] = entry | {"baseline_within": None if theirs is None else within}
    return {"configurations": len(members), "tolerance": tolerance, "parameters": parameters}
