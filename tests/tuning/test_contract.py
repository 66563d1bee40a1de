"""What every kind of target must do, and what earlier releases stored of each."""

import io
import json
import shutil
from pathlib import Path

import cloudpickle
import pandas as pd
import pytest

import tuning
from tests.helpers import FIXTURES
from tuning import report
from tuning.core.records import Export
from tuning.core.runs import Run
from tuning.readers.irace.scenario import read_scenario
from tuning.readers.study_file import read_study
from tuning.store import migrations
from tuning.store.journal import Journal
from tuning.targets.kinds import traits_of

KINDS = ["foraging", "problem", "function", "scenario"]
STORED = [
    *(f"format-1/{x}" for x in KINDS),
    *(f"format-2/{x}" for x in [*KINDS, "timed"]),
    *(f"format-3/{x}" for x in [*KINDS, "timed", "capped", "reusing"]),
]


@pytest.fixture(params=STORED)
def source(request, _in_an_empty_folder, monkeypatch):
    """The fixtures must never be written anew: they stand for what users have stored."""
    shutil.copytree(FIXTURES / request.param, "stored")
    monkeypatch.chdir(Path("stored").rename(Path(request.param).name))
    return (
        {"scenario": "scenario.txt"} if Path("scenario.txt").exists() else {"study": "study.toml"}
    )


def read(source):
    return (read_scenario if "scenario" in source else read_study)(Path(*source.values()), {})


def test_a_target_keeps_the_contract(source):
    study = read(source)
    target, settings = study.target, study.settings
    for instance, count in target.pilots.needed().items():
        pilots = [target.run(Run(-2, {}, instance, seed, "pilot")) for seed in range(count)]
        table = pd.DataFrame([each.measures for each in pilots], dtype=float)
        target.pilots.calibrate(instance, {name: table[name].to_numpy() for name in table})
    run = Run(
        0, settings.baseline | ({"x": 0.3} if settings.budget_is_time else {}), 0, 7, "search"
    )
    outcome = target.run(run)
    assert outcome.cost != target.run(run._replace(seed=8)).cost
    assert outcome == cloudpickle.loads(cloudpickle.dumps(target)).run(run)
    assert list(outcome) == json.loads(json.dumps(outcome))
    assert json.dumps(target.fingerprint()) == json.dumps(read(source).target.fingerprint())
    assert target.instance_name(0) == settings.instances[0]
    assert target.traits.is_valid(settings.baseline)
    stored = traits_of(settings)
    assert (stored.usage(Path()), stored.effort) == (
        target.traits.usage(Path()),
        target.traits.effort,
    )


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
    assert list(trials) == list(old_trials)
    pd.testing.assert_frame_equal(trials[kept], old_trials[kept], rtol=1e-12)
    for path, data in before.items():
        assert path.read_bytes().startswith(data)
    assert report.main(["finished"]) == 0


def test_an_interrupted_study_of_an_earlier_release_resumes_whole(source):
    before = Journal(Path("interrupted"))
    made = before.history.runs_in("reused", "search", "race")
    result = tuning.tune(**source, out="interrupted", report=False, quiet=True, jobs=1)
    kept = result.runs[: len(made)]
    assert kept["seed"].tolist() == made.seed.tolist()
    assert ((kept["cost"] == before.settings.sign * made.cost) | pd.isna(made.cost)).all()
    assert result.runs["cost"].notna().all()
    assert Journal(Path("interrupted")).settings.to_json() == before.settings.to_json()
    budget = before.settings.budget
    tuning_runs = result.runs.query("phase in ('search', 'race')")
    spent = tuning_runs["time"][:-1].sum() if before.settings.budget_is_time else len(tuning_runs)
    assert 0.8 * budget <= spent <= budget
    assert len(result.study.trials) == result.summary["trials"]
