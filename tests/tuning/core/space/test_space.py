"""Whatever is drawn from a space keeps its rules."""

import numpy as np
import pytest

from tests.known_target import SPACE
from tuning.core.space.table import read_space


def test_sampling_keeps_conditions_limits_and_rules():
    table = {
        "child": {"low": 1, "high": "min(parent, 6)", "integer": True},
        "parent": {"low": 2, "high": 9, "when": "kind == 'a'"},
        "kind": ["a", "b"],
        "rate": {"low": 0.004, "high": 0.996, "digits": 2, "log": True},
    }
    space = read_space(table, ["parent == 5"])
    drawn = list(
        filter(None, map(space.decode, np.random.default_rng(0).random((3000, 4)).tolist()))
    )
    with_parent = [each for each in drawn if each["kind"] == "a"]
    assert {each["parent"] for each in with_parent} == {2, 3, 4, 6, 7, 8, 9}
    assert {x["child"] for x in with_parent if x["parent"] == 3} == {1, 2, 3}
    assert max(each["child"] for each in with_parent) == 6
    assert {tuple(each) for each in drawn if each["kind"] == "b"} == {("kind", "rate")}
    assert (min(x["rate"] for x in drawn), max(x["rate"] for x in drawn)) == (0.01, 0.99)
    assert np.median([each["rate"] for each in drawn]) == pytest.approx(0.1, abs=0.015)
    assert all(space.decode(np.nan_to_num(space.encode(each)).tolist()) == each for each in drawn)


@pytest.mark.parametrize("true", ["TRUE", "True", "true"])
def test_a_condition_takes_any_spelling_of_a_boolean(true):
    space = read_space(
        {"early": [True, False], "x": {"low": 0, "high": 9, "when": f"early == {true}"}}
    )
    assert [space.decode([k, 0.0]) for k in (0.0, 0.9)] == [
        {"early": True, "x": 0},
        {"early": False},
    ]


def test_a_change_drops_what_it_switches_off_and_fills_in_what_it_switches_on():
    space = read_space(SPACE, ["C > 500"])
    start = {"kernel": "rbf", "C": 1.0, "gamma": 0.1}
    assert space.changed(start, {"kernel": "linear"}, {}) == {"kernel": "linear", "C": 1.0}
    assert space.changed(start, {"kernel": "poly"}, {"degree": 5, "C": 9.0}) == {
        "kernel": "poly",
        "C": 1.0,
        "degree": 5,
    }
    assert space.changed({"kernel": "linear", "C": 1.0}, {"kernel": "rbf"}, {})["gamma"] == 0.01
    assert space.changed(start, {"C": 600.0}, {}) is None
    assert space.changed(start, {"degree": 3}, {}) is None
