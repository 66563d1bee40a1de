"""Which test two sides' runs get, and when its verdict is withheld."""

import math
import sys

import numpy as np
import pytest
from scipy import stats

from tuning.check import verdicts
from tuning.check.procedure import Procedure
from tuning.check.tails import Tails
from tuning.check.verdicts import Pairs
from tuning.core.methods import EXACT, INSTANCES, SEEDS, UNDECIDED


def compare(ours, theirs, scope=SEEDS, tails=(0, 0), **fields):
    sides = (np.atleast_2d(np.array(side, float)) for side in (ours, theirs))
    return verdicts.compare(Pairs(*sides, Tails(*tails)), Procedure(scope, **fields))


def figures(check):
    return check.difference, *check.interval, check.p_value


def of_scipy(ours, theirs):
    test = stats.ttest_rel(ours, theirs)
    return pytest.approx((np.mean(ours - theirs), *test.confidence_interval(), test.pvalue))


@pytest.mark.parametrize("tails", [(0, 0), (50, 50)])
@pytest.mark.parametrize("size", [3, 12])
def test_the_figures_are_scipys_whatever_the_verdict(size, tails):
    ours, theirs = np.random.default_rng(0).normal([[0], [9]], 1, (2, size))
    check = compare(ours, theirs, tails=tails)
    assert figures(check) == of_scipy(ours, theirs)
    reason = "few units" if size < 6 else "rare run" if any(tails) else None
    assert (check.test, check.reason, check.withheld) == ("paired t-test", reason, bool(reason))
    assert (check.verdict, check.test_verdict) == (
        (UNDECIDED, "better") if reason else ("better", None)
    )


@pytest.mark.parametrize(("scope", "seeds"), [(SEEDS, 1), (INSTANCES, 1), (INSTANCES, 4)])
def test_where_the_instances_are_the_sample_their_means_are_tested(scope, seeds):
    ours, theirs = np.random.default_rng(1).normal(size=(2, 9, seeds))
    assert figures(compare(ours, theirs, scope)) == of_scipy(ours.mean(1), theirs.mean(1))


@pytest.mark.parametrize("levels", [(0, 1), (3, 7)])
def test_a_cost_that_passes_or_fails_gets_mcnemars_test(levels):
    ours, theirs = np.take(levels, np.repeat([[0, 1, 0, 1], [1, 0, 0, 1]], [9, 2, 5, 4], axis=1))
    check = compare(ours.reshape(2, 10), theirs.reshape(2, 10), levels=levels)
    assert (check.test, check.p_value) == ("exact McNemar test", stats.binomtest(2, 11).pvalue)
    assert check.difference == pytest.approx(np.mean(ours - theirs))
    assert check.interval[0] < check.difference < check.interval[1]


@pytest.mark.parametrize("sign", [1, -1])
def test_wins_and_losses_get_the_sign_test(sign):
    outcomes = sign * np.array([-1.0, -1, -1, -1, -1, 0, 0, 1])
    check = compare(7 * outcomes, np.zeros(8), scale_free=True)
    assert (check.difference, check.shares) == (-sign / 2, (5 / 8, 1 / 8)[::sign])
    assert (check.test, check.p_value) == ("exact sign test", stats.binomtest(1, 6).pvalue)


@pytest.mark.parametrize(
    ("gains", "seeds", "verdict", "reason"),
    [
        ([0], 30, UNDECIDED, None),
        ([2], 5, UNDECIDED, "few units"),
        ([2], 6, "better", None),
        ([-1000, 1, 1], 20, "worse", None),
    ],
)
def test_a_difference_that_no_seed_changes_is_exact(gains, seeds, verdict, reason):
    theirs = np.repeat(np.array(gains)[:, None], seeds, axis=1)
    check = compare(0 * theirs, theirs)
    assert (check.test, check.interval, check.p_value) == (
        "exact, as no seed changed it",
        None,
        None,
    )
    assert (check.verdict, check.reason) == (verdict, reason)


@pytest.mark.parametrize(("instances", "verdict"), [(5, UNDECIDED), (6, "better")])
def test_test_instances_that_all_agree_are_still_a_sample(instances, verdict):
    check = compare(np.zeros((instances, 9)), np.ones((instances, 9)), INSTANCES)
    assert (check.verdict, check.p_value) == (verdict, 2 / 2**instances)


@pytest.mark.parametrize(("scope", "shape"), [(SEEDS, (1, 12)), (INSTANCES, (6, 2))])
def test_a_verdict_is_withheld_just_where_one_more_rare_pair_would_overturn_it(scope, shape):
    differences = np.linspace(-2, -1, 12).reshape(shape)
    units = differences.ravel() if scope == SEEDS else differences.mean(axis=1)
    found = set()
    for distance in np.linspace(1, 20, 39):
        expected = stats.ttest_1samp([*units, -1.5 + distance * len(units) / 12], 0)
        check = compare(differences, 0 * differences, scope, (0, distance))
        assert check.withheld == (expected.pvalue >= 0.05)
        found.add(check.withheld)
    assert found == {False, True}


def test_only_a_tail_against_the_winner_counts():
    gains = np.linspace(1, 2, 12)
    assert compare(0 * gains, gains, tails=(99, 0)).verdict == "better"
    assert compare(gains, 0 * gains, tails=(99, 0)).reason == "rare run"


def test_the_pairs_themselves_can_show_the_tail_but_noise_that_they_share_does_not():
    gains, spike = 1 + np.sin(np.arange(30)) / 9, 8.5 * np.eye(30)[0]
    assert compare(spike, gains).reason == "rare run"
    assert compare(spike, spike + gains).verdict == "better"


@pytest.mark.parametrize(("scope", "axis"), [(SEEDS, 1), (INSTANCES, 0)])
def test_the_size_that_is_said_to_settle_it_is_the_first_that_does(scope, axis):
    gains = np.linspace(1, 2, 48).reshape(6, 8)
    needed = compare(0 * gains, gains, scope, (0, 130)).needed

    def verdict(size):
        more = gains.take(range(size), axis, mode="wrap")
        return compare(0 * more, more, scope, (0, 130)).verdict

    assert (verdict(needed // 2), verdict(needed)) == (UNDECIDED, "better")


@pytest.mark.parametrize(
    ("shift", "ours", "theirs", "verdict", "on"),
    [
        (0, 0, 1, UNDECIDED, "finite pairs"),
        (-5, 0, 1, "better", "finite pairs"),
        (-5, 1, 0, UNDECIDED, "finite pairs"),
        (0, 8, 0, "worse", "infinite runs"),
        (-5, 20, 0, "worse", "infinite runs"),
        (0, 0, 30, "better", "infinite runs"),
        (0, 30, 30, UNDECIDED, "infinite runs"),
    ],
)
def test_infinite_runs_decide_if_they_can_and_else_the_finite_pairs(
    shift, ours, theirs, verdict, on
):
    a, b = np.sin(np.arange(30.0)) + shift, np.cos(np.arange(30.0))
    a[:ours] = b[:theirs] = math.inf
    check, failed = compare(a, b), max(ours, theirs)
    assert (check.verdict, check.failures, check.difference) == (verdict, (ours, theirs), None)
    assert check.test.endswith(on)
    if on == "finite pairs":
        assert check.p_value == pytest.approx(stats.ttest_rel(a[failed:], b[failed:]).pvalue)
        assert check.finite_difference == pytest.approx(np.mean(a[failed:] - b[failed:]))
    else:
        assert check.p_value == pytest.approx(min(1, 2 / 2 ** abs(ours - theirs)))


def test_an_instance_with_a_single_finite_pair_still_counts():
    ours, theirs = np.zeros((2, 10)), np.array([np.linspace(1, 2, 10), np.zeros(10)])
    ours[1], theirs[1, 1:] = [100, *[math.inf] * 9], math.inf
    check = compare(ours, theirs)
    assert (check.verdict, check.finite_difference) == (UNDECIDED, pytest.approx(85 / 11))


def test_failures_on_one_test_instance_count_as_one_instance():
    ours, theirs = np.full((6, 50), 10.0), np.full((6, 50), 10.0)
    theirs[0] = math.inf
    assert compare(ours, theirs, INSTANCES).verdict == UNDECIDED


@pytest.mark.parametrize("scope", [SEEDS, INSTANCES, EXACT])
@pytest.mark.parametrize("scale_free", [False, True])
def test_the_side_that_fails_more_often_is_never_better(scope, scale_free):
    fast, steady = np.zeros((10, 50)), np.full((10, 50), 10.0)
    fast[:3, 0] = math.inf
    check = compare(fast, steady, scope, scale_free=scale_free)
    mirror = compare(steady, fast, scope, scale_free=scale_free)
    if scope == EXACT and not scale_free:
        assert (check.verdict, mirror.verdict) == ("worse", "better")
    else:
        assert check.verdict == mirror.verdict == UNDECIDED
        assert check.reason == mirror.reason == "infinite runs"
    assert compare(fast, steady + math.inf, scope, scale_free=scale_free).verdict == "better"


@pytest.mark.slow
def test_equal_failure_rates_give_a_verdict_at_most_one_time_in_twenty():
    rng, shape = np.random.default_rng(0), (4000, 500)
    sides = rng.normal(size=shape), rng.uniform(-0.1, 0.1, shape)
    ours, theirs = (np.where(rng.random(shape) < 0.2, math.inf, side) for side in sides)
    share = np.mean([compare(a, b).verdict != UNDECIDED for a, b in zip(ours, theirs, strict=True)])
    assert share <= 0.05 + 2 * math.sqrt(0.05 * 0.95 / 4000)


@pytest.mark.parametrize("unit", [1e-300, 1e-150, 1e200, sys.float_info.max / 4])
def test_a_test_is_the_same_in_any_unit(unit):
    ours, theirs = np.random.default_rng(0).uniform(-3, 3, (2, 2, 20))
    plain, scaled = (compare(k * ours, k * theirs) for k in (1, unit))
    assert scaled.p_value == pytest.approx(plain.p_value)
    assert np.array(scaled.interval) / unit == pytest.approx(plain.interval)


def test_in_a_family_the_guard_must_hold_at_the_corrected_level_and_exact_rows_are_no_tests():
    gains = np.linspace(1, 2, 12)[None]
    guarded, exact = Pairs(0 * gains, gains, Tails(0, 5)), Pairs(0 * gains, 0 * gains)
    alone, _ = verdicts.compare_together([guarded, exact], Procedure(SEEDS))
    assert (alone.verdict, alone.p_holm) == ("better", alone.p_value)
    others = [Pairs(gains, gains[:, ::-1])] * 9
    among_ten = verdicts.compare_together([guarded, *others], Procedure(SEEDS))[0]
    assert (among_ten.reason, among_ten.p_holm) == ("rare run", pytest.approx(10 * alone.p_value))
