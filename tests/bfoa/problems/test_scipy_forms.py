"""Problems as SciPy's users write them."""

import dataclasses
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import bfoa

SQUARE = Bounds([-2, -2], 2)


def size(x):
    return np.array([x[0] ** 2 + x[1] ** 2])


@pytest.mark.parametrize(
    ("options", "violation"),
    [
        ({"constraints": LinearConstraint([[1, 1], [1, 0]], [4, 0], np.inf)}, 1),
        ({"constraints": [LinearConstraint(sparse.eye_array(2), -1, 0.5)]}, 2),
        (
            {"constraints": NonlinearConstraint(lambda x: [x[0], x[1]], [3, -np.inf], [3, 1.5])},
            2.4999,
        ),
        ({"constraints": NonlinearConstraint(lambda x: x[0] * x[1], 0, 5)}, 0),
        ({"constraints": [{"type": "ineq", "fun": lambda x, a: x[0] - a, "args": (4,)}]}, 3),
        ({"constraints": {"type": "eq", "fun": lambda x: x[1]}}, 1.9999),
        ({"inequalities": [lambda x: x[0], lambda x: (x[1], -1)], "constraints": Bounds(0, 1)}, 4),
        ({"constraints": NonlinearConstraint(lambda x: np.nan, 0, np.inf)}, np.inf),
    ],
)
def test_each_form_gives_the_violation_worked_out_by_hand(options, violation):
    problem = bfoa.Problem(size, SQUARE, **options)
    assert problem.evaluate([1, 2]) == (5, pytest.approx(violation))
    assert dataclasses.replace(problem).evaluate([1, 2]) == problem.evaluate([1, 2])


@pytest.mark.slow
def test_they_compile_with_their_helpers():
    limits = [LinearConstraint([1, 1], 1), NonlinearConstraint(lambda x: size(x)[0], 0, 3)]
    problem = bfoa.Problem(size, SQUARE, constraints=limits, compile=True)
    assert bfoa.minimize(problem, seed=0).x == pytest.approx([0.5, 0.5], abs=0.01)


def test_a_bare_function_in_constraints_is_ambiguous():
    with pytest.raises(ValueError, match=r"as inequalities \(≤ 0\)"):
        bfoa.Problem(size, SQUARE, constraints=[size])


def test_starting_points_are_the_first_to_be_evaluated():
    seen = []
    problem = bfoa.Problem(lambda x: seen.append(x.tolist()) or 0, SQUARE, steps=[None, 0.5])
    bfoa.minimize(problem, max_evals=841, seed=0, x0=[[0.123, 2], [-2, -0.6]])
    assert seen[:2] == [[0.123, 2], [-2, -0.5]]
    for bad, message in (([3, 0], r"outside bounds\[0\]"), ([0], "of 2 values")):
        with pytest.raises(ValueError, match=message):
            bfoa.minimize(problem, x0=bad)


FORMS = [
    lambda f: {"inequalities": f},
    lambda f: {"equalities": [size, f]},
    lambda f: {"constraints": {"type": "ineq", "fun": f}},
    lambda f: {"constraints": NonlinearConstraint(f, 0, 0)},
]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "returned",
    [None, [1.0, None], np.array([None]), "12", ["1"], b"1", {0: 1.0}, np.array([1j]), [size]],
)
def test_a_constraint_must_return_real_numbers(form, returned):
    with pytest.raises(bfoa.ProblemError, match="must return real numbers"):
        bfoa.Problem(size, SQUARE, **form(lambda x: returned)).evaluate([1, 2])


def test_any_kind_of_real_number_will_do():
    def limits(x):
        yield from (Fraction(1, 2), Decimal(2), np.float32(1), -(10**30))

    assert bfoa.Problem(size, SQUARE, limits).evaluate([1, 2]) == (5, 3.5)
    assert bfoa.Problem(size, SQUARE, lambda x: [x[:1], 2.0]).evaluate([1, 2]) == (5, 3)


def test_a_complex_objective_is_an_error():
    with pytest.raises(bfoa.ProblemError, match="complex"):
        bfoa.Problem(lambda x: x[0] * (-1) ** 0.5, SQUARE).evaluate([1, 2])


@pytest.mark.parametrize(
    "integers", [[0, 0, 1], np.ones(3), [False, True, False], np.array([True]), [2, 2]]
)
def test_a_mask_or_a_repeated_position_is_refused(integers):
    with pytest.raises(ValueError, match="each once"):
        bfoa.Problem(sum, [(0, 5)] * 3, integers=integers)


def test_positions_that_could_be_a_mask_draw_a_warning():
    with pytest.warns(UserWarning, match=r"write integers=\[0\]") as caught:
        assert bfoa.Problem(size, SQUARE, integers=[1, 0]).steps == (1, 1)
    assert caught[0].filename == __file__
