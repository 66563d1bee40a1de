"""Optuna's samplers in the place of the model."""

import logging
from pathlib import Path

import numpy as np
import optuna
import pytest

from tests.helpers import PLANE, exports, tune


class Spy(optuna.samplers.RandomSampler):
    def after_trial(self, study, trial, state, values):
        TOLD.append((trial.number, state.name))


TOLD = []


@pytest.mark.parametrize(
    "sampler",
    [
        "model",
        "tpe",
        "random",
        Spy,
        lambda seed: optuna.samplers.NSGAIISampler(population_size=8, seed=seed),
    ],
)
@pytest.mark.slow
def test_any_sampler_keeps_the_rules_and_resumes_exactly(sampler):
    space = PLANE | {
        "kind": ["a", "b"],
        "n": {"low": 1, "high": "2 + 8 * x", "integer": True, "when": "kind == 'a'"},
    }
    settings = {"space": space, "forbidden": ["y > 0.8"], "sampler": sampler, "budget": 80}
    trials = tune(out="whole", **settings).trials
    assert (trials["y"] <= 0.8).all()
    assert (trials["n"].notna() == (trials["kind"] == "a")).all()
    assert not (trials["n"] > 2 + 8 * trials["x"]).any()
    lines = Path("whole/journal.jsonl").read_bytes().splitlines(keepends=True)
    Path("out").mkdir()
    Path("out/journal.jsonl").write_bytes(b"".join(lines[: len(lines) // 2]))
    tune(**settings)
    assert exports("out") == exports("whole")
    if sampler is Spy:
        assert {(0, "COMPLETE"), (20, "COMPLETE")} < set(TOLD)


def test_tpe_learns_from_what_it_is_told():
    trials = tune(target=lambda c, i, s: abs(c["x"] - 0.3), sampler="tpe").trials
    assert (trials["x"][-30:] - 0.3).abs().median() < 0.08


@pytest.mark.parametrize("size", [2, 7])
def test_a_grid_sampler_keeps_to_its_grid_and_ends_the_search_when_it_is_used_up(size, caplog):
    grid = dict.fromkeys("xy", np.linspace(0, 1, size).round(2).tolist())
    optuna.logging.get_logger("optuna").addHandler(caplog.handler)
    try:
        trials = tune(sampler=lambda seed: optuna.samplers.GridSampler(grid, seed)).trials
    finally:
        optuna.logging.get_logger("optuna").removeHandler(caplog.handler)
    assert sorted(zip(trials["x"], trials["y"], strict=True)) == [
        (x, y) for x in grid["x"] for y in grid["y"]
    ]
    assert not [each for each in caplog.records if each.levelno >= logging.WARNING]


def notes_of(result):
    steps = result._journal.history.steps_in("search")
    return [x for step in steps for x in step.memory["sampler"].values()]


@pytest.mark.parametrize(
    ("sampler", "key", "population"),
    [
        (lambda seed: optuna.samplers.CmaEsSampler(seed=seed), "cma:generation", 6),
        (
            lambda seed: optuna.samplers.NSGAIISampler(population_size=10, seed=seed),
            "NSGAIISampler:generation",
            10,
        ),
    ],
)
def test_a_sampler_with_generations_gets_one_for_each_population(sampler, key, population):
    result = tune(sampler=sampler)
    generations = {note[key] for note in notes_of(result) if key in note}
    assert len(generations) >= result.summary["trials"] // population - 2


def test_too_large_a_population_is_remarked_on():
    result = tune(sampler=lambda seed: optuna.samplers.NSGAIISampler(seed=seed), budget=100)
    assert "85 trials, fewer than 5 of the sampler's generations of 50" in str(result)


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
@pytest.mark.parametrize("scramble", [False, True])
def test_a_quasi_random_sequence_goes_on_from_round_to_round(scramble):
    trials = tune(
        sampler=lambda seed: optuna.samplers.QMCSampler(seed=seed, scramble=scramble)
    ).trials
    cells = np.bincount((trials["x"][1:129] * 8 + 1e-9).astype(int).clip(upper=7))
    assert np.ptp(cells) <= 1


def test_a_sampler_that_only_repeats_itself_is_remarked_on():
    class Stuck(optuna.samplers.RandomSampler):
        def sample_independent(self, *_):
            return 0.5

    result = tune(sampler=Stuck, budget=30)
    count = result.summary["trials"]
    assert f"{count - 1} of {count} trials were drawn at random" in str(result)


@pytest.mark.filterwarnings("ignore")
def test_a_grids_values_are_run_as_they_are_or_not_at_all():
    grid = {"x": [1e-7, 1e-6, 1.5], "n": [3, 4, 21], "typo": [0]}
    result = tune(
        target=lambda values, *_: abs(values["x"] - 1e-6) - values["n"],
        space={"x": PLANE["x"], "n": {"low": 1, "high": 11, "step": 2}},
        sampler=lambda seed: optuna.samplers.GridSampler(grid, seed),
        deterministic=True,
    )
    assert sorted(result.trials["x"]) == [1e-7, 1e-6] and result.parameters == {"x": 1e-6, "n": 3}
    assert "values [4, 21] of n are outside" in str(result) and "typo, which is no" in str(result)


@pytest.mark.filterwarnings("ignore")
def test_a_fixed_value_is_not_put_back():
    def sampler(seed):
        return optuna.samplers.PartialFixedSampler(
            {"y": 0.2}, optuna.samplers.TPESampler(seed=seed)
        )

    stated = {"baseline": {"x": 0.9, "y": 0.3}, "deterministic": True, "budget": 60}
    assert tune(target=lambda x, *_: x["x"], sampler=sampler, **stated).parameters["y"] == 0.2
