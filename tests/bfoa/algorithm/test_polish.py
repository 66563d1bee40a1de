"""What the polish solves does not depend on units, threads or a large budget."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import NonlinearConstraint, rosen
from threadpoolctl import threadpool_info, threadpool_limits

import bfoa

GENERAL = bfoa.Config.preset("general")
WEIGHTS = np.arange(1.0, 5)


def powers(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


@settings(max_examples=40)
@given(
    units=st.lists(powers(-9, 9), min_size=4, max_size=4).map(np.array),
    of_objective=powers(-12, 12),
    of_inequality=powers(-12, 12),
    of_equality=powers(2, 10),  # its tolerance is absolute, so a small one is a looser problem
    seed=st.integers(0, 1000),
)
def test_rescaling_does_not_change_what_is_solved(
    units, of_objective, of_inequality, of_equality, seed
):
    problem = bfoa.Problem(
        lambda x: of_objective * (x / units) ** 2 @ WEIGHTS,
        [(0, unit) for unit in units],
        lambda x: [of_inequality * (x[0] / units[0] - 0.35)],
        lambda x: [of_equality * ((x / units).sum() - 1)],
    )
    result = bfoa.minimize(problem, GENERAL, max_evals=600, seed=seed)
    assert result.feasible
    assert result.x / units == pytest.approx([0.35, 0.3, 0.2, 0.15], abs=1e-4)


@pytest.mark.parametrize("width", [0, 1e-3])
@pytest.mark.parametrize("seed", range(3))
def test_a_large_total_is_shared_out_well(width, seed):
    weights = np.arange(1.0, 11)
    result = bfoa.minimize(
        lambda x: (x / 1e9) ** 2 @ weights,
        [(0, 1e9)] * 10,
        constraints=NonlinearConstraint(np.sum, 1e9, 1e9 + width),
        config=GENERAL,
        seed=seed,
    )
    assert result.feasible and result.fun == pytest.approx(1 / (1 / weights).sum())


def test_the_threads_of_blas_change_no_result_and_stay_the_problems_own():
    def blas_threads():
        return {x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas"}

    def objective(x):
        calls.append(blas_threads() if len(calls) % 500 == 0 else None)
        return rosen(x)

    found = []
    for threads in (1, 2):
        with threadpool_limits(threads, "blas"):
            calls, before = [], blas_threads()
            problem = bfoa.Problem(objective, [(-2, 2)] * 40, lambda x: [x @ x - 20])
            found.append(bfoa.minimize(problem, GENERAL, max_evals=3000, seed=1).f)
            assert all(each == before for each in [*filter(None, calls), blas_threads()])
    assert found[0] == found[1]


@pytest.mark.parametrize("variables", [1, 2, 10])
@pytest.mark.parametrize("per_variable", [20, 33, 100])
def test_twenty_evaluations_a_variable_solve_a_bowl(variables, per_variable):
    values = []
    result = bfoa.minimize(
        lambda x: values.append(((x - 0.5) ** 2).sum()) or values[-1],
        [(-2, 2)] * variables,
        config=GENERAL,
        max_evals=variables * per_variable,
        seed=0,
    )
    assert result.nfev == len(values) <= variables * per_variable
    assert result.f == min(values) < 1e-6
    assert [values[k - 1] for k in result.history["evaluations"]] == result.history["f"].tolist()


@pytest.mark.parametrize("rounded", [np.float32, lambda x: round(x, 5), lambda x: x + 1e9 - 1e9])
@pytest.mark.parametrize("seed", range(4))
def test_a_rounded_simulation_is_solved_on_a_small_budget(rounded, seed):
    problems = [
        bfoa.Problem(np.sum, [(-2, 2)] * 3, lambda x: [rounded(x @ x) - 1]),
        bfoa.Problem(lambda x: rounded(x.sum()), [(-2, 2)] * 3, lambda x: [x @ x - 1]),
    ]
    for problem in problems:
        result = bfoa.minimize(problem, GENERAL, max_evals=600, seed=seed)
        assert result.feasible and result.f == pytest.approx(-(3**0.5), abs=0.01)


def test_a_small_budget_goes_to_the_swarm_where_gradients_say_nothing():
    def stairs(x):
        return float(np.abs(np.floor(x) - 2).sum())

    results = [
        bfoa.minimize(stairs, [(-10, 10)] * 4, config=GENERAL, max_evals=1000, seed=k)
        for k in range(10)
    ]
    assert np.median([each.f for each in results]) == 0


def test_the_extensions_for_small_budgets_leave_a_large_one_alone():
    without = bfoa.Config(**vars(GENERAL) | {"min_generations": 0, "early_polish": 0})
    ours, theirs = (bfoa.minimize("cec2006:g06", x, seed=0).history for x in (GENERAL, without))
    assert ours.tolist() == theirs.tolist()
