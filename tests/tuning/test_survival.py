"""Interruptions, changes, damage, and studies stored by earlier versions."""

import errno
import json
import os
import shutil
import signal
import sqlite3
import subprocess
from pathlib import Path

import numpy as np
import optuna
import psutil
import pytest

import bfoa
import tuning
from tests import helpers
from tests.helpers import (
    FIXTURES,
    bowl,
    command,
    exports,
    is_alive,
    lines_in,
    run,
    tune,
    wait_until,
)
from tuning import report as report_command
from tuning import run as run_command
from tuning.store import files

JOURNAL = Path("out/journal.jsonl")
BASELINE = {"baseline": {"x": 0.9, "y": 0.1}}


def states(folder):
    storage = optuna.storages.RDBStorage(f"sqlite:///{folder}/study.db")
    return {
        x.state.name
        for study in storage.get_all_studies()
        for x in storage.get_all_trials(study._study_id)
    }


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
    assert calls - (lines_in("calls.log") - calls) <= 12 + 5  # those in flight, and the repeats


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


def test_a_finished_study_repeats_five_runs_and_restores_missing_files():
    calls, target = counting()
    tune(target=target)
    before, made = exports("out"), len(calls)
    for name in ("best.json", "study.db"):
        Path("out", name).unlink()
    result = tune(target=target)
    assert (exports("out"), len(calls)) == (before, made + 5)
    assert result.finalists.best_params == result.parameters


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


def test_other_results_are_never_overwritten():
    Path("out").mkdir()
    Path("out/best.json").write_text("mine")
    with pytest.raises(tuning.InputError, match="not this study's"):
        tune()
    assert Path("out/best.json").read_text() == "mine"


def test_a_second_process_is_refused(capsys):
    arguments = [*helpers.write_slow_study(budget=50_000), "--jobs", "1"]
    with subprocess.Popen(command("run", *arguments)) as first:
        try:
            wait_until(lambda: lines_in("calls.log"))
            assert run_command.main(arguments) == 2
        finally:
            first.terminate()
    assert "another process" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data.replace(b'"seconds":0.', b'"seconds":1.', 1), r"damaged at line \d"),
        (lambda data: b"".join(data.splitlines(True)[:2] + data.splitlines(True)[3:]), "missing"),
        (lambda data: b"\0" * 500 + data[500:], "damaged at line 1"),
        (lambda data: b"", "holds no study"),
        (lambda data: data.replace(b'"format":4', b'"format":5', 1), "format 5 is newer"),
    ],
)
def test_a_damaged_journal_is_reported_and_left_alone(damage, message):
    tune()
    JOURNAL.write_bytes(damaged := damage(JOURNAL.read_bytes()))
    with pytest.raises(tuning.InputError, match=message):
        tune()
    assert JOURNAL.read_bytes() == damaged


def test_damaged_derived_files_are_reported_and_left_alone(caplog, monkeypatch):
    monkeypatch.setattr(tuning.commands.session.log, "propagate", True)
    tune()
    Path("out/best.json").write_text("{")
    tune()
    assert "best.json is damaged or was edited" in caplog.text
    Path("out/study.db").write_bytes(b"rubbish" * 1000)
    with pytest.raises(tuning.InputError, match=r"study\.db is damaged.*rebuilt"):
        tune()
    assert Path("out/study.db").read_bytes() == b"rubbish" * 1000


def test_a_full_disk_stops_the_study_cleanly_and_it_resumes():
    resource = pytest.importorskip("resource")
    arguments = [*helpers.SMALL, "--budget", "1500", "--no-report", "--out"]
    assert run_command.main([*arguments, "calm"]) == 0

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))

    stopped = run("run", *arguments, "out", preexec_fn=limit_file_size)
    assert stopped.returncode == 2
    assert "cannot write" in stopped.stderr
    assert "Traceback" not in stopped.stderr
    assert run_command.main([*arguments, "out"]) == 0
    assert exports("out") == exports("calm")


def test_a_failed_write_leaves_the_old_file(monkeypatch):
    def no_space(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    files.write_text(Path("best.json"), "old")
    monkeypatch.setattr(os, "fsync", no_space)
    with pytest.raises(tuning.InputError, match="No space left"):
        files.write_text(Path("best.json"), "new")
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("best.json", "old")]


@pytest.mark.parametrize("out", ["file", "file/below"])
def test_a_folder_that_cannot_be_made(out):
    Path("file").touch()
    with pytest.raises(tuning.InputError, match="file"):
        tune(out=out)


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
