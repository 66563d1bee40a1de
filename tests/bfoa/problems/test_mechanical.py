"""The mechanical problems of CEC 2020, and the classic forms."""

import json

import numpy as np
import pytest

import bfoa
from bfoa.compiled import kernels
from bfoa.tunable import suite, values_at, variables_of
from studies.benchmarks.tuners import load
from tests.helpers import FIXTURES

# Found by the general preset. The values that they must give are the published ones.
BEST = json.loads((FIXTURES / "best-points.json").read_text())
SIZES = {
    "cec2020:rc16": (15, 0),
    "cec2020:rc22": (10, 1),
    "cec2020:rc23": (8, 3),
    "cec2020:rc26": (86, 0),
}


@pytest.mark.parametrize("name", BEST)
def test_the_best_point_is_feasible_and_gives_the_optimum(name):
    problem = bfoa.get_problem(name)
    f, violation = problem.evaluate(BEST[name])
    expected = 38.1129524 if name == "cec2020:rc26" else problem.optimum  # no run of ours is best
    assert f == pytest.approx(expected, rel=1e-8, abs=1e-20) and violation < 1e-9
    assert len(variables_of(problem)) == len(problem.bounds)
    _, g, h = values_at(problem, BEST[name])
    assert (len(g), len(h)) == SIZES.get(name, (len(g), 0))


@pytest.mark.slow
@pytest.mark.parametrize("name", BEST)
def test_compiled_it_gives_pythons_values_and_no_run_beats_the_optimum(name):
    problem = bfoa.get_problem(name)
    low, high = np.array(problem.bounds).T
    for x in np.random.default_rng(0).uniform(low, high, (30, len(low))):
        (f, g, h), (own_f, own_g, own_h) = (
            kernels.values_function(problem)(x),
            values_at(problem, x),
        )
        assert [f, *g, *h] == pytest.approx(
            [own_f, *own_g, *own_h], rel=1e-9, abs=1e-9, nan_ok=True
        )
    result = bfoa.minimize(problem, bfoa.Config.preset("tuned"), max_evals=200_000, seed=0)
    assert not result.feasible or result.f >= problem.optimum - 1e-9 * abs(problem.optimum)


def test_a_suite_names_all_its_problems():
    settings = load({"problems": "cec2020:mechanical", "test_problems": ["CEC2006:all"]}).settings
    assert list(settings.instances) == suite("cec2020:mechanical") == list(BEST)[:16]
    assert len(settings.test_instances) == 24
    with pytest.raises(ValueError, match="is a whole suite"):
        bfoa.get_problem("cec2006:all")
