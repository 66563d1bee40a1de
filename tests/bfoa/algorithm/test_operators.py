"""Each operator on a case worked out by hand."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bfoa.algorithm import operators as op
from bfoa.algorithm import stream

LOW, HIGH = np.array([0.0, 10.0]), np.array([4.0, 20.0])


@pytest.fixture
def draws(monkeypatch):
    """Script the random numbers, and check that all of them were used."""
    queue = []
    monkeypatch.setattr(op, "uniform", lambda _: queue.pop(0))
    yield queue
    assert not queue


def test_the_stream_is_numpys_sfc64():
    state = stream.seeded(7)
    with np.errstate(over="ignore"):
        ours = [stream.uniform(state) for _ in range(500)]
    assert ours == np.random.Generator(np.random.SFC64(7)).random(500).tolist()


@pytest.mark.parametrize(
    ("a", "b", "expected"),
    [
        ((1, 0), (2, 0), True),
        ((2, 0), (1, 0), False),
        ((1, 0), (1, 0), False),
        ((9, 0), (1, 1e-300), True),
        ((9, 1), (1, 2), True),
        ((1, 1), (9, 1), False),
        ((1, 1e300), (math.nan, math.inf), True),
        ((-math.inf, math.inf), (1, 5), False),
    ],
)
def test_debs_rules(a, b, expected):
    assert op.is_better(np.array(a, float), np.array(b, float)) is expected


def test_scatter(draws):
    draws += [0.25, 0.5]
    op.scatter(None, LOW, HIGH, point := np.empty(2))
    assert_array_equal(point, [1, 15])


@pytest.mark.parametrize(
    ("numbers", "expected"),
    [([0.0, 0.0], [-1, -2]), ([0.5, 0.5], [-3, 2.5]), ([0.99, 0.0], [4, -0.5])],
)
def test_eq_1_takes_two_different_bacteria(draws, numbers, expected):
    draws += numbers
    swarm = np.array([[1.0, 2, 0, 0], [3, 6, 0, 0], [9, 1, 0, 0]])
    op.mutation(None, swarm, 0.5, move := np.empty(2))
    assert_array_equal(move, expected)


def test_eq_2_and_3_scale_a_unit_direction(draws):
    draws += [0.65, 0.3]  # Δ = (0.3, −0.4), so φ = (0.6, −0.8)
    op.tumble(None, np.array([10.0, 1.0]), move := np.empty(2))
    op.swim(np.array([1.0, 1, 0, 0]), move, moved := np.empty(2))
    assert_allclose(moved, [7, 0.2])


def test_eq_4(draws):
    draws += [0.5, 0.2]  # Θ = (2, 12)
    op.dynamic_step(None, LOW, HIGH, 3 / 12, step := np.empty(2))
    assert_allclose(step, [0.5, 3])


def test_mbfoas_static_step():
    op.static_step(np.zeros(4), np.array([2.0, 4, 6, 8]), 0.1, step := np.empty(4))
    assert_allclose(step, [0.1, 0.2, 0.3, 0.4])


def test_eq_5():
    op.swarm_toward(np.array([1.0, 10, 0, 0]), np.array([5.0, 2, 0, 0]), 0.25, moved := np.zeros(4))
    assert_array_equal(moved, [2, 8, 0, 0])


@pytest.mark.parametrize(
    ("how", "x", "numbers", "expected"),
    [
        (op.RANDOM, [4, 10], [], [4, 10]),
        (op.RANDOM, [5, 12], [0.5, 0.9], [2, 19]),
        (op.REFLECT, [5, 8], [], [3, 12]),
        (op.REFLECT, [50, 12], [], [0, 12]),
        (op.CLIP, [5, 12], [], [4, 12]),
        (op.MIDPOINT, [5, 12], [], [2.5, 12]),
    ],
)
def test_repair(draws, how, x, numbers, expected):
    draws += numbers
    op.repair(None, how, np.array([1.0, 15]), LOW, HIGH, point := np.array(x, float))
    assert_array_equal(point, expected)


@pytest.mark.parametrize("size", [2, 3, 9, 40, 201])
def test_sort_puts_feasible_by_f_before_infeasible_by_violation(size):
    rng = np.random.default_rng(size)
    swarm = rng.random((size, 3))
    swarm[rng.random(size) < 0.5, -1] = 0
    expected = swarm[np.lexsort((swarm[:, 1], swarm[:, 2]))]
    assert_array_equal(swarm[op.best_of(swarm)], expected[0])
    op.sort(swarm, np.empty(3))
    assert_array_equal(swarm, expected)


@pytest.mark.parametrize(
    ("size", "sr", "after", "worst"),
    [(4, 2, [0, 1, 1, 0], 1), (5, 2, [0, 1, 2, 1, 0], 2), (3, 0, [0, 1, 2], 2), (2, 1, [0, 0], 0)],
)
def test_reproduction(size, sr, after, worst):
    swarm = np.arange(size, dtype=float)[:, None] * [1, 1, 0]
    assert op.reproduce(swarm, sr) == worst
    assert swarm[:, 0].tolist() == after


def test_collapse_needs_a_feasible_half_that_agrees():
    assert op.has_collapsed(np.array([[100, 0], [100.05, 0], [500, 0]]), 1e-3)
    assert not op.has_collapsed(np.array([[100, 0], [100.2, 0], [500, 0]]), 1e-3)
    assert not op.has_collapsed(np.array([[100, 0], [100, 1], [100, 1]]), 1e-3)
