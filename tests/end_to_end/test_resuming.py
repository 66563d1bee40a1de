"""A study that is interrupted, extended or changed."""

import signal
import sqlite3
import subprocess
from pathlib import Path

import numpy as np
import optuna
import psutil
import pytest

import tuning
from tests import helpers
from tests.helpers import (
    bowl,
    command,
    exports,
    is_alive,
    lines_in,
    tune,
    wait_until,
)
from tuning import run as run_command

JOURNAL = Path("out/journal.jsonl")
BASELINE = {"baseline": {"x": 0.9, "y": 0.1}}


def states(folder):
    storage = optuna.storages.RDBStorage(f"sqlite:///{folder}/study.db")
    return {
        x.state.name
        for study in storage.get_all_studies()
        for x in storage.get_all_trials(study._study_id)
    }


@pytest.mark.slow
@pytest.mark.database
@pytest.mark.parametrize(
    ("stop", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 130), (signal.SIGKILL, -9)]
)
def test_an_interrupted_study_ends_as_an_undisturbed_one(stop, code):
    arguments = helpers.write_slow_study()
    process = subprocess.Popen(
        command("run", *arguments, "--out", "out", "--jobs", 2), stderr=subprocess.PIPE, text=True
    )
    wait_until(lambda: lines_in("calls.log") > 50)
    workers = [child.pid for child in psutil.Process(process.pid).children(recursive=True)]
    process.send_signal(stop)
    assert "Traceback" not in process.communicate()[1]
    assert process.returncode == code
    assert len(workers) >= 2
    wait_until(lambda: not any(map(is_alive, workers)), 20)
    assert "RUNNING" not in states("out")

    assert run_command.main([*arguments, "--out", "out", "--jobs", "1"]) == 0
    calls = lines_in("calls.log")
    assert run_command.main([*arguments, "--out", "calm", "--jobs", "1"]) == 0
    assert exports("out") == exports("calm")
    # Those in flight, those that check the workers, and those that check the target on resuming.
    assert calls - (lines_in("calls.log") - calls) <= 12 + 4 + 5


@pytest.mark.slow
@pytest.mark.database
def test_a_kill_at_any_byte_of_the_journal_leads_to_the_same_files():
    tune(budget=40, out="whole", **BASELINE)
    whole = Path("whole/journal.jsonl").read_bytes()
    rng = np.random.default_rng(0)
    ends = np.flatnonzero(np.frombuffer(whole, np.uint8) == ord("\n")) + 1
    for cut in [*ends[-6:-1], *rng.choice(ends, 4), *rng.integers(ends[0], len(whole), 5)]:
        Path(folder := f"cut{cut}").mkdir(exist_ok=True)
        Path(folder, "journal.jsonl").write_bytes(whole[:cut])
        tune(budget=40, out=folder, **BASELINE)
        assert exports(folder) == exports("whole")


def counting():
    calls = []
    return calls, lambda *arguments: calls.append(1) or bowl(*arguments)


@pytest.mark.database
def test_a_finished_study_repeats_five_runs_and_restores_missing_files():
    calls, target = counting()
    tune(target=target)
    before, made = exports("out"), len(calls)
    for name in ("best.json", "study.db"):
        Path("out", name).unlink()
    result = tune(target=target)
    assert (exports("out"), len(calls)) == (before, made + 5)
    assert result.finalists.best_params == result.parameters


@pytest.mark.slow
@pytest.mark.database
def test_a_larger_budget_extends_a_study():
    calls, target = counting()
    first = tune(target=target, report=True, **BASELINE)
    second = tune(target=target, budget=500, **BASELINE)
    assert second.runs[: len(first.runs)].equals(first.runs)
    assert len(calls) == len(second.runs) + 5  # the resume check repeats five
    assert 490 < len(second.runs.query("phase != 'validation'")) <= 500
    assert second.finalists.best_params == second.parameters
    assert len(second.study.trials) == second.summary["trials"] > first.summary["trials"]
    assert not Path("out/report.html").exists()
    with pytest.raises(tuning.InputError, match="to extend this study"):
        tune(target=target, budget=501, **BASELINE)


@pytest.mark.parametrize(
    ("change", "shown"),
    [
        ({"seed": 1}, "seed: was 0, now 1"),
        ({"budget": 100}, "budget: was 200, now 100"),
        (
            {"space": helpers.PLANE | {"y": {"low": 0.0, "high": 2.0}}},
            "space.y.high: was 1.0, now 2.0",
        ),
        ({"instances": [1, 2]}, "instances: was"),
    ],
)
def test_any_other_change_is_refused_with_the_difference(change, shown):
    tune()
    before = JOURNAL.read_bytes(), exports("out")
    with pytest.raises(tuning.InputError, match=shown):
        tune(**change)
    assert (JOURNAL.read_bytes(), exports("out")) == before


@pytest.mark.slow
@pytest.mark.database
def test_a_reader_that_holds_the_database_open_does_not_disturb_the_study():
    tune(out="calm", budget=100)
    tune(out="calm")
    tune(budget=100)
    reader = sqlite3.connect("out/study.db")
    reader.execute("PRAGMA journal_mode = WAL")
    reader.execute("BEGIN")
    reader.execute("SELECT * FROM trials").fetchone()
    assert len(tune().study.trials) > 40
    assert exports("out") == exports("calm")
    reader.close()
