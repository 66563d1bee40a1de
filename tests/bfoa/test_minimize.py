import dataclasses
import math
import os
import random
import subprocess
import sys
from itertools import pairwise

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bfoa
from bfoa.compiled import kernels
from bfoa.config import CHOICES


@pytest.mark.parametrize(("name", "rate"), [("P01", 0.99), ("P02", 0.60), ("P03", 1.00)])
def test_table_1_succeeds_as_often_as_the_paper_and_never_beats_an_optimum(name, rate):
    results = [bfoa.minimize(name, seed=seed) for seed in range(500)]
    successes = [each.evaluations_to_success is not None for each in results]
    assert np.mean(successes) == pytest.approx(rate, abs=0.07)
    assert min(each.f for each in results if each.feasible) >= bfoa.get_problem(name).optimum
    assert {each.evaluations for each in results} == {40 + 18 * 801}


def recording(bounds, **fields):
    points = []

    def objective(x):
        points.append(x)
        return float(((x - 0.3) ** 2).sum())

    return bfoa.Problem(objective, bounds, **fields), points


operator_choices = st.fixed_dictionaries(
    {name: st.sampled_from(values) for name, values in CHOICES.items()}
    | {
        "mutation": st.booleans(),
        "reproduction": st.floats(0, 0.5),
        "reproduce_every": st.integers(1, 3),
        "exploitation": st.floats(0, 1),
        "restart": st.sampled_from([0, 0.5]),
    }
) | st.just({"algorithm": "mbfoa"})


@settings(max_examples=150)
@given(
    st.integers(2, 9),
    st.integers(1, 7),
    st.floats(0.01, 3),
    operator_choices,
    st.integers(0, 200),
    st.integers(0, 99),
)
def test_every_run_keeps_bounds_and_budget_and_its_best(sb, nc, beta, choices, spare, seed):
    bounds = [(-2, 1), (5, 5), (0.1, 0.45), (-3, 3)]
    problem, points = recording(
        bounds, inequalities=lambda x: [x[0] + x[3]], steps=[None, None, 0.1, None], integers=[3]
    )
    budget = sb + sb * nc + 1 + spare
    result = bfoa.minimize(
        problem, bfoa.Config(sb, nc, beta, **choices), max_evals=budget, seed=seed
    )

    seen, (low, high) = np.array(points), np.array(bounds).T
    assert budget - (sb * nc + 1) < len(seen) == result.evaluations <= budget
    assert ((low <= seen) & (seen <= high)).all()
    assert set(seen[:, 2].round(9)) <= {0.1, 0.2, 0.3, 0.4}
    assert (seen[:, 3] % 1 == 0).all()

    def rank(f, violation):
        return (violation, 0 if violation else f)

    ranks = [rank(f, violation) for _, f, violation in result.history.tolist()]
    assert all(after < before for before, after in pairwise(ranks))
    assert ranks[-1] == min(rank(*problem.evaluate(x)) for x in seen)
    assert problem.evaluate(result.x) == (result.f, result.violation)
    assert (seen[result.history["evaluations"][-1] - 1] == result.x).all()
    assert 0 <= result.successful_swims.min() <= result.successful_swims.max() <= sb * nc


def test_one_generation_follows_the_paper_step_by_step():
    """Nothing improves a flat function, so every move starts from a known point."""
    points = []
    problem = bfoa.Problem(lambda x: points.append(x) or 0.0, [(-1, 1)] * 3)
    bfoa.minimize(problem, bfoa.Config(2, 6, 1e-3, repair="clip"), max_evals=15, seed=3)
    leader, second = points[:2]
    kinds = []
    for point in points[8:14]:
        move = point - second
        is_scaled_gap = np.allclose(np.abs(move), 1e-3 * np.abs(leader - second))
        kinds.append("gap" if is_scaled_gap else "tumble")
    # Eq. 2, Eq. 1, swarming at step 3, and then Eq. 2 again, as if swarming had not come between.
    assert kinds == ["tumble", "gap", "gap", "tumble", "gap", "tumble"]
    assert points[10] == pytest.approx(second + 1e-3 * (leader - second))


def test_a_success_keeps_the_direction_of_eq_2():
    points = []
    always_better = bfoa.Problem(lambda x: points.append(x) or -len(points), [(0, 1)] * 2)
    bfoa.minimize(
        always_better, bfoa.Config(2, 12, algorithm="mbfoa", r=1e-4), max_evals=27, seed=0
    )
    moves = np.diff(points[2:7], axis=0)
    assert moves == pytest.approx(np.tile(moves[0], (4, 1)))
    assert np.linalg.norm(moves[0]) == pytest.approx(1e-4 / math.sqrt(2))


@pytest.mark.parametrize(
    "choice",
    [{name: value} for name, values in CHOICES.items() for value in values[1:]]
    + [
        {"mutation": False},
        {"reproduction": 0.2},
        {"reproduce_every": 2},
        {"exploitation": 0.5},
        {"restart": 1e-3},
    ],
    ids=str,
)
def test_every_operator_choice_changes_the_run(choice):
    assert bfoa.minimize("P03", bfoa.Config(**choice), seed=1).f != bfoa.minimize("P03", seed=1).f


def test_a_run_depends_on_its_seed_alone_and_leaves_global_generators_be():
    before = random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002
    first, other, again = (bfoa.minimize("spring", seed=seed) for seed in (5, 6, 5))
    assert first.history.tolist() == again.history.tolist() != other.history.tolist()
    assert before == (random.getstate(), np.random.get_state()[1].tolist())  # noqa: NPY002


def test_a_plain_python_problem_runs_the_same_algorithm():
    vessel = bfoa.get_problem("P02")
    plain = bfoa.minimize(dataclasses.replace(vessel, compile=False), max_evals=3000, seed=2)
    compiled = bfoa.minimize(vessel, max_evals=3000, seed=2)
    assert plain.x.tolist() == compiled.x.tolist()
    assert plain.successful_swims.tolist() == compiled.successful_swims.tolist()
    assert plain.x[0] * 16 % 1 == 0


def test_maximising_with_an_equality():
    problem = bfoa.Problem(
        lambda x: x[0] * x[1], [(0, 2)] * 2, None, lambda x: [x[0] + x[1] - 2], 1.0, maximize=True
    )
    result = bfoa.minimize(problem, seed=0)
    assert result.feasible
    assert result.f == pytest.approx(1, abs=2e-4)
    hit = result.history[result.history["evaluations"] == result.evaluations_to_success][0]
    earlier = result.history[result.history["evaluations"] < result.evaluations_to_success][-1]
    assert hit["f"] >= 1 - 1e-4
    assert earlier["f"] < 1 - 1e-4 or earlier["violation"] > 0


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
def test_a_value_that_is_not_finite_ranks_below_an_infeasible_one(bad):
    problem = bfoa.Problem(lambda x: bad if x[0] < 0.9 else x[0], [(0, 1)], lambda x: [x[0] - 0.5])
    result = bfoa.minimize(problem, max_evals=5000, seed=0)
    assert (result.f, result.violation) == pytest.approx((0.9, 0.4), abs=1e-3)
    assert not bfoa.minimize(bfoa.Problem(lambda x: bad, [(0, 1)]), max_evals=900, seed=0).feasible


@pytest.mark.parametrize("compile", [False, True])
def test_an_exception_names_the_problem_and_the_point(compile):
    def objective(x):
        if x[0] > 0.9:
            raise KeyError("no data")
        return x[0]

    with pytest.raises(bfoa.ProblemError, match=r"'truss' failed at x = \[0\.9") as caught:
        bfoa.minimize(bfoa.Problem(objective, [(0, 1)], name="truss", compile=compile), seed=0)
    assert isinstance(caught.value.__cause__, KeyError)


@pytest.mark.slow
def test_compiling_a_problem_leaves_its_runs_the_same():
    problem = bfoa.Problem(
        lambda x: x[0] * x[1], [(0, 2)] * 2, lambda x: [1 - x[0]], lambda x: 1 - x[1]
    )
    plain = bfoa.minimize(problem, max_evals=2000, seed=1)
    compiled = bfoa.minimize(dataclasses.replace(problem, compile=True), max_evals=2000, seed=1)
    assert plain.history.tolist() == compiled.history.tolist()
    with pytest.raises(ValueError, match="cannot be compiled"):
        bfoa.minimize(bfoa.Problem(lambda x: open("x"), [(0, 1)], compile=True))  # noqa: PTH123, SIM115


def test_a_budget_too_small_for_one_generation_names_the_minimum():
    with pytest.raises(ValueError, match="at least 841, got 840"):
        bfoa.minimize("spring", max_evals=840)


def test_the_optimiser_stands_alone_and_its_kernel_comes_from_the_disk():
    bfoa.minimize("spring", seed=0)
    script = """
import sys, bfoa
from numba.core import event
with event.install_recorder("numba:run_pass") as passes:
    bfoa.minimize("spring")
print(len(passes.buffer), {"tuning", "optuna", "pandas"} & set(sys.modules))"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "0 set()\n"


@pytest.mark.slow
@pytest.mark.parametrize("variables", [2, 40])
def test_a_compiled_function_may_alter_x(variables):
    def objective(x):
        x -= 3.0
        return x[0] ** 2 + x[1] ** 2

    def limit(x):
        x[0] = 4.0 - x[0]
        return x[:1]

    problem = bfoa.Problem(objective, [(0, 10)] * variables, limit, compile=True)
    found = bfoa.minimize(problem, bfoa.Config(repair="clip"), seed=0)
    assert found.x[:2] == pytest.approx([4, 3], abs=0.01)
    assert problem.evaluate(found.x) == (pytest.approx(found.f), 0)


def test_pymoos_booleans_are_in_or_out():
    from pymoo.problems.single.knapsack import create_random_knapsack_problem

    problem = bfoa.from_pymoo(create_random_knapsack_problem(8))
    assert set(bfoa.minimize(problem, max_evals=900, seed=0).x) == {0, 1}


def test_it_runs_without_the_compiler():
    script = "import bfoa; print(bfoa.minimize('spring', max_evals=900, seed=1).f)"
    command = [sys.executable, "-W", "error", "-c", script]
    printed = subprocess.check_output(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert float(printed) == pytest.approx(bfoa.minimize("spring", max_evals=900, seed=1).f)


@pytest.mark.filterwarnings("error")
def test_it_rebuilds_an_empty_cache(tmp_path, monkeypatch):
    def doubled():
        return kernels._compile_cached(lambda x: 2 * x, "doubled", "float64(float64)")

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    doubled()
    assert doubled().stats.cache_hits
    for path in tmp_path.rglob("*.nb?"):
        path.write_bytes(b"")
    assert doubled()(3.0) == 6
    assert [path.stat().st_size > 0 for path in tmp_path.rglob("*.nb?")] == [True, True]
