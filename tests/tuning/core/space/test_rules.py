"""Constraints and forbidden rules, and how far a configuration is from keeping them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.helpers import PLANE
from tuning.core.space import identity
from tuning.core.space.region import Region
from tuning.core.space.table import read_space

UNIT = PLANE["x"]
ABC = dict.fromkeys("abc", UNIT)
MIXTURE = {"a": 0.3, "b": 0.6, "c": 0.1}  # which add up to 0.9999999999999999


@pytest.mark.parametrize(
    ("constraint", "holds"),
    [
        ("a + b + c == 1", True),
        ("a + b + c - 1 == 0", True),
        ("a + b + c >= 1", True),
        ("a + b + c < 1", False),
        ("!(a + b + c != 1) & a < b", True),
        ("a + b + c == 1.000001", False),
        ("a * 1e-20 == b * 1e-20", False),
        ("a > b | c %in% c(0.1, 0.2)", True),
    ],
)
def test_a_constraint_allows_for_rounding_and_no_more(constraint, holds):
    assert (read_space(ABC, constraints=constraint).broken_rule(MIXTURE) is None) == holds


def test_a_forbidden_rule_keeps_the_meaning_that_it_has_in_r():
    assert read_space(ABC, "a + b + c != 1").broken_rule(MIXTURE)


def test_a_constraint_on_an_inactive_parameter_does_not_apply():
    space = read_space(ABC | {"c": UNIT | {"when": "a > 0.5"}}, constraints="c < b")
    assert not space.broken_rule({"a": 0.1, "b": 0})
    assert space.broken_rule({"a": 0.9, "b": 0, "c": 0.5})


TERMS = st.sampled_from(["a", "b", "a + c", "2 * b - a", "3"])
RELATIONS = st.tuples(TERMS, st.sampled_from(["<", "<=", ">", ">=", "==", "!="]), TERMS).map(
    " ".join
)
LOGIC = st.recursive(
    RELATIONS,
    lambda x: (
        x.map("!({})".format)
        | st.tuples(x, st.sampled_from("&|"), x).map(lambda p: "({} {} {})".format(*p))
    ),
    max_leaves=5,
)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(LOGIC)
def test_on_whole_numbers_a_constraint_is_the_opposite_of_a_forbidden_rule(text):
    grid = {key: {"low": 0, "high": 3} for key in "abc"}
    allowed = set(map(identity, read_space(grid, constraints=text).configurations()))
    others = read_space(grid, text)
    assert allowed.isdisjoint(map(identity, others.configurations()))
    assert len(allowed) + len(list(others.configurations())) == 64
    assert all(others.rules[0].violation(dict(each)) > 0 for each in allowed)


@pytest.mark.parametrize(
    ("text", "quantity", "sign", "threshold", "value"),
    [
        ("time <= 2", "time", 1, 2, 7),
        ("(2 * 3 < time / a)", "time / a", -1, 6, 14),
        ("!(time > -1)", "time", 1, -1, 7),
        ("time >= 4 * a", "time - (4 * a)", -1, 0, 5),
    ],
)
def test_a_constraint_that_names_a_measure_is_a_limit(text, quantity, sign, threshold, value):
    space = read_space(ABC, constraints=text)
    (limit,) = space.limits
    assert (limit.quantity, limit.sign, limit.threshold) == (quantity, sign, threshold)
    assert (limit.value({"a": 0.5, "time": 7.0}), space.rules) == (value, [])


@pytest.mark.parametrize("text", ["time == 1", "time < 1 & size < 2", "time", "time < 'x'"])
def test_any_other_form_of_limit_is_refused(text):
    with pytest.raises(ValueError, match=r"constraints: in .*(one comparison|finite number)"):
        read_space(ABC, constraints=text)


@pytest.mark.parametrize("relation", ["<=", "=="])
def test_a_walk_is_uniform_on_a_simplex(relation):
    """Each of five shares of 1 is Beta(1, 4), and with some left over Beta(1, 5)."""
    region = Region(read_space(dict.fromkeys("abcde", UNIT), constraints=f"a+b+c+d+e {relation} 1"))
    walk = region.walk(region.nearest(), np.random.default_rng(0), 10)
    points = np.array([list(next(walk).values()) for _ in range(300)])
    others = 4 if relation == "==" else 5
    assert points.sum(axis=1).max() < 1 + 1e-12
    assert points.mean(axis=0) == pytest.approx([1 / (others + 1)] * 5, abs=0.05)
    assert (points > 0.3).mean() == pytest.approx(0.7**others, abs=0.04)


@pytest.mark.parametrize(
    ("entry", "constraints"),
    [
        ({"low": 1, "high": 1000}, ["a < b & b < c", "c < d", "d < e", "e < f", "f < 20"]),
        (UNIT, ["a + b + c == 1", "3 * c + 7 * d - e == 2", "f == a"]),
        ({"low": 1e-6, "high": 1e3, "log": True}, ["a + b + c + d + e + f == 1"]),
        ({"low": 0, "high": 500}, ["3 * a + 5 * b + 7 * c == 47"]),
        (UNIT | {"step": 0.05}, ["sum(a, b, c, d, e, f) == 1"]),
    ],
)
def test_the_rules_lead_to_valid_configurations(entry, constraints):
    space = read_space(dict.fromkeys("abcdef", entry), constraints=constraints)
    region = Region(space)
    walk = region.walk(region.nearest(), np.random.default_rng(0), 12)
    found = [next(walk) for _ in range(30)]
    assert all(space.read(each) == each and not space.broken_rule(each) for each in found)
    assert len({each["a"] for each in found}) > 2
