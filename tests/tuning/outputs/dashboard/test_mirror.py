"""Keeping study.db in step with the journal."""

import json
import math
import shutil
import sqlite3
import time
from contextlib import closing
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np
import optuna
import optuna_dashboard
import pytest
from optuna_dashboard._custom_plot_data import get_plotly_graph_objects

import tuning
from tests.helpers import FIXTURES, bowl, tune
from tests.known_target import truth
from tuning.outputs.dashboard import attachments, bulk, databases, mirrors

pytestmark = pytest.mark.database


@pytest.mark.parametrize("meddling", ["delete", "enqueue", "remove the file"])
def test_meddling_with_the_database_stops_nothing_and_costs_no_row(meddling, monkeypatch):
    def cost(values, instance, seed):
        calls.append(1)
        if len(calls) == 60:
            where = {
                "study_name": "study: search (not the result)",
                "storage": "sqlite:///out/study.db",
            }
            if meddling == "delete":
                optuna.delete_study(**where)
            elif meddling == "enqueue":
                optuna.load_study(**where).enqueue_trial({"x": 0.5})
            else:
                Path("out/study.db").unlink()
        return bowl(values, instance, seed)

    calls = []
    monkeypatch.setattr(mirrors, "SECONDS_BETWEEN_UPDATES", 0)
    monkeypatch.setattr(mirrors, "MAX_SHARE_OF_TIME", math.inf)
    result = tune(target=cost, budget=120)
    stored = [x for x in result.study.trials if x.state.name == "COMPLETE"]
    assert [x.params["x"] for x in stored] == result.trials["x"].tolist()
    assert (result.trials["x"] == 0.5).any() == (meddling == "enqueue")


def test_a_folder_that_refuses_the_write_ahead_log(monkeypatch):
    class Refusing(sqlite3.Connection):
        def execute(self, statement, *values):
            if "= WAL" in statement:
                raise sqlite3.OperationalError("disk I/O error")
            return super().execute(statement, *values)

        executescript = execute

    connect = sqlite3.connect
    monkeypatch.setattr(
        databases.sqlite3, "connect", lambda *a, **k: connect(*a, **k, factory=Refusing)
    )
    result = tune(budget=40)
    assert result.finalists.best_params == result.parameters


def test_a_users_own_note_outlives_the_next_run():
    study = tune().study
    optuna_dashboard.save_note(study, optuna_dashboard.get_note(study) + "\nmy words")
    assert optuna_dashboard.get_note(tune(budget=300).study).endswith("my words")


def test_a_slow_trial_appears_when_its_runs_end_and_at_its_own_times(monkeypatch):
    def cost(values, instance, seed):
        start = datetime.now()
        time.sleep(0.06)
        storage = optuna.storages.RDBStorage("sqlite:///out/study.db")
        calls.append((start, len(storage.get_all_trials(1)), datetime.now()))
        return values["x"]

    calls = []
    monkeypatch.setattr(mirrors, "SECONDS_BETWEEN_UPDATES", 0)
    monkeypatch.setattr(mirrors, "MAX_SHARE_OF_TIME", math.inf)
    trials = tune(target=cost, budget=10, validation_seeds=0).study.trials
    for trial, (start, stored, end) in zip(trials, calls, strict=False):
        assert stored == trial.number
        tick = timedelta(milliseconds=1)
        assert trial.datetime_start - tick <= start < end <= trial.datetime_complete + tick
    assert all(a.datetime_complete <= b.datetime_start for a, b in pairwise(trials))


def test_a_note_is_stored_as_the_dashboard_stores_it():
    storage = optuna.storages.InMemoryStorage()
    ours, theirs = (optuna.create_study(storage=storage) for _ in "ab")
    for note in ("é" * 5_000, "short", "x" * 2_045):
        attachments.write_note(storage, ours._study_id, note)
        optuna_dashboard.save_note(theirs, note)
        assert optuna_dashboard.get_note(ours) == note
        assert attachments.read_note(storage, theirs._study_id) == note
        assert storage.get_study_system_attrs(0) == storage.get_study_system_attrs(1)


def test_tables_that_bulk_writing_does_not_know_get_the_same_trials(monkeypatch):
    def stored(result):
        search, finalists, overview = studies(result)
        # Optuna's own way numbers the finalists from 0, and only their attribute tells them apart.
        finalists = sorted(finalists.trials, key=lambda x: str(x.user_attrs["search trial"]))
        return [
            [(x.state, x.values, x.params, x.user_attrs, x.intermediate_values) for x in trials]
            for trials in (search.trials, finalists, overview.trials)
        ]

    study = {"budget": 24, "baseline": {"x": 0.9, "y": 0.1}}
    in_bulk = stored(tune(**study, out="bulk"))
    monkeypatch.setattr(bulk, "KNOWN_SCHEMA", "another")
    monkeypatch.delattr(bulk.TrialWriter, "_add_details")
    assert stored(tune(**study, out="one by one")) == in_bulk
    assert all(in_bulk)


def test_a_database_of_another_version_of_optuna_is_named_and_left_alone():
    tune(budget=20)
    with closing(sqlite3.connect("out/study.db")) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = 'v3.0.0.d'")
    with pytest.raises(tuning.InputError, match=r"another version of Optuna\. Move it away"):
        tune(budget=20)
    Path("out/study.db").unlink()
    assert tune(budget=20).study.trials


def studies(result):
    storage = databases.open_local(result.folder)
    return [
        optuna.load_study(study_name=x.study_name, storage=storage)
        for x in storage.get_all_studies()
    ]


def stored_figures(study):
    attributes = study._storage.get_study_system_attrs(study._study_id)
    return {name: json.loads(text) for name, text in get_plotly_graph_objects(attributes).items()}


def test_the_export_has_one_number_everywhere(known_study):
    search, finalists, overview = studies(known_study)
    number = known_study.summary["trial"]
    assert finalists.best_trial.number == overview.best_trial.number == number
    assert search.trials[number].params == known_study.parameters
    for trial in finalists.trials:
        assert trial.params == overview.trials[trial.number].params


def test_a_plain_dashboard_finds_our_figures_with_the_reports_numbers(known_study):
    overview = studies(known_study)[2]
    figures, summary = stored_figures(overview), known_study.summary
    assert figures["tuning-importances"]["data"][0]["x"] == list(summary["importances"].values())
    ends, point = figures["tuning-held-out"]["data"][:2]
    assert ends["x"] + point["x"] == pytest.approx(
        [*summary["check"]["interval"], summary["check"]["difference"]]
    )
    kernels = next(x for x in figures["tuning-effects"]["data"] if x["name"] == "kernel")
    assert kernels["y"] == pytest.approx([0.6, 0.76, 0.83], abs=0.015)
    landscape = figures["tuning-landscape-1"]["data"][0]
    drawn = {
        (x, y): z
        for y, row in zip(landscape["y"], landscape["z"], strict=True)
        for x, z in zip(landscape["x"], row, strict=True)
    }
    assert drawn[1000, 1] is None
    errors = [z - truth({"kernel": "rbf", "C": x, "gamma": y}) for (x, y), z in drawn.items() if z]
    assert np.abs(errors).mean() < 0.015
    assert "contour plot" in overview.user_attrs["caution"]


def test_a_maximised_value_is_nowhere_called_a_cost(known_study):
    for study in studies(known_study):
        shown = [study.metric_names, study.user_attrs, optuna_dashboard.get_note(study)]
        shown += [stored_figures(study), [trial.user_attrs for trial in study.trials]]
        assert "cost" not in json.dumps(shown).lower()


def test_a_raw_mean_weighs_the_instances_alike():
    result = tune(
        target=lambda c, scale, seed: scale * (1 + c["x"]), instances=[1, 2, 1000], budget=150
    )
    best = studies(result)[2].best_trial
    runs = result.runs.query(f"trial == {best.number} and phase != 'validation'")
    assert runs["problem"].value_counts().nunique() > 1
    assert best.user_attrs["raw mean"] == pytest.approx(1003 / 3 * (1 + best.params["x"]))


def test_an_earlier_result_is_superseded_as_soon_as_the_study_is_extended():
    def stop(state):
        raise KeyboardInterrupt

    study = {"baseline": {"x": 0.9, "y": 0.1}}
    first = tune(budget=40, **study)
    with pytest.raises(KeyboardInterrupt):
        tune(budget=90, callback=stop, **study)
    search, *earlier = studies(first)
    assert "not ended" in search.user_attrs["best trial"]
    for each in earlier:
        shown = [
            each.user_attrs,
            optuna_dashboard.get_note(each),
            [x.user_attrs for x in each.trials],
        ]
        assert "export" not in json.dumps(shown).lower()
        assert each.user_attrs["verdict"].startswith("Superseded")
    titles = [x["layout"]["title"]["text"] for x in stored_figures(earlier[1]).values()]
    assert titles and all("Superseded" in title for title in titles)


def test_a_database_of_the_third_release_gets_todays_layout_and_keeps_its_trials():
    shutil.copytree(FIXTURES / "format-3/function", ".", dirs_exist_ok=True)
    storage = optuna.storages.RDBStorage("sqlite:///finished/study.db")
    before = [len(storage.get_all_trials(x._study_id)) for x in storage.get_all_studies()]
    storage.engine.dispose()
    result = tuning.tune("study.toml", out="finished", jobs=1, report=False)
    assert [len(study.trials) for study in studies(result)] == before
    assert result.finalists.best_trial.number == result.summary["trial"]
    assert "tuning-held-out" in stored_figures(studies(result)[2])
