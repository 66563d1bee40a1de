"""Keeping study.db in step with the journal."""

import math
import sqlite3
import time
from contextlib import closing
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path

import optuna
import optuna_dashboard
import pytest

import tuning
from tests.helpers import bowl, tune
from tuning.outputs.dashboard import bulk, databases, mirrors, note_storage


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
    stored = [x.params["x"] for x in result.study.trials if x.state.name == "COMPLETE"]
    assert stored == result.trials["x"].tolist()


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
        note_storage.write_note(storage, ours._study_id, note)
        optuna_dashboard.save_note(theirs, note)
        assert optuna_dashboard.get_note(ours) == note
        assert note_storage.read_note(storage, theirs._study_id) == note
        assert storage.get_study_system_attrs(0) == storage.get_study_system_attrs(1)


def test_tables_that_bulk_writing_does_not_know_get_the_same_trials(monkeypatch):
    def stored(result):
        storage = databases.open_local(result.folder)
        return {
            study.study_name: [
                (x.number, x.state, x.values, x.params, x.user_attrs, x.intermediate_values)
                for x in storage.get_all_trials(study._study_id)
            ]
            for study in storage.get_all_studies()
        }

    study = {"budget": 24, "baseline": {"x": 0.9, "y": 0.1}}
    in_bulk = stored(tune(**study, out="bulk"))
    monkeypatch.setattr(bulk, "KNOWN_SCHEMA", "another")
    monkeypatch.delattr(bulk.TrialWriter, "_add_details")
    assert stored(tune(**study, out="one by one")) == in_bulk
    assert len(in_bulk) == 3


def test_a_database_of_another_version_of_optuna_is_named_and_left_alone():
    tune(budget=20)
    with closing(sqlite3.connect("out/study.db")) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = 'v3.0.0.d'")
    with pytest.raises(tuning.InputError, match=r"another version of Optuna\. Move it away"):
        tune(budget=20)
    Path("out/study.db").unlink()
    assert tune(budget=20).study.trials
