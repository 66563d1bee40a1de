"""This turns a test into a verdict. Caution may withhold that, but never changes a figure."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tuning.check import statistics
from tuning.check.procedure import Procedure, Test, signs
from tuning.check.statistics import LEVEL
from tuning.check.tails import Tails, tails_of, with_one_more
from tuning.core import methods
from tuning.core.records import Comparison
from tuning.core.runs import Floats
from tuning.core.settings_table import MAX_VALIDATION_RUNS

_LARGER_SAMPLES = (2, 3, 5, 10, 20, 50, 100)  # the multiples that are tried for advice


class Pairs(NamedTuple):
    """Two sides' costs on the same seeds, each as instances × seeds."""

    ours: Floats
    theirs: Floats
    tails: Tails = Tails()  # of a pair's difference, as far as earlier runs have shown them
    agree_by_chance: bool = False  # a side's costs are all alike here, but were not in earlier runs
    are_paired: bool = True  # runs from elsewhere may not be


def compare(pairs: Pairs, procedure: Procedure) -> Comparison:
    """One test by itself."""
    return _judged(pairs, procedure, _test(pairs, procedure), None, LEVEL)


def compare_together(family: Sequence[Pairs], procedure: Procedure) -> list[Comparison]:
    """Tests that are read as a family, and whose verdicts follow Holm's correction."""
    tests = [_test(pairs, procedure) for pairs in family]
    p_values = {k: p for k, test in enumerate(tests) if (p := test.estimate.p_value) is not None}
    plain = list(p_values.values())
    adjusted = dict(zip(p_values, statistics.holm(plain), strict=True))
    levels = dict(zip(p_values, LEVEL / statistics.holm_factors(plain), strict=True))
    return [
        _judged(pairs, procedure, test, adjusted.get(k), levels.get(k, LEVEL))
        for k, (pairs, test) in enumerate(zip(family, tests, strict=True))
    ]


def _test(pairs: Pairs, procedure: Procedure) -> Test:
    test = procedure._replace(has_pairs=pairs.are_paired).paired_test(pairs.ours, pairs.theirs)
    if not (pairs.agree_by_chance and test.name.startswith(methods.NO_SPREAD)):
        return test
    values, mean = np.concatenate(test.units), test.estimate.mean
    if (values * mean < 0).any():  # the signs then say nothing of the mean
        return test._replace(name=methods.NO_TEST)
    estimate = statistics.Estimate(mean, None, statistics.sign_test(values).p_value)
    name = test.name.replace(methods.NO_SPREAD, methods.SIGN_TEST)
    return test._replace(name=name, estimate=estimate)


def _judged(
    pairs: Pairs, procedure: Procedure, test: Test, p_holm: float | None, level: float
) -> Comparison:
    """`level` is what the unadjusted p-value must stay below."""
    procedure = procedure._replace(has_pairs=pairs.are_paired)
    result = _figures(pairs, procedure, test)
    result.p_holm = p_holm
    if not _finds_a_difference(test, procedure, level) or (p_holm or 0) >= LEVEL:
        return result
    verdict = methods.BETTER if test.estimate.mean < 0 else methods.WORSE
    if not (reason := _reason_to_withhold(pairs, procedure, test, level)):
        result.verdict = verdict
        return result
    result.withheld, result.reason, result.test_verdict = True, reason, verdict
    if reason == methods.RARE_RUN:
        result.rare_run = abs(_tail_against(pairs, procedure, test))
    if reason != methods.INFINITE_RUNS:
        result.needed = _size_needed(pairs, procedure, level)
    return result


def _figures(pairs: Pairs, procedure: Procedure, test: Test) -> Comparison:
    result = Comparison(*test.estimate, methods.UNDECIDED, test=test.name)
    failures = int(np.isinf(pairs.ours).sum()), int(np.isinf(pairs.theirs).sum())
    result.failures = failures if any(failures) else None
    if procedure.scale_free:
        outcomes = signs(pairs.ours, pairs.theirs)
        result.shares = float((outcomes < 0).mean()), float((outcomes > 0).mean())
    elif result.failures:  # a mean with an infinite run is infinite
        finite = procedure.of_finite_pairs(pairs.ours, pairs.theirs)
        result.difference = result.interval = None
        result.finite_difference = finite.estimate.mean if finite else None
    return result


def _finds_a_difference(test: Test, procedure: Procedure, level: float) -> bool:
    mean, _, p_value = test.estimate
    if procedure.scope == methods.EXACT or test.name.startswith(methods.NO_SPREAD):
        return mean != 0
    return p_value is not None and p_value < level


def _reason_to_withhold(pairs: Pairs, procedure: Procedure, test: Test, level: float) -> str | None:
    side = np.sign(test.estimate.mean)
    ours, theirs = (np.isinf(x).sum() / (~np.isnan(x)).sum() for x in (pairs.ours, pairs.theirs))
    if side * (ours - theirs) < 0:
        return methods.INFINITE_RUNS
    if procedure.scope == methods.EXACT:
        return None
    if _count_of_units(pairs, procedure, test) < methods.MIN_UNITS:
        return methods.FEW_UNITS
    if test.reads_sizes and (distance := _tail_against(pairs, procedure, test)):
        mean, _, p_value = statistics.t_test(with_one_more(test.units, distance))
        if side * mean <= 0 or (p_value or 0) >= level:
            return methods.RARE_RUN
    return None


def _count_of_units(pairs: Pairs, procedure: Procedure, test: Test) -> int:
    """The pairs that differ, or without pairs the runs of the smaller side."""
    if pairs.are_paired or procedure.scope == methods.INSTANCES:  # whose two means are a pair
        return int(np.count_nonzero(np.concatenate(test.units)))
    return min(int((~np.isnan(side)).sum()) for side in (pairs.ours, pairs.theirs))


def _tail_against(pairs: Pairs, procedure: Procedure, test: Test) -> float:
    """How far from the usual one unit could lie, on the side that would overturn the result."""
    seeds = pairs.ours.shape[1]
    earlier = pairs.tails.divided(seeds if procedure.scope == methods.INSTANCES else 1)
    tails = earlier.or_longer(tails_of(test.units))
    return tails.above if test.estimate.mean < 0 else -tails.below


def _size_needed(pairs: Pairs, procedure: Procedure, level: float) -> int | None:
    """The seeds, or the instances, that would give a verdict if further runs were like these."""
    grows_in_instances = procedure.scope in (methods.INSTANCES, methods.SAMPLE)
    size: int = pairs.ours.shape[0 if grows_in_instances else 1]
    for times in _LARGER_SAMPLES:
        if times * pairs.ours.size > MAX_VALIDATION_RUNS:
            break
        is_by_instance = methods.unit_is_instance(procedure.scope, pairs.ours.shape[1])
        copies = (times, 1) if is_by_instance else (1, times)
        ours, theirs = np.tile(pairs.ours, copies), np.tile(pairs.theirs, copies)
        larger = Pairs(ours, theirs, pairs.tails, are_paired=pairs.are_paired)
        test = procedure.paired_test(larger.ours, larger.theirs)
        if not _reason_to_withhold(larger, procedure, test, level):
            return times * size
    return None
