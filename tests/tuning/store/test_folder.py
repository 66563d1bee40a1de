"""A study's folder loses nothing, whatever happens to it."""

import errno
import os
import subprocess
from pathlib import Path

import pytest

import tuning
from tests import helpers
from tests.helpers import (
    command,
    exports,
    lines_in,
    run,
    tune,
    wait_until,
)
from tuning import run as run_command
from tuning.store import files

JOURNAL = Path("out/journal.jsonl")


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
        (lambda data: data.replace(b'"format":5', b'"format":6', 1), "format 6 is newer"),
    ],
)
def test_a_damaged_journal_is_reported_and_left_alone(damage, message):
    tune()
    JOURNAL.write_bytes(damaged := damage(JOURNAL.read_bytes()))
    with pytest.raises(tuning.InputError, match=message):
        tune()
    assert JOURNAL.read_bytes() == damaged


@pytest.mark.database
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


@pytest.mark.slow
@pytest.mark.database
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
