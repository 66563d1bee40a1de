"""Each test and interval against SciPy's, statsmodels' or a published value."""

import math

import numpy as np
import pytest
from scipy import stats

from tuning.check import statistics


def test_one_stratum_gets_students_test():
    values = np.random.default_rng(0).normal(size=12)
    found, expected = statistics.t_test([values]), stats.ttest_1samp(values, 0)
    assert found.p_value == pytest.approx(expected.pvalue)
    assert found.interval == pytest.approx(tuple(expected.confidence_interval()))


def test_two_strata_have_welchs_degrees_of_freedom():
    rng = np.random.default_rng(1)
    first, second = rng.normal(1, 3, 8), rng.normal(0, 0.5, 13)
    expected = stats.ttest_ind(first, -second, equal_var=False)
    mean, interval, p_value = statistics.t_test([first, second])
    assert (mean, p_value) == pytest.approx(((first.mean() + second.mean()) / 2, expected.pvalue))
    assert interval == pytest.approx(np.array(expected.confidence_interval()) / 2)


def test_rounding_errors_are_neither_a_spread_nor_a_gain():
    assert statistics.t_test([np.array([0.1 + 0.2, 0.3])]) == (pytest.approx(0.3), None, None)
    assert statistics.t_test(np.repeat([[0.1], [0.2], [-0.3]], 9, axis=1)) == (0, None, None)


def test_the_sign_test_is_mcnemars_with_the_interval_of_bonett_and_price():
    tables = pytest.importorskip("statsmodels.stats.contingency_tables")
    mean, interval, p_value = statistics.sign_test(np.repeat([0, 1, -1], [13, 1, 7]))
    assert p_value == pytest.approx(tables.mcnemar([[1, 1], [7, 12]], exact=True).pvalue)
    # The worked example of Fagerland, Lydersen and Laake (2014), Statistics in Medicine 33.
    assert (mean, *interval) == pytest.approx((-0.286, -0.508, -0.013), abs=6e-4)
    assert statistics.sign_test(np.zeros(5)).p_value == 1


@pytest.mark.parametrize("hits", [0, 1, 17, 30])
def test_the_binomial_interval_is_exact(hits):
    expected = stats.binomtest(hits, 30).proportion_ci()
    assert statistics.clopper_pearson(hits / 30, 30) == pytest.approx(tuple(expected))


def test_the_signed_rank_test_takes_infinite_costs_as_the_largest_and_as_tied():
    ours, theirs = np.array([1, 2, 3, 4, 9, math.inf]), np.array([3, 5, 7, math.inf, 8, math.inf])
    expected = stats.wilcoxon([-2, -3, -4, -99, 1, 0]).pvalue
    assert statistics.signed_rank_test(ours, theirs) == pytest.approx((expected, 1 - 14))
    assert statistics.signed_rank_test(ours, ours) == (1, 0)


def test_a12_is_mann_and_whitneys_share_of_pairs():
    ours, theirs = np.random.default_rng(2).poisson([[3], [4]], (2, 25))
    expected = stats.mannwhitneyu(ours, theirs).statistic / 25**2
    assert statistics.a12(ours, theirs) == pytest.approx(expected) != 0.5


def test_holms_correction():
    assert statistics.holm([0.03, 0.01, 0.04]) == pytest.approx([0.06, 0.03, 0.06])
    assert statistics.holm([0.6, 0.7, 0.01]) == pytest.approx([1, 1, 0.03])
    assert statistics.holm([]) == []
