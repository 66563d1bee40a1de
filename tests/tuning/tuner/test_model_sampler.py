"""`ModelSampler` in plain Optuna studies."""

import math
import pickle
import random

import numpy as np
import optuna
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.testing import pytest_samplers

import tuning
from tests.helpers import exports, tune
from tuning.tuner.policy import Policy
from tuning.tuner.samplers.inferred_space import InferredSpace


class TestOptunasOwn(
    pytest_samplers.BasicSamplerTestCase,
    pytest_samplers.RelativeSamplerTestCase,
    pytest_samplers.MultiObjectiveSamplerTestCase,
):
    @pytest.fixture
    def sampler(self):
        return lambda: tuning.ModelSampler(0, n_startup_trials=1)  # or few would reach the model


def optimised(objective, trials=40, study=None, **options):
    study = study or optuna.create_study(sampler=tuning.ModelSampler(seed=1), **options)
    study.optimize(objective, trials, catch=ZeroDivisionError)
    return study


def last(study, name, count=10):
    return np.array([x.params[name] for x in study.trials[-count:] if name in x.params])


def bowl(trial):
    x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
    return (x - 0.3) ** 2 + (y - 0.7) ** 2


@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
def test_it_learns_a_noisy_objective_with_branches(direction, sign):
    def objective(trial):
        cost = (math.log10(trial.suggest_float("rate", 1e-4, 1, log=True)) + 2) ** 2
        if trial.suggest_categorical("kind", [None, "tree", 1.5]) == "tree":
            cost -= 1 - abs(trial.suggest_int("depth", 1, 13, step=2) - 7) / 8
        return sign * (cost + random.Random(trial.number).gauss(0, 0.1))

    study = optimised(objective, 60, direction=direction)
    assert np.median([sign * x.value for x in study.trials[-15:]]) < -0.7
    assert np.median(last(study, "depth")) == 7


def test_conditions_are_read_from_the_trials():
    def objective(trial):
        kind, layers = trial.suggest_categorical("kind", "abc"), trial.suggest_int("layers", 1, 3)
        for k in range(layers):
            trial.suggest_int(f"units {k}", 1, 9)
        if kind != "a" and trial.suggest_categorical("deep", [False, True]):
            trial.suggest_float("nested", 0, 1)
        if kind == "c" and layers == 1:
            trial.suggest_float("both", 0, 1)
        return 0

    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    trials = optimised(objective, 200, study).trials
    space = InferredSpace(trials[:100], {}, Policy())
    for trial in trials[100:]:
        values = space.configuration(trial.params, trial.distributions)
        assert {k for k, x in space.parameters.items() if x.is_active(values)} == set(trial.params)


def test_it_keeps_away_from_failures():
    study = optimised(lambda t: -(x := t.suggest_float("x", 0, 1)) / (x < 0.6), 50)
    assert study.best_params["x"] > 0.55
    assert sum(x.state.name == "FAIL" for x in study.trials[-20:]) <= 8


def test_pruned_trials_count_as_poor():
    def objective(trial):
        value = bowl(trial)
        trial.report(value, 0)
        if trial.should_prune():
            raise optuna.TrialPruned
        return value

    study = optimised(objective, pruner=optuna.pruners.MedianPruner(n_startup_trials=2))
    assert any(x.state.name == "PRUNED" for x in study.trials) and study.best_value < 1e-3


def test_it_keeps_to_constraints():
    def objective(trial):
        trial.set_constraint("x", 0.6 - trial.suggest_float("x", 0, 1))
        return bowl(trial)

    assert np.median(last(optimised(objective), "x")) == pytest.approx(0.61, abs=0.04)


def test_an_infinite_constraint_is_broken():
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        trial.set_constraint("x", math.inf if x < 0.5 else -1)
        return x

    assert 0.5 <= np.median(last(optimised(objective), "x", 20)) < 0.7


def test_the_rest_of_an_enqueued_trial_fits_the_part_that_is_given():
    def valley(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        return (x - y) ** 2 + 0.1 * x

    study = optimised(valley, 40, optuna.create_study(sampler=optuna.samplers.RandomSampler(0)))
    study.sampler = tuning.ModelSampler(0)
    for _ in range(5):
        study.enqueue_trial({"y": 0.8})
    assert np.median(last(optimised(valley, 5, study), "x", 5)) == pytest.approx(0.75, abs=0.1)


def test_a_range_may_depend_on_another_value():
    def objective(trial):
        high = trial.suggest_int("high", 1, 100)
        return abs(high - 60) + abs(trial.suggest_int("low", 0, high) - 20)

    assert optimised(objective, 60).best_value <= 3


def test_trials_that_are_asked_for_together_differ():
    def objective(trial):
        return abs(trial.suggest_int("n", 0, 30) - 7)

    study = optimised(objective, 20)
    assert len({study.ask().suggest_int("n", 0, 30) for _ in range(4)}) == 4


def test_two_samplers_with_one_seed_share_a_database():
    where = {"study_name": "shared", "storage": "sqlite:///shared.db"}
    optuna.create_study(**where)
    studies = [optuna.load_study(**where, sampler=tuning.ModelSampler(1)) for _ in range(2)]
    for _ in range(15):
        trials = [study.ask() for study in studies]
        for study, trial, value in zip(studies, trials, list(map(bowl, trials)), strict=True):
            study.tell(trial, value)
    assert len({x.params["x"] for x in studies[0].trials[:10]}) == 10
    assert studies[0].best_value < 1e-3


def test_a_seed_fixes_the_trials_also_after_use_in_another_study_and_pickling():
    first = optimised(bowl, 15)
    optimised(lambda trial: -bowl(trial), 15, optuna.create_study(sampler=first.sampler))
    for sampler in (first.sampler, pickle.loads(pickle.dumps(first.sampler))):
        again = optimised(bowl, 15, optuna.create_study(sampler=sampler))
        assert [x.params for x in again.trials] == [x.params for x in first.trials]


def test_more_than_three_objectives_are_refused():
    study = optuna.create_study(directions=["minimize"] * 4, sampler=tuning.ModelSampler())
    with pytest.raises(ValueError, match="up to 3 objectives, and this study has 4"):
        study.ask()


ENDS = st.lists(st.floats(1e-12, 1e12), min_size=2, max_size=2).map(sorted)
WHOLE_ENDS = st.lists(st.integers(1, 2**60), min_size=2, max_size=2).map(sorted)
DISTRIBUTIONS = st.one_of(
    st.builds(lambda x, log: FloatDistribution(*x, log=log), ENDS, st.booleans()),
    st.builds(lambda x, log: IntDistribution(*x, log=log), WHOLE_ENDS, st.booleans()),
    st.builds(lambda k: FloatDistribution(-0.5, k / 4, step=0.25), st.integers(0, 40)),
    st.builds(lambda k: IntDistribution(-3, 3 * k, step=3), st.integers(0, 40)),
    st.lists(st.sampled_from([None, 0, 2.5, "a"]), min_size=1).map(CategoricalDistribution),
)


@settings(max_examples=25)
@given(st.lists(DISTRIBUTIONS, min_size=1, max_size=3))
def test_every_value_lies_in_its_distribution(distributions):
    space = {f"name {k}": each for k, each in enumerate(distributions)}
    study = optuna.create_study(sampler=tuning.ModelSampler(0))
    for number in range(13):
        study.tell(trial := study.ask(space), [1.0, math.inf, -math.inf, number][number % 4])
        optuna.trial.create_trial(params=trial.params, distributions=space, value=0)  # validates


def test_our_own_search_is_the_same_with_it_named():
    tune(out="default")
    tune(sampler=tuning.ModelSampler)
    assert exports("out") == exports("default")


def test_a_target_that_takes_a_trial_is_told_of_both_ways():
    with pytest.raises(tuning.InputError, match=r"ModelSampler.*give tune a space"):
        tuning.tune(target=bowl)
    with pytest.raises(tuning.TargetError, match=r"ModelSampler.*give tune a space"):
        tune(target=bowl)
