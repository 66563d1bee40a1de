"""A region that fails on some instances only."""

import math
import random

import pytest

import tuning
from tests.handmade import add_step, settings_of
from tests.helpers import PLANE, exports, tune
from tuning.check.remarks import _instances_not_passed, _on_a_winning_baseline
from tuning.core.history import BASELINE, History
from tuning.tuner.from_history import evidence_of
from tuning.tuner.policy import Policy
from tuning.tuner.rejections import critical_instances, not_passed

INF = math.inf
STUDY = {"space": {"x": PLANE["x"]}, "instances": list(range(20)), "baseline": {"x": 0.9}}


def history_of(rows):
    new = {trial: {"x": trial / 10, "y": 0} for trial in range(len(rows))}
    return add_step(History(), "search", dict(enumerate(rows)), list(range(len(rows[0]))), new)


@pytest.mark.parametrize(
    ("rows", "critical"),
    [
        ([[1, 1, 1]] * 4, []),
        ([[1, INF, 1], [1, 1, 1]], [1]),
        ([[INF, INF, INF], [1, 1, 1]], []),
        ([[INF, 1, 1], [1, INF, 1], [1, 1, INF]], []),
        ([[1, 1, 1, 1, 1, 1, 1, 1, INF, INF], [1, 1, 1, 1, 1, 1, 1, 1, 1, INF]], [9, 8]),
        ([[INF], [1]], []),
    ],
)
def test_an_instance_is_critical_if_it_rejects_far_more_than_the_others(rows, critical):
    assert critical_instances(evidence_of(settings_of(), history_of(rows)), Policy()) == critical


def test_an_export_that_lacks_a_critical_instance_is_remarked_on():
    history = history_of([[1, INF], [1, 1]])
    add_step(history, "search", {2: [0]}, new={2: {"x": 0, "y": 0}})
    assert not_passed(evidence_of(settings_of(), history), [1]) == {0: [1], 1: [], 2: [1]}
    said = [list(_instances_not_passed(settings_of(instances="ab"), history, x)) for x in (1, 2)]
    assert not said[0]
    assert said[1][0].startswith("The tuned configuration was never run on b,")


def fails_on_seven(values, instance, seed):
    noise = random.Random(seed).gauss(0, 0.01)
    return INF if instance == 7 and values["x"] < 0.5 else values["x"] + noise


@pytest.mark.parametrize("seed", range(3))
def test_the_export_has_passed_the_instance_that_rejected_others(seed):
    result = tune(target=fails_on_seven, budget=300, seed=seed, **STUDY)
    assert 0.5 <= result.parameters["x"] < 0.7
    own = result.runs.query("phase != 'validation' and trial == @result.summary['trial']")
    assert "7" in set(own["problem"])
    assert result.verdict == "better"


@pytest.mark.slow
def test_a_race_whose_trials_are_all_rejected_is_refilled_on_any_number_of_jobs():
    """The search keeps to a pool, so the race is the first to meet this instance."""
    study = STUDY | {"instances": list(range(100)), "budget": 800, "aggregate": "scale-free"}
    unseen = settings_of(instances=[str(k) for k in range(100)]).instance_order[-1]

    def cost(values, instance, seed):
        return fails_on_seven(values, 7 * (instance == unseen), seed)

    result = tune(target=cost, **study)
    first = result.summary["race"][0]
    assert [x["trial"] for x in first if x["mean"] is not None] == [BASELINE]
    assert 0.5 <= result.parameters["x"] < 0.9
    assert result.summary["runs"]["search"] + result.summary["runs"]["race"] <= 800
    tune(target=cost, jobs=2, out="two", **study)
    assert exports("out") == exports("two")


def test_an_instance_that_rejects_everything_is_named_and_given_up():
    def cost(values, instance, seed):
        return INF if instance == 7 else fails_on_seven(values, 0, seed)

    result = tune(target=cost, budget=400, **STUDY | {"baseline": False})
    assert result.parameters["x"] < 0.1
    assert "Every run on 7 had an infinite cost" in str(result)
    with pytest.raises(tuning.TargetError, match="infinite cost on 7"):
        tune(target=cost, out="few", **STUDY | {"instances": [6, 7]})


def test_a_baseline_that_outlasts_rejected_rivals_is_not_said_to_have_won():
    def remark(rival):
        history = add_step(history_of([[1]]), "race", {0: [rival], BASELINE: [5]})
        return _on_a_winning_baseline(settings_of(), history)

    assert remark(9).startswith("The baseline won the race")
    assert "rivals were rejected" in remark(INF)


@pytest.mark.slow
def test_capping_does_not_take_a_rejection_for_a_rare_run():
    def cost(values, instance, seed, bound):
        value = 1 + 5 * fails_on_seven(values, instance, seed)
        return value if value == INF else min(value, bound)

    for seed in range(3):
        result = tune(target=cost, bound=1000, budget=300, seed=seed, out=f"out{seed}", **STUDY)
        assert result.verdict == "better"
        assert result.summary["check"].get("rare_run", 0) < 10


def test_an_instance_that_a_reused_run_has_passed_is_not_given_up():
    history = history_of([[1, INF]] * 30)
    assert critical_instances(evidence_of(settings_of(), history), Policy()) == []
    add_step(history, "reused", {30: [1]}, [1], {30: {"x": 0, "y": 0}})
    assert critical_instances(evidence_of(settings_of(), history), Policy()) == [1]
