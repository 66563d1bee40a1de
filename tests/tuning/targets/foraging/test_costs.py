"""The cost of a run of BFOAM-DS, and the paper's measures."""

import math

import numpy as np
import pytest

import bfoa
import tuning
from tests.helpers import tune_bfoa
from tuning.outputs.tables import cell
from tuning.targets.foraging import costs, measures
from tuning.targets.foraging.costs import Normalisation


@pytest.mark.parametrize(
    ("optimum", "maximize", "f", "violation", "expected"),
    [
        (-200, False, -198, 0, -2),
        (0, False, 1e-3, 0, -3),
        (10, True, 9, 0, -1),
        (1, False, 0.5, 0, -8),
        (1, False, 1e9, 0, 2),
        (1, False, 1, 3, 3.75),
        (1, False, math.nan, math.inf, 4),
    ],
)
def test_log_error(optimum, maximize, f, violation, expected):
    assert Normalisation.from_optimum(optimum, maximize).log_error(f, violation) == pytest.approx(
        expected
    )


@pytest.mark.parametrize("unit", [1, 1e-9, 1e12])
def test_the_cost_without_an_optimum_is_scale_free_and_rewards_beating_the_pilots(unit):
    f, early_f = np.array([[10, 11, 1], [12, 14, np.nan]]) * unit
    pilots = {"f": f, "violation": np.array([0, 0, 0.5]), "early_f": early_f}
    normalisation = Normalisation.from_pilots(pilots, False)
    found = [normalisation.log_error(f * unit, 0) for f in (11, 10.001, 10, 9.999, 9)]
    assert found == pytest.approx([-1, -4, -8, -12, -15], abs=1e-3)


def test_near_an_optimum_of_zero_the_scale_is_the_pilots_descent():
    pilots = {"f": np.array([1e-30]), "violation": np.array([0]), "early_f": np.array([0.1])}
    assert Normalisation.from_pilots(pilots, False).log_error(1e-6, 0) == pytest.approx(
        -5, abs=1e-3
    )


def test_the_other_objectives():
    hit, miss = bfoa.minimize("spring", seed=0), bfoa.minimize("spring", max_evals=841, seed=0)
    assert [costs.cost("success-rate", x, None, 900) for x in (hit, miss)] == [0, 1]
    found = [costs.cost("evaluations-to-success", x, None, 900) for x in (hit, miss)]
    assert found == [hit.evaluations_to_success, 9000]


def test_the_papers_measures():
    runs = {
        "f": np.array([1.0, 3, 5, -7]),
        "violation": np.array([0, 0, 0, 2.0]),
        "evaluations_to_success": np.array([100, 300, np.nan, np.nan]),
    }
    problem = bfoa.Problem(sum, [(0, 1)], optimum=3)
    assert measures.summarise(problem, runs) == {
        "best": 1,
        "mean": 3,
        "std": 2,
        "feasible_rate": 0.75,
        "success_rate": 0.5,
        "success_performance": 400,
    }
    assert "beat its stated optimum 3: f = 1" in measures.beaten_optimum(problem, runs)


def test_the_precision_sets_the_floor_of_every_run_and_of_the_tests_bounds():
    study = {"problems": ["spring"], "max_evals": 6000, "budget": 30, "validation_seeds": 20}
    result = tune_bfoa(**study, precision=0.01)
    runs, optimum = result.runs.query("violation == 0"), 0.012665232788
    expected = np.log10(np.maximum((runs["f"] - optimum) / optimum, 0.01))
    assert runs["cost"].tolist() == pytest.approx(expected.clip(upper=2).tolist())
    tuned = result.summary["held_out"]["tuned"]
    assert tuned["interval"][0] >= -2 and result.summary["precision"] == 0.01

    held_out = result.runs.query(f"phase == 'validation' and trial == {result.summary['trial']}")
    share = (held_out["cost"] == -2).mean()
    assert 0 < tuned["problems"]["spring"]["at_floor"] == share
    assert (
        f"{cell(share, '.1%')} of its runs reached the optimum to a relative error of 0.01"
        in repr(result)
    )
    assert "times" not in repr(result)
    for changed in ({}, {"reuse": "out", "out": "other"}):
        with pytest.raises(tuning.InputError, match=r"precision: was 0\.01, now 1e-08"):
            tune_bfoa(**study, **changed)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"precision": 8}, "from 1e-16 to 0.1"),
        ({"precision": -8}, "above 0"),
        ({"precision": 1e-4, "objective": "success-rate"}, "no effect on success-rate"),
    ],
)
def test_a_precision_that_cannot_work_is_refused(settings, message):
    with pytest.raises(tuning.InputError, match=message):
        tune_bfoa(**settings)
