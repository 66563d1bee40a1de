"""Search and race, on targets whose truth is known."""

import math
import random
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import optuna
import pytest
from scipy.optimize import check_grad

import tuning
from studies.benchmarks import synthetic
from studies.benchmarks.tuners import in_memory, load
from tests.handmade import BUDGET, add_step, searched, settings_of, study_of
from tests.helpers import PLANE, bowl, exports, tune
from tuning.core.space.table import read_space
from tuning.tuner import planning, thompson
from tuning.tuner.blocks import allocate
from tuning.tuner.features import Encoder
from tuning.tuner.gaussian_process import GaussianProcess
from tuning.tuner.model import CostModel


@pytest.mark.parametrize("seed", range(3))
def test_it_finds_the_optimum_of_a_noisy_target(seed):
    found = tune(budget=1000, seed=seed).parameters
    assert math.dist((found["x"], found["y"]), (0.3, 0.7)) < 0.1


def test_it_finds_the_best_branch_of_a_conditional_space():
    result = tune(
        target=synthetic.run, space=synthetic.SPACE, instances=synthetic.INSTANCES, budget=3000
    )
    assert synthetic.expected_cost(result.parameters) < 0.3  # no other branch gets below 0.3
    assert "cooling" not in result.parameters


def test_the_luckiest_trial_is_not_exported():
    def lucky_at_first(values, instance, seed):
        is_lucky = values["x"] == 0.99 and (calls.append(seed) or len(calls) <= 2)
        return -5 if is_lucky else bowl(values, instance, seed)

    calls = []
    result = tune(target=lucky_at_first, initial=[{"x": 0.99, "y": 0.7}], budget=300)
    assert result.study.best_params["x"] == 0.99
    assert result.parameters["x"] == pytest.approx(0.3, abs=0.25)
    assert result.finalists.best_params == result.parameters


@pytest.mark.parametrize("budget", [21, 22, 29, 47, 100, 333])
def test_the_budget_is_kept_and_used(budget):
    def counted(*arguments):
        calls.append(1)
        return bowl(*arguments)

    calls = []
    result = tune(
        target=counted,
        instances=[1, 2, 3],
        baseline={"x": 1, "y": 1},
        budget=budget,
        validation_seeds=0,
    )
    assert budget - 6 <= len(calls) == len(result.runs) <= budget
    assert set(result.runs["phase"]) == {"search", "race"}


def test_a_tiny_budget_is_refused_with_the_minimum():
    with pytest.raises(tuning.InputError, match="at least 21"):
        tune(instances=[1, 2, 3], baseline={"x": 1, "y": 1}, budget=20)


def test_finalists_share_seeds_and_losers_are_dropped():
    result = tune(baseline={"x": 1, "y": 0}, budget=600)
    runs, rounds = result.runs, result.summary["race"]
    assert [len(each) for each in rounds] == sorted(map(len, rounds), reverse=True)
    assert (len(rounds[0]), len(rounds[-1])) == (12, 3)
    seeds = runs[runs["phase"] == "race"].groupby("trial")["seed"].agg(list)
    assert all(each == seeds[result.summary["trial"]][: len(each)] for each in seeds)
    assert len(seeds[-1]) < len(seeds[result.summary["trial"]])
    by_phase = runs.groupby("phase")["seed"].agg(set)
    assert sum(map(len, by_phase)) == runs["seed"].nunique()


def needle(values, instance, seed):
    return -9 if values["x"] == 0.123456789 else bowl(values, instance, seed)


@pytest.mark.parametrize(
    ("instances", "budget"), [(3, 21), (3, 22), (3, 23), (3, 62), (5, 112), (8, 116)]
)
def test_a_far_better_baseline_wins_however_the_last_runs_divide(instances, budget):
    study = {"target": needle, "space": PLANE, "baseline": {"x": 0.123456789, "y": 0}}
    pick = in_memory(load(study | {"instances": list(range(instances)), "budget": budget}))
    assert pick == study["baseline"]


def test_the_baseline_does_not_steer_the_search_but_can_win():
    first = tune(target=needle, baseline={"x": 0.123456789, "y": 0}, out="a")
    second = tune(target=needle, baseline={"x": 1, "y": 1}, out="b")
    assert first.runs.query("phase == 'search'").equals(second.runs.query("phase == 'search'"))
    assert (first.parameters["x"], first.verdict) == (0.123456789, "not distinguishable")
    assert "The baseline won" in first.summary["remarks"][0]
    assert second.verdict == "better"


def test_with_hundreds_of_instances_a_trial_samples_them_and_easy_ones_do_not_flatter_it():
    def uneven(values, instance, seed):
        return 1000 * math.sin(instance) + bowl(values, instance, seed)

    result = tune(target=uneven, instances=range(400), budget=1200, validation_seeds=0)
    search = result.runs.query("phase == 'search'")
    assert search.groupby("trial").size().max() < 20 < search["problem"].nunique()
    assert math.dist(result.parameters.values(), (0.3, 0.7)) < 0.15


@pytest.mark.parametrize("instances", [1, 3, 40])
def test_a_deterministic_target_never_repeats_a_run(instances):
    def exact(values, instance, seed):
        calls[values["x"], values["y"], instance] += 1
        return instance + (values["x"] - 0.3) ** 2 + (values["y"] - 0.7) ** 2

    calls = Counter()
    result = tune(
        target=exact,
        instances=range(instances),
        deterministic=True,
        baseline={"x": 1, "y": 1},
        budget=60 * min(instances, 10),
        validation_seeds=0,
    )
    assert max(calls.values()) == 1
    assert math.dist(result.parameters.values(), (0.3, 0.7)) < 0.05


def test_a_small_space_is_tried_once_over_and_then_raced():
    def cost(values, instance, seed):
        return np.random.default_rng([seed, values["n"]]).normal(abs(values["n"] - 2), 0.5)

    result = tune(target=cost, space={"n": [1, 2, 3, 4]}, budget=400)
    assert sorted(result.trials["n"]) == [1, 2, 3, 4]
    assert result.parameters == {"n": 2}
    # The search has 85% of the budget, so 85 runs for each of four trials. These are all
    # of the initial design, which gives a trial a third of that. The race has all that is left.
    runs = result.summary["runs"]
    assert (runs["search"], runs["race"]) == (4 * (85 // 3), 400 - 4 * (85 // 3))


def test_an_infinite_cost_rejects_a_configuration():
    def cliff(values, instance, seed):
        return math.inf if values["x"] < 0.5 else bowl(values, instance, seed)

    result = tune(target=cliff, baseline={"x": 0.1, "y": 0.1}, budget=500, report=True)
    assert 0.5 <= result.parameters["x"] < 0.7
    assert result.verdict == "better"
    assert result.summary["check"]["difference"] is None
    assert np.isinf(result.trials["search_cost"][40:]).mean() < 0.5


def test_it_stops_early_when_everything_is_rejected_and_says_so_when_everything_ties():
    with pytest.raises(tuning.TargetError, match="infinite cost"):
        tune(target=lambda *_: math.inf, budget=5000, out="a")
    assert "same cost" in tune(target=lambda *_: 1.0, out="b", report=True).summary["remarks"][0]


def tune_by_the_clock(monkeypatch, seconds):
    """For five minutes. `seconds` gives the length of a run from the number of runs before it."""

    def target(*arguments):
        lengths.append(seconds(len(lengths)))
        return bowl(*arguments)

    lengths = []
    monkeypatch.setattr(
        "tuning.pipeline.dispatcher.time", type("Clock", (), {"monotonic": lambda: sum(lengths)})
    )
    result = tune(target=target, budget=100_000, time_limit="5m", validation_seeds=0)
    return result.summary, sum(lengths[-len(result.runs) :])


@pytest.mark.parametrize("first_runs", [1, 0.02])
def test_a_time_limit_is_kept_and_leaves_a_race_however_fast_the_first_runs(
    monkeypatch, first_runs
):
    summary, seconds = tune_by_the_clock(monkeypatch, lambda k: first_runs if k < 6 else 1)
    assert 280 <= seconds <= 305
    assert summary["runs"]["race"] > 30
    assert "time limit" in summary["remarks"][0]
    assert not any("before the race" in remark for remark in summary["remarks"])


def test_it_says_if_a_time_limit_left_no_race(monkeypatch):
    summary, _ = tune_by_the_clock(monkeypatch, lambda k: 1 if k < 100 else 50)
    assert summary["runs"]["race"] == 0
    assert "ran out before the race" in summary["remarks"][-1]


@pytest.mark.parametrize(
    ("runs", "weights", "counts"),
    [(40, [1, 3, 1], [8, 24, 8]), (7, [1, 1, 1], [3, 2, 2]), (4, [1, 99, 1], [1, 2, 1])],
)
def test_every_instance_is_run_and_a_dominant_one_more_often(runs, weights, counts):
    assert np.bincount(allocate(runs, np.array(weights, float))).tolist() == counts


def test_the_gaussian_process_has_the_right_gradient_and_draws_from_its_posterior():
    rng, encoder = np.random.default_rng(0), Encoder(read_space(PLANE | {"c": ["a", "b", "c"]}))
    x, points = encoder.snapped(rng.random((80, 3))), encoder.snapped(rng.random((30, 3)))
    noisy = np.sin(5 * x[:, 0]) + rng.normal(0, 0.2, 80)
    groups, new = (encoder.input_groups, encoder.basis_groups), encoder.features(points)
    process = GaussianProcess(encoder.features(x), groups, noisy, 0.0, [np.eye(80)])
    errors = process.mean(new) - np.sin(5 * points[:, 0])
    deviation = np.sqrt(process.covariance(new).diagonal())
    assert np.abs(errors).mean() < 0.1
    assert np.abs(errors / deviation).max() < 3

    many = encoder.features(np.tile(points, (20, 1)))
    draws = np.vstack([process.samples(rng, 20)(many) for _ in range(40)])
    assert draws.mean(axis=0) == pytest.approx(process.mean(new), abs=0.03)
    assert draws.std(axis=0) == pytest.approx(deviation, rel=0.3)
    loss = process._loss
    assert check_grad(lambda t: loss(t)[0], lambda t: loss(t)[1], np.full(7, -0.5)) < 1e-3


def test_the_encoder_knows_which_parameters_are_active():
    space = read_space(synthetic.SPACE)
    points, encoder = np.random.default_rng(0).random((300, 9)), Encoder(space)
    exact = encoder.points([space.decode(point) for point in points.tolist()])
    assert (np.isnan(encoder.snapped(points)) == np.isnan(exact)).all()


def test_rare_disasters_count_in_the_mean():
    def risky(values, instance, seed):  # usually best at x = 1, but on average at 0.5
        rng = random.Random(f"{seed}{values}")
        disaster = rng.random() < 0.2 * (values["x"] - 0.5)
        return 4 * (values["y"] - 0.5) ** 2 - values["x"] + rng.gauss(0, 0.1) + 50 * disaster

    assert tune(target=risky, instances=range(5), budget=1500).parameters["x"] < 0.65


@pytest.mark.parametrize("seed", range(3))
def test_a_round_with_lucky_seeds_does_not_flatter_its_trials(seed):
    def lucky(values, instance, seed):  # the seed matters more than the configuration
        luck, noise = (
            random.Random(seed).gauss(0, 1),
            random.Random(f"{values}{seed}").gauss(0, 0.02),
        )
        return sum((x - 0.3) ** 2 for x in values.values()) + luck + noise

    study = {"target": lucky, "space": dict.fromkeys("abcd", PLANE["x"]), "instances": [0]}
    pick = in_memory(load(study | {"budget": 400, "seed": seed}))
    assert math.dist(pick.values(), [0.3] * 4) < 0.1


def one_huge_instance(values, instance, seed):  # negative, zero and positive
    size, centre = (1e5, 0.9) if instance == 0 else (instance, 0.2)
    return size * ((values["x"] - centre) ** 2 + instance % 3 - 1) * (instance != 4)


@pytest.mark.parametrize("instances", [5, 30])
@pytest.mark.parametrize(("aggregate", "best"), [("mean", 0.9), ("scale-free", 0.2)])
def test_one_huge_instance_decides_the_mean_but_not_the_ranks(instances, aggregate, best):
    line = {"space": {"x": PLANE["x"]}, "baseline": {"x": 0.55}, "budget": 600}
    result = tune(target=one_huge_instance, instances=range(instances), aggregate=aggregate, **line)
    assert result.parameters["x"] == pytest.approx(best, abs=0.12)
    assert result.summary["check"]["difference"] < 0
    assert result.verdict == "better"
    assert ("dominates the mean" in str(result.summary["remarks"])) == (aggregate == "mean")
    if aggregate == "scale-free":
        shares = [1 - 2 / instances, 1 / instances]
        assert result.summary["check"]["shares"] == pytest.approx(shares)


@pytest.mark.parametrize("seed", [6, 8, 17])  # the first round meets the huge instance too seldom
def test_trials_that_missed_the_huge_instance_do_not_mislead_the_model(seed):
    study = {"target": one_huge_instance, "space": {"x": PLANE["x"]}, "instances": list(range(30))}
    pick = in_memory(load(study | {"budget": 600, "seed": seed}))
    assert pick["x"] == pytest.approx(0.9, abs=0.03)


@pytest.mark.parametrize(("share", "proposed"), [(0, "a"), (1, "b")])
def test_a_search_without_the_incumbents_choice_finds_the_best_other_branch(share, proposed):
    offsets, best_x = {"a": 0, "b": 1, "c": 2}, {"a": 0.2, "b": 0.7, "c": 0.5}
    tried = [{"kind": kind, "x": k / 20} for kind in offsets for k in range(21)]
    costs = [offsets[x["kind"]] + (x["x"] - best_x[x["kind"]]) ** 2 for x in tried]
    settings = settings_of({"kind": list(offsets), "x": PLANE["x"]})
    model = CostModel(settings, searched(tried, costs))
    rankings = thompson.rankings(model, np.random.default_rng(0), 20, share)
    found = [settings.space.decode(ranking[0].tolist()) for ranking in rankings]
    assert {x["kind"] for x in found} == {proposed}
    assert [x["x"] for x in found] == pytest.approx([best_x[proposed]] * 20, abs=0.1)


def test_the_finalists_are_not_chosen_while_trials_are_still_running():
    study, history = study_of(budget=BUDGET), searched([{"x": k / 80, "y": 0.5} for k in range(80)])
    add_step(history, "search", {80: [-1] * 5}, new={80: {"x": 0.0, "y": 0.4}})
    assert planning.next_plan(study, history, 1) is None
    assert 80 in planning.next_plan(study, history, 2).entrants


@pytest.mark.parametrize(
    "cost",
    [
        lambda x: 1e-300 * abs(x - 0.3),
        lambda x: sys.float_info.max * (abs(x - 0.3) * 2 - 0.9),
        lambda x: sys.float_info.max if x > 0.5 else 1e-5 * abs(x - 0.3),
    ],
    ids=["tiny", "huge", "penalty"],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_any_finite_cost_works(cost):
    line = {"space": {"x": PLANE["x"]}, "baseline": {"x": 0.9}, "instances": [1, 2]}
    result = tune(target=lambda values, *_: cost(values["x"]), report=True, **line)
    assert result.parameters["x"] == pytest.approx(0.3, abs=0.03)
    assert result.verdict == "better"


class Spy(optuna.samplers.RandomSampler):
    def after_trial(self, study, trial, state, values):
        TOLD.append((trial.number, state.name))


TOLD = []


@pytest.mark.parametrize(
    "sampler",
    [
        "model",
        "tpe",
        "random",
        Spy,
        lambda seed: optuna.samplers.NSGAIISampler(population_size=8, seed=seed),
    ],
)
def test_any_sampler_keeps_the_rules_and_resumes_exactly(sampler):
    space = PLANE | {
        "kind": ["a", "b"],
        "n": {"low": 1, "high": "2 + 8 * x", "integer": True, "when": "kind == 'a'"},
    }
    settings = {"space": space, "forbidden": ["y > 0.8"], "sampler": sampler, "budget": 80}
    trials = tune(out="whole", **settings).trials
    assert (trials["y"] <= 0.8).all()
    assert (trials["n"].notna() == (trials["kind"] == "a")).all()
    assert not (trials["n"] > 2 + 8 * trials["x"]).any()
    lines = Path("whole/journal.jsonl").read_bytes().splitlines(keepends=True)
    Path("out").mkdir()
    Path("out/journal.jsonl").write_bytes(b"".join(lines[: len(lines) // 2]))
    tune(**settings)
    assert exports("out") == exports("whole")
    if sampler is Spy:
        assert {(0, "COMPLETE"), (20, "COMPLETE")} < set(TOLD)


def test_tpe_learns_from_what_it_is_told():
    trials = tune(target=lambda c, i, s: abs(c["x"] - 0.3), sampler="tpe").trials
    assert (trials["x"][-30:] - 0.3).abs().median() < 0.08


def test_idle_parameters_have_their_baseline_within_and_no_importance():
    baseline = {"x": 0.95, "y": 0.1, "z1": 0.1, "z2": 0.9}
    study = {"space": dict.fromkeys(baseline, PLANE["x"]), "baseline": baseline, "budget": 1000}
    within = Counter()
    for seed in range(4):
        summary = tune(seed=seed, out=f"out{seed}", **study).summary
        within.update(
            k for k, x in summary["near_best"]["parameters"].items() if x["baseline_within"]
        )
        assert summary["importances"]["z1"] + summary["importances"]["z2"] < 0.1
        ends = [summary["ablation"]["steps"][k]["cost"] for k in (0, -1)]
        assert ends == [summary["held_out"][side]["cost"] for side in ("baseline", "tuned")]
    assert within["x"] == within["y"] == 0
    assert within["z1"] + within["z2"] >= 7  # each rests on a 95% bound, so one of eight may miss


@pytest.mark.parametrize("seed", range(4))
def test_the_parameter_that_causes_nine_tenths_of_the_variance_is_the_more_important(seed):
    def cost(values, instance, seed):
        return 3 * (values["x"] - 0.3) ** 2 + (values["y"] - 0.3) ** 2

    shares = tune(target=cost, budget=400, seed=seed).summary["importances"]
    assert list(shares) == ["x", "y"]
    assert shares["x"] == pytest.approx(0.9, abs=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_pure_noise_has_no_importances(seed):
    summary = tune(target=lambda c, i, s: random.Random(f"{s}{c}").random(), seed=seed).summary
    assert summary["importances"] == {}
    assert "learnt nothing" in summary["remarks"][0]


def test_near_best_ranges_hold_the_optimum_and_not_a_poor_value():
    summary = tune(budget=600, baseline={"x": 0.3, "y": 0.1}).summary
    ranges = summary["near_best"]["parameters"]
    assert (ranges["x"]["baseline_within"], ranges["y"]["baseline_within"]) == (True, False)
    assert ranges["y"]["low"] < 0.7 < ranges["y"]["high"]
