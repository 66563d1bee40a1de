"""The cost against each limited quantity, as the runs measured them."""

from typing import NamedTuple

import numpy as np

from tuning.core.history import EVIDENCE
from tuning.core.measures import by_instance, mean_of, quantities
from tuning.core.records import Export, Interval, LimitCheck
from tuning.core.runs import Floats
from tuning.core.space.rules import Limit
from tuning.outputs.tables import chosen, rerun_name
from tuning.store.journal import Journal


class Mark(NamedTuple):
    """The tuned configuration or the baseline."""

    is_tuned: bool
    name: str
    quantity: float
    cost: float
    quantity_interval: Interval = None
    cost_interval: Interval = None


class TradeOff(NamedTuple):
    """The trials are those that were not rejected, each at the means of its tuning runs."""

    limit: Limit
    trials: list[int]
    quantity: Floats
    cost: Floats
    front: list[int]  # the positions of those that no other beats on both, along the quantity
    marks: list[Mark]  # at their held-out means, if there are any


def trade_offs(journal: Journal, result: Export) -> list[TradeOff]:
    """One for each limit that runs have measured."""
    history, sign = journal.history, journal.settings.sign
    runs, checks, found = history.runs_in(*EVIDENCE), {x.text: x for x in result.limits}, []
    for limit in journal.settings.space.limits:
        means = {}
        for trial in sorted({*history.survivors(), result.trial}):
            own = runs.of(trial)
            values = quantities(limit, own, history.configurations)
            if parts := by_instance(own, values):
                costs = np.where(np.isnan(values), np.nan, own.cost)
                means[trial] = mean_of(parts), mean_of(by_instance(own, costs))
        if not (means := {k: x for k, x in means.items() if np.isfinite(x).all()}):
            continue
        quantity, cost = np.array(list(means.values())).T
        order = np.lexsort((cost, limit.sign * quantity))
        is_lowest = cost[order] < np.minimum.accumulate(np.append(np.inf, cost[order]))[:-1]
        marks = _held_out(result, checks.get(limit.text))
        if not result.held_out and (place := means.get(result.trial)):
            marks = [Mark(True, chosen(result), place[0], sign * place[1])]
        front = order[is_lowest].tolist()
        found.append(TradeOff(limit, list(means), quantity, sign * cost, front, marks))
    return found


def _held_out(result: Export, check: LimitCheck | None) -> list[Mark]:
    if not check or not result.held_out:
        return []
    sides = (
        (True, "tuned", check.tuned, result.held_out.tuned),
        (False, rerun_name(result), check.baseline, result.held_out.baseline),
    )
    return [
        Mark(is_tuned, f"{name}, held out", mean.value, scores.cost, mean.ends, scores.interval)
        for is_tuned, name, mean, scores in sides
        if mean and scores and mean.value is not None and scores.cost is not None
    ]
