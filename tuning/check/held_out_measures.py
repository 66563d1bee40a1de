"""This gives the measures of the held-out runs, and says whether they meet their limits.

A measure gets the interval that a cost would, and a limit's status the same caution as a verdict.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from tuning.check import statistics
from tuning.check.procedure import Procedure, Test, levels_of, scope_on_instances_run
from tuning.check.repeats import values_repeat
from tuning.check.tails import tails_of, with_one_more
from tuning.core import methods
from tuning.core.history import BASELINE, EVIDENCE, REPEAT, History
from tuning.core.measures import by_instance, mean_of, measure_in, numeric_measures, quantities
from tuning.core.records import Check, LimitCheck, Measured
from tuning.core.runs import Floats, Runs
from tuning.core.settings import Settings
from tuning.core.space.conditions import ROUNDING
from tuning.core.space.rules import Limit
from tuning.tuner.model.limits import Feasibility

MET, BROKEN, NOT_SETTLED = "met", "broken", "not settled"

Quantity = Callable[[Runs], Floats]  # its value in each run, or NaN


def measures_of(
    settings: Settings, history: History, trial: int, scope: str
) -> dict[str, Measured]:
    runs = _deciding_runs(settings, history, trial)
    return {
        name: _as_record(_mean(history, runs, partial(measure_in, settings, name), scope))
        for name, values in numeric_measures(settings, runs).items()
        if not np.isnan(values).all()
    }


def _deciding_runs(settings: Settings, history: History, trial: int) -> Runs:
    runs = history.runs_in("validation").of(trial)
    return runs[np.isin(runs.instance, settings.verdict_instances)]


def _mean(history: History, runs: Runs, quantity: Quantity, scope: str) -> Test:
    values = quantity(runs)
    if not np.isfinite(values).all():  # the other runs are no fair sample
        return Test(methods.NO_TEST, statistics.Estimate(mean_of(by_instance(runs, values))), [])
    all_runs = history.runs_in(*EVIDENCE, "validation", REPEAT)
    seen = quantity(all_runs)
    if scope == methods.EXACT and not values_repeat(all_runs, seen):
        scope = methods.SEEDS
    test = Procedure(scope, levels_of(all_runs, seen)).mean(np.array(by_instance(runs, values)))
    is_own = (all_runs.trial == runs.trial[0]) & ~np.isnan(seen)
    own = (
        [seen[is_own]]
        if scope == methods.INSTANCES
        else by_instance(all_runs[is_own], seen[is_own])
    )
    is_constant = len(values) >= methods.MIN_UNITS and statistics.has_no_spread(own)
    if scope == methods.EXACT or (is_constant and not test.estimate.interval):
        return test._replace(name=methods.NO_SPREAD)
    return test


def _as_record(test: Test) -> Measured:
    mean, interval, _ = test.estimate
    return Measured(mean if math.isfinite(mean) else None, interval, interval and test.name)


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


def status_of(settings: Settings, history: History, limit: Limit, trial: int, scope: str) -> str:
    return _checked(settings, history, limit, trial, scope)[0]


def _checked(
    settings: Settings, history: History, limit: Limit, trial: int, scope: str
) -> tuple[str, Measured | None]:
    quantity = partial(quantities, limit, configurations=history.configurations)
    runs = _deciding_runs(settings, history, trial)
    if np.isnan(values := quantity(runs)).all():
        return NOT_SETTLED, None
    test = _mean(history, runs, quantity, scope)
    if (limit.sign * values == math.inf).any():
        return BROKEN, _as_record(test)

    if test.name == methods.NO_SPREAD:
        ends = [test.estimate.mean]
    elif test.estimate.interval and sum(map(len, test.units)) >= methods.MIN_UNITS:
        ends = list(test.estimate.interval)
    else:
        return NOT_SETTLED, _as_record(test)
    if test.reads_sizes:
        earlier = history.runs_in(*EVIDENCE).of(trial)
        tails = tails_of(x[np.isfinite(x)] for x in by_instance(earlier, quantity(earlier)))
        tails = tails.divided(settings.validation_seeds if scope == methods.INSTANCES else 1)
        below, above = tails.or_longer(tails_of(test.units))
        for distance in filter(None, (-below, above)):
            ends += statistics.t_test(with_one_more(test.units, distance)).interval or ()
    holds = [_holds(limit, end) for end in ends]
    return MET if all(holds) else NOT_SETTLED if any(holds) else BROKEN, _as_record(test)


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
        if each and each.verdict == methods.BETTER:
            each.verdict, each.breaks_a_limit = None, True
