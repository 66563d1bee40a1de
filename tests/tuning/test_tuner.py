"""Search and race, on targets whose truth is known."""

import math
from collections import Counter

import numpy as np
import pytest
from scipy.optimize import check_grad

import tuning
from studies.benchmarks import synthetic
from tests.helpers import PLANE, bowl, tune
from tuning.readers.study_file import read_study
from tuning.tuner.blocks import choose_instances
from tuning.tuner.gaussian_process import GaussianProcess


@pytest.mark.parametrize("seed", range(3))
def test_it_finds_the_optimum_of_a_noisy_target(seed):
    found = tune(budget=1000, seed=seed).parameters
    assert math.dist((found["x"], found["y"]), (0.3, 0.7)) < 0.1


def test_it_finds_the_best_branch_of_a_conditional_space():
    result = tune(
        target=synthetic.run, space=synthetic.SPACE, instances=synthetic.INSTANCES, budget=3000
    )
    assert synthetic.expected_cost(result.parameters) < 0.3  # no other branch gets below 0.3
    assert "cooling" not in result.parameters


def test_the_luckiest_trial_is_not_exported():
    def lucky_at_first(values, instance, seed):
        is_lucky = values["x"] == 0.99 and (calls.append(seed) or len(calls) <= 2)
        return -5 if is_lucky else bowl(values, instance, seed)

    calls = []
    result = tune(target=lucky_at_first, initial=[{"x": 0.99, "y": 0.7}], budget=300)
    assert result.study.best_params["x"] == 0.99
    assert result.parameters["x"] == pytest.approx(0.3, abs=0.25)
    assert result.finalists.best_params == result.parameters


@pytest.mark.parametrize("budget", [21, 22, 29, 47, 100, 333])
def test_the_budget_is_kept_and_used(budget):
    def counted(*arguments):
        calls.append(1)
        return bowl(*arguments)

    calls = []
    result = tune(
        target=counted,
        instances=[1, 2, 3],
        baseline={"x": 1, "y": 1},
        budget=budget,
        validation_seeds=0,
    )
    assert budget - 6 <= len(calls) == len(result.runs) <= budget
    assert set(result.runs["phase"]) == {"search", "race"}


def test_a_tiny_budget_is_refused_with_the_minimum():
    with pytest.raises(tuning.InputError, match="at least 21"):
        tune(instances=[1, 2, 3], baseline={"x": 1, "y": 1}, budget=20)


def test_finalists_share_seeds_and_losers_are_dropped():
    result = tune(baseline={"x": 1, "y": 0}, budget=600)
    runs, rounds = result.runs, result.summary["race"]
    assert [len(each) for each in rounds] == [12, 6, 3, 2]
    seeds = runs[runs["phase"] == "race"].groupby("trial")["seed"].agg(list)
    assert all(each == seeds[result.summary["trial"]][: len(each)] for each in seeds)
    assert len(seeds[-1]) == rounds[0][0]["runs"]
    by_phase = runs.groupby("phase")["seed"].agg(set)
    assert sum(map(len, by_phase)) == runs["seed"].nunique()


def test_the_baseline_does_not_steer_the_search_but_can_win():
    def needle(values, instance, seed):
        return -9 if values["x"] == 0.123456789 else bowl(values, instance, seed)

    first = tune(target=needle, baseline={"x": 0.123456789, "y": 0}, out="a")
    second = tune(target=needle, baseline={"x": 1, "y": 1}, out="b")
    assert first.runs.query("phase == 'search'").equals(second.runs.query("phase == 'search'"))
    assert (first.parameters["x"], first.verdict) == (0.123456789, "not distinguishable")
    assert "The baseline won" in first.summary["remarks"][0]
    assert second.verdict == "better"


def test_with_hundreds_of_instances_a_trial_samples_them_and_easy_ones_do_not_flatter_it():
    def uneven(values, instance, seed):
        return 1000 * math.sin(instance) + bowl(values, instance, seed)

    result = tune(target=uneven, instances=range(400), budget=1200, validation_seeds=0)
    search = result.runs.query("phase == 'search'")
    assert search.groupby("trial").size().max() < 20 < search["problem"].nunique()
    assert math.dist(result.parameters.values(), (0.3, 0.7)) < 0.15


@pytest.mark.parametrize("instances", [1, 3, 40])
def test_a_deterministic_target_never_repeats_a_run(instances):
    def exact(values, instance, seed):
        calls[values["x"], values["y"], instance] += 1
        return instance + (values["x"] - 0.3) ** 2 + (values["y"] - 0.7) ** 2

    calls = Counter()
    result = tune(
        target=exact,
        instances=range(instances),
        deterministic=True,
        baseline={"x": 1, "y": 1},
        budget=60 * min(instances, 10),
        validation_seeds=0,
    )
    assert max(calls.values()) == 1
    assert math.dist(result.parameters.values(), (0.3, 0.7)) < 0.05


def test_a_small_space_is_tried_once_over_and_then_raced():
    def cost(values, instance, seed):
        return np.random.default_rng([seed, values["n"]]).normal(abs(values["n"] - 2), 0.5)

    result = tune(target=cost, space={"n": [1, 2, 3, 4]}, budget=400)
    assert sorted(result.trials["n"]) == [1, 2, 3, 4]
    assert result.parameters == {"n": 2}
    assert len(result.runs.query("phase == 'race'")) > 300


def test_an_infinite_cost_rejects_a_configuration():
    def cliff(values, instance, seed):
        return math.inf if values["x"] < 0.5 else bowl(values, instance, seed)

    result = tune(target=cliff, baseline={"x": 0.1, "y": 0.1}, budget=500, report=True)
    assert 0.5 <= result.parameters["x"] < 0.7
    assert result.verdict == "better"
    assert result.summary["check"]["difference"] is None
    assert np.isinf(result.trials["search_cost"][40:]).mean() < 0.5


def test_it_stops_early_when_everything_is_rejected_and_says_so_when_everything_ties():
    with pytest.raises(tuning.TargetError, match="infinite cost"):
        tune(target=lambda *_: math.inf, budget=5000, out="a")
    assert "same cost" in tune(target=lambda *_: 1.0, out="b", report=True).summary["remarks"][0]


def test_a_time_limit_shortens_the_search_and_still_races(monkeypatch):
    def takes_a_second(*arguments):
        clock[0] += 1
        return bowl(*arguments)

    clock = [0.0]
    monkeypatch.setattr(
        "tuning.pipeline.stages.time", type("Clock", (), {"monotonic": lambda: clock[0]})
    )
    result = tune(target=takes_a_second, budget=100_000, time_limit="5m", validation_seeds=0)
    assert 280 <= len(result.runs) <= 300
    assert result.summary["runs"]["race"] > 30
    assert "time limit" in result.summary["remarks"][0]


def test_runs_go_where_results_vary_most():
    settings = read_study(None, {"target": bowl, "space": PLANE, "instances": [1, 2, 3]}).settings
    counts = Counter(choose_instances(settings, 43, 0, np.array([1.0, 3.0, 0.0])))
    assert [counts[k] for k in range(3)] == [11, 31, 1]


def test_the_gaussian_process_has_the_right_gradient_and_ignores_an_idle_input():
    rng = np.random.default_rng(0)
    x = rng.random((80, 3))
    noisy = np.sin(5 * x[:, 0]) + rng.normal(0, 0.2, 80)
    process = GaussianProcess(x, np.array([0, 1, 1]), noisy, np.full(80, 0.04))
    mean, covariance = process.posterior(points := rng.random((50, 3)))
    errors = (mean - np.sin(5 * points[:, 0])) / np.sqrt(covariance.diagonal())
    assert np.abs(mean - np.sin(5 * points[:, 0])).mean() < 0.1
    assert np.abs(errors).max() < 3
    loss = process._loss
    assert check_grad(lambda t: loss(t)[0], lambda t: loss(t)[1], np.full(5, -0.5)) < 1e-3


def test_near_best_ranges_hold_the_optimum_and_not_a_poor_value():
    summary = tune(budget=600, baseline={"x": 0.3, "y": 0.1}).summary
    ranges = summary["near_best"]["parameters"]
    assert (ranges["x"]["baseline_within"], ranges["y"]["baseline_within"]) == (True, False)
    assert ranges["y"]["low"] < 0.7 < ranges["y"]["high"]
