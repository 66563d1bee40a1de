"""A search that starts from the baseline, and hands back few changes."""

import dataclasses
import math
import zlib

import numpy as np
import pytest

from studies.benchmarks.tuners import in_memory, load, searched_and_raced
from tests.handmade import KnownModel
from tests.helpers import PLANE, bowl, tune, tune_bfoa
from tuning.commands.result import print_result
from tuning.core.history import BASELINE
from tuning.core.space import changed_names
from tuning.core.space.table import read_space
from tuning.readers import assembly
from tuning.tuner.race.trimming import trimmed

NAMES = [f"p{k}" for k in range(12)]
CUBE = dict.fromkeys(NAMES, PLANE["x"])
DEFAULTS = {name: 0.123456 + k / 20 for k, name in enumerate(NAMES)}  # finer than a trial's values
NEARLY = DEFAULTS | {"p1": 0.9, "p7": 0.05}
ELSEWHERE = {name: (x + 0.45) % 0.9 + 0.05 for name, x in DEFAULTS.items()}


def regret(values, best):
    return sum((values[name] - best[name]) ** 2 for name in NAMES)


def sphere(best, noise=0.03):
    def cost(values, instance, seed):
        rng = np.random.default_rng([seed, zlib.crc32(repr(values).encode())])
        return regret(values, best) + rng.normal(0, noise)

    return {"target": cost, "space": CUBE, "baseline": DEFAULTS, "budget": 250}


def first_trial(result, names=PLANE):
    return result.trials.iloc[0][list(names)].to_dict()


def test_good_defaults_are_kept_to_the_digit_and_the_summary_leads_with_the_changes(capsys):
    result = tune(**sphere(NEARLY))
    changes = result.summary["changes"]
    assert first_trial(result, NAMES) == DEFAULTS
    assert regret(result.parameters, NEARLY) < 0.1 * regret(DEFAULTS, NEARLY)
    assert changes[:2] == ["p1", "p7"]  # they gain 0.53 and 0.18
    assert sorted(changes) == sorted(changed_names(DEFAULTS, result.parameters))
    assert len(changes) <= 4

    validated = result.runs.query("phase == 'validation' and trial >= 0")[NAMES].drop_duplicates()
    assert validated.to_dict("records") == [result.parameters]
    print_result(result, verbose=False)
    printed = " ".join(capsys.readouterr().out.split())
    assert f"{len(changes)} changes from the baseline" in printed
    assert f"{12 - len(changes)} other parameters stay" in printed
    table = printed.partition("changes from the baseline")[2]  # a remark may name one before it
    assert [word for word in table.split() if word in NAMES] == changes


def test_the_trust_in_the_baseline_is_learnt():
    def trust(best):
        """As the first model has it, which has seen only the initial design."""
        steps = searched_and_raced(load(sphere(best))).steps
        return math.exp(next(x.memory["model"][-1] for x in steps if "model" in x.memory))

    assert trust(NEARLY) > 5 * trust(ELSEWHERE)


@pytest.mark.slow
def test_a_poor_baseline_costs_little():
    def mean_regret(baseline):
        studies = (load(sphere(ELSEWHERE) | {"baseline": baseline, "seed": k}) for k in range(3))
        return np.mean([regret(in_memory(each), ELSEWHERE) for each in studies])

    assert mean_regret(DEFAULTS) < 1.5 * mean_regret(False)


def test_without_noise_a_parameter_that_does_nothing_is_put_back_and_no_run_is_made_twice():
    def cost(values, instance, seed):
        return (values["p0"] - 0.8) ** 2

    result = tune(target=cost, space=CUBE, baseline=DEFAULTS, deterministic=True, budget=80)
    assert result.summary["changes"] == ["p0"]
    tuning_runs = result.runs.query("phase in ['search', 'race']")
    assert not tuning_runs.duplicated(NAMES).any()


def test_a_baseline_that_nothing_beats_is_exported_as_the_baseline():
    result = tune(**sphere(DEFAULTS, noise=0) | {"deterministic": True, "budget": 60})
    assert (result.parameters, result.summary["changes"]) == (DEFAULTS, [])
    assert result.summary["trial"] == BASELINE
    assert [x["parameters"] for x in result.summary["elites"]].count(DEFAULTS) == 1


def test_a_baseline_that_was_rejected_in_the_search_does_not_race():
    seen = []

    def cost(values, instance, seed):
        seen.append(values)
        return math.inf if len(seen) == 1 else bowl(values, instance, seed)

    result = tune(target=cost, baseline={"x": 0.3, "y": 0.7}, recheck=False)
    assert seen[0] == {"x": 0.3, "y": 0.7}
    assert BASELINE not in set(result.runs.query("phase == 'race'")["trial"])


def test_initial_configurations_come_first_and_a_baseline_outside_is_moved_into_the_space():
    result = tune(baseline={"x": 7.0, "y": 0.25}, initial=[{"x": 0.5, "y": 0.5}], budget=60)
    assert result.trials[["x", "y"]][:2].to_numpy().tolist() == [[0.5, 0.5], [1.0, 0.25]]
    assert result.trials.query("trial >= 0")["x"].max() == 1


def test_a_forbidden_baseline_is_no_trial():
    result = tune(baseline={"x": 0.9, "y": 0.9}, forbidden="x + y > 1.2", budget=100)
    assert result.trials.query("trial >= 0").eval("x + y").max() <= 1.2


def test_the_papers_study_is_blind_to_table_1_but_starts_from_a_stated_baseline():
    def searched(**settings):
        result = tune_bfoa(budget=60, validation_seeds=0, overwrite=True, **settings)
        return result.runs.query("phase == 'search'")[["sb", "nc", "beta"]]

    assert searched().equals(searched(baseline=False))
    assert searched(baseline={"sb": 33}).iloc[0]["sb"] == 33


def test_only_the_changes_without_a_gain_that_is_seen_go_back():
    space = read_space(dict.fromkeys("abcd", PLANE["x"]))
    start, found = dict.fromkeys("abcd", 0.0), dict.fromkeys("abcd", 1.0)
    # The error of a difference is 1. Each of b and c gains less than that, but not both together.
    model = KnownModel(lambda a, b, c, d: -3 * a - 0.7 * b - 0.6 * c + d / 10, variance=0.5)
    assert trimmed(space, start, model, found, lambda _: True, 1) == start | {"a": 1.0, "b": 1.0}
    assert trimmed(space, start, model, found, lambda x: x["d"] > 0, 1)["d"] == 1


@pytest.mark.parametrize(("gain", "kept"), [(0.5, False), (5, True)])
def test_a_branch_goes_back_together_with_its_parameters(gain, kept):
    when = {"old": "kind == 'a'", "new": "kind == 'b'"}
    space = read_space(
        {"kind": ["a", "b"]} | {k: PLANE["x"] | {"when": x} for k, x in when.items()}
    )
    start, found = {"kind": "a", "old": 0.123456}, {"kind": "b", "new": 0.7}
    model = KnownModel(lambda kind, **_: -gain * (kind == "b"), variance=0.5)
    assert trimmed(space, start, model, found, lambda _: True, 1) == (found if kept else start)


def test_a_study_that_began_without_the_baseline_goes_on_without_it(monkeypatch):
    def as_released(**fields):
        return dataclasses.replace(settings_class(**fields), starts_from_baseline=False)

    def stop(state):
        raise KeyboardInterrupt

    settings_class, stated = assembly.Settings, {"baseline": {"x": 0.9, "y": 0.1}}
    with monkeypatch.context() as patch:
        patch.setattr(assembly, "Settings", as_released)
        whole = tune(**stated, out="whole")
        with pytest.raises(KeyboardInterrupt):
            tune(**stated, callback=stop)
    resumed = tune(**stated)
    assert resumed.runs.equals(whole.runs)
    assert first_trial(resumed) != stated["baseline"]
    assert resumed.parameters == whole.parameters


@pytest.mark.slow
def test_the_trust_lends_no_importance_to_a_parameter_that_does_nothing():
    def cost(values, instance, seed):
        return bowl({"x": values["p0"], "y": values["p1"]}, instance, seed) / 3

    result = tune(target=cost, space=CUBE, baseline=DEFAULTS | {"p0": 0.3, "p1": 0.7}, budget=300)
    assert sum(result.summary["importances"][name] for name in ("p0", "p1")) > 0.9


@pytest.mark.parametrize(("budget", "instances"), [(20, [1]), (30, [1]), (60, [1, 2, 3])])
def test_trimming_leaves_the_runs_that_a_baseline_outside_the_space_needs(budget, instances):
    def cost(values, instance, seed):
        return 1 + (values["p1"] - 0.8) ** 2 if values["p0"] else 0

    stated = {"space": CUBE | {"p0": {"low": 0.01, "high": 1.0}}, "baseline": DEFAULTS | {"p0": 0}}
    result = tune(target=cost, **stated, deterministic=True, budget=budget, instances=instances)
    assert result.summary["trial"] == BASELINE


@pytest.mark.slow
def test_a_trimmed_configuration_races_even_if_it_was_tried_before_and_so_does_the_best():
    def cost(values, instance, seed):
        noise = np.random.default_rng([seed, *values.values()]).normal(0, 0.05)
        return 1 - 0.5 * values["p0"] - 0.3 * values["p1"] + noise

    space = {name: [0, 1] for name in NAMES[:8]}
    for seed in range(4):
        stated = {"space": space, "baseline": dict.fromkeys(space, 0), "seed": seed, "budget": 300}
        study = load({"target": cost} | stated)
        history = searched_and_raced(study)
        (pairs,) = (x.memory["trimmed"] for x in history.steps if "trimmed" in x.memory)
        assert set(pairs[0]) <= set(history.steps_in("race")[0].entrants)
        found, fewer = (sum(history.configurations[trial].values()) for trial in pairs[0])
        assert 2 <= fewer < found


@pytest.mark.slow
def test_each_finalist_of_a_small_study_has_several_runs_and_one_remark_explains_the_pick():
    for seed in range(4):
        result = tune(**sphere(DEFAULTS, 1) | {"budget": 100}, seed=seed, out=f"out{seed}")
        assert result.summary["race"][-1][0]["runs"] >= 2
        assert sum("exported" in each for each in result.summary["remarks"]) <= 1
