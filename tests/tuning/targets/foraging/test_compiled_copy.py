"""Automatic compiling never changes an answer."""

import dataclasses
import itertools
import math
from fractions import Fraction

import cloudpickle
import numpy as np
import pytest

import bfoa
import tuning
from studies.benchmarks.timed import targets as timed
from studies.examples.shaft import shaft
from tests.helpers import tune_bfoa
from tuning.targets.foraging import comparison_points, compiled_copy
from tuning.targets.foraging.compiled_copy import CompiledCopy, for_new_study, for_stored_study

LOADS = [1, 2.5]


def area(x):
    return x[0] * x[1]


def girder(objective=lambda x: x[0] + x[1], **options):
    return bfoa.Problem(
        objective,
        [(0.1, 4)] * 2,
        lambda x: [load - area(x) for load in LOADS],
        name="girder",
        **options,
    )


@pytest.mark.slow
def test_a_plain_problem_is_compiled_and_its_best_design_is_shown():
    result = tune_bfoa(problems=[girder()], budget=100, validation_seeds=None)
    assert result.summary["remarks"][-1].startswith("girder was compiled")
    assert result.summary["held_out"]["seeds"] == 500
    design = result.summary["designs"]["girder"]
    assert design["x"] == pytest.approx([2.5**0.5] * 2, rel=1e-3)
    assert design["inequalities"] == [load - area(design["x"]) for load in LOADS]
    assert design["f"] <= result.runs.query("violation == 0")["f"].min()
    assert f"x = ({design['x'][0]:.10g}, " in str(result)


def test_a_problem_that_stays_in_python_names_the_line_and_has_a_smaller_check(capsys):
    def awkward(x):
        return float(Fraction(x[0]) + Fraction(x[1]))

    small = {"max_evals": 100, "baseline": {"sb": 4, "nc": 4}, "space": {"beta": [0.3, 0.6]}}
    result = tune_bfoa(
        problems=[girder(awkward)], budget=160, validation_seeds=None, quiet=False, **small
    )
    line = awkward.__code__.co_firstlineno + 1
    assert (
        f"test_compiled_copy.py, line {line} (`return float(Fraction"
        in result.summary["remarks"][-1]
    )
    assert result.summary["held_out"]["seeds"] == 20
    assert "Expected time: about" in capsys.readouterr().err


DIGITS = 19
SMALL = {"budget": 20, "validation_seeds": 4}


def test_a_tiny_integer_power_stays_in_python_and_the_study_says_why():
    def tiny(x):
        return 1.6 * 10**-DIGITS * (1 + (x[0] - 0.3) ** 2 + (x[1] - 0.7) ** 2)

    summary = tune_bfoa(problems=[bfoa.Problem(tiny, [(-5, 5)] * 2)], **SMALL).summary
    assert summary["designs"]["problem"]["x"] == pytest.approx([0.3, 0.7], abs=0.05)
    assert "10**-DIGITS" in summary["remarks"][-1]
    assert "an integer to a negative power" in summary["remarks"][-1]


@pytest.mark.slow
def test_an_exception_that_compiled_code_would_hide_stops_the_study():
    problem = bfoa.Problem(lambda x: x[0] + max(0.0, math.sqrt(x[0] - 0.005)), [(0, 1)])
    with pytest.raises(tuning.TargetError, match=r"ValueError: (math domain|expected a nonneg)"):
        tune_bfoa(problems=[problem], **SMALL)


@pytest.mark.slow
def test_an_overflow_that_no_test_point_meets_is_not_believed():
    def wraps_near_the_best(x):
        return abs(x[0] - 1) + (abs(x[0] - 1) < 1e-5 and int(x[0] + 0.5) * 2**62 * 4 > 0)

    problem = bfoa.Problem(wraps_near_the_best, [(0.1, 4)], optimum=1e-5)
    result = tune_bfoa(problems=[problem], max_evals=5000, **SMALL)
    assert "was compiled" in result.summary["remarks"][-1]
    assert 1e-5 <= result.runs["f"].min() < 1.1e-5


def rastrigin(x):
    return np.sum(x**2 - 10 * np.cos(2 * np.pi * x) + 10)


def rosenbrock(x):
    total = 0
    for i in range(len(x) - 1):
        total += 10**2 * (x[i + 1] - x[i] ** 2) ** 2 + (-1) ** i * (1 - x[i]) ** 3
    return total


@pytest.mark.parametrize(
    "problem",
    [shaft, timed.girder, *(bfoa.Problem(f, [(-2, 2)] * 20) for f in (rastrigin, rosenbrock))],
)
@pytest.mark.slow
def test_ordinary_problems_are_compiled_and_never_call_python(problem):
    assert for_new_study(problem).note() == "problem was compiled, and agrees with the original."


def test_a_problem_that_is_mostly_not_finite_stays_in_python_unless_its_study_was_compiled():
    problem = bfoa.Problem(lambda x: np.sqrt(x[0] - 0.75), [(0, 1)])
    assert for_new_study(problem).startswith("Python would have to decide the 7")
    assert for_stored_study(problem).python_share == pytest.approx(0.75, abs=0.03)


def copy_with_a_fault(monkeypatch, fault, **fields):
    """The comparison alone: the "compiled" values are the original's, changed by `fault`."""
    problem = bfoa.Problem(**{"objective": lambda x: 1 + x[0], "bounds": [(0, 1)] * 3} | fields)

    def values(_, x):
        g = problem.inequalities(x) if problem.inequalities else []
        return fault(x, problem.objective(x), g), g, []

    monkeypatch.setattr(compiled_copy, "compile_error", lambda _: None)
    monkeypatch.setattr(compiled_copy, "compiled_values", values)
    return for_new_study(problem)


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
@pytest.mark.parametrize(("error", "agrees"), [(1e-14, True), (1e-7, False)])
def test_errors_are_relative_at_any_scale(monkeypatch, scale, error, agrees):
    found = copy_with_a_fault(
        monkeypatch, lambda x, f, g: f * (1 + error), objective=lambda x: scale * (1 + x[0])
    )
    assert isinstance(found, CompiledCopy) == agrees


@pytest.mark.parametrize(("own", "compiled"), [(-1e-30, -2e-30), (1e-30, 2e-30), (0.0, 1e-300)])
def test_each_constraint_is_compared_by_itself(monkeypatch, own, compiled):
    def fault(x, f, g):
        g[1] = compiled
        return f

    found = copy_with_a_fault(monkeypatch, fault, inequalities=lambda x: [1e9, own])
    assert found.startswith(f"compiled, inequality 1 differs from the original ({compiled} for")


@pytest.mark.parametrize(
    ("inequalities", "equalities", "difference"),
    [
        ([-1.0], [5e-5], None),
        ([-2.0], [5e-5], "compiled, inequality 0 differs from the original (-2.0 for -1.0)"),
        ([-1.0], [6e-5], "compiled, equality 0 differs from the original (6e-05 for 5e-05)"),
        ([-1.0], [], "compiled, it has another number of constraints"),
    ],
)
def test_constraints_of_both_kinds_are_compared(inequalities, equalities, difference):
    problem = bfoa.Problem(
        sum, [(0, 1)], inequalities=lambda x: [-x[0]], equalities=lambda x: [5e-5 * x[0]]
    )
    copy = CompiledCopy(problem, {}, 0.0)
    assert copy.difference(np.ones(1), (1.0, inequalities, equalities)) == difference


@pytest.mark.parametrize(
    "is_wrong",
    [lambda x: x.tolist() == [1, 0, 1], lambda x: x[2] == 1 and 0.4 < x[0] < 0.5],
    ids=["corner", "end"],
)
def test_corners_and_ends_are_compared(monkeypatch, is_wrong):
    assert "objective differs" in copy_with_a_fault(monkeypatch, lambda x, f, g: f + is_wrong(x))


def test_a_runs_best_point_is_compared_too(monkeypatch):
    copy = copy_with_a_fault(monkeypatch, lambda x, f, g: f, objective=lambda x: 1e-20 * x[0])
    result = bfoa.minimize(bfoa.Problem(copy.problem.objective, [(0, 1)]), max_evals=900, seed=0)
    copy = cloudpickle.loads(cloudpickle.dumps(copy))
    assert copy.confirms(result)
    assert not copy.confirms(dataclasses.replace(result, f=result.f + 1e-26))


def test_time_limits_the_points_compared_but_not_the_tolerances(monkeypatch):
    calls = []
    fields = {"objective": lambda x: calls.append(x) or 1 + x[0]}
    unhurried = copy_with_a_fault(monkeypatch, lambda x, f, g: f, **fields)
    calls.clear()
    monkeypatch.setattr(compiled_copy, "MAX_SECONDS", -1)
    hurried = copy_with_a_fault(monkeypatch, lambda x, f, g: f, **fields)
    assert len(calls) == compiled_copy.MAX_POINTS + compiled_copy.MIN_POINTS
    assert hurried.tolerances == unhurried.tolerances


def points(bounds, **fields):
    stream = comparison_points.mixed(bfoa.Problem(sum, bounds, **fields))
    return np.array(list(itertools.islice(stream, compiled_copy.MAX_POINTS)))


def test_the_points_hold_all_corners_of_ten_variables_and_all_ends_of_many():
    ten = points([(-1, 0.3)] * 10)
    assert len(np.unique(ten[np.isin(ten, [-1, 0.3]).all(axis=1)], axis=0)) == 2**10
    many = points([(-1, 0.3)] * 300)[3::4]
    assert (many.min(axis=0) == -1).all() and (many.max(axis=0) == 0.3).all()


def test_the_points_of_stepped_variables_are_those_that_runs_visit():
    found = points([(0.5, 3.2), (0, 0.3), (0, 1)], integers=[0], steps=[None, 0.1, 0.4])
    assert [sorted(set(each)) for each in found.T] == [[1, 2, 3], [0, 0.1, 0.2, 0.3], [0, 0.4, 0.8]]
