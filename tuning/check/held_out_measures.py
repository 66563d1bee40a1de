"""The measures of the held-out runs, and whether they meet their limits."""

import math
from collections.abc import Iterator

import numpy as np

from tuning.check import statistics
from tuning.check.procedure import scope_on_instances_run, two_values
from tuning.core.history import BASELINE, TUNING, History
from tuning.core.measures import by_instance, mean_of, numeric_measures, quantities
from tuning.core.records import Check, LimitCheck, Measured
from tuning.core.runs import Floats, Runs
from tuning.core.settings import Settings
from tuning.core.space.conditions import ROUNDING
from tuning.core.space.rules import Limit
from tuning.tuner.limits import Feasibility

MET, BROKEN, NOT_SETTLED = "met", "broken", "not settled"


def measures_of(
    settings: Settings, history: History, trial: int, scope: str
) -> dict[str, Measured]:
    runs, tuning = _deciding_runs(settings, history, trial), history.runs_in(*TUNING)
    seen = numeric_measures(settings, tuning)
    return {
        name: _measured(runs, values, seen.get(name, np.empty(0)), scope)
        for name, values in numeric_measures(settings, runs).items()
        if not np.isnan(values).all()
    }


def _deciding_runs(settings: Settings, history: History, trial: int) -> Runs:
    runs = history.runs_in("validation").of(trial)
    return runs[np.isin(runs.instance, settings.verdict_instances)]


def _measured(runs: Runs, values: Floats, in_tuning: Floats, scope: str) -> Measured:
    """If some runs lack it, the others are no fair sample, and so there is no interval."""
    parts = by_instance(runs, values)
    if not np.isfinite(values).all():
        return Measured(mean if math.isfinite(mean := mean_of(parts)) else None, None)
    return Measured(*statistics.mean_cost(parts, two_values(in_tuning), scope))


def limit_checks(
    settings: Settings, history: History, feasibility: Feasibility, winner: int, scope: str
) -> Iterator[LimitCheck]:
    estimates = feasibility.estimates([winner])
    for limit, (excess, _) in zip(settings.space.limits, estimates, strict=True):
        status, tuned = _checked(settings, history, limit, winner, scope)
        their_status, theirs = _checked(settings, history, limit, BASELINE, scope)
        yield LimitCheck(
            text=limit.text,
            quantity=limit.quantity,
            threshold=limit.threshold,
            is_expected=bool(excess[0] <= 0),
            status=status,
            tuned=tuned,
            baseline_status=their_status if theirs else None,
            baseline=theirs,
        )


def _checked(
    settings: Settings, history: History, limit: Limit, trial: int, scope: str
) -> tuple[str, Measured | None]:
    runs = _deciding_runs(settings, history, trial)
    if np.isnan(values := quantities(limit, runs, history.configurations)).all():
        return NOT_SETTLED, None
    in_tuning = quantities(limit, history.runs_in(*TUNING), history.configurations)
    measured = _measured(runs, values, in_tuning, scope)
    if (limit.sign * values == math.inf).any():
        return BROKEN, measured
    ends = measured.ends
    is_complete = np.isfinite(values).all()
    is_constant = is_complete and len(values) >= statistics.MIN_UNITS and not ends
    if measured.value is not None and is_complete and (scope == statistics.EXACT or is_constant):
        ends = measured.value, measured.value
    if not ends:
        return NOT_SETTLED, measured
    holds = [_holds(limit, end) for end in ends]
    return MET if all(holds) else NOT_SETTLED if any(holds) else BROKEN, measured


def _holds(limit: Limit, mean: float) -> bool:
    if math.isclose(mean, limit.threshold, rel_tol=ROUNDING):
        return not limit.is_strict
    return limit.sign * (mean - limit.threshold) < 0


def withhold_if_broken(
    settings: Settings, history: History, winner: int, check: Check, limits: list[LimitCheck]
) -> None:
    """An export that breaks a limit is not called better, on any instances.

    A limit may also be broken on the test instances themselves, yet not settled for others.
    """
    verdicts = [check.on_test_instances, *check.instances.values()]
    scope = scope_on_instances_run(settings, history)
    on_these = (_checked(settings, history, x, winner, scope)[0] for x in settings.space.limits)
    if any(each.status == BROKEN for each in limits):
        verdicts += [check, check.on_tuning_instances, check.across_instances]
    elif not settings.held_out_instances or BROKEN not in on_these:
        return
    for each in verdicts:
        if each and each.verdict == statistics.BETTER:
            each.verdict, each.breaks_a_limit = None, True
