"""The cost against a limited quantity or a measure to trade off, as the runs measured them."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from tuning.core.history import EVIDENCE
from tuning.core.measures import by_instance, mean_of, measure_in, quantities
from tuning.core.records import Export, Interval, LimitCheck
from tuning.core.runs import Floats, Runs
from tuning.core.space.rules import Limit
from tuning.outputs.tables import chosen, rerun_name
from tuning.store.journal import Journal
from tuning.tuner.model.front import is_undominated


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
    checks, found = {x.text: x for x in result.limits}, []
    for limit in journal.settings.space.limits:
        history = journal.history
        quantity = partial(quantities, limit, configurations=history.configurations)
        if not (means := _means(journal, result, quantity)):
            continue
        values, cost = np.array(list(means.values())).T
        objectives = np.column_stack([limit.sign * values, journal.settings.sign * cost])
        order = np.argsort(objectives[:, 0])
        front = order[is_undominated(objectives)[order]].tolist()
        marks = _held_out(result, checks.get(limit.text))
        if not result.held_out and (place := means.get(result.trial)):
            marks = [Mark(True, chosen(result), *place)]
        found.append(TradeOff(limit, list(means), values, cost, front, marks))
    return found


class DrawnFront(NamedTuple):
    trials: dict[int, tuple[float, float]]  # the means of the measure and the cost in tuning runs
    offered: list[Mark]
    baseline: list[Mark]  # as it was stated, and at each budget that is offered

    @property
    def spans_decades(self) -> bool:
        """Whether the measure is best drawn on a log scale."""
        values = [each.quantity for each in self.offered]
        lowest = min([*values, *(x for x, _ in self.trials.values())], default=0)
        return lowest > 0 and bool(values) and max(values) > 10 * min(values)


def drawn_front(journal: Journal, result: Export) -> DrawnFront:
    name, held_out = result.trade_off or "", result.held_out
    measure = partial(measure_in, journal.settings, name)
    offered, theirs = [], []
    for each in result.front:
        x, y, ends = each.estimated_measure, each.estimate, None
        if held_out:
            x, y = each.measure.value if each.measure else None, each.cost
            ends = each.measure.ends if each.measure else None
        if x is not None and y is not None:
            offered.append(Mark(True, f"trial {each.trial}", x, y, ends, each.interval))
        if (rival := each.same_budget) and rival.cost is not None:
            runs = journal.history.runs_in("validation").of(rival.trial)
            if parts := by_instance(runs, measure(runs)):
                theirs.append(Mark(False, rerun_name(result), mean_of(parts), rival.cost))
    if held_out and (scores := held_out.baseline) and (mean := scores.measures.get(name)):
        place = (mean.value, scores.cost)
        if place[0] is not None and place[1] is not None:
            theirs.append(
                Mark(False, rerun_name(result), place[0], place[1], mean.ends, scores.interval)
            )
    return DrawnFront(_means(journal, result, measure), offered, theirs)


def _means(
    journal: Journal, result: Export, quantity: Callable[[Runs], Floats]
) -> dict[int, tuple[float, float]]:
    """Of the quantity and the cost, in the tuning runs of each trial that was not rejected."""
    runs, means = journal.history.runs_in(*EVIDENCE), {}
    for trial in sorted({*journal.history.survivors(), result.trial}):
        values = quantity(own := runs.of(trial))
        if parts := by_instance(own, values):
            costs = np.where(np.isnan(values), np.nan, journal.settings.sign * own.cost)
            means[trial] = mean_of(parts), mean_of(by_instance(own, costs))
    return {trial: each for trial, each in means.items() if np.isfinite(each).all()}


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
