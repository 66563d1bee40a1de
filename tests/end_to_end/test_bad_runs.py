"""Targets that hang, crash and fail, and studies that are stopped midway."""

import json
import os
import shlex
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bfoa
import tuning
from tests import helpers
from tests.helpers import command, exports, lines_in, run, tune, tune_bfoa, wait_until
from tuning import report
from tuning import run as run_command


@pytest.mark.slow
def test_a_wild_study_that_is_killed_and_resumed_ends_as_an_undisturbed_one():
    arguments = [*helpers.write_wild_study(), "--on-failure", "reject"]
    for calls in (5, 30):
        with subprocess.Popen(command("run", *arguments, "--out", "out", "--jobs", 3)) as study:
            wait_until(lambda calls=calls: lines_in("calls.log") > calls)
            study.kill()
    assert run_command.main([*arguments, "--out", "out", "--jobs", "2"]) == 0
    assert run_command.main([*arguments, "--out", "calm", "--jobs", "1"]) == 0
    assert exports("out") == exports("calm")

    runs, best = (
        pd.read_csv("out/runs.csv", keep_default_na=False),
        json.loads(exports("out")["best.json"]),
    )
    causes = np.array(["", "NaN", "exception", "crash", "time-out"])
    assert (runs["failure"] == causes[np.searchsorted([0.7, 0.8, 0.9, 0.97], runs["x"])]).all()
    assert (np.isinf(runs["cost"]) == (runs["failure"] != "")).all()
    assert best["failures"] == runs["failure"].value_counts().drop("").to_dict()
    assert "ValueError: too high" in set(runs["failure_message"])
    assert best["parameters"]["x"] == pytest.approx(0.3, abs=0.1)


def test_a_stopped_study_offers_to_reject_and_resumes_with_that():
    def cost(values, instance, seed):
        return 1 / 0 if values["x"] > 0.9 else values["x"]

    settings = {"target": cost, "initial": [{"x": 0.5, "y": 0}, {"x": 0.95, "y": 0}], "budget": 40}
    with pytest.raises(tuning.TargetError, match="on_failure='reject'"):
        tune(**settings)
    assert tune(on_failure="reject", **settings).summary["failures"]["exception"] >= 1
    assert not Path("out/previous-1").exists()


def test_a_crash_names_its_own_run():
    def cost(values, instance, seed):
        return os._exit(3) if values["x"] == 0.123 else values["x"]

    initial = [{"x": x / 1000, "y": 0} for x in range(110, 130)]
    with pytest.raises(
        tuning.TargetError, match=r"(?s)exited with 3.*seed \d+, .'x': 0.123.*jobs=1"
    ):
        tune(target=cost, initial=initial, jobs=2)


def test_with_one_job_a_crash_is_named_by_the_watchdog():
    Path("bad.py").write_text("import os\ncost = lambda c, i, s: os._exit(3) if c['n'] == 2 else 1")
    Path("bad.toml").write_text('target = "bad.py:cost"\nspace = { n = [1, 2] }')
    assert (
        "{'n': 2}). If that run is at fault, --on-failure reject"
        in run("run", "bad.toml", "--jobs", 1).stderr
    )


def test_rejecting_still_stops_when_everything_fails():
    with pytest.raises(tuning.TargetError, match=r"all 3\d configurations.*ZeroDivisionError"):
        tune(target=lambda *_: 1 / 0, on_failure="reject", budget=100_000)


@pytest.mark.slow
def test_an_own_problem_that_hangs_is_ended():
    def objective(x):
        return time.sleep(600) if x[0] < 1e-6 else x[0]

    problem = bfoa.Problem(objective, [(0, 1)], optimum=0, compile=False)
    small = {"max_evals": 200, "budget": 8, "validation_seeds": 0, "baseline": {"sb": 4, "nc": 4}}
    space = {"repair": ["clip", "random"], "beta": [0.9]}
    result = tune_bfoa(problems=[problem], space=space, run_timeout=1, on_failure="reject", **small)
    assert result.summary["failures"]["time-out"] >= 1
    assert result.parameters["repair"] == "random"


@pytest.mark.slow
def test_two_studies_in_two_threads_keep_their_own_workers():
    def study(budget):
        target = lambda c, i, s: time.sleep(0.01) or c["x"]  # noqa: E731
        return tune(target=target, budget=budget, jobs=2, out=f"o{budget}")

    with ThreadPoolExecutor() as threads:
        assert [x.summary["trials"] > 9 for x in threads.map(study, (20, 200))] == [True, True]


def test_the_target_reaches_each_worker_once():
    class Cargo:
        def __setstate__(self, state):
            with Path("loads.log").open("a") as log:
                log.write("load\n")

        def __getstate__(self):
            return True

    tune(target=lambda c, i, s: c["x"], instances={"big": Cargo()}, jobs=2)
    assert lines_in("loads.log") == 2


@pytest.mark.slow
def test_a_stopped_study_shows_its_best_and_can_be_finished_reproducibly():
    arguments = [*helpers.write_slow_study(budget=2000), "--jobs", "2"]
    with subprocess.Popen(
        command("run", *arguments, "--out", "out"), stderr=subprocess.PIPE, text=True
    ) as study:
        wait_until(lambda: lines_in("out/journal.jsonl") > 40)
        study.send_signal(signal.SIGSTOP)  # or else it could finish while the report is drawn
        assert report.main(["out"]) == 0
        study.terminate()
        study.send_signal(signal.SIGCONT)
        assert "last round was planned (not raced or checked): x=0." in study.stderr.read()
    assert "<h1>Provisional" in Path("out/report.html").read_text()
    assert not Path("out/best.json").exists()

    assert run_command.main([*arguments, "--out", "out", "--finish"]) == 0
    best = json.loads(Path("out/best.json").read_text())
    assert best["check"]["verdict"] == "better"
    assert best["runs"]["search"] <= lines_in("calls.log") < 1000
    assert 0 < best["runs"]["race"] < best["runs"]["search"]
    assert report.main(["out"]) == 0
    again = shlex.split(Path("out/report.html").read_text().split("-m tuning.run")[1].split("<")[0])
    assert run_command.main([*again, "--out", "again", "--no-report", "--quiet"]) == 0
    assert exports("again") == exports("out")


def test_finish_needs_runs():
    with pytest.raises(tuning.InputError, match="finish=True needs"):
        tune(finish=True)
