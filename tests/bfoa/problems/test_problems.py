import math
import sys

import numpy as np
import pytest
from scipy.optimize import brentq

import bfoa
from bfoa.problems.problem import values_at

OPTIMA = {
    "spring": [0.051689061, 0.356717740, 11.288965750],
    "pressure-vessel": [0.8125, 0.4375, 42.098445596, 176.636595842],
    "welded-beam": [0.244368976, 6.217519715, 8.291471390, 0.244368976],
}
ACTIVE = {"spring": [0, 1], "pressure-vessel": [0, 2], "welded-beam": [0, 1, 2, 6]}


@pytest.mark.parametrize("name", OPTIMA)
def test_each_problem_at_its_known_optimum(name):
    problem, x = bfoa.get_problem(name), np.array(OPTIMA[name])
    assert problem.objective(x) == pytest.approx(problem.optimum, rel=1e-7)
    g = np.array(problem.inequalities(x))
    assert np.abs(g[ACTIVE[name]]).max() < (1e-6 if name == "spring" else 1e-3)
    assert np.delete(g, ACTIVE[name]).max() < -0.03


def test_the_beams_other_constraints_are_as_the_paper_lists_them():
    g = bfoa.get_problem("P03").inequalities(np.array(OPTIMA["welded-beam"]))
    assert g[3:6] == pytest.approx([-3.022955, -0.119369, -0.234241], abs=1e-6)


def test_the_two_published_bests_follow_from_rounded_constants():
    radius = 0.8125 / 0.0193
    length = brentq(lambda x: 3.1416 * radius**2 * (x + 4 / 3 * radius) - 1_296_000, 10, 200)
    vessel = bfoa.get_problem("P02").objective([0.8125, 0.4375, radius, length])
    assert vessel == pytest.approx(6059.701609, abs=1e-6)
    weld, length = OPTIMA["welded-beam"][:2]
    beam = bfoa.get_problem("P03").optimum - (1.10471 - 1.1047) * weld**2 * length
    assert beam == pytest.approx(2.38095287, abs=1e-8)


def test_violation_sums_inequalities_and_equalities_beyond_their_tolerance():
    problem = bfoa.Problem(sum, [(0, 1)], lambda x: [-5, 2, 0.5], lambda x: [5e-5, -1.0001])
    assert problem.evaluate([0.25]) == pytest.approx((0.25, 3.5))


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf])
def test_a_constraint_that_is_not_finite_is_violated_without_limit(value):
    assert bfoa.Problem(sum, [(0, 1)], lambda x: value).evaluate([0])[1] == math.inf
    assert bfoa.Problem(sum, [(0, 1)], None, lambda x: [value]).evaluate([0])[1] == math.inf


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"bounds": [(1, 0)]}, r"bounds\[0\] must be a finite range"),
        ({"bounds": [(0, math.inf)]}, "finite number"),
        ({"bounds": (0, 1)}, "pairs"),
        ({"bounds": []}, "number of variables"),
        ({"inequalities": [3]}, "function"),
        ({"steps": [1, 1]}, "an entry for each"),
        ({"steps": [0]}, "above 0"),
        ({"integers": [1]}, "at most 0"),
        ({"integers": [0], "bounds": [(0.2, 0.8)]}, "no whole number"),
        ({"optimum": math.nan}, "optimum"),
        ({"tolerance": -1e-9}, "tolerance"),
    ],
)
def test_a_bad_problem_names_the_cause(fields, message):
    with pytest.raises(ValueError, match=message):
        bfoa.Problem(**{"objective": sum, "bounds": [(0, 1)]} | fields)


def test_names():
    assert bfoa.get_problem("p02") is bfoa.get_problem("Pressure vessel")
    with pytest.raises(ValueError, match="did you mean 'spring'"):
        bfoa.get_problem("sprng")


def test_cec_2006_has_its_published_optima():
    problems = {k: bfoa.get_problem(f"cec2006:g{k:02}") for k in range(1, 25)}
    published = {1: -15, 6: -6961.81387558, 11: 0.7499, 17: 8853.5396748, 24: -5.5080132716}
    assert {k: problems[k].optimum for k in published} == pytest.approx(published, rel=1e-6)
    assert problems[20].optimum is None
    assert problems[11].inequalities is None
    assert problems[11].evaluate([0, 0.5]) == pytest.approx((0.25, 0.4999))
    assert bfoa.minimize("cec2006:g24", seed=0).evaluations_to_success is not None


@pytest.mark.parametrize("number", range(1, 25))
@pytest.mark.slow
def test_cec_2006_agrees_with_pygmo_in_python_and_compiled(number):
    pygmo = pytest.importorskip("pygmo", reason="pygmo has no wheel for this platform")
    ours, definition = bfoa.get_problem(f"cec2006:g{number}"), pygmo.cec2006(number)
    theirs, best = pygmo.problem(definition), np.array(definition.best_known())
    assert np.array_equal(np.array(ours.bounds).T, theirs.get_bounds())
    assert ours.optimum == (None if number == 20 else theirs.fitness(best)[0])
    for x in [best, *np.random.default_rng(0).uniform(*theirs.get_bounds(), (30, len(best)))]:
        f, g, h = values_at(ours, x)
        assert (len(g), len(h)) == (theirs.get_nic(), theirs.get_nec())
        assert [f, *h, *g] == pytest.approx(theirs.fitness(x), rel=1e-9, abs=1e-8)
    result = bfoa.minimize(ours, max_evals=1000, seed=0)
    expected = bfoa.from_pygmo(theirs).evaluate(result.x)
    assert (result.f, result.violation) == pytest.approx(expected, rel=1e-9)


def test_pymoo_agrees_on_a_problem_with_both_kinds_of_constraint():
    ours, theirs = bfoa.get_problem("cec2006:g05"), bfoa.get_problem("pymoo:g5")
    assert theirs.optimum is None
    for x in np.random.default_rng(0).uniform(*np.array(ours.bounds).T, (10, 4)):
        assert ours.evaluate(x) == pytest.approx(theirs.evaluate(x))


def test_adapters_refuse_what_they_cannot_do(monkeypatch):
    with pytest.raises(ValueError, match="one objective, got 2"):
        bfoa.get_problem("pymoo:zdt1")
    monkeypatch.setitem(sys.modules, "pygmo", None)
    with pytest.raises(ValueError, match="pip install pygmo"):
        bfoa.from_pygmo(object())
    assert bfoa.get_problem("cec2006:g01").optimum == -15
