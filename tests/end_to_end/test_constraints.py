"""Whole studies under rules between parameters, and under limits on measures."""

import itertools
import json
import math
import random
import sys
from pathlib import Path

import pytest

import tuning
from tests.helpers import PLANE, exports, tune, tune_bfoa
from tuning.outputs.dashboard import mirror
from tuning.outputs.predictions import Predictions
from tuning.store.journal import Journal

UNIT = PLANE["x"]
SHARES = {"a": 0.1, "b": 0.2, "c": 0.3, "d": 0.4}


def off_the_shares(values, instance, seed):
    return sum((values[name] - best) ** 2 for name, best in SHARES.items())


def exact(**settings):
    stated = {"target": off_the_shares, "space": dict.fromkeys(SHARES, UNIT), "budget": 60}
    return tune(**stated | settings, deterministic=True)


@pytest.mark.parametrize("sampler", ["model", "tpe"])
@pytest.mark.slow
def test_continuous_shares_add_up_in_every_run(sampler):
    result = exact(constraints="a + b + c + d == 1", sampler=sampler)
    assert result.runs.eval("a + b + c + d").tolist() == pytest.approx([1] * len(result.runs))
    assert len(result.trials) > 55
    assert off_the_shares(result.parameters, 0, 0) < (0.002 if sampler == "model" else 0.03)
    assert min(result.summary["importances"].values(), default=1) > 0.05


def test_ascending_values_under_forbidden_rules():
    names = "abcdefg"
    result = exact(
        target=lambda x, *_: sum((x[name] - 100 * k - 100) ** 2 for k, name in enumerate(names)),
        space={key: {"low": 1, "high": 1000} for key in names},
        forbidden=[f"{a} > {b}" for a, b in itertools.pairwise(names)],
    )
    assert len(result.trials) > 55
    assert (result.runs[list(names)].diff(axis=1).fillna(0) >= 0).all(axis=None)
    assert sum(result.summary["importances"].values()) == pytest.approx(1, abs=0.01)


@pytest.mark.slow
def test_a_space_is_called_used_up_or_empty_only_if_that_is_known():
    grid = dict.fromkeys(SHARES, UNIT | {"step": 0.25})
    listed = exact(space=grid, constraints="a + b + c + d == 1", out="listed")
    assert len(listed.trials) == 35 and "nothing was left to compare" in str(listed)
    vast = {key: {"low": 0, "high": 1000} for key in SHARES}
    assert "there may be some" in str(exact(space=vast, constraints="a + b + c + d <= 1"))
    with pytest.raises(tuning.InputError, match="every one is forbidden"):
        exact(space=grid, constraints="a + b == 0.1", out="empty")
    with pytest.raises(tuning.InputError, match=r"was found in 20,000 steps.*'a \+ b > 2'"):
        exact(constraints="a + b > 2", out="unknown")


def service(values, instance, seed):
    """The cost is 1 / x, and the mean latency 2 x."""
    noise = random.Random(f"{seed}{values}")
    x = values["x"]
    return {"cost": 1 / x + noise.gauss(0, 0.05), "latency": 2 * x * noise.gauss(1, 0.2)}


SERVICE = {"target": service, "space": {"x": {"low": 0.1, "high": 1.0}}, "validation_seeds": 100}


@pytest.mark.figures
@pytest.mark.database
def test_a_limit_that_binds_is_met_with_little_to_spare_and_is_shown_everywhere():
    result = tune(
        **SERVICE, constraints="latency <= 1", baseline={"x": 0.2}, budget=300, report=True
    )
    (limit,) = result.summary["limits"]
    x, (low, high) = result.parameters["x"], limit["tuned"]["ends"]
    assert 0.44 < x <= 0.5 and low < 2 * x < high
    assert (result.verdict, limit["baseline_status"]) == ("better", "met")
    assert limit["status"] == ("met" if high <= 1 else "not settled")
    assert result.summary["held_out"]["tuned"]["measures"]["latency"] == limit["tuned"]
    means = result.runs.query("phase == 'search'").groupby("trial")["latency"].mean()
    assert result.trials.query("trial >= 0")["latency"].tolist() == pytest.approx(means.tolist())

    journal = Journal(result.folder)
    (drawn,) = Predictions(journal, journal.result).trade_offs()
    measured = result.runs.query("phase != 'validation'").groupby("trial")["latency"].mean()
    assert drawn.quantity.tolist() == pytest.approx(measured[drawn.trials].tolist())
    assert sorted(drawn.cost[drawn.front], reverse=True) == drawn.cost[drawn.front].tolist()
    assert "What the limit costs" in Path("out/report.html").read_text()
    overview = result._load(mirror.overview_name(result.summary["name"], 300))
    assert overview.best_trial.number == result.summary["trial"]
    assert min(trial.value for trial in overview.trials) < overview.best_value


def test_a_baseline_that_breaks_the_limit_loses_the_race_although_it_is_cheaper():
    result = tune(**SERVICE, constraints="latency <= 1", baseline={"x": 0.9})
    assert result.parameters["x"] < 0.52 and result.verdict == "worse"
    assert "For the baseline it is broken" in str(result)


def test_if_nothing_meets_a_limit_that_comes_first_and_the_nearest_is_not_called_better():
    result = tune(**SERVICE, constraints="latency >= 3", baseline={"x": 0.2})
    assert str(result).startswith("No configuration was found that meets latency >= 3. The nearest")
    assert result.parameters["x"] > 0.9 and result.verdict is None
    assert "better" not in json.dumps(result.summary["check"])


def test_an_exact_measure_may_be_on_its_limit_and_maximising_leaves_its_sign():
    def target(values, instance, seed):
        return {"cost": values["n"], "memory": 0.1 * values["n"]}

    stated = {"target": target, "space": {"n": {"low": 1, "high": 30}}, "maximize": True}
    result = exact(**stated, constraints="memory <= 0.7", baseline={"n": 2})
    assert (result.parameters, result.verdict) == ({"n": 7}, "better")
    assert "The limit memory <= 0.7 is met: the mean of memory is 0.7." in str(result)
    assert exact(**stated, constraints="memory < 0.7", out="strict").parameters == {"n": 6}


def test_a_study_with_a_limit_resumes_exactly():
    def stop(state):
        if state.runs > 60:
            raise KeyboardInterrupt

    stated = SERVICE | {"constraints": "latency <= 1", "budget": 120}
    tune(**stated, out="whole")
    with pytest.raises(KeyboardInterrupt):
        tune(**stated, callback=stop)
    tune(**stated)
    assert exports("out") == exports("whole")


def test_a_command_reads_further_patterns():
    Path("solver.py").write_text(
        "import sys; n = int(sys.argv[1]); print('size', n * n, 'loss', -n)"
    )
    stated = {
        "target": None,
        "command": [sys.executable, "-S", "solver.py", "{n}"],
        "space": {"n": {"low": 1, "high": 9}},
        "constraints": "size <= 30",
    }
    assert exact(**stated, measures={"size": r"size (\S+)"}).parameters == {"n": 5}
    with pytest.raises(tuning.InputError, match="unknown parameter or measure 'size'"):
        exact(**stated, out="other")


def test_a_misspelt_measure_and_a_tuple_are_told_what_to_write():
    with pytest.raises(tuning.TargetError, match=r"names latncy.*returned cost, latency"):
        tune(**SERVICE, constraints="latncy <= 1", on_failure="reject")
    with pytest.raises(tuning.TargetError, match="constraints = "):
        tune(target=lambda *_: (1, 2), out="tuple")
    with pytest.raises(tuning.InputError, match="unknown parameter 'bta'"):
        tune_bfoa(constraints="bta < 1", out="paper")


def rising(measure):
    """The cost falls with x, so the best x is on the limit."""

    def target(values, instance, seed):
        cost = random.Random(seed).gauss(-values["x"], 0.01)
        return {"cost": cost, "m": measure(values["x"], instance)}

    return {"target": target, "space": {"x": UNIT}}


@pytest.mark.parametrize(
    ("measure", "instances", "most"),
    [
        (lambda x, k: x + k, range(1, 11), 6),
        (lambda x, k: x + k, range(1, 21), 11),
        (lambda x, k: x * k, range(1, 11), 2.75),
        (lambda x, k: x * k, [1, 2, 3, 4, 5, 105], 10),
        (lambda x, k: x if x < 0.5 else math.inf, [1], 0.8),
    ],
)
def test_the_limit_is_approached_where_instances_differ_or_a_measure_is_infinite(
    measure, instances, most
):
    result = tune(**rising(measure), instances=instances, constraints=f"m <= {most}", budget=300)
    assert 0.42 < result.parameters["x"] <= 0.505


def test_a_limit_that_the_search_cannot_be_sure_of_is_remarked_on():
    result = tune(**rising(lambda x, k: x + k / 40), instances=range(200), constraints="m <= 3.1")
    assert result.parameters["x"] < 0.4 and "too few to be sure" in str(result)


def test_a_baseline_that_breaks_a_rule_is_compared_with_but_not_exported():
    result = tune(**rising(lambda x, _: x), constraints="x <= 0.5", baseline={"x": 0.9}, budget=60)
    assert 0.45 < result.parameters["x"] <= 0.5 and result.verdict == "worse"
    assert "The baseline breaks the constraint 'x <= 0.5'" in str(result)
    assert "1 change from the baseline: x." in str(result)


def test_a_name_that_is_a_parameter_and_a_measure_is_refused():
    with pytest.raises(tuning.TargetError, match="x, which is a parameter and a measure"):
        tune(target=lambda x, *_: {"cost": 0, "x": 5 + x["x"]}, constraints="x <= 0.5")


def test_a_limit_that_the_test_instance_breaks_withholds_its_verdict():
    result = tune(
        target=lambda x, k, _: {"cost": -x["x"], "m": x["x"] * k},
        instances=[1],
        test_instances=[3],
        deterministic=True,
        constraints="m <= 0.5",
        baseline={"x": 0.1, "y": 0.5},
        budget=40,
    )
    check = result.summary["check"]
    assert check["on_test_problems"]["verdict"] is None  # m is 1.5 there, and 0.5 in tuning
    assert check["on_tuning_problems"]["verdict"] == "better"


def test_a_comparison_says_which_limits_and_rules_it_passes_over():
    stated = rising(lambda x, _: x)
    tune(**stated, constraints="m <= 0.4", budget=40)
    entries = {"tuned": "out", "free": {"x": 0.9}}
    found = tuning.compare(entries, **stated, constraints="x < 0.8", runs=6, out="c", report=False)
    assert "does not check m <= 0.4" in str(found) and "free is compared although" in str(found)
