"""A verdict claims no more than its runs show."""

import math
import random
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import bfoa
from tests.helpers import tune, tune_bfoa
from tuning import evaluate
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


def test_no_failure_in_thirty_runs_leaves_room_for_one_in_ten():
    result = tune(target=lambda c, i, s: float(c["x"] > 0.5), validation_seeds=30, **LINE)
    assert result.summary["held_out"]["tuned"]["interval"] == pytest.approx(
        [0, 1 - 0.025 ** (1 / 30)]
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_with_infinite_runs_no_difference_in_mean_cost_is_printed(sign):
    def cost(values, instance, seed):
        return sign * (1 if values["x"] < 0.8 else 3 if seed % 2 else math.inf)

    result = tune(target=cost, maximize=sign < 0, report=True, **LINE)
    failed = np.isinf(result.runs.query("phase == 'validation'")["cost"]).sum()
    assert result.verdict == "better"
    assert evidence(result)[1] == (
        f"Difference undefined (infinite runs: 0 against {failed}; "
        f"finite pairs alone: {-2 * sign:+}), p = {2 / 2**failed:.3g} "
        "(exact sign test, on the infinite runs)."
    )


@pytest.mark.parametrize(("good", "bad"), [(0, 1), (1, 0), (-1, 0), (100, 0), (3, 7)])
def test_any_two_valued_cost_has_the_test_of_pass_or_fail(good, bad):
    def cost(values, instance, seed):
        return bad if values["x"] > 0.5 and seed % 8 else good

    result = tune(target=cost, maximize=good > bad, validation_seeds=10, **LINE)
    lost = (result.runs.query("phase == 'validation'").cost == bad).sum()
    far_end = max(result.summary["held_out"]["tuned"]["interval"], key=lambda x: abs(x - good))
    assert far_end == pytest.approx(
        good + (bad - good) * stats.binomtest(0, 10).proportion_ci().high
    )
    assert (result.verdict, result.summary["check"]["p_value"]) == ("better", 2 / 2**lost)


def test_two_configurations_with_a_constant_cost_each_differ_exactly():
    def cost(values, instance, seed):
        return 1 + values["x"]

    result = tune(target=cost, space={"x": [0.0, 2.5]}, baseline={"x": 2.5}, budget=20)
    tuned = result.summary["held_out"]["tuned"]
    assert (tuned["cost"], tuned["interval"], result.summary["check"]["interval"]) == (
        1,
        None,
        None,
    )
    assert evidence(result)[1] == "Difference -2.5 (exact, as no seed changed it)."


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
    assert "which needs at least 6" in remarks(short)
    assert "Too few" not in remarks(enough)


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
    assert "p = 0.25 (exact sign test)" in printed
    assert "Too few test instances (3)" in printed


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

    result = tune(
        target=cost, instances=[1, 2, 0, 0.0, 3], validation_seeds=7, aggregate="scale-free", **LINE
    )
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
    assert "better," not in str(result)


def test_seeds_on_one_instance_are_said_to_be_runs_on_the_same_data():
    assert "new runs on the same data" in str(tune(target=slope, **LINE))
    assert "same data" not in str(tune(target=slope, test_instances=[2], out="tested", **LINE))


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
