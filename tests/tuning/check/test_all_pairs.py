"""The statistics of a comparison of many entries."""

import itertools

import numpy as np
import pytest
from scipy import stats

from tuning.check.all_pairs import compare_all
from tuning.check.procedure import Procedure
from tuning.check.ranks import friedman, groups
from tuning.check.statistics import SEEDS, UNDECIDED

PLAIN = Procedure(SEEDS)


def test_p_values_are_those_of_paired_t_tests_with_holms_correction():
    multitest = pytest.importorskip("statsmodels.stats.multitest")
    rng = np.random.default_rng(0)  # so many uniform costs show no heavy tail
    costs = {name: rng.uniform(0, 1, (1, 200)) + k / 25 for k, name in enumerate("abcd")}
    plain = [
        stats.ttest_rel(a[0], b[0]).pvalue for a, b in itertools.combinations(costs.values(), 2)
    ]
    pairs = compare_all(costs, ["one"], PLAIN, PLAIN)
    expected = multitest.multipletests(plain, method="holm")[1]
    assert [pair.overall.p_holm for pair in pairs] == pytest.approx(expected)
    assert [pair.overall.verdict == "better" for pair in pairs] == (expected < 0.05).tolist()


def test_wins_ties_and_losses_count_the_verdicts_on_single_problems():
    rng = np.random.default_rng(1)
    shifts = np.array([[5], [5], [0], [-5]])
    costs = {"a": rng.normal(size=(4, 30)), "b": rng.normal(size=(4, 30)) + shifts}
    assert compare_all(costs, list("wxyz"), PLAIN, PLAIN)[0].counts == (2, 1, 1)


@pytest.mark.slow
def test_six_unlike_entries_with_equal_means_seldom_get_any_verdict():
    rng, size, repeats = np.random.default_rng(2), (3, 30), 400
    false = 0
    for _ in range(repeats):
        costs = {
            "narrow": rng.normal(1, 0.1, size),
            "wide": rng.normal(1, 2, size),
            "uniform": rng.uniform(0, 2, size),
            "skewed": rng.exponential(1, size),
            "mirrored": 2 - rng.exponential(1, size),
            "log-normal": rng.lognormal(-0.5, 1, size),
        }
        pairs = compare_all(costs, list("xyz"), PLAIN, PLAIN)
        false += any(pair.overall.verdict != UNDECIDED for pair in pairs)
    assert false <= 0.05 * repeats


@pytest.mark.parametrize("decimals", [0, 6])  # with many ties, and with none
def test_ranks_and_p_values_are_those_of_scikit_posthocs(decimals):
    posthocs = pytest.importorskip("scikit_posthocs")
    costs = (np.random.default_rng(3).normal(size=(5, 14)) + np.arange(5)[:, None] / 2).round(
        decimals
    )
    ranks = friedman("abcde", costs)
    expected = posthocs.posthoc_nemenyi_friedman(costs.T).to_numpy()
    assert ranks.nemenyi == pytest.approx(expected[np.triu_indices(5, 1)], abs=1e-6)
    assert ranks.p_value == pytest.approx(stats.friedmanchisquare(*costs).pvalue)
    apart = [
        abs(ranks.mean_ranks[a] - ranks.mean_ranks[b])
        for a, b in itertools.combinations("abcde", 2)
    ]
    assert [x >= ranks.critical_difference for x in apart] == [p < 0.05 for p in ranks.nemenyi]


def test_the_critical_difference_is_demsars_and_groups_follow_it():
    ranks = friedman("abcd", np.arange(4.0)[:, None] + np.zeros(14))
    assert ranks.critical_difference == pytest.approx(
        1.25, abs=0.005
    )  # his example in section 3.2.2
    assert ranks.mean_ranks == {"a": 1, "b": 2, "c": 3, "d": 4}
    assert groups(ranks) == [(0, 1), (1, 2), (2, 3)]


def test_equal_entries_form_one_group_and_too_few_problems_give_no_ranks():
    assert groups(friedman("abc", np.full((3, 6), np.inf))) == [(0, 2)]
    assert friedman("abc", np.zeros((3, 5))) is friedman("ab", np.zeros((2, 9))) is None
