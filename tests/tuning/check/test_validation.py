"""A verdict claims no more than its runs show."""

import math
import random
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import bfoa
from tests.helpers import tune, tune_bfoa
from tuning import evaluate
from tuning.check import statistics
from tuning.check.procedure import Procedure, sample_size_advice
from tuning.outputs import sentences
from tuning.store.journal import Journal

LINE = {"space": {"x": {"low": 0.0, "high": 1.0}}, "budget": 60, "baseline": {"x": 0.9}}


def slope(values, instance, seed):
    return (instance or 1) * values["x"] + random.Random(f"{seed}{values}").gauss(0, 0.01)


def headline(result):
    return sentences.headline(Journal(result.folder).result)


def evidence(result):
    return sentences.evidence(Journal(result.folder).result)


def remarks(result):
    return " ".join(result.summary["remarks"])


@pytest.mark.parametrize(("seeds", "problems"), [(30, 1), (30, 3), (500, 1)])
@pytest.mark.parametrize("rate", [0.003, 0.02, 0.1])
def test_rare_failures_on_one_side_seldom_give_a_false_verdict(seeds, problems, rate):
    rng, shape = np.random.default_rng(0), (600, problems, seeds)
    risky = np.where(rng.random(shape) < rate, 100, rng.uniform(1, 3, shape))
    steady = rng.uniform(-1, 1, shape) + 100 * rate + 2 * (1 - rate)
    checks = [statistics.compare(a, b, (0, 100)) for a, b in zip(risky, steady, strict=True)]
    assert np.mean([each.verdict != "not distinguishable" for each in checks]) <= 0.07


def test_bounds_leave_a_real_difference_visible():
    ours, theirs = np.random.default_rng(0).normal([[20], [45]], 5, (2, 30))
    assert statistics.compare([ours], [theirs], (0, 100)).verdict == "better"


def test_no_failure_in_thirty_runs_leaves_room_for_one_in_ten():
    result = tune(target=lambda c, i, s: float(c["x"] > 0.5), validation_seeds=30, **LINE)
    assert result.summary["held_out"]["tuned"]["interval"] == pytest.approx([0, 0.098], abs=1e-3)


def test_constant_differences_of_mixed_sign_on_two_seeds_give_no_verdict():
    differences = np.array([np.full(2, x) for x in (-1, 1, -1, 1, -0.001)])
    check = statistics.compare(differences, np.zeros_like(differences))
    assert (check.verdict, check.p_value) == ("not distinguishable", pytest.approx(2 / 2**4.002))


@pytest.mark.parametrize(
    ("shift", "ours", "theirs", "verdict"),
    [
        (0, 0, 1, "not distinguishable"),
        (0, 1, 0, "not distinguishable"),
        (-5, 0, 1, "better"),
        (-5, 1, 0, "not distinguishable"),
        (-5, 8, 0, "not distinguishable"),
        (0, 8, 0, "worse"),
        (-5, 20, 0, "worse"),
        (0, 0, 30, "better"),
    ],
)
def test_infinite_runs_count_as_evidence_not_as_a_verdict(shift, ours, theirs, verdict):
    a, b = np.sin(np.arange(30.0)) + shift, np.cos(np.arange(30.0))
    a[:ours] = b[:theirs] = math.inf
    check = statistics.compare([a], [b])
    assert (check.verdict, check.failures) == (verdict, (ours, theirs))


@pytest.mark.parametrize("scope", [statistics.SEEDS, statistics.INSTANCES, statistics.EXACT])
@pytest.mark.parametrize("scale_free", [False, True])
@pytest.mark.parametrize("bounds", [None, (0, 10)])
def test_the_side_that_fails_more_often_is_never_better(scope, scale_free, bounds):
    fast, steady = np.zeros((10, 50)), np.full((10, 50), 10.0)
    fast[:, :5] = math.inf
    check = statistics.compare(fast, steady, bounds, scope, scale_free=scale_free)
    mirror = statistics.compare(steady, fast, bounds, scope, scale_free=scale_free)
    if scope == statistics.EXACT and not scale_free:
        assert (check.verdict, mirror.verdict) == ("worse", "better")
    else:
        assert check.verdict == mirror.verdict == "not distinguishable"
        assert "the verdict is withheld" in sentences.difference(check)
    steady[:] = math.inf
    assert (
        statistics.compare(fast, steady, bounds, scope, scale_free=scale_free).verdict == "better"
    )


def test_equal_failure_rates_give_a_verdict_one_time_in_twenty():
    rng, shape = np.random.default_rng(0), (4000, 2, 1, 500)
    runs = np.where(rng.random(shape) < 0.2, math.inf, rng.normal(size=shape))
    share = np.mean([statistics.compare(*x).verdict != "not distinguishable" for x in runs])
    assert share <= 0.05 + 2 * math.sqrt(0.05 * 0.95 / 4000)


@pytest.mark.parametrize("sign", [1, -1])
def test_with_infinite_runs_no_difference_in_mean_cost_is_printed(sign):
    def cost(values, instance, seed):
        return sign * (1 if values["x"] < 0.8 else 3 if seed % 2 else math.inf)

    result = tune(target=cost, maximize=sign < 0, report=True, **LINE)
    failed = np.isinf(result.runs.query("phase == 'validation'")["cost"]).sum()
    assert result.verdict == "better"
    assert evidence(result)[1] == (
        f"Difference undefined (infinite runs: 0 against {failed}; "
        f"finite pairs alone: {-2 * sign:+}), p < 0.0001."
    )


@pytest.mark.parametrize(("good", "bad"), [(0, 1), (1, 0), (-1, 0), (100, 0), (3, 7)])
def test_any_two_valued_cost_has_the_test_of_pass_or_fail(good, bad):
    def cost(values, instance, seed):
        return bad if values["x"] > 0.5 else good

    result = tune(target=cost, maximize=good > bad, validation_seeds=10, **LINE)
    expected = stats.ttest_1samp([bad - good] * 10 + [0], 0).confidence_interval()
    far_end = max(result.summary["held_out"]["tuned"]["interval"], key=lambda x: abs(x - good))
    assert far_end == pytest.approx(bad - min(expected, key=abs))
    assert (result.verdict, result.summary["check"]["p_value"]) == ("better", 2 / 2**10)


def test_held_out_costs_do_not_make_a_cost_two_valued():
    def cost(values, instance, seed):
        return 1 + values["x"]

    result = tune(target=cost, space={"x": [0.0, 0.4, 2.5]}, baseline={"x": 2.5}, budget=20)
    tuned = result.summary["held_out"]["tuned"]
    assert (tuned["cost"], tuned["interval"], result.summary["check"]["interval"]) == (
        1,
        None,
        None,
    )


def test_bounds_widen_for_a_value_that_tuning_never_saw():
    costs = [np.array([0.0, 1, 9, 9, 9, 9])]
    assert statistics.mean_cost(costs, (0, 1), "seeds") == statistics.mean_cost(
        costs, (0, 9), "seeds"
    )


@pytest.mark.parametrize("aggregate", ["mean", "scale-free"])
@pytest.mark.parametrize("units", ["seeds per instance", "test instances"])
def test_the_advised_number_of_seeds_or_test_instances_gives_a_verdict(aggregate, units):
    def study(size):
        tests = {"instances": [1], "test_instances": [2 + k / 100 for k in range(size)]}
        design = tests if units == "test instances" else {"validation_seeds": size}
        return tune(target=steady, aggregate=aggregate, out=f"out{size}", **design, **LINE)

    def steady(values, instance, seed):
        return (instance or 1) * values["x"]

    short, enough = study(5), study(6)
    assert (short.verdict, enough.verdict) == ("not distinguishable", "better")
    assert f"Too few {units} (5) for a verdict" in remarks(short)
    assert f"6 {units} would give one" in remarks(short)
    assert "Too few" not in remarks(enough)


def test_advice_follows_the_test_and_is_not_given_for_mixed_runs():
    def advice(gains, comparisons=1):
        sides = [np.zeros(len(gains))], [np.array(gains, float)]
        return sample_size_advice(Procedure("seeds"), *sides, "problem", comparisons)

    assert stats.ttest_1samp([1, 1, 90] * 3 + [1], 0).pvalue > 0.05
    assert stats.ttest_1samp([1, 1, 90] * 3 + [1, 1], 0).pvalue > 0.05
    assert "12 seeds per problem would" in advice([1, 1, 90])
    assert "8 seeds per problem would" in advice([1], comparisons=4)  # 2 / 2⁸ < 0.05 / 4 < 2 / 2⁷
    assert advice([3, -2, 1, -1]) is advice([0, 0, 0]) is advice([1] * 6) is None


def test_evaluate_gives_the_same_test_and_advice(capsys):
    Path("scenario.txt").write_text(
        'trainInstancesFile = "a.txt"\ntestInstancesFile = "t.txt"\nmaxExperiments = 60\n'
    )
    files = {"a.txt": "a\nb", "t.txt": "s\nt\nu", "c.txt": "x\n0.75\n0.25"}
    files |= {"parameters.txt": 'x "--x " r (0, 1)', "target-runner": '#!/bin/sh\necho "$6"'}
    for name, text in files.items():
        Path(name).write_text(text + "\n")
    Path("target-runner").chmod(0o755)
    assert evaluate.main(["c.txt", "--scenario", "scenario.txt"]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "not distinguishable from #1: wins minus losses +100.0% of the pairs" in printed
    assert "p = 0.391" in printed  # t = 1 with 3 degrees of freedom, for three wins and one loss
    assert "6 test instances would give one" in printed


def test_wins_and_losses_are_told_in_plain_words():
    def cost(values, instance, seed):
        return instance * values["x"]

    result = tune(target=cost, instances=[1, 2, 3, -1], aggregate="scale-free", report=True, **LINE)
    low, high = result.summary["check"]["interval"]
    assert "it won 75.0% and lost 25.0%" in evidence(result)[0]
    assert evidence(result)[1].startswith(
        f"Wins minus losses: +50.0% of the pairs (95% CI +{-high:.1%} to +{-low:.1%})"
    )


def test_each_instance_has_its_own_seeds_and_a_holm_adjusted_verdict():
    def cost(values, instance, seed):
        return instance * values["x"]

    result = tune(target=cost, instances=[1, 2, 0, 0.0, 3], validation_seeds=7, **LINE)
    checks = list(result.summary["check"]["problems"].values())
    assert [x["p_value"] for x in checks] == [1 / 64, 1 / 64, 1, 1, 1 / 64]
    assert [x["p_holm"] for x in checks] == [5 / 64, 5 / 64, 1, 1, 5 / 64]
    assert {x["verdict"] for x in checks} == {"not distinguishable"}
    assert result.verdict == "better"

    runs = result.runs.query("phase == 'validation'")
    tuned, baseline = (
        set(zip(x["problem"], x["seed"], strict=True)) for _, x in runs.groupby("trial")
    )
    assert tuned == baseline
    assert len(tuned) == runs["seed"].nunique() == 5 * 7


def test_a_few_deciding_runs_are_remarked_on():
    def spiky(values, instance, seed):
        return slope(values, instance, seed) + 500 * (seed % 25 == 0 and values["x"] > 0.5)

    assert "few extreme runs" in remarks(tune(target=spiky, validation_seeds=100, **LINE))
    assert "extreme" not in remarks(tune(target=slope, validation_seeds=100, out="calm", **LINE))


def test_a_deterministic_gain_is_exact_and_not_held_out():
    result = tune(target=lambda c, i, s: c["x"], deterministic=True, **LINE)
    check = result.summary["check"]
    assert (check["verdict"], check["interval"], check["p_value"]) == ("better", None, None)
    assert "nothing was held out" in headline(result)
    assert "Nothing was held out" in remarks(result)


@pytest.mark.parametrize("seeds", [1, 5])
def test_with_test_instances_the_verdict_is_about_others_like_them(seeds):
    mixed = [3.1, -2.2, 3.3, -2.4, 3.5, -2.6, 3.7, -2.8]
    result = tune(target=slope, instances=[1], test_instances=mixed, validation_seeds=seeds, **LINE)
    assert result.verdict == "not distinguishable"
    if seeds > 1:
        assert result.summary["check"]["on_test_problems"]["verdict"] == "better"


def test_one_test_instance_is_too_few_and_one_tuned_on_is_not_held_out():
    result = tune(target=slope, instances={"a": 1}, test_instances={"b": 1, "c": 2}, **LINE)
    assert result.verdict is None
    assert "too few" in headline(result)
    assert "such as b, were also tuned on" in remarks(result)
    check = result.summary["check"]
    assert check["difference"] == check["problems"]["c"]["difference"]


def test_a_cost_without_an_optimum_is_not_called_an_error():
    problem = bfoa.Problem(lambda x: x[0], [(1, 2)], compile=False)
    result = tune_bfoa(problems=[problem], max_evals=900, budget=10, validation_seeds=2)
    assert "Mean log-gap" in evidence(result)[0]


def test_whole_limits_with_few_values_are_remarked_on():
    space = {"x": {"low": 0, "high": 1}, "n": {"low": 0, "high": 1, "integer": True}}
    result = tune(target=slope, space=space)
    assert "x takes only the values 0, 1" in remarks(result)
    assert "n takes" not in remarks(result)


@pytest.mark.parametrize("unit", [1e-300, 1e-150, 1e200, sys.float_info.max / 4])
def test_a_test_is_the_same_in_any_unit(unit):
    ours, theirs = np.random.default_rng(0).uniform(-3, 3, (2, 2, 20))
    plain, scaled = (statistics.compare(k * ours, k * theirs) for k in (1, unit))
    assert scaled.p_value == pytest.approx(plain.p_value)
    assert np.array(scaled.interval) / unit == pytest.approx(plain.interval)


def test_five_seeds_give_a_verdict_for_a_continuous_cost_and_not_for_one_that_ties():
    def noisy(values, instance, seed):
        return values["x"] + random.Random(seed).random()

    assert tune(target=noisy, validation_seeds=5, **LINE).verdict == "better"
    tied = tune(target=lambda *run: round(noisy(*run) * 10), validation_seeds=5, out="b", **LINE)
    assert (tied.verdict, tied.summary["check"]["p_value"]) == ("not distinguishable", 2 / 2**5)
