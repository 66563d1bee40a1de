"""The race's arithmetic and its rules, on hand-made runs and a model that is given."""

import math
from collections import Counter

import numpy as np
import pytest
from scipy.special import ndtri

from tests.handmade import BUDGET, KnownModel, add_step, searched, settings_of, study_of
from tuning.core.history import BASELINE, History, Plan
from tuning.core.records import Standing
from tuning.core.runs import Outcome
from tuning.tuner.policy import Policy
from tuning.tuner.race import rounds
from tuning.tuner.schedule import Schedule
from tuning.tuner.view import View

THEIRS = {"x": 0.99}


@pytest.fixture
def race(monkeypatch):
    """Makes a race whose model expects the score x, which is worth a cost of 3x."""

    def make(history, known=None, model=None, **fields):
        settings = settings_of(**fields)
        even = {"weights": np.ones(len(settings.instances))}
        tried = [history.configurations[x] for x in history.trials]
        given = KnownModel(lambda x, **_: x, tried, **even | (model or {}))
        monkeypatch.setattr("tuning.tuner.from_history.cost_model", lambda *_: given)
        view = View(study_of(**fields), Policy(), history, known or history)

        def next_round(runs_left):
            vars(view)["schedule"] = Schedule(runs_left, 1, 0, False, [])
            return rounds.plan(view)

        view.race.next_round = next_round
        return view.race

    return make


def trials_at(*xs, costs=None):
    return searched([{"x": x} for x in xs], costs)


def twenty_trials():
    """The model expects most of the last."""
    return trials_at(*np.linspace(0.95, 0, 20).tolist())


def carry_out(history, plan, cost):
    step = history.begin(plan)
    step.record({k: Outcome(cost(run[0]), {}) for k, run in enumerate(plan.runs)}, 0)


@pytest.mark.parametrize("unit", [1, 8])
def test_the_runs_alone_decide_and_instances_count_alike(race, unit):
    costs = {0: [1, 9, 11], 1: [4, 5, 7], BASELINE: [9, 2, 2]}
    history = add_step(trials_at(0, 0.9), "race", costs, [0, 1, 1], new={BASELINE: THEIRS})
    found = race(history, model={"unit": unit}, instances="ab", baseline=THEIRS)
    assert found.standings(1) == [
        Standing(1, 5, 5, 3),
        Standing(0, 5.5, 5.5, 3),
        Standing(BASELINE, 5.5, 5.5, 3),  # a tie keeps the order in which they entered
    ]
    assert found.incumbent() == (1, 5)


def test_a_scale_free_race_goes_by_ranks_among_all_runs_and_reports_the_mean_cost(race):
    history = add_step(trials_at(0.5, 0.5, costs=[3, 4]), "race", {0: [5, 6], 1: [1, 900]})
    add_step(history, "race", {0: [7], 1: [2]})
    found = race(history, model={"unit": 8}, aggregate="scale-free")
    scores = [ndtri((np.array(ranks) - 0.5) / 8).mean() for ranks in ([1, 8, 2], [5, 6, 7])]
    assert [(x.trial, x.runs) for x in found.standings(2)] == [(1, 3), (0, 3)]
    assert [x.estimate for x in found.standings(2)] == pytest.approx(scores)
    assert found.incumbent() == (1, pytest.approx(301))


def test_trials_rank_by_how_long_they_lasted_and_a_rejected_one_not_at_all(race):
    history = trials_at(0.1, 0.2, 0.3, 0.4, 0.6, 0.5)
    add_step(history, "race", {0: [1, math.inf], 1: [3, 3], 2: [2, 2], 3: [1, 1]})
    add_step(history, "race", {3: [50, 50], 2: [48, 48]})
    found = race(history)
    assert found.standings(1)[-1] == Standing(0, math.inf, math.inf, 2)
    assert found.ranking() == [2, 3, 1, 5, 4]
    assert found.incumbent() == (2, 25)


def test_until_the_race_has_results_the_model_names_the_incumbent(race):
    history, model = trials_at(0.5, 0.25), {"unit": 8}
    assert race(history, model=model).incumbent() == (1, 3 * 0.25 * 8)
    history.begin(race(history).next_round(20))
    assert race(history, history.first(1), model).incumbent() == (1, 3 * 0.25 * 8)


def test_four_rounds_of_equal_cost_bring_twelve_entrants_down_to_three(race):
    history, left, plans = twenty_trials(), 480, []
    while plan := race(history, baseline=THEIRS).next_round(left):
        carry_out(history, plan, lambda trial: 99 if trial == BASELINE else trial)
        left -= len(plan.runs)
        plans.append(plan)
    # 12 · (3/12)^⅓ = 7.56, and 8 · (3/8)^½ = 4.90.
    assert [x.entrants for x in plans] == [
        [*range(19, 8, -1), BASELINE],
        *(list(range(9, 9 + size)) for size in (8, 5, 3)),
    ]
    assert [len(x.runs) for x in plans] == [120] * 4
    assert [x.incumbent for x in plans] == [19, 9, 9, 9]
    assert [x.new_trials for x in plans] == [{BASELINE: THEIRS}, {}, {}, {}]
    seeds = [seed for plan in plans for _, _, seed in plan.runs]
    assert len(set(seeds)) == 10 + 15 + 24 + 40


def test_nobody_is_dropped_before_there_are_results(race):
    history = twenty_trials()
    history.begin(first := race(history).next_round(600))
    assert race(history, history.first(1)).next_round(480).entrants == first.entrants


@pytest.mark.parametrize(
    ("instances", "left", "finalists", "blocks"),
    [("a", 20, 6, 1), ("a", 8, 3, 1), ("ab", 47, 7, 2), ("abcdefg", 75, 5, 5), ("abc", 8, 2, 3)],
)
def test_a_small_budget_races_fewer_finalists(race, instances, left, finalists, blocks):
    plan = race(twenty_trials(), instances=instances).next_round(left)
    assert Counter(run[0] for run in plan.runs) == {19 - k: blocks for k in range(finalists)}
    assert len({run[1] for run in plan.runs}) == blocks


def test_the_baseline_keeps_its_place_when_the_runs_allow_only_two_entrants(race):
    plan = race(twenty_trials(), instances="abc", baseline=THEIRS).next_round(8)
    assert plan.entrants == [19, BASELINE]


def test_there_is_no_race_for_one(race):
    assert race(trials_at(0.5)).next_round(50) is None
    assert race(twenty_trials(), instances="abc").next_round(5) is None
    for left in (2, 5):
        assert race(twenty_trials(), instances="abc", baseline=THEIRS).next_round(left) is None


def test_neither_a_rejected_trial_nor_a_copy_of_the_baseline_is_a_finalist(race):
    history = trials_at(0.1, 0.99, 0.3, 0.2, costs=[math.inf, 1, 1, 1])
    assert race(history, baseline=THEIRS).next_round(60).entrants == [3, 2, BASELINE]
    add_step(history, "race", {3: [math.inf], BASELINE: [math.inf]}, new={BASELINE: THEIRS})
    assert race(history, baseline=THEIRS).next_round(60) is None


def test_the_race_takes_a_dominant_instance_first_and_then_the_others_in_turn(race):
    history, fields = trials_at(0.1, 0.2), {"instances": "abcdefgh"}
    order = settings_of(**fields).instance_order  # the search takes them from the front
    model, taken = {"weights": np.where(np.arange(8) == order[2], 8.0, 1)}, []
    for left in (40, 30):
        carry_out(history, plan := race(history, model=model, **fields).next_round(left), float)
        taken += [instance for trial, instance, _ in plan.runs if trial == 0]
    assert taken == [order[k] for k in (2, 7, 6, 5, 4, 3, 1, 0, 2, 7)]


def test_of_exact_costs_only_the_best_meets_the_baseline_and_no_run_is_repeated(race):
    fields = {"deterministic": True, "baseline": THEIRS}
    (seed,) = settings_of(**fields).seeds("tuning", 0, 1)
    history, costs = History(), np.array([5.0, 4, 6])
    runs, new = [(k, 0, seed) for k in range(3)], {k: {"x": k / 10} for k in range(3)}
    carry_out(history, Plan("search", BUDGET, runs, new), costs.__getitem__)
    model = {"noise": np.zeros(3), "cost": costs}
    plan = race(history, model=model, **fields).next_round(30)
    assert (plan.entrants, plan.runs) == ([1, BASELINE], [(BASELINE, 0, seed)])
    carry_out(history, plan, lambda _: 4.5)
    found = race(history, model=model, **fields)
    assert found.standings(1) == [Standing(1, 4, 4, 1), Standing(BASELINE, 4.5, 4.5, 1)]
    assert found.next_round(29) is None


def test_every_second_finalist_has_had_the_instance_that_outweighs_the_others(race):
    history = add_step(trials_at(0.1, 0.2, 0.3, 0.4, 0.5), "search", {3: [1], 4: [1]}, [1])
    model = {"weights": np.array([1.0, 3, 1])}
    assert race(history, model=model, instances="abc").next_round(36).entrants == [3, 0, 4, 1]


@pytest.mark.parametrize(
    ("fewer", "instances", "winner"),
    [
        ([6, 4.2, 6, 4.2], "aaaa", 1),  # a gap of 0.1, with a standard error of 0.52
        ([5.1, 5.1, 5.1, 5.2], "aaaa", 0),  # as small, but sure
        ([4.9, 4.9, 4.9, 900], "aaaa", 0),  # one disaster
        ([6, 4.2, 6, 4.2], "abab", 0),  # the gap varies only between the instances
        ([6, 4.2, 6, 4.2], "abcd", 1),  # with one run on each, that cannot be told from noise
    ],
)
def test_of_finalists_that_cannot_be_told_apart_the_fewest_changes_win(
    race, fewer, instances, winner
):
    start, numbers = {"x": 0.9, "y": 0.9}, ["abcd".index(each) for each in instances]
    history = searched([{"x": 0.1, "y": 0.1}, {"x": 0.1, "y": 0.9}])
    add_step(history, "race", {0: [5] * 4, 1: fewer}, numbers)
    fields = {"instances": sorted(set(instances)), "baseline": start}
    assert race(history, starts_from_baseline=True, **fields).ranking() == [winner, 1 - winner]
    assert race(history, **fields).ranking() == [0, 1]


@pytest.mark.parametrize(("baseline", "winner"), [(8, 0), (20, 1)])
def test_a_wider_gap_is_a_tie_if_it_is_little_beside_the_gain(race, baseline, winner):
    start = {"x": 0.9, "y": 0.9}
    history = searched([{"x": 0.1, "y": 0.1}, {"x": 0.1, "y": 0.9}])
    costs = {0: [5] * 4, 1: [6.7, 4.9, 6.7, 4.9], BASELINE: [baseline] * 4}  # 0.8 ± 0.52
    add_step(history, "race", costs, new={BASELINE: start})
    assert race(history, starts_from_baseline=True, baseline=start).ranking()[0] == winner


def test_a_deterministic_race_has_fewer_entrants_rather_than_none(race):
    stated = {"instances": "abcdefg", "baseline": THEIRS, "deterministic": True}
    assert race(twenty_trials(), **stated).next_round(10).entrants == [19, BASELINE]
