"""A trade-off between the cost and a measure, from the call to the files."""

import json
import random
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import tuning
from tests.helpers import exports, tune, tune_bfoa

BUDGETS = {"sb": {"low": 5, "high": 60}, "max_evals": {"low": 500, "high": 4000, "log": True}}


def noise(*key):
    return random.Random(repr(key)).gauss(0, 1)


def concave(values, instance, seed):
    """The front is y = x. No weighted sum has its minimum between the ends."""
    x, y = values["x"], values["y"]
    cost = 1 - x**2 + (y - x) ** 2 + 0.01 * noise(seed, values)
    return {"cost": cost, "seconds": 0.1 + x + 0.01 * noise(seed), "memory": x}


def gain(values, instance, seed):
    measured = concave(values, instance, seed)
    return measured | {"cost": -measured["cost"]}


def trade(**settings):
    return tune(**{"target": concave, "trade_off": "seconds", "budget": 240} | settings)


@pytest.fixture(scope="module")
def traded(tmp_path_factory):
    out = tmp_path_factory.mktemp("front")
    return trade(out=out, baseline={"x": 0.7, "y": 0.0}), out


def test_the_offers_spread_over_a_concave_front(traded):
    front = traded[0].front
    assert len(front) == 5 and front.x.is_monotonic_decreasing
    assert front.x.max() > 0.9 and front.x.min() < 0.25 and front.x.between(0.3, 0.85).sum() >= 2
    assert (front.y - front.x).abs().max() < 0.25


def test_both_numbers_are_those_of_the_held_out_runs(traded):
    result = traded[0]
    for row in result.front.itertuples():
        runs = result.runs.query("phase == 'validation' and trial == @row.trial")
        for name in ("cost", "seconds"):
            ends = stats.ttest_1samp(runs[name], 0).confidence_interval()
            ours = [getattr(row, f"{name}{part}") for part in ("", "_low", "_high")]
            assert ours == pytest.approx([runs[name].mean(), *ends])


def test_it_says_which_offers_beat_the_baseline_on_both(traded):
    """The baseline costs 1 and takes 0.8 seconds."""
    front = traded[0].front
    is_clearly_ahead = (front.cost < 0.97) & (front.seconds < 0.77)
    assert is_clearly_ahead.any() and front.beats_baseline[is_clearly_ahead].all()
    assert not front.beats_baseline[(front.cost > 1) | (front.seconds > 0.8)].any()


def test_the_lowest_cost_is_exported_and_each_offer_has_a_file(traded):
    result, out = traded
    assert result.parameters == result.front[["x", "y"]].iloc[0].to_dict()
    assert len(json.loads((out / "best.json").read_text())["front"]) == 5
    for row in result.front.itertuples():
        stored = json.loads((out / row.file).read_text())
        assert stored["parameters"] == {"x": row.x, "y": row.y}
    assert trade(out=out, baseline={"x": 0.7, "y": 0.0}).front.equals(result.front)


def test_a_maximised_cost_gives_the_same_offers_with_the_sign_turned(traded):
    front = trade(target=gain, maximize=True, baseline={"x": 0.7, "y": 0.0}).front
    expected = traded[0].front
    assert front.x.tolist() == expected.x.tolist()
    assert front.cost_low.tolist() == pytest.approx((-expected.cost_high).tolist())
    assert front.beats_baseline.tolist() == expected.beats_baseline.tolist()


def test_a_limit_on_another_measure_shortens_the_front():
    assert 0.4 < trade(constraints="memory <= 0.6").front.x.max() <= 0.6


def test_an_extended_study_offers_anew_and_leaves_no_old_file():
    trade(budget=60)
    front = trade(budget=120).front
    assert {str(x.relative_to("out")) for x in Path("out/front").iterdir()} == set(front.file)


def test_an_interrupted_study_ends_as_one_that_was_not():
    def stopping(values, instance, seed):
        calls.append(seed)
        if len(calls) == 70:
            raise KeyboardInterrupt
        return concave(values, instance, seed)

    calls = []
    with pytest.raises(KeyboardInterrupt):
        trade(target=stopping, budget=100)
    resumed = trade(target=stopping, budget=100)
    assert resumed.front.equals(trade(target=stopping, budget=100, out="whole").front)
    assert exports("out")["runs.csv"] == exports("whole")["runs.csv"]


def test_a_front_of_one_point_says_so():
    def agreeing(values, instance, seed):
        return {"cost": values["k"], "seconds": values["k"]}

    result = trade(target=agreeing, space={"k": [1, 2, 3]}, deterministic=True, budget=20)
    assert result.front.k.tolist() == [1]
    assert "No trade-off of cost against seconds was found" in str(result)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"trade_off": "cost"}, "other than the cost"),
        ({"trade_off": "x"}, "names a parameter"),
        ({"trade_off": "secs"}, "names secs.*it returned cost, seconds, memory"),
        ({"sampler": "tpe"}, "default sampler"),
        ({"aggregate": "scale-free", "instances": [1, 2]}, "front is of means"),
    ],
)
def test_what_does_not_combine_is_refused(settings, cause):
    with pytest.raises(Exception, match=cause):
        trade(**settings)


def test_each_budget_stands_beside_table_1_with_the_same():
    result = tune_bfoa(space=BUDGETS, trade_off="evaluations", budget=240, validation_seeds=6)
    front, held_out = result.front, result.runs.query("phase == 'validation'")
    assert (front.evaluations <= front.max_evals).all() and len(front) >= 3
    row = front.iloc[1]
    entries = {"offered": f"out/{row.file}", "Table 1": "table-1"}
    compared = tuning.compare(entries, runs=4, out="compared", quiet=True, report=False, jobs=1)
    assert compared.runs.evaluations.max() <= row.max_evals
    means = held_out[held_out.trial < 0].groupby("trial").cost.mean()
    assert np.isclose(means, row.baseline_at_same_budget).any()
    assert f"Table 1, which makes {40 + (row.max_evals - 40) // 801 * 801:,} eval" in str(result)
    assert f"Their budgets differ: max_evals is {front.max_evals[0]:,} against" in str(result)


def test_a_list_of_budgets_is_told_what_to_write():
    with pytest.raises(ValueError, match="trade_off"):
        tune_bfoa(max_evals=[1000, 5000])


def test_the_anytime_cost_is_the_mean_log_error_over_the_logarithm_of_the_evaluations():
    """An infeasible point comes first, and from the tenth evaluation of 100 a feasible one."""
    feasible = [0.06, 0.5, 14]

    def waiting(problem, parameters, seed):
        for k in range(1, problem.max_evals + 1):
            problem.evaluate(feasible if k >= parameters["wait"] else [2.0, 0.25, 2])

    entries = {"at once": (waiting, {"wait": 1}), "late": (waiting, {"wait": 10})}
    settings = {"problems": "spring", "max_evals": 100, "runs": 2, "quiet": True, "report": False}
    entries["never"] = waiting, {"wait": 101}
    table = tuning.compare(entries, objective="anytime", out="out", jobs=1, **settings).table
    costs = table.set_index("entry").cost
    assert costs["at once"] == pytest.approx(np.log10(16 * 0.5 * 0.06**2 / 0.012665 - 1), abs=1e-3)
    assert costs["late"] == pytest.approx((costs["at once"] + costs["never"]) / 2)


def test_a_study_without_a_trade_off_has_no_front():
    assert not hasattr(tune(budget=30), "front")


def test_a_limit_that_nothing_meets_comes_before_the_front():
    assert str(trade(constraints="memory <= -1", budget=60)).startswith("No configuration was")


def test_without_a_baseline_nothing_is_said_of_beating_it():
    assert trade(budget=60).front.beats_baseline.isna().all()


def test_an_offer_that_fails_on_held_out_runs_gets_a_remark():
    def failing(values, instance, seed):
        is_late = instance == "unseen" and values["x"] < 0.5
        return concave(values, instance, seed) | ({"cost": np.inf} if is_late else {})

    result = trade(target=failing, instances=["seen"], test_instances=["unseen"], budget=100)
    failed = result.front.query("x < 0.5").trial
    assert len(failed) and "at least as good" not in str(result)
    assert all(f"Trial {k} is offered, but a held-out run" in str(result) for k in failed)


def test_a_baseline_may_not_win_by_a_budget_that_no_trial_has():
    with pytest.raises(ValueError, match="15,000 evaluations, which is more than any trial"):
        tune_bfoa(space=BUDGETS, max_evals=15000)


@pytest.mark.parametrize(
    ("time_out", "is_noisy"),
    [(np.inf, False), (np.inf, True), (600, False), (600, True), (1e6, False)],
)
def test_a_measure_that_is_extreme_in_one_region_leaves_the_rest_of_the_front(time_out, is_noisy):
    def target(values, instance, seed):
        n, luck = values["n"], 1 + 0.02 * is_noisy * noise(seed, values)
        cost = n**-0.5 + (values["x"] - 0.3) ** 2
        return {"cost": cost * luck, "seconds": time_out if n > 50 else 0.1 * n * luck}

    space = {"n": {"low": 1, "high": 100}, "x": {"low": 0.0, "high": 1.0}}
    front = trade(target=target, space=space, deterministic=not is_noisy, budget=120).front
    assert np.isfinite(front.seconds).all() and (front.n <= 50).sum() >= 4 and front.n.min() < 15


def unrelated(values, instance, seed):
    return {"cost": (values["x"] - 0.3) ** 2, "seconds": 1 + 0.1 * noise(seed, values)}


def test_a_measure_that_is_only_noise_is_not_called_a_trade_off(traded):
    assert str(trade(target=unrelated)).startswith("No trade-off of cost against seconds was")
    assert str(traded[0]).startswith("5 configurations trade cost against seconds.")


def test_a_measure_that_varies_in_a_deterministic_study_gets_a_remark():
    def timed(values, instance, seed):
        return unrelated(values, instance, next(calls))

    calls = iter(range(10_000))
    assert "its seconds varies" in str(trade(target=timed, deterministic=True, budget=40))


def test_a_baseline_may_fail_at_the_budget_of_an_offer():
    def sampling(problem, parameters, seed):
        if parameters["share"] == 1 and problem.max_evals != 90:
            raise ArithmeticError
        low, high = np.array(problem.bounds).T
        for x in np.random.default_rng(seed).uniform(low, high, (problem.max_evals, len(low))):
            problem.evaluate(x)

    space = {"share": {"low": 0.0, "high": 0.5}, "max_evals": {"low": 5, "high": 80}}
    stated = {"algorithm": sampling, "space": space, "baseline": {"share": 1.0}, "max_evals": 90}
    stated |= {"trade_off": "evaluations", "on_failure": "reject", "problems": "pressure-vessel"}
    result = tune_bfoa(**stated, budget=40)
    assert "At that budget it is better than the baseline." in str(result)
