"""A limit is called met or broken only on the evidence that a verdict would need."""

import random

import pytest
from scipy import stats

from tests.handmade import settings_of
from tests.helpers import tune

LINE = {"space": {"x": {"low": 0.0, "high": 1.0}}, "budget": 40, "baseline": {"x": 0.5}}


def limit_of(measure, limit, **settings):
    def target(values, instance, seed):
        return {"cost": abs(values["x"] - settings.get("best", 0.2)), "m": measure(instance, seed)}

    stated = {key: value for key, value in settings.items() if key != "best"}
    return tune(target=target, constraints=[limit], **LINE | stated).summary["limits"][0]


@pytest.mark.parametrize("best", [0.2, 0.5])  # at 0.5 the baseline wins
@pytest.mark.parametrize(("noise", "status"), [(0, "met"), (0.01, "not settled")])
def test_a_deterministic_targets_measure_is_exact_only_if_it_repeats(best, noise, status):
    clock = random.Random(0)
    keys = {"deterministic": True, "validation_seeds": None, "best": best}
    assert limit_of(lambda *_: clock.gauss(0.5, noise), "m <= 0.9", **keys)["status"] == status


@pytest.mark.parametrize(
    "design",
    [
        {"validation_seeds": 30},
        {"instances": range(3), "validation_seeds": 10},
        {"instances": range(30), "validation_seeds": 1},
        {"test_instances": range(1, 31), "validation_seeds": 3},
        {"test_instances": range(1, 31), "validation_seeds": 1},
    ],
)
def test_thirty_passes_leave_room_for_one_failure_in_ten(design):
    limit = limit_of(lambda *_: 0.0, "m <= 0.01", **design)
    assert limit["status"] == "not settled"
    assert limit["tuned"]["ends"] == pytest.approx(list(stats.binomtest(0, 30).proportion_ci()))


def test_failures_that_go_with_the_instance_do_not_count_as_independent():
    design = {"instances": [1], "test_instances": range(10, 20), "validation_seeds": 50}
    limit = limit_of(lambda instance, _: float(instance == 10), "m <= 0.2", **design)
    assert limit["status"] == "not settled" and limit["tuned"]["ends"][1] > 0.4


@pytest.mark.parametrize(("spike", "status"), [(0, "met"), (100, "not settled")])
def test_a_rare_value_in_tuning_leaves_a_limit_open_and_the_interval_as_it_is(spike, status):
    held_out = set(settings_of().seeds("validation", 0, 20))

    def measure(instance, seed):
        rng = random.Random(seed)
        return rng.uniform(1, 2) + spike * (rng.random() < 0.1 and seed not in held_out)

    limit = limit_of(measure, "m <= 8", budget=300, space={"x": [0.2, 0.5]})
    expected = stats.ttest_1samp([measure(0, seed) for seed in held_out], 0).confidence_interval()
    assert (limit["status"], limit["tuned"]["ends"]) == (status, pytest.approx(list(expected)))


@pytest.mark.parametrize(("seeds", "status"), [(5, "not settled"), (6, "met")])
def test_a_status_needs_as_many_units_as_a_verdict(seeds, status):
    limit = limit_of(lambda _, seed: random.Random(seed).random(), "m <= 9", validation_seeds=seeds)
    assert limit["status"] == status


def test_held_out_runs_that_agree_by_chance_are_not_exact():
    held_out = set(settings_of().seeds("validation", 0, 20))

    def target(values, instance, seed):
        luck = 0 if seed in held_out else seed % 3 - 1
        return {"cost": 9 * values["x"] + luck, "m": 5 + luck}

    result = tune(target=target, constraints=["m <= 7"], **LINE | {"space": {"x": [0.0, 0.5]}})
    check = result.summary["check"]
    assert (check["test"], check["p_value"]) == ("exact sign test", 2 / 2**20)
    assert result.summary["limits"][0]["status"] == "not settled"


def test_a_maximised_value_that_is_always_0_may_be_a_rare_1():
    result = tune(target=lambda *_: 0.0, maximize=True, validation_seeds=10, budget=40)
    expected = list(stats.binomtest(0, 10).proportion_ci())
    assert result.summary["held_out"]["tuned"]["interval"] == pytest.approx(expected)
