"""Search and race, on targets whose truth is known."""

import math
import random
import sys
from collections import Counter

import numpy as np
import pytest

import tuning
from studies.benchmarks import synthetic
from studies.benchmarks.tuners import in_memory, load
from tests.handmade import BUDGET, add_step, searched, study_of
from tests.helpers import PLANE, bowl, tune
from tuning.tuner import planning
from tuning.tuner.blocks import allocate
from tuning.tuner.policy import Policy


@pytest.mark.parametrize("seed", range(3))
def test_it_finds_the_optimum_of_a_noisy_target(seed):
    found = tune(budget=1000, seed=seed).parameters
    assert math.dist((found["x"], found["y"]), (0.3, 0.7)) < 0.1


@pytest.mark.slow
def test_it_finds_the_best_branch_of_a_conditional_space():
    result = tune(
        target=synthetic.run, space=synthetic.SPACE, instances=synthetic.INSTANCES, budget=3000
    )
    assert synthetic.expected_cost(result.parameters) < 0.3  # no other branch gets below 0.3
    assert "cooling" not in result.parameters


@pytest.mark.database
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
    assert [len(each) for each in rounds] == sorted(map(len, rounds), reverse=True)
    assert (len(rounds[0]), len(rounds[-1])) == (12, 3)
    seeds = runs[runs["phase"] == "race"].groupby("trial")["seed"].agg(list)
    assert all(each == seeds[result.summary["trial"]][: len(each)] for each in seeds)
    assert len(seeds[-1]) < len(seeds[result.summary["trial"]])
    by_phase = runs.groupby("phase")["seed"].agg(set)
    assert sum(map(len, by_phase)) == runs["seed"].nunique()


def needle(values, instance, seed):
    return -9 if values["x"] == 0.123456789 else bowl(values, instance, seed)


@pytest.mark.parametrize(
    ("instances", "budget"), [(3, 21), (3, 22), (3, 23), (3, 62), (5, 112), (8, 116)]
)
def test_a_far_better_baseline_wins_however_the_last_runs_divide(instances, budget):
    study = {"target": needle, "space": PLANE, "baseline": {"x": 0.123456789, "y": 0}}
    pick = in_memory(load(study | {"instances": list(range(instances)), "budget": budget}))
    assert pick == study["baseline"]


def test_the_baseline_can_win():
    first = tune(target=needle, baseline={"x": 0.123456789, "y": 0}, out="a")
    second = tune(target=needle, baseline={"x": 1, "y": 1}, out="b")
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
    # The search has 85% of the budget, so 85 runs for each of four trials. These are all
    # of the initial design, which gives a trial a third of that. The race has all that is left.
    runs = result.summary["runs"]
    assert (runs["search"], runs["race"]) == (4 * (85 // 3), 400 - 4 * (85 // 3))


@pytest.mark.slow
@pytest.mark.figures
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


def tune_by_the_clock(monkeypatch, seconds):
    """For five minutes. `seconds` gives the length of a run from the number of runs before it."""

    def target(*arguments):
        lengths.append(seconds(len(lengths)))
        return bowl(*arguments)

    lengths = []
    monkeypatch.setattr(
        "tuning.pipeline.dispatcher.time", type("Clock", (), {"monotonic": lambda: sum(lengths)})
    )
    result = tune(target=target, budget=100_000, time_limit="5m", validation_seeds=0)
    return result.summary, sum(lengths[-len(result.runs) :])


@pytest.mark.parametrize("first_runs", [1, 0.02])
def test_a_time_limit_is_kept_and_leaves_a_race_however_fast_the_first_runs(
    monkeypatch, first_runs
):
    summary, seconds = tune_by_the_clock(monkeypatch, lambda k: first_runs if k < 6 else 1)
    assert 280 <= seconds <= 305
    assert summary["runs"]["race"] > 30
    assert "time limit" in summary["remarks"][0]
    assert not any("before the race" in remark for remark in summary["remarks"])


def test_it_says_if_a_time_limit_left_no_race(monkeypatch):
    summary, _ = tune_by_the_clock(monkeypatch, lambda k: 1 if k < 100 else 50)
    assert summary["runs"]["race"] == 0
    assert "ran out before the race" in summary["remarks"][-1]


@pytest.mark.parametrize(
    ("runs", "weights", "counts"),
    [(40, [1, 3, 1], [8, 24, 8]), (7, [1, 1, 1], [3, 2, 2]), (4, [1, 99, 1], [1, 2, 1])],
)
def test_every_instance_is_run_and_a_dominant_one_more_often(runs, weights, counts):
    assert np.bincount(allocate(runs, np.array(weights, float))).tolist() == counts


def test_rare_disasters_count_in_the_mean():
    def risky(values, instance, seed):  # usually best at x = 1, but on average at 0.5
        rng = random.Random(f"{seed}{values}")
        disaster = rng.random() < 0.2 * (values["x"] - 0.5)
        return 4 * (values["y"] - 0.5) ** 2 - values["x"] + rng.gauss(0, 0.1) + 50 * disaster

    assert tune(target=risky, instances=range(5), budget=1500).parameters["x"] < 0.65


@pytest.mark.parametrize("seed", range(3))
def test_a_round_with_lucky_seeds_does_not_flatter_its_trials(seed):
    def lucky(values, instance, seed):  # the seed matters more than the configuration
        luck, noise = (
            random.Random(seed).gauss(0, 1),
            random.Random(f"{values}{seed}").gauss(0, 0.02),
        )
        return sum((x - 0.3) ** 2 for x in values.values()) + luck + noise

    study = {"target": lucky, "space": dict.fromkeys("abcd", PLANE["x"]), "instances": [0]}
    pick = in_memory(load(study | {"budget": 400, "seed": seed}))
    assert math.dist(pick.values(), [0.3] * 4) < 0.1


def one_huge_instance(values, instance, seed):  # negative, zero and positive
    size, centre = (1e5, 0.9) if instance == 0 else (instance, 0.2)
    return size * ((values["x"] - centre) ** 2 + instance % 3 - 1) * (instance != 4)


@pytest.mark.parametrize("instances", [5, 30])
@pytest.mark.parametrize(("aggregate", "best"), [("mean", 0.9), ("scale-free", 0.2)])
def test_one_huge_instance_decides_the_mean_but_not_the_ranks(instances, aggregate, best):
    line = {"space": {"x": PLANE["x"]}, "baseline": {"x": 0.55}, "budget": 600}
    result = tune(target=one_huge_instance, instances=range(instances), aggregate=aggregate, **line)
    assert result.parameters["x"] == pytest.approx(best, abs=0.12)
    assert result.summary["check"]["difference"] < 0
    assert result.verdict == "better"
    assert ("dominates the mean" in str(result.summary["remarks"])) == (aggregate == "mean")
    if aggregate == "scale-free":
        shares = [1 - 2 / instances, 1 / instances]
        assert result.summary["check"]["shares"] == pytest.approx(shares)


@pytest.mark.parametrize("seed", [6, 8, 17])  # the first round meets the huge instance too seldom
def test_trials_that_missed_the_huge_instance_do_not_mislead_the_model(seed):
    study = {"target": one_huge_instance, "space": {"x": PLANE["x"]}, "instances": list(range(30))}
    pick = in_memory(load(study | {"budget": 600, "seed": seed}))
    assert pick["x"] == pytest.approx(0.9, abs=0.03)


def test_the_finalists_are_not_chosen_while_trials_are_still_running():
    study, history = study_of(budget=BUDGET), searched([{"x": k / 80, "y": 0.5} for k in range(80)])
    add_step(history, "search", {80: [-1] * 5}, new={80: {"x": 0.0, "y": 0.4}})
    assert planning.next_plan(study, history, 1, Policy()) is None
    assert 80 in planning.next_plan(study, history, 2, Policy()).entrants


@pytest.mark.slow
@pytest.mark.figures
@pytest.mark.database
@pytest.mark.parametrize(
    "cost",
    [
        lambda x: 1e-300 * abs(x - 0.3),
        lambda x: sys.float_info.max * (abs(x - 0.3) * 2 - 0.9),
        lambda x: sys.float_info.max if x > 0.5 else 1e-5 * abs(x - 0.3),
    ],
    ids=["tiny", "huge", "penalty"],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_any_finite_cost_works(cost):
    line = {"space": {"x": PLANE["x"]}, "baseline": {"x": 0.9}, "instances": [1, 2]}
    result = tune(target=lambda values, *_: cost(values["x"]), report=True, **line)
    assert result.parameters["x"] == pytest.approx(0.3, abs=0.03)
    assert result.verdict == "better"
