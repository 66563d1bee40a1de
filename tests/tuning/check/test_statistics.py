import math

import numpy as np
import pytest
from scipy import stats

from tuning.check import statistics
from tuning.core.records import Comparison


def test_on_one_problem_it_is_the_paired_t_test():
    ours, theirs = np.random.default_rng(0).normal(size=(2, 12))
    check, expected = statistics.compare([ours], [theirs]), stats.ttest_rel(ours, theirs)
    assert check.p_value == pytest.approx(expected.pvalue)
    assert check.interval == pytest.approx(tuple(expected.confidence_interval()))


def test_on_two_problems_it_has_welchs_degrees_of_freedom():
    rng = np.random.default_rng(1)
    first, second = rng.normal(1, 3, 8), rng.normal(0, 0.5, 8)
    expected = stats.ttest_ind(first, -second, equal_var=False)
    mean, interval, p_value = statistics.estimate([first, second])
    assert (mean, p_value) == pytest.approx(((first.mean() + second.mean()) / 2, expected.pvalue))
    assert interval == pytest.approx(np.array(expected.confidence_interval()) / 2)


def test_with_one_run_an_instance_the_instances_are_the_sample():
    values = np.array([1.0, 4, 2, 8])
    assert statistics.estimate(values[:, None]).p_value == pytest.approx(
        stats.ttest_1samp(values, 0).pvalue
    )


@pytest.mark.parametrize(
    ("ours", "theirs", "verdict", "p_value"),
    [
        ([1, 2, 3], [1, 2, 3], "not distinguishable", 1),
        ([0, 0], [1, 1], "not distinguishable", 0.5),
        ([0] * 6, [1] * 6, "better", 1 / 32),
        ([0], [9], "not distinguishable", None),
        ([math.inf, 1], [math.inf, 2], "not distinguishable", 1),
        ([math.inf] * 9, [math.inf] * 9, "not distinguishable", 1),
        ([7] * 6, [math.inf] * 6, "better", 1 / 32),
        ([math.inf] * 6, [7] * 6, "worse", 1 / 32),
    ],
)
def test_without_spread_the_p_value_is_the_sign_tests(ours, theirs, verdict, p_value):
    check = statistics.compare([np.array(ours, float)], [np.array(theirs, float)])
    assert (check.verdict, check.p_value) == (verdict, p_value)


@pytest.mark.parametrize("noise", [0, 1e-13, 1e-9, 1e-5])
@pytest.mark.parametrize(
    ("gains", "seeds", "p_value"),
    [
        ([1], 5, 2 / 2**5),
        ([1, 1], 3, 2 / 2**6),
        ([4, 2, -1], 4, 2 / 2 ** (4 + 2)),
        ([1000, -1, -1], 20, 2 / 2**20),
    ],
)
def test_a_trace_of_noise_does_not_change_the_test(noise, gains, seeds, p_value):
    theirs = np.array(gains)[:, None] + noise * np.sin(np.arange(seeds))
    check = statistics.compare(np.zeros_like(theirs), theirs)
    assert check.p_value == pytest.approx(p_value, rel=1e-3)
    assert check.at_min_p
    assert check.verdict == ("better" if p_value < 0.05 else "not distinguishable")
    assert check.verdict == "better" or check.interval is None


def test_gains_that_cancel_but_for_rounding_give_no_verdict():
    theirs = np.repeat([[0.1], [0.2], [-0.3]], 100, axis=1)
    assert statistics.compare(np.zeros_like(theirs), theirs).p_value == 1


@pytest.mark.parametrize("unit", [1e-300, 1, 1e307])
def test_an_infinite_run_loses_its_pair_by_twice_the_largest_margin(unit):
    ours = np.array([1, 2, 3, 4, 5, 6, math.inf, math.inf]) * unit
    theirs = np.array([4, 1, 5, 5, math.inf, math.inf, 1, math.inf]) * unit
    check = statistics.compare([ours], [theirs])
    expected = stats.ttest_1samp([-3, 1, -2, -1, -6, -6, 6, 0], 0)
    assert check.p_value == pytest.approx(expected.pvalue)
    assert (check.difference, check.interval, check.failures) == (None, None, (2, 3))
    assert check.finite_difference / unit == pytest.approx(-1.25)


def test_failures_on_one_test_instance_count_as_one_instance():
    ours, theirs = np.full((6, 50), 15.0), np.full((6, 50), 10.0)
    theirs[0] = math.inf
    check = statistics.compare(ours, theirs, scope=statistics.INSTANCES)
    assert check.p_value == pytest.approx(stats.ttest_1samp([-10, 5, 5, 5, 5, 5], 0).pvalue)


def test_holms_correction():
    checks = [Comparison(-1, None, p, "better") for p in (0.03, 0.01, 0.04)]
    statistics.adjust_together(checks)
    assert [each.p_holm for each in checks] == pytest.approx([0.06, 0.03, 0.06])
    assert [each.verdict == "better" for each in checks] == [False, True, False]


def test_rounding_errors_are_not_taken_for_a_tiny_variance():
    ours, theirs = np.array([0.1 + 0.2, 0.3]), np.zeros(2)
    assert np.ptp(ours - theirs) > 0
    check = statistics.compare([ours], [theirs])
    assert (check.p_value, check.verdict) == (0.5, "not distinguishable")


def test_holms_correction_stops_at_1_and_leaves_out_what_was_not_tested():
    checks = [Comparison(-1, None, p, "better", withheld=True) for p in (0.6, None, 0.7, 0.05 / 3)]
    statistics.adjust_together(checks)
    assert [each.p_holm for each in checks] == [1, None, 1, 0.05]
    assert [each.verdict == "better" for each in checks] == [False, True, False, False]
    assert [each.withheld for each in checks] == [False, True, False, False]


def test_with_bounds_each_end_of_the_interval_allows_for_one_more_run_at_its_extreme():
    ours, theirs = np.array([[3.0, 5, 4, 4, 2, 6], [7, 6, 9, 5, 8, 7]])  # means of 4 and 7
    check = statistics.compare([ours], [theirs], (1, 20))
    low, high = (stats.ttest_1samp([*ours - theirs, x], 0) for x in (4 - 20, 20 - 7))
    assert check.interval == pytest.approx(
        (low.confidence_interval().low, high.confidence_interval().high)
    )
    assert (check.difference, check.p_value) == pytest.approx((-3, high.pvalue))


def test_the_added_run_goes_to_the_instance_whose_mean_it_moves_most():
    first, second = np.array([[11.0, 12, 13], [17, 19, 21]])
    ends = (
        stats.ttest_ind(first, -np.append(second, 0), equal_var=False).confidence_interval().low,
        stats.ttest_ind(np.append(first, 30), -second, equal_var=False).confidence_interval().high,
    )
    mean, interval = statistics.mean_cost([first, second], (0, 30), statistics.SEEDS)
    assert (mean, *interval) == pytest.approx((15.5, ends[0] / 2, ends[1] / 2))


@pytest.mark.parametrize("sign", [1, -1])
def test_with_bounds_an_infinite_run_loses_by_twice_their_width(sign):
    ours, theirs = np.array([[3.0, 5, 4, 4, 2, 6], [7, 6, 9, 5, math.inf, 7]])
    check = statistics.compare(*[[ours], [theirs]][::sign], (1, 15))
    # Against the gain, one more run could be 15, where theirs average 49 / 6 within the bounds.
    expected = stats.ttest_1samp([-4, -1, -5, -1, -2 * 14, -1, 15 - 49 / 6], 0)
    assert check.p_value == pytest.approx(expected.pvalue)


@pytest.mark.parametrize(
    ("outliers", "runs", "decide"),
    [(2, 13, True), (2, 12, False), (24, 600, True), (26, 600, False), (0, 600, False)],
)
def test_few_runs_decide_if_under_25_and_under_a_sixth_make_the_spread(outliers, runs, decide):
    sample = np.append(7 + 3 * (-1.0) ** np.arange(outliers), np.full(runs - outliers, 7.0))
    assert statistics.few_runs_decide([np.append(sample, math.inf)]) == decide


@pytest.mark.parametrize("sign", [1, -1])
def test_wins_and_losses_have_their_shares_and_an_interval_within_all_and_none(sign):
    outcomes = sign * np.array([-1.0, -1, -1, -1, -1, 0, 0, 1])
    check = statistics.compare([7 * outcomes], [np.zeros(8)], scale_free=True)
    assert (check.difference, check.shares) == (-sign / 2, (5 / 8, 1 / 8)[::sign])
    near_end = stats.ttest_1samp([*outcomes, sign], 0).confidence_interval()[::sign][1]
    assert check.interval == pytest.approx((-sign, near_end)[::sign])
