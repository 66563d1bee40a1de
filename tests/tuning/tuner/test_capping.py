"""Adaptive capping."""

import math
import random
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import tuning
from tests.handmade import BUDGET, add_step
from tests.helpers import FIXTURES, PLANE, exports, tune
from tuning.core.history import History
from tuning.core.runs import Runs
from tuning.readers.study_file import read_study
from tuning.tuner import planning
from tuning.tuner.from_history import evidence_in
from tuning.tuner.model import censoring
from tuning.tuner.policy import Policy
from tuning.tuner.search import capping

STUDY = {"instances": [1, 10], "bound": 5000, "baseline": {"x": 0.9, "y": 0.9}, "budget": 300}


def steps(values, instance, seed):
    """From about 10 × instance at (0.3, 0.7), to a hundred times that."""
    distance = math.dist(values.values(), (0.3, 0.7))
    return round(instance * 10 ** (1 + 3 * distance) * random.Random(seed).uniform(0.8, 1.2))


def solver(at_the_bound=lambda bound: bound):
    def cost(values, instance, seed, bound):
        assert isinstance(bound, int)
        needed = steps(values, instance, seed)
        return needed if needed < bound else at_the_bound(bound) if bound < 5000 else bound

    return cost


def settings(**keys):
    return read_study(None, {"target": solver(), "space": PLANE} | STUDY | keys).settings


def runs_of(rows, bounds=None):
    runs = Runs.planned([(trial, instance, 1) for trial, instance, _ in rows], bounds)
    runs.cost = np.array([cost for *_, cost in rows], float)
    return runs


def test_a_bound_follows_from_what_the_incumbent_needed_on_that_instance():
    incumbent = [(7, 0, 10), (7, 0, 11), (7, 0, 13), (7, 1, 100)]
    known = runs_of([*incumbent, (3, 0, 900), (3, 1, 50), (3, 2, 400), (5, 2, 70)])
    assert capping.bounds_for(settings(), known, [7, 3, 5], [0, 1, 2, 3], Policy()) == [
        23,
        200,
        800,
        200,
    ]
    assert capping.bounds_for(settings(bound=300), known, [7, 3, 5], [2], Policy()) == [None]
    assert capping.bounds_for(
        replace(settings(), bound_digits=1), known, [7, 3, 5], [0], Policy()
    ) == [22.7]


def test_the_first_rounds_do_not_overlap_and_later_ones_do_not_forget_them():
    history, known = History(), []
    for trial in range(9):
        add_step(history, "search", {trial: [1]}, new={trial: {"x": 0.1 * trial, "y": 0}})
        known.append(planning.steps_to_wait_for(settings(budget=BUDGET), history, Policy()))
    assert known == [1, 2, 3, 4, 4, 4, 4, 5, 6]


def test_an_instance_on_which_every_run_was_capped_gets_the_full_bound():
    known = runs_of([(0, 0, 10), (0, 1, 20), (0, 2, 20), (1, 2, 700)], [None, 20, 20, None])
    assert capping.bounds_for(settings(), known, [0, 1], [0, 1, 2], Policy()) == [20, None, 1400]


def test_the_promising_third_and_a_tenth_of_the_others_are_allowed_to_finish():
    expected, trials = {0: 5.0, 1: -1.0, 2: 0.0}, [0, 1, 2] * 2000
    free = np.reshape(
        capping.allowed_to_finish(expected, trials, np.random.default_rng(0), Policy()), (-1, 3)
    )
    assert free.mean(axis=0) == pytest.approx([0.1, 1, 0.1], abs=0.02)


def imputed(rows):
    """Each row is a trial: its x, instance, cost and lowered bound."""
    runs = runs_of([(k, *row[1:3]) for k, row in enumerate(rows)], [row[3] for row in rows])
    configurations = {k: {"x": row[0], "y": 0} for k, row in enumerate(rows)}
    evidence = evidence_in(settings(), configurations, runs)
    return censoring.imputed(settings().space, evidence, runs, Policy()).tolist()


def test_a_capped_run_costs_what_its_neighbours_did_when_they_were_allowed_to_finish():
    usual = [(0.1, 0, 4, None)] * 9 + [(0.1, 1, 40, None)] * 9
    rare = [(0.1, 0, 400, None), (0.1, 1, 80, 80)] + [(0.11, 0, 8, 8)] * 4
    slow = [(0.9, 0, 10, None)] + [(0.9, 0, 8, 8)] * 5
    costs = imputed(usual + rare + slow)
    assert costs[:18] == [4] * 9 + [40] * 9
    assert costs[18:] == [400, 4000, 400, 400, 400, 400] + [10] * 6


def test_a_region_is_not_blamed_for_the_disasters_of_another():
    rows = [(0.1, 0, 4, None)] * 9 + [(0.1, 0, 5000, None)] + [(0.9, 0, 8, 8)] * 6
    assert imputed(rows)[10:] == [8] * 6


def test_capping_finds_the_optimum_for_less_and_caps_only_the_search():
    capped, plain = (
        tune(target=solver(), **STUDY),
        tune(target=solver(), capping=False, out="b", **STUDY),
    )
    runs = capped.runs
    assert math.dist(capped.parameters.values(), (0.3, 0.7)) < 0.1
    spent = [x.runs.query("phase == 'search'")["cost"].sum() for x in (capped, plain)]
    assert spent[0] < spent[1]
    for run in runs.itertuples():
        needed = steps({"x": run.x, "y": run.y}, int(run.problem), run.seed)
        assert run.cost == min(needed, run.bound)
    assert set(runs.query("phase != 'search'")["bound"]) == {5000}
    assert (runs["capped"] == (runs["cost"] == runs["bound"]) & (runs["bound"] < 5000)).all()
    easy, hard = (runs.query("capped and problem == @k")["bound"].median() for k in ("1", "10"))
    assert 5 < hard / easy < 20
    assert capped.trials["capped_runs"].sum() == runs["capped"].sum() > 0
    assert "capped" not in plain.runs


@pytest.mark.slow
def test_no_penalty_for_a_lowered_bound_counts_and_jobs_and_resuming_change_nothing():
    tune(target=solver(), out="plain", **STUDY)
    tune(target=solver(lambda bound: 10 * bound), out="penalty", jobs=2, **STUDY)
    lines = Path("plain/journal.jsonl").read_bytes().splitlines(keepends=True)
    Path("out").mkdir()
    Path("out/journal.jsonl").write_bytes(b"".join(lines[: len(lines) // 2]))
    tune(target=solver(lambda bound: math.inf), **STUDY)
    assert exports("plain") == exports("penalty") == exports("out")


def test_a_failure_at_a_lowered_bound_does_not_reject():
    result = tune(target=solver(lambda _: 1 / 0), on_failure="reject", **STUDY | {"budget": 60})
    assert "failures" not in result.summary


def test_a_deterministic_race_never_takes_a_capped_cost_for_the_true_one():
    def exact(values, instance, seed, bound):
        luck = random.Random(f"{values['x']:.4f} {instance}").choice([1, 1, 3])  # caps the best too
        return min(bound, luck * steps(values, instance, 0))

    study = STUDY | {"instances": range(1, 31), "budget": 950, "baseline": False}
    result = tune(target=exact, deterministic=True, **study)
    last = result.summary["race"][-1]
    raced = result.runs.query("phase == 'race'")
    assert last[0]["runs"] == 30
    assert len(raced.merge(result.runs.query("capped"), on=["trial", "problem"]))
    for each in last:
        values = result.trials.set_index("trial").loc[each["trial"], ["x", "y"]].to_dict()
        true = np.mean([exact(values, k, 0, 5000) for k in range(1, 31)])
        assert each["mean"] == pytest.approx(true)


def test_capped_runs_are_reused_as_capped():
    old = tune(target=solver(), out="old", **STUDY)
    new = tune(target=solver(), reuse="old", **STUDY | {"budget": 40}).runs
    assert new.query("phase == 'reused'")["capped"].sum() == old.runs["capped"].sum()


def scenario(**settings):
    return tuning.tune(scenario="scenario.txt", report=False, quiet=True, **settings)


@pytest.mark.slow
def test_a_scenario_with_max_time_and_a_bound_is_capped_and_penalised_only_at_that_bound():
    shutil.copytree(FIXTURES / "format-2/timed", ".", dirs_exist_ok=True)
    result = scenario(out="out")
    runs = result.runs
    assert result.summary["aggregate"] == "mean"
    assert (runs.query("capped")["cost"] == runs.query("capped")["time"]).all()
    assert runs["capped"].any()
    assert set(runs.query("time == 30")["cost"]) == {300}
    assert "capped" not in scenario(out="interrupted", name="timed").runs


def test_a_runner_whose_cost_is_not_its_time_is_not_capped():
    shutil.copytree(FIXTURES / "format-2/timed", ".", dirs_exist_ok=True)
    Path("target-runner").write_text('#!/bin/sh\necho "$9 9"\n')
    result = scenario(out="out")
    assert set(result.runs["bound"]) == {30}
    assert "capping was switched off" in str(result.summary["remarks"])
