"""`ModelSampler` in less ordinary studies: changing ranges, given values, constraints, pruning."""

import math
import pickle

import numpy as np
import optuna
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from optuna.samplers import PartialFixedSampler, RandomSampler

import tuning
from tests.helpers import tune
from tuning.tuner.samplers.trial_values import costs_of


def optimised(objective, trials, sampler=None, **options):
    study = optuna.create_study(sampler=sampler or tuning.ModelSampler(1), **options)
    study.optimize(objective, trials)
    return study


def late(study, name, count=10):
    return float(np.median([x.params[name] for x in study.trials[-count:] if name in x.params]))


def bowl(trial):
    return sum((trial.suggest_float(f"x{k}", 0, 1) - 0.3) ** 2 for k in range(3))


@pytest.mark.parametrize(
    ("before", "after", "log"),
    [
        ((0, 1e4), (0.1, 0.9), False),
        ((0.8, 0.9), (0, 2), False),
        ((5, 6), (0, 1), False),
        ((1e-9, 1e9), (0.3, 0.5), True),
    ],
)
def test_it_works_in_a_range_that_was_changed(before, after, log):
    study = optimised(lambda t: (t.suggest_float("x", *before, log=log) - 0.37) ** 2, 15)
    study.optimize(lambda t: (t.suggest_float("x", *after, log=log) - 0.37) ** 2, 25)
    assert all(after[0] <= x.params["x"] <= after[1] for x in study.trials[15:])
    assert late(study, "x") == pytest.approx(0.37, abs=0.04)


def test_a_range_that_depends_on_another_value_does_not_stick_at_its_end():
    """Where b may exceed a, the best would be a = 0.2 and b = 0.9. Here it is a = b = 0.55."""

    def objective(trial):
        a = trial.suggest_float("a", 0.01, 1)
        return (a - 0.2) ** 2 + (trial.suggest_float("b", 0, a) - 0.9) ** 2

    study = optimised(objective, 35)
    assert [late(study, "a"), late(study, "b")] == pytest.approx([0.55, 0.55], abs=0.06)


def valley(trial, y=(-1, 1)):
    x = trial.suggest_float("x", -1, 1)  # before the value that it must suit
    y = trial.suggest_float("y", *y)
    return (x - y) ** 2 + (y - 0.5) ** 2


@pytest.mark.parametrize("way", ["sampler", "range"])
def test_the_other_values_suit_a_fixed_one(way):
    study = optimised(valley, 20)
    if way == "sampler":
        study.sampler = PartialFixedSampler({"y": -0.5}, study.sampler)
    study.optimize(lambda trial: valley(trial, (-1, 1) if way == "sampler" else (-0.5, -0.5)), 15)
    assert late(study, "x", 7) == pytest.approx(-0.5, abs=0.12)


def test_the_parameters_of_a_fixed_branch_are_tuned():
    def objective(trial):
        if trial.suggest_categorical("kind", ["good", "poor"]) == "good":
            return trial.suggest_float("idle", 0, 1) / 10
        return 1 + abs(trial.suggest_float("x", 0, 1) - 0.8)

    study = optimised(objective, 15)
    study.sampler = PartialFixedSampler({"kind": "poor"}, study.sampler)
    study.optimize(objective, 20)
    assert np.median([abs(x.params["x"] - 0.8) for x in study.trials[-10:]]) < 0.06


def test_a_fixed_value_holds_in_our_own_search_too():
    result = tune(sampler=lambda seed: PartialFixedSampler({"y": 0.123456}, tuning.ModelSampler()))
    assert set(result.trials["y"]) == {0.123456}
    assert result.parameters["x"] == pytest.approx(0.3, abs=0.2)


CONSTRAINTS = {
    "hinge": lambda g: max(0, g),
    "pass or fail": lambda g: float(g > 0),
    "only if broken": lambda g: g if g > 0 else None,
}


@pytest.mark.parametrize("form", CONSTRAINTS)
@pytest.mark.parametrize(("edge", "best"), [(0.1, 0.3), (0.5, 0.5)])
def test_a_constraint_that_is_zero_or_absent_is_met(form, edge, best):
    def objective(trial):
        value = bowl(trial)
        if (excess := CONSTRAINTS[form](edge - trial.params["x0"])) is not None:
            trial.set_constraint("c", excess)
        return value

    study = optimised(objective, 40)
    assert study.best_value < (best - 0.3) ** 2 + 0.02
    assert np.mean([x.params["x0"] >= edge for x in study.trials[-20:]]) >= 0.5


def test_constraints_func_and_n_startup_trials_mean_what_they_do_in_optuna():
    def objective(trial):
        return trial.suggest_float("x", 0, 1)

    def sampler(count):
        return tuning.ModelSampler(
            1, n_startup_trials=count, constraints_func=lambda trial: [0.6 - trial.params["x"]]
        )

    early, never = optimised(objective, 25, sampler(5)), optimised(objective, 25, sampler(99))
    same = [a.params == b.params for a, b in zip(early.trials, never.trials, strict=True)]
    assert same[:6] == [True] * 5 + [False]
    assert 0.6 <= early.best_params["x"] < 0.63


def test_only_a_seed_makes_it_repeat_and_reseeding_ends_that():
    def first_values(sampler):
        return optimised(bowl, 2, sampler).best_value

    unseeded, seeded = tuning.ModelSampler(), tuning.ModelSampler(1)
    copy = pickle.loads(pickle.dumps(unseeded))
    assert len({first_values(x) for x in (unseeded, unseeded, copy)}) == 3
    before = first_values(seeded)
    assert first_values(seeded) == before
    seeded.reseed_rng()
    assert first_values(seeded) != before


def test_under_hyperband_it_learns_from_all_brackets():
    def objective(trial):
        value = bowl(trial)
        for step in range(1, 28):
            trial.report(value + 1 / step, step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value

    def values(count):
        options = {"pruner": optuna.pruners.HyperbandPruner(1, 27), "study_name": "a"}
        sampler = tuning.ModelSampler(1, n_startup_trials=count)
        return optimised(objective, 30, sampler, **options).trials

    learnt, drawn = values(10), values(99)
    assert sum(a.params == b.params for a, b in zip(learnt, drawn, strict=True)) == 10
    assert np.median([x.intermediate_values[1] - 1 for x in learnt[-10:]]) < 0.05


def test_pruned_trials_keep_their_order_and_stay_out_of_the_better_half():
    def trial(first, final=None):
        state = optuna.trial.TrialState["PRUNED" if final is None else "COMPLETE"]
        return optuna.trial.create_trial(state=state, value=final, intermediate_values={1: first})

    complete = [trial(10, 1), trial(20, 2), trial(30, 3)]
    pruned = [trial(x) for x in (5, 25, 40, 50, math.nan)]
    expected = [1, 2, 3, 2, 2 + 1 / 3, 3 + 2 * 2 / 3, 5, math.inf]
    assert costs_of(complete + pruned, 1).tolist() == pytest.approx(expected)


FEATURES = ["log", "whole", "step", "branch", "dependent", "narrowed", "fixed", "constraint"]
FEATURES += ["pruned", "failing", "maximize"]


def random_study(features, centre, sampler):
    """The mean regret of its last trials. Each feature adds a term that is 0 at its best."""
    regrets, sign = [], -1 if "maximize" in features else 1

    def objective(trial):
        is_narrow = "narrowed" in features and trial.number >= 12
        x = trial.suggest_float("x", *((centre - 0.2, centre + 0.1) if is_narrow else (0, 1)))
        regret = 4 * (x - centre) ** 2 + (trial.suggest_float("y", 0, 1) - x) ** 2
        if "log" in features:
            regret += (math.log10(trial.suggest_float("rate", 1e-4, 1, log=True)) + 2) ** 2 / 4
        if "whole" in features:
            regret += abs(trial.suggest_int("n", 1, 40, step=3) - 13) / 20
        if "step" in features:
            regret += abs(trial.suggest_float("s", -0.3, 0.3, step=0.1))
        if "branch" in features:
            is_deep = trial.suggest_categorical("kind", [None, "deep", 1.5]) == "deep"
            regret += abs(trial.suggest_int("depth", 1, 9) - 4) / 10 if is_deep else 0.5
        if "dependent" in features:
            regret += abs(trial.suggest_float("part", 0, 1 + x) - 0.9)
        if "constraint" in features:
            trial.set_constraint("c", max(0, x - centre - 0.1))
        regrets.append(regret)
        if "failing" in features and trial.params["y"] > 0.9:
            raise ZeroDivisionError
        for step in range(1, 10 if "pruned" in features else 0):
            trial.report(sign * (regret + 1 / step), step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return sign * regret

    study = optuna.create_study(
        study_name="random",
        sampler=PartialFixedSampler({"y": centre}, sampler) if "fixed" in features else sampler,
        pruner=optuna.pruners.HyperbandPruner(1, 9),
        direction="minimize" if sign > 0 else "maximize",
    )
    study.optimize(objective, 30, catch=ZeroDivisionError)
    for trial in study.trials:  # this refuses a value that is outside its distribution
        optuna.trial.create_trial(params=trial.params, distributions=trial.distributions, value=0)
    return np.mean(regrets[-10:])


def test_on_random_objectives_it_keeps_to_what_is_asked_and_beats_random_search():
    ratios = []

    @settings(max_examples=20, derandomize=True)
    @given(st.sets(st.sampled_from(FEATURES)), st.floats(0.25, 0.75), st.integers(0, 999))
    def compare(features, centre, seed):
        samplers = tuning.ModelSampler(seed), RandomSampler(seed)
        ours, theirs = (random_study(features, centre, each) for each in samplers)
        ratios.append(ours / theirs)

    compare()
    assert np.median(ratios) < 0.5 and np.mean(np.array(ratios) < 1) >= 0.8


def test_one_trial_in_another_range_does_not_make_the_range_depend_on_others():
    study = optimised(lambda t: (t.suggest_float("x", 0, 100) - 0.37) ** 2, 15)
    study.optimize(lambda t: (t.suggest_float("x", 0, 10) - 0.37) ** 2, 1)
    study.optimize(lambda t: (t.suggest_float("x", 0, 1) - 0.37) ** 2, 25)
    assert late(study, "x") == pytest.approx(0.37, abs=0.04)


def test_it_learns_even_if_every_trial_is_pruned():
    def objective(trial):
        trial.report(bowl(trial), 0)
        raise optuna.TrialPruned

    study = optimised(objective, 40)
    assert [late(study, f"x{k}") for k in range(3)] == pytest.approx([0.3] * 3, abs=0.1)


def test_it_learns_beside_a_value_that_is_fixed_far_outside_its_range():
    with pytest.warns(UserWarning, match="out of range"):
        study = optimised(bowl, 40, PartialFixedSampler({"x0": 5.0}, tuning.ModelSampler(1)))
    assert [late(study, "x1"), late(study, "x2")] == pytest.approx([0.3] * 2, abs=0.06)
