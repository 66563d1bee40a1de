"""What the figures and remarks say of targets whose shape is known."""

import csv
import random

import numpy as np
import pytest

import tuning
from tuning.outputs import latex
from tuning.outputs.predictions import Predictions
from tuning.outputs.tables import Table
from tuning.store.journal import Journal

UNIT = {"low": 0.0, "high": 1.0}
SQUARE = {"x": UNIT, "y": UNIT}


def noise(seed, size=0.05):
    return random.Random(seed).gauss(0, size)


def study(target, **settings):
    settings = {"space": SQUARE, "budget": 200, "report": False, **settings}
    result = tuning.tune(target=target, out="out", jobs=1, quiet=True, **settings)
    journal = Journal(result.folder)
    return result, Predictions(journal, journal.result)


def effect_of(name, predictions):
    return next(each for each in predictions.effects(5) if each.name == name)


@pytest.mark.parametrize("seed", range(3))
def test_capped_runs_neither_raise_nor_dent_the_curve(seed):
    def cost(p, instance, seed, bound):
        return min(bound, 1 + 100 * (p["x"] - 0.3) ** 2 + p["y"] + abs(noise(seed)))

    result, predictions = study(cost, bound=30.0, seed=seed)
    x = effect_of("x", predictions)
    truth = np.minimum(30, 1 + 100 * (np.array(x.values) - 0.3) ** 2 + result.parameters["y"])
    assert predictions.has_capped_runs and predictions.importances["y"] < 0.05
    assert np.abs(x.mean - truth).mean() < 3 and x.high.max() <= 30


def test_a_scale_free_study_is_drawn_in_rank_scores():
    def cost(p, size, seed):
        return size * (1 + (p["x"] - 0.2) ** 2 + noise(seed, 0.01))

    _, predictions = study(cost, instances=[1, 10, 100, 1000], aggregate="scale-free")
    x = effect_of("x", predictions)
    assert predictions.quantity == "rank score" and np.abs(x.mean).max() < 4
    assert x.values[x.mean.argmin()] == pytest.approx(0.2, abs=0.1)
    assert predictions.importances["x"] > 0.9


@pytest.mark.parametrize("step", [10, 0])
def test_a_few_choices_that_were_all_tried_have_importances_if_they_differ(step):
    def cost(p, instance, seed):
        return step * "abcd".index(p["k"]) + noise(f"{seed}{p}")

    result, predictions = study(cost, space={"k": list("abcd")})
    assert result.summary["importances"] == ({"k": 1.0} if step else {})
    assert ("may matter little" in str(result)) == (not step)
    if step:
        assert effect_of("k", predictions).mean == pytest.approx([0, 10, 20, 30], abs=2)


def test_slices_stay_in_the_space_when_a_baseline_outside_it_wins():
    def cost(p, instance, seed):
        return p["x"] + p["y"] + noise(seed)

    result, predictions = study(cost, baseline={"x": -1.0, "y": 0.5})
    y = effect_of("y", predictions)
    assert result.parameters["x"] == -1 and "outside the space" in predictions.others
    assert y.mean == pytest.approx(predictions.centre["x"] + np.array(y.values), abs=0.15)


def test_only_an_end_that_holds_the_pick_back_is_remarked_on():
    def cost(p, instance, seed):
        return p["x"] + p["w"] / 1000 + noise(seed, 0.01)

    space = SQUARE | {"w": {"low": 1, "high": 1000}}
    result, _ = study(cost, space=space, forbidden="w < 5")
    (remark,) = [each for each in result.summary["remarks"] if "end of a range" in each]
    assert "x = " in remark and "y = " not in remark and "w = " not in remark


def test_files_tell_costs_with_an_offset_apart_and_test_instances_from_the_others():
    def cost(p, instance, seed):
        return 1e9 + 10 * p["x"] + noise(seed)

    sets = {"instances": [1, 2], "test_instances": [3, 4]}
    result, _ = study(cost, baseline={"x": 1.0, "y": 0.0}, budget=60, report=True, **sets)
    assert "against 1000000010" in str(result)
    assert "1000000010" in (result.folder / "tables" / "held-out.tex").read_text()
    for name in ("held-out", "comparison"):
        with (result.folder / "tables" / f"{name}.csv").open(encoding="utf-8-sig") as file:
            roles = {row["problem"]: row["role"] for row in csv.DictReader(file)}
        assert [roles[x] for x in "1234"] == ["tuned on", "tuned on", "test", "test"]


def test_latex_keeps_names_apart_and_breaks_a_long_table():
    assert latex.escape("λΩз") == r"$\lambda$$\Omega${[}U+0437{]}"
    short, long = (latex.document("", Table(["a"], [["1"]] * rows), []) for rows in (30, 31))
    assert r"\begin{tabular}" in short and r"\begin{longtable}" in long
