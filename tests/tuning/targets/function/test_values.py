"""Values as people have them."""

import enum
import json
import math
import os
from pathlib import Path

import numpy as np
import optuna
import pytest
from scipy import stats

import tuning
from tests.helpers import PLANE, bowl, tune
from tuning.core.space.table import read_space


class Kernel:
    def __init__(self, width):
        self.width = width


@pytest.mark.slow
def test_the_target_and_the_result_get_the_very_choices():
    kernels = [Kernel(1), Kernel(0)]
    space = {
        "depth": [None, "None", 3],
        "layers": [(8,), (8, 8), [8, 8, 8]],
        "share": [1, 1.0, math.inf],
        "kernel": kernels,
        "rule": [abs, math.cos],
    }

    def cost(c, instance, seed):
        wrong = [c["depth"] is not None, c["layers"] != (8, 8), repr(c["share"]) != "1.0"]
        return sum(wrong) + c["kernel"].width + c["rule"](0)

    baseline = {"depth": None, "layers": [8], "share": 1, "kernel": kernels[0], "rule": math.cos}
    for _ in ("run", "load"):
        result = tune(target=cost, space=space, baseline=baseline, report=True)
        assert result.parameters == {
            "depth": None,
            "layers": (8, 8),
            "share": 1.0,
            "kernel": kernels[1],
            "rule": abs,
        }
    stored = json.loads(Path("out/best.json").read_text())
    assert list(stored["parameters"].values()) == [None, [8, 8], 1.0, "Kernel #2", "abs"]
    assert stored["held_out"]["baseline"]["cost"] == 4
    kernels[1].width = 5
    with pytest.raises(tuning.InputError, match=r"kernel=Kernel #2.* had the cost"):
        tune(target=cost, space=space, baseline=baseline)


def test_a_range_with_a_step():
    space = read_space(
        {"n": {"low": 50, "high": 360, "step": 100}, "x": {"low": 0, "high": 0.3, "step": 0.1}}
    )
    drawn = [space.decode([u, u]) for u in (np.arange(40) + 0.5) / 40]
    assert [tuple(x.values()) for x in drawn] == [
        x for x in zip((50, 150, 250, 350), (0, 0.1, 0.2, 0.3), strict=True) for _ in range(10)
    ]
    with pytest.raises(ValueError, match="outside"):
        space.read({"n": 100, "x": 0})
    stepped = {"x": {"low": 0, "high": 1, "step": 0.25}, "y": PLANE["y"]}
    for sampler in ("model", "tpe"):
        assert set(tune(space=stepped, sampler=sampler, out=sampler, budget=60).trials["x"]) <= {
            0,
            0.25,
            0.5,
            0.75,
            1,
        }


@pytest.mark.slow
@pytest.mark.database
def test_maximising_mirrors_minimising_in_the_users_own_sign():
    baseline = {"baseline": {"x": 0.9, "y": 0.1}}
    low = tune(out="low", **baseline)
    high = tune(target=lambda *run: -bowl(*run), maximize=True, report=True, **baseline)
    assert (high.parameters, high.verdict) == (low.parameters, "better")
    assert high.runs["cost"].equals(-low.runs["cost"])
    for column in ("search_cost", "race_cost", "race_estimate", "cost: instance"):
        assert high.trials[column].equals(-low.trials[column])
    assert high.summary["check"]["interval"] == [-x for x in low.summary["check"]["interval"][::-1]]
    assert high.summary["held_out"]["tuned"]["cost"] == -low.summary["held_out"]["tuned"]["cost"]
    assert high.study.best_value == -low.study.best_value
    assert "Higher values are better" in Path("out/report.html").read_text()


def test_arrays_booleans_and_text_are_accepted():
    def cost(values, instance, seed):
        return {
            "cost": np.array([values["x"]]),
            "ok": np.True_,
            "status": "=done" if seed % 2 else None,
        }

    runs = tune(target=cost, budget=30).runs
    assert runs["cost"].equals(runs["x"])
    assert set(runs["ok"]) == {1}
    assert (runs["status"] == "=done").equals(runs["seed"] % 2 == 1)
    assert "'=done" in Path("out/runs.csv").read_text()


def test_a_target_may_change_its_folder():
    Path("below").mkdir()
    here = Path.cwd()
    tune(target=lambda c, i, s: os.chdir("below") or c["x"], budget=30)
    assert Path.cwd() == here
    assert Path("out/best.json").exists()


@pytest.mark.parametrize(
    ("word", "hint"),
    [
        ("n_trials", "budget"),
        ("n_jobs", "jobs"),
        ("direction", "maximize"),
        ("catch", "on_failure"),
    ],
)
def test_optunas_words_get_the_right_hint(word, hint):
    with pytest.raises(tuning.InputError, match=f"use {hint}"):
        tune(**{word: 1})


def test_a_result_prints_its_verdict_and_shows_as_a_table():
    result = tune(space=PLANE | {"<b>": ["<i>"]}, baseline={"x": 0.9, "y": 0.1})
    assert str(result).startswith("The tuned configuration is better than the baseline.\nMean cost")
    assert f"<td>x</td><td>{result.parameters['x']}</td><td>0.9</td>" in result._repr_html_()
    assert "<td>&lt;b&gt;</td><td>&lt;i&gt;</td>" in result._repr_html_()


def test_a_run_has_its_own_copy_of_a_mutable_choice():
    def cost(c, instance, seed):
        c["layers"][0].append(1)
        c["kernel"].width += 1
        return len(c["layers"][0]) + c["kernel"].width + c["x"] + 9 * (c["kernel"] not in kernels)

    kernels = [Kernel(0), Kernel(1)]
    result = tune(target=cost, space={"layers": [([8],), ([8, 8],)], "kernel": kernels, **PLANE})
    assert result.runs["cost"].between(3, 6).all()
    assert (result.parameters["layers"], result.parameters["kernel"].width) == (([8],), 0)


@pytest.mark.slow
def test_enums_work_as_choices_and_measures_in_workers_and_after_resuming():
    mode = enum.StrEnum("Mode", "fast slow")

    def cost(c, instance, seed):
        return {"cost": c["x"] + (c["mode"] is not mode.slow), "status": mode.fast}

    for budget in (30, 60):
        result = tune(target=cost, space={"mode": list(mode), **PLANE}, budget=budget, jobs=2)
        assert result.parameters["mode"] is mode.slow
        assert set(result.runs["status"]) == {"fast"}


def test_optunas_distributions_are_ranges_and_other_libraries_are_refused():
    kinds = optuna.distributions
    stated = {
        "x": kinds.FloatDistribution(1, 9, log=True),
        "y": kinds.FloatDistribution(0, 4, step=1),
        "n": kinds.IntDistribution(2, 10, step=4),
        "k": kinds.CategoricalDistribution([None, "a"]),
    }
    trials = tune(target=lambda c, i, s: c["x"], space=stated).trials
    assert 1 <= trials["x"].min() < trials["x"].median() < trials["x"].max() <= 9
    assert [set(trials[name]) for name in "ynk"] == [{0, 1, 2, 3, 4}, {2, 6, 10}, {"None", "a"}]
    for other in (stats.loguniform(1, 9), stats.Uniform(a=0, b=1)):
        with pytest.raises(tuning.InputError, match=f"space.x: scipy's {type(other).__name__}"):
            tune(space=PLANE | {"x": other})


@pytest.mark.slow
@pytest.mark.database
def test_optuna_can_copy_every_study_though_the_baseline_is_outside_the_space():
    space = {"x": {"low": 0.1, "high": 1.0, "log": True}, "m": ["a", "b"]}
    tune(target=lambda c, i, s: abs(c["x"] - 0.3), space=space, baseline={"x": 0, "m": "off"})
    here, there = "sqlite:///out/study.db", "sqlite:///copy.db"
    for name in optuna.get_all_study_names(here):
        optuna.copy_study(from_study_name=name, from_storage=here, to_storage=there)
    assert len(optuna.get_all_study_names(there)) == 3
