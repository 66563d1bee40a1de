"""A Python function as the target."""

import math

import pytest

import tuning
from studies.examples import differential_evolution
from tests.helpers import tune


def test_the_differential_evolution_example():
    result = tune(**differential_evolution.SETTINGS | {"budget": 24}, validation_seeds=2)
    assert set(result.runs["problem"]) == {"rosen", "rastrigin", "ellipsoid"}
    row = result.runs.iloc[0]
    values = {name: row[name] for name in result.parameters}
    assert (
        differential_evolution.log_error(values, differential_evolution.rosen, row["seed"])
        == row["cost"]
    )


def test_further_measures_become_columns():
    runs = tune(target=lambda values, *_: {"cost": values["x"], "seed": 7, "memory": 2.5}).runs
    assert list(runs)[-2:] == ["memory", "measured_seed"]
    assert set(runs["memory"]) == {2.5}


@pytest.mark.parametrize("returned", [math.nan, -math.inf, "3", None, {"time": 1}])
def test_a_function_must_return_a_cost(returned):
    with pytest.raises(tuning.TargetError, match="return"):
        tune(target=lambda *_: returned)


def test_a_worker_that_dies_stops_the_study():
    with pytest.raises(tuning.TargetError, match="worker process died"):
        tune(target=lambda *_: __import__("os")._exit(3), jobs=2)
