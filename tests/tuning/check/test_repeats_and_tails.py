"""A verdict claims no more than its runs show."""

import math
import random
import zlib
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from studies.benchmarks import skewed_costs
from tests.handmade import settings_of
from tests.helpers import PLANE, tune
from tuning.check.tails import Tails, of_a_difference, tails_of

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
        if instance == 0 and seed % 2 and is_baseline == (failing == "baseline"):
            return math.inf
        is_test = instance >= 0
        return -values["x"] if is_test and failing == "baseline" else values["x"]

    result = tune(target=cost, instances=[-1], test_instances=range(40), **LINE)
    failed = np.isinf(result.runs.cost).sum()
    side = {
        "tuned": f"ahead of the baseline, but {failed}",
        "baseline": "behind the baseline, but 0",
    }
    assert result.verdict == "not distinguishable"
    assert str(result).startswith("The verdict is withheld")
    assert side[failing] in str(result).splitlines()[0]


def test_a_tail_counts_only_if_it_is_heavy():
    steady = np.linspace(-1, 1, 99)
    assert tails_of([steady + 5, steady + 50]) == Tails(0, 0)
    assert tails_of([np.append(steady, [0, 9]) + 5, steady]) == pytest.approx((0, 9))
    assert tails_of([np.append(steady, [0, -9]), np.ones(1)]) == pytest.approx((9, 0))
    assert of_a_difference(Tails(1, 7), Tails(2, 3)) == Tails(3, 7)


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
    check, runs = result.summary["check"], result.runs.query("phase == 'validation'")
    plain = stats.ttest_rel(*runs.pivot(index="seed", columns="trial", values="cost").T.to_numpy())
    assert (check["rare_run"], check["p_value"]) == (
        pytest.approx(95, 0.01),
        pytest.approx(plain.pvalue),
    )
    assert str(result).splitlines()[0] == (
        "The verdict is withheld: the paired t-test (p < 0.0001) puts the tuned configuration "
        f"ahead of the baseline, but a rare run has been {check['rare_run']:.3g} from the usual, "
        "and one more like it would overturn the result. "
        "A new check with about 100 seeds per instance would settle it."
    )


@pytest.mark.slow
def test_whole_studies_seldom_give_a_false_verdict_and_still_find_a_gain():
    def shares(row, studies=20):  # of the plain test and of ours, at 10, 30 and 100 pairs
        found = [skewed_costs.verdict_shares(row, 100, seed) for seed in range(studies)]
        return np.mean(found, axis=0)

    false = shares("A time-out in 5% of runs, against steady")
    assert false[:2, 0].mean() > 0.15
    assert false[:, 2].mean() <= 0.06
    # One search in ten misses the gain, so this share needs many studies.
    assert shares("A gain of 40%: log-normal, σ 0.7", studies=100)[2, 2] > 0.8
