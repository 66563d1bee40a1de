"""A verdict claims no more than its runs show."""

import math
import random
import sys

import numpy as np
import pytest

import bfoa
from tests.helpers import tune, tune_bfoa
from tuning.check import statistics
from tuning.outputs import sentences
from tuning.store.journal import Journal

LINE = {"space": {"x": {"low": 0.0, "high": 1.0}}, "budget": 60, "baseline": {"x": 0.9}}


def slope(values, instance, seed):
    return (instance or 1) * values["x"] + random.Random(f"{seed}{values}").gauss(0, 0.01)


def headline(result):
    return sentences.headline(Journal(result.folder).result)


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


def test_constant_differences_of_mixed_sign_are_no_evidence():
    differences = [np.full(2, x) for x in (-1, 1, -1, 1, -0.001)]
    assert statistics.estimate(differences).p_value > 0.99


@pytest.mark.parametrize(
    ("shift", "ours", "theirs", "verdict"),
    [
        (0, 0, 1, "not distinguishable"),
        (0, 1, 0, "not distinguishable"),
        (-5, 0, 1, "better"),
        (-5, 1, 0, "not distinguishable"),
        (-5, 8, 0, "worse"),
        (0, 0, 30, "better"),
    ],
)
def test_infinite_runs_count_as_evidence_not_as_a_verdict(shift, ours, theirs, verdict):
    a, b = np.sin(np.arange(30.0)) + shift, np.cos(np.arange(30.0))
    a[:ours] = b[:theirs] = math.inf
    check = statistics.compare([a], [b])
    assert (check.verdict, check.failures) == (verdict, (ours, theirs))


def test_a_few_deciding_runs_are_remarked_on():
    def spiky(values, instance, seed):
        return slope(values, instance, seed) + 500 * (seed % 25 == 0 and values["x"] > 0.5)

    assert "few extreme runs" in remarks(tune(target=spiky, validation_seeds=100, **LINE))
    assert not remarks(tune(target=slope, validation_seeds=100, out="calm", **LINE))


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
    assert "Mean log-gap" in sentences.evidence(Journal(result.folder).result)[0]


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
