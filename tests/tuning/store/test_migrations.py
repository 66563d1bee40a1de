"""What earlier releases have stored opens whole."""

import io
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

import bfoa
import tuning
from tests.helpers import (
    FIXTURES,
)
from tuning import report
from tuning import report as report_command
from tuning.core.records import Export
from tuning.outputs import sentences, tables
from tuning.store import migrations
from tuning.store.journal import Journal

pytestmark = pytest.mark.database


def test_a_finished_study_of_an_earlier_release_opens_whole(source):
    before = {path: path.read_bytes() for path in Path("finished").glob("*.[cjt]s[ov]*")}
    best = json.loads(Path("finished/best.json").read_text())
    assert len(before) == 4
    for name in ("runs.csv", "trials.csv", "best.json"):
        Path("finished", name).unlink()
    result = tuning.tune(**source, out="finished", report=False, jobs=1)
    assert result.summary == best
    _, migrated = migrations.migrated("result", best, 0)
    assert Export.from_json(migrated).to_json() == migrated
    assert migrated == best or best["format"] == 1
    assert (
        result.finalists.best_params
        == Journal(Path("finished")).history.configurations[best["trial"]]
    )
    assert len(result.study.trials) == best["trials"]
    old_trials = pd.read_csv(io.BytesIO(before.pop(Path("finished/trials.csv"))))
    # With capping, a trial's search_cost is an estimate that is made anew.
    kept = [x for x in old_trials if x != "search_cost" or "capped_runs" not in old_trials]
    trials = pd.read_csv("finished/trials.csv")
    measures = [x for x in result.runs.loc[:, "cost":].columns[1:] if x in trials]
    assert list(trials) == [*old_trials, *(x for x in measures if x not in old_trials)]
    pd.testing.assert_frame_equal(trials[kept], old_trials[kept], rtol=1e-12)
    for path, data in before.items():
        assert path.read_bytes().startswith(data)
    assert report.main(["finished"]) == 0


@pytest.mark.slow
def test_an_interrupted_study_of_an_earlier_release_resumes_whole(source):
    before = Journal(Path("interrupted"))
    made = before.history.runs_in("reused", "search", "race")
    result = tuning.tune(**source, out="interrupted", report=False, quiet=True, jobs=1)
    kept = result.runs[len(before.history.imported) :][: len(made)]
    assert kept["seed"].tolist() == made.seed.tolist()
    assert ((kept["cost"] == before.settings.sign * made.cost) | pd.isna(made.cost)).all()
    assert result.runs["cost"].notna().all()
    assert Journal(Path("interrupted")).settings.to_json() == before.settings.to_json()
    budget = before.settings.budget
    tuning_runs = result.runs.query("phase in ('search', 'race')")
    spent = tuning_runs["time"][:-1].sum() if before.settings.budget_is_time else len(tuning_runs)
    assert 0.8 * budget <= spent <= budget
    assert len(result.study.trials) == result.summary["trials"]


def test_a_study_stored_in_format_1_opens_whole(capsys):
    """The fixture must never be written anew: it stands for what users have stored."""
    stored = FIXTURES / "format-1"
    shutil.copytree(stored, "old")
    best = json.loads((stored / "out/best.json").read_text())
    assert bfoa.Config.load("old/out/best.json") == bfoa.Config(**best["parameters"])

    for name in ("runs.csv", "trials.csv", "best.json"):
        Path("old/out", name).unlink()
    result = tuning.tune("old/study.toml", out="old/out", report=False)
    assert result.summary == best
    assert result.finalists.best_params == best["parameters"]
    assert Path("old/out/runs.csv").read_text() == (stored / "out/runs.csv").read_text()
    assert report_command.main(["old/out"]) == 0
    extended = tuning.tune("old/study.toml", out="old/out", budget=120, report=False, quiet=True)
    assert extended.runs[: len(result.runs)].equals(result.runs)


def test_an_older_results_difference_is_named_as_that_of_the_finite_pairs():
    best = json.loads((FIXTURES / "format-2/foraging/finished/best.json").read_text())
    best["check"] |= {"difference": -2.0, "p_value": 0.01, "failures": [0, 1]}
    check = Export.from_json(migrations.migrated("result", best, 0)[1]).check
    assert sentences.difference(check).count("finite pairs alone: -2), p = 0.01") == 1


def test_the_first_releases_verdict_on_test_instances_is_not_taken_for_one_on_others():
    path = FIXTURES / "format-1/foraging/finished"
    best = json.loads((path / "best.json").read_text())
    best["test_problems"] = ["held out"]
    best["check"]["across_problems"] = next(iter(best["check"]["problems"].values()))
    result = Export.from_json(migrations.migrated("result", best, 0)[1])
    assert sentences.headline(result).endswith("on the test problems.")
    assert sentences.evidence(result)[2].startswith("As a sample of other problems")


@pytest.mark.parametrize(
    ("folder", "kind"),
    [
        ("1/scenario", "target-runner"),
        ("1/function", "function"),
        ("3/timed", "target-runner"),
        ("3/capped", "command"),
    ],
)
def test_each_kind_of_target_has_todays_name(folder, kind):
    assert Journal(FIXTURES / f"format-{folder}/finished").settings.kind == kind


@pytest.fixture
def fourth(monkeypatch):
    """Goes into a copy of one of the fourth release's studies."""

    def enter(name):
        monkeypatch.chdir(shutil.copytree(FIXTURES / "format-4" / name, name))

    return enter


def stored_comparison(out):
    call = json.loads(Path("call.json").read_text())
    call["entries"]["random"] = tuple(call["entries"]["random"])
    return tuning.compare(**call, out=out, jobs=1, report=False, quiet=True)


@pytest.mark.parametrize("out", ["finished", "interrupted"])
def test_a_comparison_of_the_fourth_release_opens_or_resumes_to_the_same_runs(fourth, out):
    fourth("comparison")
    runs, pairs = (pd.read_csv(f"finished/{x}.csv") for x in ("runs", "tables/pairs"))
    comparison = stored_comparison(out)
    found = pd.read_csv(f"{out}/runs.csv")
    assert set(found) - set(runs) <= {"swims"}  # which that release did not count
    pd.testing.assert_frame_equal(found[list(runs)], runs, rtol=1e-9)
    assert comparison.pairs.difference.tolist() == pytest.approx(pairs.difference.tolist())
    assert report.main([out]) == 0


def test_an_earlier_comparison_keeps_its_figures_and_is_told_the_plain_ones(fourth):
    fourth("comparison")
    stored = pd.read_csv("finished/tables/pairs.csv")
    old, new = stored_comparison("finished"), stored_comparison("interrupted")
    assert old.pairs.p_value.tolist() == pytest.approx(stored.p.tolist())
    assert old.pairs.p_value.tolist() != pytest.approx(new.pairs.p_value.tolist())
    assert all(tables.p_value(p) in old.remarks[-1] for p in new.pairs.p_value)
    assert "t-test" not in repr(old).replace(old.remarks[-1], "")
    assert "earlier release" not in repr(new)


def test_an_earlier_study_keeps_its_figures_and_is_told_the_plain_ones(fourth):
    fourth("enqueued")
    result = tuning.tune("study.toml", out="finished", report=True, quiet=True, jobs=1)
    runs = result.runs.query("phase == 'validation'")
    tuned, baseline = (runs[runs.trial == x].cost for x in (result.summary["trial"], -1))
    low, high = stats.ttest_rel(tuned, baseline).confidence_interval()
    plain = tables.with_interval(tuned.mean() - baseline.mean(), (low, high), "+")
    assert report.main(["finished"]) == 0
    for text in (repr(result), Path("finished/report.html").read_text(encoding="utf-8")):
        assert f"The plain test of the same runs gives: difference {plain}" in text


def test_a_resumed_study_of_the_fourth_release_keeps_its_rule_its_limit_and_its_import(fourth):
    fourth("constrained")
    result = tuning.tune("study.toml", out="interrupted", report=False, quiet=True, jobs=1)
    imported = result.runs.query("phase == 'reused'")
    assert imported.cost.tolist() == pd.read_csv("elsewhere.csv").cost.tolist()
    assert (result.runs.x + result.runs.y <= 1.2).all()
    assert [limit["text"] for limit in result.summary["limits"]] == ["load <= 0.6"]


def test_a_resumed_study_of_the_fourth_release_has_its_enqueued_trial_once(fourth):
    fourth("enqueued")
    result = tuning.tune("study.toml", out="interrupted", report=False, quiet=True, jobs=1)
    (number,) = result.trials.query("x == 0.3125").trial
    assert f"These trials were enqueued: {number}." in result.summary["remarks"]
    assert sum(trial.params.get("x") == 0.3125 for trial in result.study.trials) == 1
