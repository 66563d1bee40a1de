"""The figures of a result, from hand-made runs and a model that is given."""

import math

import numpy as np
import pytest
from scipy import stats

from tests.handmade import BUDGET, KnownModel, add_step, searched, settings_of, study_of
from tests.helpers import PLANE
from tuning.check import ablation, remarks, validation
from tuning.check.conclusion import Conclusion
from tuning.check.importance import importances
from tuning.check.near_best import near_best
from tuning.check.procedure import Procedure, procedure_of
from tuning.check.tails import SimilarRuns
from tuning.core.history import BASELINE, History
from tuning.core.records import AblationStep, Span
from tuning.core.target.traits import Traits

UNIT = PLANE["x"]
CUBE = dict.fromkeys("xyz", UNIT)
OURS, THEIRS = dict.fromkeys("xyz", 0.0), dict.fromkeys("xyz", 1.0)
SWITCHED = {"kind": ["a", "b"], "x": UNIT, "y": UNIT | {"when": "kind == 'b'"}}


def slopes(x, y, z):
    return x + 5 * y + 2 * z


def t_interval(values):
    return pytest.approx(tuple(stats.ttest_1samp(values, 0).confidence_interval()))


def validated(ours, theirs, instances=None):
    """Trial 0 and the baseline have had these held-out runs."""
    history = searched([OURS, OURS | {"x": 0.5}, OURS | {"y": 0.5}])
    costs = {0: ours, BASELINE: theirs}
    return add_step(history, "validation", costs, instances, {BASELINE: THEIRS})


def test_importances_are_of_the_cost_itself_and_not_of_the_score():
    model = KnownModel(lambda x, y, z: math.log(1 + x + 3 * y), to_cost=np.exp)
    steep = KnownModel(lambda x, y, z: (x + 3 * y) ** 8, to_cost=lambda score: score ** (1 / 8))
    for each in (model, steep):
        shares = importances(settings_of(CUBE).space, Traits(), each)
        assert list(shares) == ["y", "x", "z"]
        # The variances are as 3² to 1. Sampling leaves a standard error of 0.005.
        assert shares == pytest.approx({"y": 0.9, "x": 0.1, "z": 0}, abs=0.015)


def test_importances_are_over_the_valid_configurations_alone():
    class Narrow(Traits):
        def why_invalid(self, configuration):
            return "too high" if configuration["x"] > 0.5 else None

    shares = importances(settings_of().space, Narrow(), KnownModel(lambda x, y: 2 * x + y))
    assert shares == pytest.approx({"x": 0.5, "y": 0.5}, abs=0.07)  # three standard errors


def near(model_of, xs=(0.25, 0.75, 1.0, 0.3125, 0.375), **fields):
    """The export is at x = 0.25, and the first three trials were drawn at random."""
    tried = [{"x": x} for x in xs]
    settings = settings_of({"x": UNIT}, **fields)
    return near_best(settings, Traits(), model_of(tried), tried, {"x": 0.25}, 3)


def ends(found):
    """In steps of the grid, on which the export is at 8."""
    return round(32 * found.parameters["x"].low), round(32 * found.parameters["x"].high)


def distance(x):
    return 10 + 2 * abs(x - 0.25)  # 1 more at the median of the random trials than at the best


@pytest.mark.parametrize(("theirs", "within"), [(0.26, True), (0.28, False)])
def test_near_best_is_within_a_twentieth_of_the_way_to_a_random_trial(theirs, within):
    found = near(lambda tried: KnownModel(distance, tried, unit=8), baseline={"x": theirs})
    assert found.tolerance == pytest.approx(3 * 8 * 0.05, abs=3 * 8 / 199)  # one step of its grid
    assert found.configurations == 1
    high = theirs if within else 0.25
    assert found.parameters == {"x": Span(low=0.25, high=high, baseline_within=within)}


@pytest.mark.parametrize(
    ("aggregate", "count", "steps", "tolerance"), [("mean", 2, 3, 0.22**2), ("scale-free", 1, 0, 0)]
)
def test_the_tolerance_of_a_mean_is_in_cost(aggregate, count, steps, tolerance):
    def model(tried):  # the cost has gone 5% of its way where the score has gone √5% = 22%
        return KnownModel(distance, tried, to_cost=lambda score: (score - 10) ** 2)

    found = near(model, aggregate=aggregate)
    assert (found.configurations, ends(found)) == (count, (8 - steps, 8 + steps))
    assert found.tolerance == pytest.approx(tolerance, abs=0.003)


def test_near_best_holds_what_the_model_cannot_tell_from_the_export():
    # A difference has the deviation ¼, so x may move by (0.05 + 1.645 / 4) / 2 = 7.4 / 32.
    found = near(lambda tried: KnownModel(distance, tried, variance=1 / 32))
    assert ends(found) == (8 - 7, 8 + 7)


@pytest.mark.parametrize(("best_y", "kinds"), [(0.5, "ab"), (0.9, "ab"), (0.1, "a")])
def test_a_choice_is_tried_with_what_it_switches_on_as_tried_or_in_the_middle(best_y, kinds):
    tried = [{"kind": "a", "x": 1.0}, {"kind": "b", "x": 0.0, "y": 0.9}, {"kind": "a", "x": 0.0}]
    model = KnownModel(lambda kind, x, y=best_y: x + abs(y - best_y), tried)
    found = near_best(settings_of(SWITCHED), Traits(), model, tried, tried[2], 1)
    assert list(found.parameters) == ["kind", "x"]
    assert found.parameters["kind"].values == list(kinds)


def path_of(score=slopes, tuned=OURS, is_valid=lambda _: True, **fields):
    settings = settings_of(**{"space": CUBE, "baseline": THEIRS} | fields)
    return ablation.find_path(settings, KnownModel(score), tuned, is_valid)


def test_the_ablation_takes_the_largest_gain_that_is_allowed_first():
    assert [slopes(**x) for x in path_of()] == [8, 3, 1, 0]
    assert [slopes(**x) for x in path_of(forbidden=["y < z"])] == [8, 6, 1, 0]
    assert [slopes(**x) for x in path_of(is_valid=lambda c: c["y"] >= c["x"])] == [8, 6, 5, 0]
    assert [slopes(**x) for x in path_of(space=CUBE | {"z": UNIT | {"high": "y"}})] == [8, 6, 1, 0]
    assert path_of(forbidden=["x != y", "y != z"]) == [THEIRS, OURS]


def test_a_step_of_the_ablation_brings_along_what_it_switches_on():
    theirs, tuned = {"kind": "a", "x": 1.0}, {"kind": "b", "x": 0.0, "y": 0.25}
    path = path_of(lambda kind, x, y=9: x + y, tuned, space=SWITCHED, baseline=theirs)
    assert path == [theirs, tuned | {"x": 1.0}, tuned]


def test_the_model_shares_out_the_measured_gain_among_the_steps():
    study, history = study_of(space=CUBE, baseline=THEIRS), validated([3, 4, 5], [18, 20, 22])
    model = KnownModel(lambda **values: 7 + slopes(**values))
    assert ablation.describe(study, history, model, path_of(), 0).steps == [
        AblationStep({}, 20, t_interval([18, 20, 22])),
        AblationStep({"y": 0}, 4 + 16 * 3 / 8, None),
        AblationStep({"z": 0}, 4 + 16 * 1 / 8, None),
        AblationStep({"x": 0}, 4, t_interval([3, 4, 5])),
    ]


def test_a_single_step_has_the_whole_gain():
    study, history = study_of(space=CUBE, baseline=THEIRS), validated([3, 4, 5], [18, 20, 22])
    steps = ablation.describe(study, history, KnownModel(slopes), [THEIRS, OURS], 0).steps
    assert [(x.change, x.cost) for x in steps] == [({}, 20), (OURS, 4)]


@pytest.mark.parametrize(("theirs", "sign"), [(4, 1), (3.5, 1), (math.inf, 1), (9, 0), (9, -1)])
def test_no_gain_is_shared_out_unless_runs_and_model_both_show_one(theirs, sign):
    study, history = study_of(space=CUBE, baseline=THEIRS), validated([4] * 3, [theirs] * 3)
    model = KnownModel(lambda **values: sign * slopes(**values))
    assert ablation.describe(study, history, model, path_of(), 0) is None


def test_a_measured_ablation_has_every_step_on_the_first_held_out_seeds():
    study = study_of(space=CUBE, baseline=THEIRS, ablation_seeds=2)
    history, path = validated([1, 3, 99], [10, 14, 99]), path_of()
    plan = ablation.plan_ablation(study.settings, history, path)
    seeds = study.settings.seeds("validation", 0, 2)
    assert plan.new_trials == {-3: path[1], -4: path[2]}
    assert plan.runs == [(trial, 0, seed) for trial in (-3, -4) for seed in seeds]

    add_step(history, "ablation", {-3: [6, 8], -4: [4, 6]}, new=plan.new_trials)
    steps = ablation.describe(study, history, None, path, 0).steps
    assert [x.cost for x in steps] == [12, 7, 5, 2]
    assert [list(x.change) for x in steps] == [[], ["y"], ["z"], ["x"]]
    assert ablation.plan_ablation(study.settings, history, path) is None
    extended = settings_of(CUBE, budget=2 * BUDGET, ablation_seeds=2)
    assert list(ablation.plan_ablation(extended, history, path).new_trials) == [-5, -6]


def test_held_out_seeds_are_shared_by_the_sides_and_not_by_instances():
    settings = settings_of(instances="abc", baseline=THEIRS)
    seeds = settings.seeds("validation", 0, 9)
    assert validation.plan_validation(settings, History(), [4]).runs == [
        (trial, k // 3, seeds[k]) for trial in (4, BASELINE) for k in range(9)
    ]
    later = validation.plan_validation(settings, validated([1], [2]), [4, 0])
    assert {trial for trial, _, _ in later.runs} == {4}


@pytest.mark.parametrize(
    ("fields", "runs"),
    [
        ({}, 3 * 7 * 5),
        ({"validate_on_tuning_instances": False}, 3 * 4 * 5),
        ({"baseline": THEIRS}, (3 + 1) * 7 * 5),
        ({"baseline": THEIRS, "other_reading": "text"}, (3 + 1) * 7 * 5 + 2 * 4 * 5),
        ({"baseline": THEIRS, "ablation_seeds": 3}, (3 + 1) * 7 * 5 + 2 * 4 * 3),
        ({"other_reading": "text", "ablation_seeds": 3}, 3 * 7 * 5),
    ],
)
def test_the_number_of_held_out_runs_is_known_beforehand(fields, runs):
    sizes = {"instances": "abc", "test_instances": "defg", "validation_seeds": 5}
    settings = settings_of(CUBE, validated_elites=3, **sizes, **fields)
    assert validation.expected_runs(settings) == runs


def test_the_verdict_is_on_the_test_instances_and_each_instance_is_corrected_for_the_others():
    gains = np.array([[-1.0, 0, 1.5], [4, 5, 6], [9, 10, 11]])
    history = validated(np.zeros(9), gains.ravel(), [0, 0, 0, 1, 1, 1, 2, 2, 2])
    settings = settings_of(test_instances="bc", baseline=THEIRS)
    procedure = procedure_of(settings, history)
    check = validation.comparison(settings, history, 0, procedure, SimilarRuns())
    assert (check.scope, check.test) == ("instances", "paired t-test over the problems")
    assert (check.difference, check.interval) == (-7.5, t_interval([-5, -10]))
    assert check.across_instances.p_value == check.p_value
    assert (check.verdict, check.on_test_instances.verdict) == ("not distinguishable", "better")
    assert check.on_tuning_instances.difference == pytest.approx(-1 / 6)
    each = check.instances.values()
    assert [x.p_holm for x in each] == pytest.approx(stats.ttest_1samp(gains.T, 0)[1] * [1, 2, 3])
    assert [x.test_verdict == "better" for x in each] == [False, True, True]


@pytest.mark.parametrize(
    ("costs", "levels"),
    [
        ({0: [0, 0], 1: [0, 0]}, (0, 1)),
        ({0: [-1, -1], 1: [0, math.inf]}, (-1, 0)),
        ({0: [2, 5], 1: [5, 5]}, (2, 5)),
        ({0: [2, 2], 1: [5, 5]}, None),
        ({0: [0, 1], 1: [1, 2]}, None),
    ],
)
def test_a_cost_passes_or_fails_if_all_the_runs_say_so(costs, levels):
    history = add_step(History(), "search", costs, new={0: OURS, 1: THEIRS})
    assert procedure_of(settings_of(), history) == Procedure("seeds", levels)


def remarks_on(history, scale=(1,), **fields):
    model = KnownModel(lambda **_: 0.0, scale=np.array(scale, float))
    said = remarks.on_the_search(study_of(**fields), history, model, 0)
    return " ".join(said)


@pytest.mark.parametrize(
    ("scale", "share"),
    [([1, 22, 2], "88%"), ([2, 20, 2], None), ([11], None), ([1, 11, 1, 1, 9], None)],
)
def test_an_instance_dominates_with_over_half_of_the_differences_and_ten_medians(scale, share):
    said = remarks_on(searched([OURS] * BUDGET), scale, instances="abcde"[: len(scale)])
    assert said.startswith(f"b dominates the mean: {share} ") if share else not said


def test_a_budget_of_which_over_a_tenth_is_left_is_remarked_on():
    assert not remarks_on(searched([OURS] * 90))
    assert remarks_on(searched([OURS] * 89)) == (
        "Only 89 of 100 runs were used, because nothing was left to compare."
    )


def conclude_with(monkeypatch, model):
    for name in ("tuner.from_history.cost_model", "check.conclusion.FinalModel"):
        monkeypatch.setattr(f"tuning.{name}", lambda *_: model)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_result_is_the_races_winner_with_its_held_out_runs_in_the_users_sign(monkeypatch, sign):
    tried = [OURS | {"x": x / 8} for x in (1, 0, 2, 3, 4, 5, 6)]
    conclude_with(monkeypatch, KnownModel(slopes, tried))
    history = add_step(searched(tried), "race", {1: [10, 30], 0: [20, 40], 2: [-1, 19]})
    add_step(history, "validation", {2: [1, 2, 3], BASELINE: [5, 7, 9]}, new={BASELINE: THEIRS})
    add_step(history, "other reading", {2: [2, 3, 4], BASELINE: [1, 1, 1]})
    study = study_of(space=CUBE, baseline=THEIRS, maximize=sign < 0, other_reading="text")
    conclusion = Conclusion(study.settings, study.target.traits, history)
    result = conclusion.final(study)

    assert (result.trial, result.parameters, result.trials) == (2, tried[2], 7)
    assert [x.trial for x in result.elites] == [2, 1, 0, 3, 4]
    assert [x.held_out_cost for x in result.elites] == [2 * sign, None, None, None, None]
    assert [[sign * x.mean for x in each] for each in result.race] == [[9, 20, 30]]
    assert (result.held_out.tuned.cost, result.held_out.baseline.cost) == (2 * sign, 7 * sign)
    assert result.check.interval == t_interval(sign * np.array([-4, -5, -6]))
    assert (result.check.test_verdict, result.check.reason) == ("better", "few units")
    assert result.other_reading.check.difference == 2 * sign
    assert [list(x.change) for x in result.ablation.steps] == [[], ["y"], ["z"], ["x"]]
    assert list(result.importances) == ["y", "z", "x"]
    counts = {"search": 7, "race": 6, "validation": 6, "other reading": 6}
    assert result.runs == counts | {"pilot": 0, "ablation": 0}
    assert (result.provisional, conclusion.provisional().provisional) == (False, True)


def test_the_first_round_of_the_search_says_what_a_random_trial_costs(monkeypatch):
    tried = [{"x": x / 8} for x in (0, 1, 6, 7, 8, 2, 3)]
    conclude_with(monkeypatch, KnownModel(lambda x: x, tried))
    history = add_step(
        searched(tried[:5]), "search", {5: [1], 6: [1]}, new={5: tried[5], 6: tried[6]}
    )
    result = Conclusion(settings_of({"x": UNIT}), Traits(), history).provisional()
    median = 3 * 6 / 8  # the cost of the first five; the tolerance is found on a grid of 200 steps
    assert result.near_best.tolerance == pytest.approx(0.05 * median, abs=median / 199)


def held_out_remarks(ours, theirs, instances=None, **fields):
    history = validated(ours, theirs, instances)
    study = study_of(baseline=THEIRS, **fields)
    procedure = procedure_of(study.settings, history, "instance")
    return " ".join(validation.remarks(study, history, 0, procedure))


def test_the_remarks_say_what_the_held_out_runs_lack():
    assert "Too few test instances (3)" in held_out_remarks(
        [1, 1, 1], [2, 2, 2], [1, 2, 3], test_instances="bcd", validation_seeds=1
    )
    assert held_out_remarks([0], [2], deterministic=True).startswith("Nothing was held out")
    assert "had another cost" in held_out_remarks([1], [2], deterministic=True)
    assert held_out_remarks([1, math.inf, 3], [math.inf, math.inf, 2]).endswith(
        "1 tuned and 2 baseline held-out runs had an infinite cost."
    )


@pytest.mark.parametrize(
    ("count", "said"), [(1, "1 configuration was"), (2, "2 configurations were")]
)
def test_rejected_configurations_are_counted(count, said):
    history = searched([OURS] * BUDGET, [math.inf] * count + [1] * (BUDGET - count))
    assert remarks_on(history) == f"{said} rejected for an infinite cost."
