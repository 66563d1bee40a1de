"""Trials that users enqueue in the study's Optuna database."""

from pathlib import Path

import optuna
import pytest

from tests.helpers import PLANE, exports, tune
from tuning.outputs.dashboard.mirror import not_run_name, search_name

pytestmark = pytest.mark.database


def assert_numbered_as_ours(result):
    shown = [(x.number, x.state.name, x.params["x"]) for x in result.study.trials]
    assert shown == [(k, "COMPLETE", x) for k, x in enumerate(result.trials["x"])]


def not_run():
    return optuna.load_study(
        study_name=not_run_name("study"), storage="sqlite:///out/study.db"
    ).trials


def test_refused_repeated_and_foreign_trials_shift_no_number_and_lose_no_attribute():
    first = tune(budget=40)
    study = first.study
    study.enqueue_trial({"x": 5.0}, user_attrs={"by": "refused"})
    study.enqueue_trial(study.trials[3].params, user_attrs={"by": "repeated"})
    study.add_trial(optuna.trial.create_trial(value=-9.0, user_attrs={"by": "foreign"}))
    study.enqueue_trial({"x": 0.123}, user_attrs={"by": "new"})
    result = tune(budget=80)
    assert_numbered_as_ours(result)
    marked = {x.user_attrs["by"]: x for x in result.study.trials if "by" in x.user_attrs}
    assert marked.keys() == {"new"} and marked["new"].params["x"] == 0.123
    states = {x.user_attrs["by"]: x.state.name for x in not_run()}
    assert states == {"refused": "FAIL", "repeated": "PRUNED", "foreign": "COMPLETE"}


def test_they_run_when_the_study_is_extended_and_resume_without_the_database(notices):
    first = tune(budget=40)
    first.study.enqueue_trial({"x": 0.8765, "y": 0.25})
    first.finalists.enqueue_trial({"x": 0.123456789})
    tune(budget=40)
    assert "2 enqueued trials have not been run" in notices.text

    result, number = tune(budget=80), first.summary["trials"]
    assert result.trials[["x", "y"]].to_numpy()[number : number + 2].tolist() == [
        [0.8765, 0.25],
        [0.123456789, first.parameters["y"]],
    ]
    assert f"These trials were enqueued: {number}, {number + 1}." in result.summary["remarks"]
    assert_numbered_as_ours(result)
    notes = [x.user_attrs["note"] for x in first.finalists.trials if "note" in x.user_attrs]
    assert notes == [f"This is trial {number + 1} of the search."]

    lines = Path("out/journal.jsonl").read_text().splitlines(keepends=True)
    last = max(k for k, line in enumerate(lines) if '"enqueued"' in line[:25])
    Path("cut").mkdir()
    Path("cut/journal.jsonl").write_text("".join(lines[: last + 1]))
    tune(budget=80, out="cut")
    assert exports("cut") == exports("out")


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        ({"x": 2.0}, "x = 2.0 is outside the space"),
        ({"z": 0.5}, "unknown parameter 'z'"),
        ({"x": 0.95}, "it is forbidden by 'x > 0.9'"),
    ],
)
def test_one_that_cannot_run_fails_with_the_reason(given, reason, notices):
    tune(budget=40, forbidden="x > 0.9").study.enqueue_trial(given)
    result = tune(budget=80, forbidden="x > 0.9")
    assert_numbered_as_ours(result)
    (failed,) = not_run()
    assert failed.state.name == "FAIL" and reason in failed.user_attrs["note"]
    assert reason in notices.text and result.trials["x"].max() <= 0.9


def test_one_that_a_callback_enqueues_is_run_however_fast_the_target():
    def enqueue(state):
        study = optuna.load_study(study_name=search_name("study"), storage="sqlite:///out/study.db")
        if state.runs > 50 and not calls:
            calls.append(study.enqueue_trial({"x": 0.8765}, user_attrs={"by": "me"}))

    calls = []
    result = tune(callback=enqueue)
    assert_numbered_as_ours(result)
    assert [x.user_attrs["by"] for x in result.study.trials if x.params["x"] == 0.8765] == ["me"]


def test_a_choice_may_be_an_object():
    stated = {"space": PLANE | {"shape": [None, (1, 2), "a"]}}
    study = tune(**stated, budget=40).study
    study.enqueue_trial({"x": 0.11, "shape": None})
    study.enqueue_trial({"x": 0.22, "shape": (1, 2)})
    trials = tune(**stated, budget=80).trials
    assert trials.query("x in (0.11, 0.22)")["shape"].tolist() == ["None", "(1, 2)"]
