"""Importances and near-best values, in studies of targets whose truth is known."""

import random
from collections import Counter

import pytest

from tests.helpers import PLANE, tune


@pytest.mark.slow
def test_idle_parameters_have_their_baseline_within_and_no_importance():
    baseline = {"x": 0.95, "y": 0.1, "z1": 0.1, "z2": 0.9}
    study = {"space": dict.fromkeys(baseline, PLANE["x"]), "baseline": baseline, "budget": 1000}
    within = Counter()
    for seed in range(4):
        summary = tune(seed=seed, out=f"out{seed}", **study).summary
        within.update(
            k for k, x in summary["near_best"]["parameters"].items() if x["baseline_within"]
        )
        assert summary["importances"]["z1"] + summary["importances"]["z2"] < 0.1
        ends = [summary["ablation"]["steps"][k]["cost"] for k in (0, -1)]
        assert ends == [summary["held_out"][side]["cost"] for side in ("baseline", "tuned")]
    assert within["x"] == within["y"] == 0
    assert within["z1"] + within["z2"] >= 7  # each rests on a 95% bound, so one of eight may miss


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_the_parameter_that_causes_nine_tenths_of_the_variance_is_the_more_important(seed):
    def cost(values, instance, seed):
        return 3 * (values["x"] - 0.3) ** 2 + (values["y"] - 0.3) ** 2

    shares = tune(target=cost, budget=400, seed=seed).summary["importances"]
    assert list(shares) == ["x", "y"]
    assert shares["x"] == pytest.approx(0.9, abs=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_pure_noise_has_no_importances(seed):
    summary = tune(target=lambda c, i, s: random.Random(f"{s}{c}").random(), seed=seed).summary
    assert summary["importances"] == {}
    assert "learnt nothing" in summary["remarks"][0]


def test_near_best_ranges_hold_the_optimum_and_not_a_poor_value():
    summary = tune(budget=600, baseline={"x": 0.3, "y": 0.1}).summary
    ranges = summary["near_best"]["parameters"]
    assert (ranges["x"]["baseline_within"], ranges["y"]["baseline_within"]) == (True, False)
    assert ranges["y"]["low"] < 0.7 < ranges["y"]["high"]
