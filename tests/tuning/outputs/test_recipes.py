"""The lines that a report offers for recomputing its figures give those figures."""

import contextlib
import html
import io
import math
import random
import re

import numpy as np
import pytest

import tuning
from tests.helpers import tune, tune_bfoa
from tuning.outputs import recipes
from tuning.store.journal import Journal

LINE = {"space": {"x": {"low": 0.0, "high": 1.0}}, "budget": 60, "baseline": {"x": 0.9}}
QUICK = {"jobs": 1, "quiet": True, "report": False}


def noisy(values, instance, seed):
    rng = random.Random(f"{values}{seed}")
    return 2 * values["x"] + (rng.expovariate(1) if values["x"] > 0.5 else rng.uniform(0, 2))


def fixed(values, instance, seed):
    return values["x"] * random.Random(instance).uniform(-1, 3)


def passing(values, instance, seed):
    side = random.Random(instance or 0).choice([-1, 1])  # None would leave it unseeded
    chance = 0.15 + 0.7 * values["x"] + 0.15 * side
    return float(random.Random(f"{values}{seed}").random() < chance)


def failing(rate):
    def cost(values, instance, seed):
        fails = values["x"] == 0.9 and random.Random(seed).random() < rate
        return math.inf if fails else noisy(values, instance, seed)

    return cost


def run(recipe, folder):
    found = {}
    with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()):
        exec(recipe, found)
    return found


def shown(check):
    """As the report has them: a scale-free study shows wins minus losses."""
    size = check.finite_difference if "finite pairs" in check.test else check.difference
    size, low, high, p = np.array([size, *(check.interval or (None, None)), check.p_value], float)
    return [-size, -high, -low, p] if check.shares else [size, low, high, p]


def assert_same(found, expected):
    """The lines may give more than the report shows, but never a p-value that it lacks."""
    found, expected = np.array(found, float), np.array(expected, float)
    is_shown = ~np.isnan(expected)
    assert found[is_shown] == pytest.approx(expected[is_shown], rel=1e-9, abs=1e-14)
    assert np.isnan(found[-1]) == np.isnan(expected[-1])


TESTS = {"instances": ["=a", "NA"], "test_instances": list(range(8))}
CASES = [
    ("seeds", "paired t-test", {}),
    ("seeds", "paired t-test, stratified by instance", {"instances": ["1", "1.0", "NA", "-x"]}),
    ("seeds", "paired t-test", {"instances": range(9), "validation_seeds": 1}),
    ("seeds", "exact, as no seed changed it", {"target": fixed, "instances": range(3)}),
    ("seeds", "exact McNemar test", {"target": passing, "instances": range(3)}),
    ("seeds", "exact McNemar test", {"target": lambda *run: 3 + 4 * passing(*run)}),
    ("seeds", "exact sign test", {"aggregate": "scale-free", "instances": range(3)}),
    ("seeds", "paired t-test, on the finite pairs", {"target": failing(0.15)}),
    (
        "seeds",
        "paired t-test, on the finite pairs",
        {"target": failing(0.04), "instances": range(3)},
    ),
    ("seeds", "exact sign test, on the infinite runs", {"target": failing(0.7)}),
    ("instances", "paired t-test over the instances", TESTS),
    ("instances", "paired t-test over the instances", TESTS | {"target": passing}),
    ("instances", "paired t-test", TESTS | {"target": fixed, "deterministic": True}),
    (
        "instances",
        "paired t-test",
        {"instances": {"a": 1}, "test_instances": {"b": 2, "c": 1, "d": 3}, "validation_seeds": 1},
    ),
    (
        "instances",
        "paired t-test over the instances, on wins and losses",
        TESTS | {"aggregate": "scale-free"},
    ),
    ("instances", "exact sign test over the instances", TESTS | {"target": lambda p, *_: p["x"]}),
    ("instances", "exact sign test, on the infinite runs", TESTS | {"target": failing(0.7)}),
    ("exact", "none", {"target": fixed, "deterministic": True, "instances": range(4)}),
    (
        "sample",
        "paired t-test",
        {
            "target": None,
            "command": "echo {x}{instance}",
            "deterministic": True,
            "instances": list(range(60)),
        },
    ),
]


@pytest.mark.parametrize(("scope", "test", "settings"), CASES)
def test_a_study(scope, test, settings):
    if settings.get("deterministic"):
        settings = settings | {"validation_seeds": None}
    result = check_study(**LINE | {"target": noisy} | settings)
    assert (result.check.scope, result.check.test) == (scope, test)


@pytest.mark.parametrize(
    "settings", [{}, {"target": passing}, {"aggregate": "scale-free", "instances": range(3)}]
)
def test_a_maximised_study(settings):
    check_study(
        **LINE
        | {"target": noisy, "maximize": True, "baseline": {"x": 0.1}, "budget": 150}
        | settings
    )


def check_study(**settings):
    journal = Journal(tune(**settings).folder)
    result, found = journal.result, run(recipes.of_a_study(journal, journal.result), journal.folder)
    assert result.trial >= 0
    assert_same(found["figures"].loc["validation"], shown(result.check))
    means = [result.held_out.tuned.cost, result.held_out.baseline.cost or math.inf]
    assert found["means"]["validation"] == pytest.approx(means)
    return result


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("t interval", {}),
        ("t interval", {"instances": range(3)}),
        ("t interval", TESTS),
        ("exact binomial interval", {"target": passing, "maximize": True}),
        ("exact binomial interval, with each test instance", TESTS | {"target": passing}),
    ],
)
def test_a_study_without_a_baseline(method, settings):
    result = tune(**LINE | {"target": noisy, "baseline": None} | settings)
    journal = Journal(result.folder)
    tuned, found = (
        journal.result.held_out.tuned,
        run(recipes.of_a_study(journal, journal.result), "out"),
    )
    assert found["means"] == pytest.approx((tuned.cost, *tuned.interval))
    assert method in str(result)


@pytest.mark.parametrize(
    "settings",
    [
        {"instances": range(3)},
        {"target": passing},
        {"target": failing(0.15), "instances": range(2)},
        {"aggregate": "scale-free", "maximize": True},
        TESTS,
    ],
)
def test_a_comparison(settings):
    entries = {"=1": {"x": 0.1}, "2": {"x": 0.9}, "NA": {"x": 0.6}}
    journal = Journal(tuning.compare(entries, 15, **{"target": noisy} | settings, **QUICK).folder)
    found = run(recipes.of_a_comparison(journal, journal.findings), journal.folder)
    for row, pair in zip(found["figures"].to_numpy(), journal.findings.pairs, strict=True):
        assert_same(row, [*shown(pair.overall), pair.overall.p_holm])


def test_the_lines_on_the_page_of_the_papers_study_give_both_readings():
    result = tune_bfoa(budget=60, validation_seeds=10, report=True)
    page = (result.folder / "report.html").read_text(encoding="utf-8")
    recipe = html.unescape(re.search(r'id="recompute">(.*?)</pre>', page, re.DOTALL)[1])
    stored, found = Journal(result.folder).result, run(recipe, result.folder)
    assert_same(found["figures"].loc["validation"], shown(stored.check))
    assert_same(found["figures"].loc["other reading"], shown(stored.other_reading.check))
