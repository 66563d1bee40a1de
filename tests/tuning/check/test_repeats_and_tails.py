"""A verdict claims no more than its runs show."""

import math
import random
import zlib
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from studies.benchmarks import skewed_costs
from tests.handmade import add_step, searched, settings_of, study_of
from tests.helpers import PLANE, tune
from tuning.check import statistics
from tuning.check.procedure import procedure_of
from tuning.check.tails import Tails, of_a_difference, tails_of
from tuning.core.history import BASELINE

LINE = {"space": {"x": PLANE["x"]}, "baseline": {"x": 0.9}, "budget": 60}


def table(x, instance):
    return zlib.crc32(f"{x} {instance}".encode()) % 1000


def looked_up(instances, **settings):
    rows = (f"{x} {k} {table(x, k)}\n" for x in "abcdefgh" for k in range(instances))
    Path("table").write_text("".join(rows))
    study = {"space": {"x": list("abcdefgh")}, "baseline": {"x": "a"}, "budget": 100}
    study |= {"command": ["grep", "^{x} {instance} ", "table"], "instances": list(range(instances))}
    return tune(target=None, validation_seeds=None, deterministic=True, **study | settings)


def test_every_instance_gives_an_exact_result():
    result = looked_up(20)
    true = np.mean([table(result.parameters["x"], k) - table("a", k) for k in range(20)])
    assert result.summary["check"]["difference"] == pytest.approx(true)
    assert ", exactly" in str(result)


def test_a_sample_of_the_instances_gets_a_test():
    result = looked_up(60)
    assert result.summary["check"]["scope"] == "sample"
    assert "exact" not in str(result)
    assert "on each of 30 of the 60 instances" in str(result)


def test_the_sample_is_independent_of_the_instances_that_the_search_prefers():
    def overlap(seed):
        fields = {"validated_sample": 10, "is_sample_independent": True, "seed": seed}
        settings = settings_of(instances=list(map(str, range(50))), **fields)
        return len({*settings.verdict_instances} & {*settings.instance_order[:10]})

    assert np.mean(list(map(overlap, range(200)))) == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize("tests", [None, list("efgh")])
def test_times_are_never_exact(tests):
    timed = {"target": None, "command": "true {x} {instance}", "cost": "time", "budget": 30}
    result = tune(deterministic=True, instances=list("abcd"), test_instances=tests, **LINE | timed)
    check = result.summary["check"]
    assert check["scope"] != "exact"
    assert {x["verdict"] for x in check["problems"].values()} == {"not distinguishable"}
    assert "made again had another cost" in str(result)


def test_a_few_runs_are_repeated_before_the_test_instances_get_exact_results():
    study = {"target": None, "command": "echo {instance} {x}", "deterministic": True}
    result = tune(instances=list("abcd"), test_instances=list("efgh"), **LINE | study)
    assert result.summary["runs"]["repeat"] == 3
    assert result.summary["check"]["on_test_problems"]["verdict"] == "better"


@pytest.mark.parametrize("failing", ["tuned", "baseline"])
def test_the_first_line_says_that_a_verdict_is_withheld(failing):
    def cost(values, instance, seed):
        is_baseline = values["x"] == 0.9
        if instance == 0 and is_baseline == (failing == "baseline"):
            return math.inf
        is_test = instance >= 0
        return -values["x"] if is_test and failing == "baseline" else values["x"]

    result = tune(target=cost, instances=[-1], test_instances=range(40), **LINE)
    side = {"tuned": "ahead of the baseline, but 20", "baseline": "behind the baseline, but 0"}
    assert result.verdict == "not distinguishable"
    assert str(result).startswith("The verdict is withheld")
    assert side[failing] in str(result).splitlines()[0]


def test_a_tail_counts_only_if_it_is_heavy():
    steady = np.linspace(-1, 1, 99)
    assert tails_of([steady + 5, steady + 50]) == Tails(0, 0)
    assert tails_of([np.append(steady, [0, 9]) + 5, steady]) == pytest.approx((0, 9))
    assert tails_of([np.append(steady, [0, -9]), np.ones(1)]) == pytest.approx((9, 0))
    assert of_a_difference(Tails(1, 7), Tails(2, 3)) == Tails(3, 7)


@pytest.mark.parametrize(("scope", "shape"), [("seeds", (1, 12)), ("instances", (6, 2))])
def test_the_test_holds_with_one_more_pair_from_the_tail(scope, shape):
    ours = np.linspace(1, 2, 12).reshape(shape)
    found = statistics.compare(ours, 0 * ours + 3, None, scope, is_continuous=True, tails=(0, 20))
    units = (ours - 3).ravel() if scope == "seeds" else (ours - 3).mean(axis=1)
    expected = stats.ttest_1samp([*units, -1.5 + 20 / (12 // len(units))], 0)
    assert (found.difference, found.verdict) == (-1.5, "not distinguishable")
    assert found.interval[1] == pytest.approx(expected.confidence_interval().high)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_rare_run_of_the_search_prevents_a_verdict_that_a_few_pairs_would_give(sign):
    """Both choices have a mean of 9.75. No held-out run has the time-out."""
    held_out = set(settings_of().seeds("validation", 0, 20))

    def cost(values, instance, seed):
        rng = random.Random(f"{seed} {values}")
        if values["k"] == "bold" and rng.random() < 0.05 and seed not in held_out:
            return sign * 100
        return sign * rng.uniform(0.8, 1.2) * (5 if values["k"] == "bold" else 9.75)

    space = {"k": ["bold"], "x": PLANE["x"]}
    baseline = {"k": "steady", "x": 0.5}
    result = tune(target=cost, space=space, baseline=baseline, maximize=sign < 0, budget=100)
    assert (result.parameters["k"], result.verdict) == ("bold", "not distinguishable")
    assert max(sign * x for x in result.summary["check"]["rare_pair"]) == pytest.approx(95, 0.01)
    assert "One more such run could undo" in str(result)


@pytest.mark.slow
def test_whole_studies_seldom_give_a_false_verdict_and_still_find_a_gain():
    def shares(row):  # of the plain test and of ours, at 10, 30 and 100 pairs
        return np.mean([skewed_costs.verdict_shares(row, 100, seed) for seed in range(20)], axis=0)

    false = shares("A time-out in 5% of runs, against steady")
    assert false[:2, 0].mean() > 0.15
    assert false[:, 1].mean() <= 0.06
    assert shares("A gain of 40%: log-normal, σ 0.7")[2, 1] > 0.8


@pytest.mark.parametrize(("lowest", "floor"), [(-2, -7), (-8, -8)])
def test_runs_in_the_race_count_against_an_unseen_run_at_the_floor(lowest, floor):
    study = study_of(objective="log-error", validation_seeds=19)
    study.target.cost_bounds = (-8, 4)
    history = searched([{"x": 0, "y": 0}], [lowest])
    add_step(history, "race", {0: [-1] * 4, BASELINE: [1] * 4})
    assert procedure_of(study, history).bounds == (floor, 4)
