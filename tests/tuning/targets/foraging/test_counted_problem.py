"""The books that the harness keeps on a user's optimiser."""

import copy
import pickle
import sys
from contextlib import suppress

import pytest

import bfoa
from tuning.core.errors import RunError
from tuning.targets.foraging.counted_problem import run_optimiser

VESSEL = bfoa.get_problem("pressure-vessel")
OFF_THE_GRID = [0.7782, 0.3847, 40.32, 200.0]


def counting_problem(**keys):
    calls = []

    def objective(x):
        calls.append(x.tolist())
        return x[0]

    return bfoa.Problem(objective, [(0, 10)], compile=False, **keys), calls


def endless(problem, parameters, seed):
    while True:
        problem.evaluate([1.0])


def catches_exceptions(problem, parameters, seed):
    while True:
        with suppress(Exception):
            problem.evaluate([1.0])


def catches_everything(problem, parameters, seed):
    while True:
        try:  # noqa: SIM105
            problem.evaluate([1.0])
        except:  # noqa: E722
            pass


def wraps_the_end(problem, parameters, seed):
    try:
        endless(copy.deepcopy(problem), parameters, seed)
    except BaseException as error:
        raise RuntimeError("the objective failed") from error


@pytest.mark.parametrize(
    "optimiser", [endless, catches_exceptions, catches_everything, wraps_the_end]
)
def test_a_run_ends_at_max_evals(optimiser):
    (problem, calls), tracer = counting_problem(), sys.gettrace()
    calls.clear()
    assert run_optimiser(optimiser, problem, {}, 7, 1).evaluations == len(calls) == 7
    assert sys.gettrace() is tracer


def test_the_best_evaluated_point_counts_and_not_what_is_returned():
    def boasts(problem, parameters, seed):
        x = [5.0]
        for x[0] in (5.0, 3.0, 1.0, 4.0):
            problem.evaluate(x)
        return [0.0], -1e9

    problem, _ = counting_problem(inequalities=lambda x: [2 - x[0]], optimum=3.0)
    result = run_optimiser(boasts, problem, {}, 100, 1)
    assert (result.x.tolist(), result.f, result.evaluations) == ([3.0], 3.0, 4)
    assert result.evaluations_to_success == 2


def test_a_maximised_problem_is_minimised_by_the_optimiser():
    seen = []
    problem, _ = counting_problem(maximize=True)
    result = run_optimiser(
        lambda p, *_: seen.extend(map(p.evaluate, ([2], [12]))), problem, {}, 9, 1
    )
    assert seen == [(-2, 0), (-10, 0)] and result.f == 10


def test_a_point_is_moved_onto_the_grid():
    result = run_optimiser(lambda p, *_: p.evaluate(OFF_THE_GRID), VESSEL, {}, 9, 1)
    assert result.x[:2].tolist() == [0.75, 0.375] and not result.feasible


@pytest.mark.parametrize("x", [OFF_THE_GRID, [1.0, 0.5, 45.0, 201.0]])
def test_evaluate_counts_a_point_off_the_grid_or_the_bounds_as_infeasible(x):
    assert VESSEL.evaluate(x)[1] > 0
    assert VESSEL.evaluate([1.0, 0.5, 45.0, 200.0])[1] == 0


@pytest.mark.parametrize(
    ("optimiser", "message"),
    [
        (lambda *_: None, "never called"),
        (lambda p, *_: p.evaluate([1, 2]), "problem.evaluate"),
        (lambda p, *_: pickle.dumps(p), "another process"),
        (lambda p: None, r"algorithm\(problem, parameters, seed\)"),
    ],
)
def test_a_mistake_is_named(optimiser, message):
    with pytest.raises(RunError, match=message):
        run_optimiser(optimiser, VESSEL, {}, 9, 1)
