"""The statistics of a comparison of many entries."""

import itertools

import numpy as np
import pytest
from scipy import stats

from studies.benchmarks import equal_means
from tuning.check.all_pairs import compare_all
from tuning.check.procedure import Procedure
from tuning.check.ranks import friedman, groups, places_by
from tuning.core.methods import SEEDS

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
    assert equal_means.any_among_six_entries(30, 400, np.random.default_rng(2)) <= 0.05


def test_the_tests_on_single_problems_are_corrected_over_all_pairs_and_problems():
    multitest = pytest.importorskip("statsmodels.stats.multitest")
    rng = np.random.default_rng(4)
    shifts = np.linspace(0, 0.15, 4)[:, None]
    costs = {name: rng.uniform(0, 1, (4, 100)) + k * shifts for k, name in enumerate("abc")}
    pairs = compare_all(costs, list("wxyz"), PLAIN, PLAIN)
    rows = [(costs[x.first][k], costs[x.second][k]) for x in pairs for k in range(4)]
    for test, field, mark, better in (
        (stats.ttest_rel, "instances", "verdict", "better"),
        (stats.wilcoxon, "wilcoxon", "sign", "+"),
    ):
        plain = np.array([test(*row).pvalue for row in rows])
        rejected, expected, *_ = multitest.multipletests(plain, method="holm")
        found = [each for pair in pairs for each in getattr(pair, field).values()]
        assert [each.p_holm for each in found] == pytest.approx(expected)
        assert [getattr(each, mark) == better for each in found] == rejected.tolist()
        assert 0 < rejected.sum() < (plain < 0.05).sum()


def test_wilcoxons_sign_follows_the_typical_run_and_not_the_mean():
    ours = np.append(np.linspace(-2, -1, 29), 1000)[None]
    pair = compare_all({"a": ours, "b": 0 * ours}, ["one"], PLAIN, PLAIN)[0]
    assert pair.overall.difference > 0
    assert (pair.wilcoxon["one"].sign, pair.wilcoxon["one"].a12) == ("+", 1 / 30)


def test_tied_entries_share_their_places():
    standings = [[(0, 5), (1,)], [(0, 2), (1,)], [(1, 0), (1,)]]
    assert places_by(standings).tolist() == [[2, 2], [1, 2], [3, 2]]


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
