"""How closely the study pins down each parameter."""

import math
from typing import Any

import numpy as np

from tuning.core.history import History
from tuning.core.parameters import Range
from tuning.core.records import NearBest, Span
from tuning.core.study import Settings
from tuning.tuner.model import CostModel
from tuning.tuner.observations import Observations

TOLERANCE = 0.05  # of the way from the best trial to a typical one of the random opening round


def near_best(
    settings: Settings, history: History, seen: Observations, model: CostModel, winner: int
) -> NearBest:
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

    spans = {}
    for parameter in settings.space.tuned:
        configurations = (history.configurations[trial] for trial in members)
        values: list[Any] = [x[parameter.name] for x in configurations if parameter.name in x]
        if not values:
            continue
        theirs: Any = (settings.baseline or {}).get(parameter.name)
        if isinstance(parameter, Range):
            within = None if theirs is None else min(values) <= theirs <= max(values)
            spans[parameter.name] = Span(low=min(values), high=max(values), baseline_within=within)
        else:
            within = None if theirs is None else theirs in values
            taken = [value for value in parameter.values if value in values]
            spans[parameter.name] = Span(values=taken, baseline_within=within)
    return NearBest(len(members), tolerance, spans)
