"""The runs outrank the model."""

import random

import pytest

from studies.benchmarks.known_answers import targets
from studies.benchmarks.tuners import in_memory, load, searched_and_raced
from tests.helpers import PLANE
from tuning.tuner import from_history
from tuning.tuner.policy import Policy

OWN = {"x": 0.7, "n": 64}
NEEDLE = {"space": {"x": PLANE["x"], "n": {"low": 1, "high": 500}}, "initial": [OWN], "budget": 120}
DEPTHS = {"space": {"x": PLANE["x"], "depth": {"low": 1, "high": 16}}, "budget": 120}


def noise(*key):
    return random.Random(repr(key)).gauss(0, 1)


def bowl(values, seed):
    return 1 + (values["x"] - 0.7) ** 2 + abs(values["n"] - 300) / 1000 + noise(seed, values) / 50


def needle(values, instance, seed):
    return bowl(values, seed) - 0.7 * (values["n"] == 64)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"baseline": {"x": 0.2, "n": 200}},
        {"baseline": {"x": 0.2, "n": 200}, "budget": 600, "seed": 10},
        {"aggregate": "scale-free", "instances": range(10)},
        {"deterministic": True, "instances": range(30)},
    ],
)
def test_a_trial_far_ahead_of_its_neighbours_is_exported(settings):
    study = load(NEEDLE | {"target": needle} | settings)
    assert in_memory(study) == OWN
    assert in_memory(study, Policy(max_outstanding=0)) != OWN


def test_one_that_was_only_lucky_gets_further_runs_and_is_not_exported():
    calls = []

    def lucky_once(values, instance, seed):
        calls.append(values)
        return bowl(values, seed) - 0.7 * (len(calls) == 1)

    history = searched_and_raced(load(NEEDLE | {"target": lucky_once}))
    assert len(history.runs_in("search").of(0)) == 1 + Policy().confirming_runs
    assert 0 not in history.steps_in("race")[0].entrants


@pytest.mark.slow
def test_a_trial_that_has_only_missed_the_disasters_of_its_region_is_not_outstanding():
    def cost(values, instance, seed):
        return targets.cost("disasters", values["x"], values["mode"], instance, seed)

    stated = {"space": {"x": PLANE["x"], "mode": ["safe", "bold"]}, "instances": range(20)}
    stated |= {"target": cost, "baseline": {"x": 1.0, "mode": "safe"}, "budget": 600}
    assert [in_memory(load(stated | {"seed": k}))["mode"] for k in range(6)] == ["safe"] * 6


def limited(memory, limit, **settings):
    def target(values, instance, seed):
        cost = 1 / values["depth"] + (values["x"] - 0.3) ** 2 + noise(seed) / 100
        return {"cost": cost, "memory": memory(values["depth"], instance or 0, seed)}

    return load(DEPTHS | {"target": target, "constraints": [f"memory <= {limit}"]} | settings)


@pytest.mark.parametrize(
    ("memory", "limit", "instances"),
    [
        (lambda depth, *_: 2.0**depth, 100, 1),
        (lambda depth, *_: 10.0 * depth, 60, 1),
        (lambda depth, *_: 10.0 * depth, 60, 30),
        (lambda depth, instance, _: 10.0 * depth + instance - 1, 60, 3),
    ],
)
def test_a_measure_without_noise_needs_no_margin(memory, limit, instances):
    study = limited(memory, limit, instances=range(instances), baseline={"x": 0.9, "depth": 2})
    assert in_memory(study)["depth"] == 6


@pytest.mark.parametrize(
    "extra", [noise, lambda *run: 500.0 * (random.Random(repr(run)).random() < 0.05)]
)
def test_noise_in_a_measure_is_found_before_the_race_even_if_it_is_rare(extra):
    study = limited(lambda depth, _, seed: 10.0 * depth + extra(depth, seed), 90)
    history = searched_and_raced(study).only("search")
    assert not from_history.feasibility(study.settings, history, Policy()).limits[0].is_exact


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("others_gain", [0, 2])
def test_a_trial_that_alone_of_its_neighbours_meets_a_limit_is_exported(others_gain, seed):
    """With a gain, the infeasible trials around it cost less than it does."""

    def target(values, instance, seed):
        is_heavy = values["n"] < 250 and values["n"] != 64
        cost = needle(values, instance, seed) - others_gain * is_heavy * (values["x"] < 0.3)
        return {"cost": cost, "memory": 50 + 100 * is_heavy + noise(values, seed)}

    stated = {"target": target, "constraints": ["memory <= 100"], "budget": 200, "seed": seed}
    assert in_memory(load(NEEDLE | stated)) == OWN
