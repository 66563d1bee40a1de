"""Values as people have them."""

import json
import math
import os
from pathlib import Path

import numpy as np
import pytest

import tuning
from tests.helpers import PLANE, bowl, tune
from tuning.core.space_table import read_space


class Kernel:
    def __init__(self, width):
        self.width = width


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
    with pytest.raises(tuning.InputError, match="the choices of kernel"):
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
