"""The operators that extend BFOAM-DS, the polish, the presets, and SciPy's form of `minimize`."""

import dataclasses
import math

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import bfoa
from bfoa.algorithm import extensions
from bfoa.algorithm import operators as op
from bfoa.algorithm.kernel_types import Extensions
from tests.helpers import ROOT

MUTATING = {"sb": 20, "nc": 1, "beta": 0.5, "exploitation": 0, "reproduction": 0, "repair": "clip"}


def logged(objective, bounds, **keys):
    points = []

    def counting(x):
        points.append(x)
        return objective(x)

    return bfoa.Problem(counting, bounds, **keys), points


def sphere(x):
    return float(((x - 0.3) ** 2).sum())


@pytest.fixture
def rng():
    with np.errstate(over="ignore"):  # the generator's arithmetic wraps around
        yield np.random.SFC64(0).state["state"]["state"]


@pytest.mark.parametrize("max_evals", [150, 777, 2000])
@pytest.mark.parametrize(
    "choices",
    [
        {"shrink_to": 0.1},
        {"shrink_to": 0.37, "nc": 3, "reproduction": 0.5, "restart": 1e-3},
        {"polish": 0.3},
        {"sb_per_variable": 40, "polish": 0.1, "shrink_to": 0.5, "elite": 0.2, "adaptation": True},
    ],
)
def test_every_call_is_counted_inside_the_budget_and_the_bounds(choices, max_evals):
    problem, points = logged(sphere, [(0.5, 2), (-1, 0.1), (0, 9)], integers=[2])
    result = bfoa.minimize(problem, bfoa.Config(**MUTATING | choices), max_evals=max_evals, seed=1)
    assert 0.5 * max_evals < len(points) == result.evaluations <= max_evals
    assert (np.min(points, axis=0) >= [0.5, -1, 0]).all()
    assert (np.max(points, axis=0) <= [2, 0.1, 9]).all()
    assert {x[2] % 1 for x in points} == {0}
    assert result.f == sphere(result.x) == min(map(sphere, points))
    assert [sphere(points[k - 1]) for k in result.history["evaluations"]] == [*result.history["f"]]


def test_a_swarm_that_shrinks_from_20_to_4_has_more_generations():
    # 20 + 8 + (20 + 18 + 16 + 14 + 12 + 10 + 8 + 6) = 132
    config = bfoa.Config(**MUTATING, shrink_to=0.2)
    assert [config.generations(x) for x in (131, 132)] == [7, 8]
    assert bfoa.Config(**MUTATING).generations(132) == 5


def test_the_swarm_follows_the_dimension():
    config = bfoa.Config(**MUTATING, sb_per_variable=2.5)
    result = bfoa.minimize(sphere, [(0, 1)] * 4, config=config, max_evals=100, seed=0)
    assert result.evaluations == 30 + 2 * 31


def test_crossover_moves_one_variable_and_each_other_by_chance(rng):
    moves = np.ones((2000, 5))
    for move in moves:
        extensions.cross(rng, 0.25, move)
    assert moves.sum(axis=1).min() == 1
    assert moves.mean(axis=0) == pytest.approx([0.2 + 0.8 * 0.25] * 5, abs=0.04)


def test_the_pull_is_toward_one_of_the_best(rng):
    swarm, moves = np.arange(10.0)[:, None].repeat(3, axis=1), np.zeros((200, 1))
    for move in moves:
        extensions.pull_to_elite(rng, swarm, 0.3, 0.5, swarm[8], move)
    assert set(moves[:, 0]) == {-4, -3.5, -3}


def test_the_rates_move_a_tenth_of_the_way_to_their_successes():
    extra = Extensions(0.5, 0, True, 4, 0, np.zeros(2), np.full(2, 0.5), np.zeros(4))
    for rates in ((0.2, 0.6), (0.8, 1.0)):
        extra.rates[:] = rates
        extensions.note_success(extra)
    for _ in range(2):  # a generation without a success changes nothing
        extensions.adapt(extra)
        assert extra.mean_rates == pytest.approx([0.45 + 0.1 * 0.68, 0.45 + 0.1 * 0.8])


def test_epsilon_counts_a_small_violation_as_none():
    cheap, feasible = np.array([1.0, 0.05]), np.array([2.0, 0.0])
    assert [op.is_better(cheap, feasible, x) for x in (0, 0.01, 0.1)] == [False, False, True]
    assert [op.is_better(feasible, cheap, x) for x in (0, 0.01, 0.1)] == [True, True, False]


@pytest.mark.slow
def test_epsilon_solves_a_problem_with_equalities_that_debs_rules_do_not():
    def successes(epsilon):
        config = dataclasses.replace(bfoa.Config.preset("general"), polish=0, epsilon=epsilon)
        runs = [bfoa.minimize("cec2006:g13", config, max_evals=50_000, seed=k) for k in range(10)]
        return sum(run.evaluations_to_success is not None for run in runs)

    assert successes(0.6) >= 8
    assert successes(0) <= 2


@pytest.mark.parametrize("maximize", [False, True])
def test_the_polish_ends_on_the_constraints_and_feasible(maximize):
    sign = -1 if maximize else 1
    problem = bfoa.Problem(
        lambda x: sign * x.sum(),
        [(-2, 2)] * 3,
        lambda x: [x[0] ** 2 + x[1] ** 2 - 1],
        lambda x: [x[2] - 0.5],
        maximize=maximize,
    )
    result = bfoa.minimize(problem, bfoa.Config(10, 2, polish=0.5), max_evals=400, seed=0)
    assert result.feasible
    assert sign * result.f == pytest.approx(0.4999 - math.sqrt(2), abs=1e-8)


def test_the_polish_never_makes_a_result_worse_where_values_are_missing_or_rough():
    def rough(x):
        return math.nan if x[0] > 0.31 else sphere(x) + 0.1 * (math.floor(1e6 * x[1]) % 7)

    for seed in range(5):
        polished, plain = (
            bfoa.minimize(
                rough, [(0, 1)] * 2, config=bfoa.Config(10, 2, polish=share), max_evals=n, seed=seed
            )
            for share, n in ((0.5, 1000), (0, 500))
        )
        assert polished.f <= plain.f


def test_the_polish_keeps_off_a_bound_where_the_objective_is_undefined():
    """The Gibbs distribution minimises the free energy, at −log Σ exp(−E)."""
    energies = np.array([0.0, 1.0, 3.0, 12.0, 40.0])
    problem = bfoa.Problem(
        lambda p: sum(x * (math.log(x) + e) for x, e in zip(p, energies, strict=True)),
        [(0, 1)] * 5,
        lambda p: [1 - p.sum()],
    )
    result = bfoa.minimize(problem, bfoa.Config(10, 2, polish=0.8), max_evals=1500, seed=0)
    assert result.f == pytest.approx(-math.log(np.exp(-energies).sum()), abs=1e-5)


def test_a_problem_that_raises_in_the_polish_is_reported():
    problem, points = logged(lambda x: 1 / (len(points) < 600), [(0, 1)])
    with pytest.raises(bfoa.ProblemError, match="ZeroDivisionError"):
        bfoa.minimize(problem, bfoa.Config(10, 2, polish=0.5), max_evals=1000, seed=0)


def test_without_a_continuous_variable_the_foraging_gets_the_whole_budget():
    problem = bfoa.Problem(sphere, [(0, 9), (1, 1)], integers=[0])
    assert bfoa.minimize(problem, bfoa.Config(polish=0.5), seed=0).evaluations == 14_458


@pytest.mark.parametrize("keys", [{"algorithm": "mbfoa"}, {"reading": "authors"}])
def test_the_extensions_are_for_the_texts_bfoam_ds_alone(keys):
    with pytest.raises(ValueError, match="polish"):
        bfoa.Config(polish=0.1, **keys)


def test_the_presets_are_the_exports_of_their_studies():
    assert bfoa.Config.preset("table-1") == bfoa.Config(40, 20, 0.68)
    for name, study in (("tuned", "paper"), ("general", "general-small")):
        assert bfoa.Config.preset(name) == bfoa.Config.load(ROOT / f"studies/{study}.best.json")
    with pytest.raises(ValueError, match="did you mean 'general'"):
        bfoa.Config.preset("generall")


def test_a_function_with_scipys_bounds_and_constraints():
    line, config = LinearConstraint([[1, 1]], 1, np.inf), bfoa.Config.preset("general")
    result = bfoa.minimize(sphere, Bounds([0, 0], [1, 1]), constraints=line, config=config, seed=0)
    assert (result.success, result.nfev) == (True, result.evaluations)
    assert result.fun == pytest.approx(0.08, abs=1e-9)
    again = bfoa.minimize(sphere, config, bounds=[(0, 1)] * 2, constraints=[line], seed=0)
    assert repr(again) == repr(result)
    assert [line.split(":")[0].strip() for line in repr(result).splitlines()] == [
        "x", "f", "feasible", "evaluations"
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("arguments", "keys", "cause"),
    [
        ((sphere,), {}, "needs its bounds"),
        ((sphere, [0.5, 0.5]), {"bounds": [(0, 1)] * 2}, "starting point as x0"),
        (("spring",), {"bounds": [(0, 1)] * 3}, "a Problem has its own"),
        (("spring",), {"config": "general"}, "Config.preset"),
        (("spring", bfoa.Config()), {"config": bfoa.Config()}, "twice"),
        (
            (sphere, [(0, 1)]),
            {"constraints": NonlinearConstraint(sphere, 0, 1, keep_feasible=True)},
            "keep_feasible",
        ),
    ],
)
def test_a_call_that_cannot_be_honoured_is_refused(arguments, keys, cause):
    with pytest.raises(ValueError, match=cause):
        bfoa.minimize(*arguments, **keys)


@pytest.mark.parametrize(
    "keys",
    [
        {"inequalities": lambda x: [x[0] <= 0.5]},
        {"inequalities": lambda x: (x[0] - 2, float(x[0]) <= 0.5)},
        {"equalities": lambda x: x == 0.5},
        {"constraints": {"type": "ineq", "fun": lambda x: x[0] <= 0.5}},
    ],
)
def test_a_comparison_as_a_constraint_gets_a_warning(keys):
    with pytest.warns(UserWarning, match="True does NOT mean"):
        bfoa.minimize(bfoa.Problem(sphere, [(0, 1)], **keys), bfoa.Config(4, 2), max_evals=20)
