import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bfoa
import tuning
from tests.helpers import FIXTURES, ROOT, command, exports, is_alive, lines_in, wait_until
from tuning import run as run_command
from tuning.core.runs import Run
from tuning.readers.irace.configurations import read_configurations
from tuning.readers.irace.scenario import read_scenario
from tuning.targets.foraging.costs import Normalisation

SCENARIO = ["--scenario", "scenario.txt", "--out", "out", "--quiet"]
HANGS = "sleep 300 &\necho $! >> children.log\nwait"
HANGS_IN_ITS_OWN_GROUP = f"sleep 1; exec timeout 300 sh -c '{HANGS}'"


@pytest.fixture(autouse=True)
def _scenario(_in_an_empty_folder):
    shutil.copytree(FIXTURES / "scenario", ".", dirs_exist_ok=True)


def change(runner=None, lines=""):
    if runner:
        Path("target-runner").write_text(f"#!/bin/sh\n{runner}\n")
    Path("scenario.txt").write_text(Path("scenario.txt").read_text() + lines + "\n")


def one_run():
    study = read_scenario(Path("scenario.txt"), {})
    return study.target.run(Run(-1, study.settings.baseline, 0, 1, "race"))


def children_have_ended():
    return not any(is_alive(int(pid)) for pid in Path("children.log").read_text().split())


@pytest.mark.slow
def test_a_scenario_goes_through_the_whole_pipeline(capsys):
    assert run_command.main(SCENARIO) == 0
    printed = capsys.readouterr()
    best = json.loads(Path("out/best.json").read_text())
    assert "the baseline on the test instances" in printed.out.splitlines()[0]
    assert best["check"]["difference"] == pytest.approx(-4)
    assert "--tree" in best["command_line"]
    assert best["command_line"] in printed.out
    assert Path("out/report.html").exists()

    calls = [line.split("|") for line in Path("calls.log").read_text().splitlines()]
    assert len(calls) == lines_in("out/runs.csv") - 1 <= 60 + 2 * 2
    assert {Path(call[3]).name for call in calls} == {"a one", "b;two", "far", "far away"}
    space = read_scenario(Path("scenario.txt"), {}).settings.space
    assert read_configurations(Path("out/elites.txt"), space) == [
        x["parameters"] for x in best["elites"]
    ]

    assert run_command.main([*SCENARIO, "--out", "parallel", "--jobs", "3", "--no-report"]) == 0
    assert exports("parallel") == exports("out")


@pytest.mark.slow
def test_without_a_baseline_or_test_instances_the_elites_stand_alone(capsys):
    change(lines='configurationsFile = ""\ntestInstancesFile = NULL')
    assert run_command.main(SCENARIO) == 0
    assert "elites" in capsys.readouterr().out
    assert lines_in("calls.log") <= 60 + 18
    assert json.loads(Path("out/best.json").read_text())["check"] is None


@pytest.mark.parametrize(
    ("output", "expected"),
    [("1.5", (1.5, {})), (" -2e3\\r\\n 4\\n", (-2000, {"time": 4})), ("Inf", (float("inf"), {}))],
)
def test_outputs_that_are_costs(output, expected):
    change(f"printf -- '{output}'")
    assert one_run()[:2] == expected


@pytest.mark.parametrize(
    "runner",
    ["echo NaN", "echo cost: 3", "echo 1 2 3", "echo 1_0", "true", "echo 1; exit 3"],
)
def test_outputs_that_are_failures(runner):
    change(runner)
    with pytest.raises(tuning.TargetError, match="the target-runner"):
        one_run()


def test_retries():
    change('echo >> tries; [ "$(wc -l < tries)" -ge 3 ] && echo 7', "targetRunnerRetries = 1")
    with pytest.raises(tuning.TargetError, match=r"exited with 1 \(2 tries\)"):
        one_run()
    Path("tries").unlink()
    change(lines="targetRunnerRetries = 2")
    assert one_run().cost == 7


def test_a_failure_stops_the_study_at_once_and_each_earlier_run_is_saved(capsys):
    change(
        'echo >> calls.log; [ "$(wc -l < calls.log)" -le 9 ] && echo 1 && exit\n'
        "echo half; echo boom >&2; exit 3"
    )
    assert run_command.main(SCENARIO) == 1
    message = capsys.readouterr().err
    assert lines_in("calls.log") == 10
    for shown in ("exited with 3", "target-runner 6 2 ", "my instances/b;two'", "half", "boom"):
        assert shown in message
    change("echo >> calls.log; echo 1")
    assert run_command.main([*SCENARIO, "--no-report"]) == 0
    assert lines_in("calls.log") == 1 + 9 + lines_in("out/runs.csv") - 1  # all nine were repeated


def test_a_failure_ends_the_other_runs_in_flight():
    change(
        "if mkdir first; then while [ ! -s children.log ]; do sleep 0.05; done; exit 1; fi\n"
        + HANGS,
        "parallel = 2",
    )
    assert run_command.main(SCENARIO) == 1
    wait_until(children_have_ended, 20)


def test_a_time_out_ends_the_whole_process_group():
    change(HANGS, "targetRunnerTimeout = 1")
    with pytest.raises(tuning.TargetError, match="timed out after 1 s"):
        one_run()
    wait_until(children_have_ended, 20)


@pytest.mark.parametrize("stop", ["kill", "terminate"])
@pytest.mark.parametrize("runner", [HANGS, HANGS_IN_ITS_OWN_GROUP], ids=["plain", "own group"])
@pytest.mark.slow
def test_no_runner_outlives_its_study(runner, stop):
    change(runner)
    with subprocess.Popen(command("run", *SCENARIO)) as study:
        wait_until(lambda: lines_in("children.log"))
        getattr(study, stop)()
    wait_until(children_have_ended, 20)


def test_an_interrupt_while_a_runner_starts_leaves_nothing_behind(monkeypatch):
    class Interrupted(subprocess.Popen):
        def __init__(self, arguments, **options):
            super().__init__(arguments, **options)
            if arguments[0].endswith("target-runner"):
                wait_until(lambda: lines_in("children.log"))
                raise KeyboardInterrupt

    change(HANGS)
    monkeypatch.setattr(subprocess, "Popen", Interrupted)
    with pytest.raises(KeyboardInterrupt):
        one_run()
    wait_until(children_have_ended, 20)


def test_the_papers_scenario_runs_the_papers_target(monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    study = read_scenario(ROOT / "studies/paper-irace/scenario.txt", {})
    assert study.settings.baseline == {"sb": 40, "nc": 20, "beta": 0.68}
    result, problem = bfoa.minimize("welded-beam", seed=4), bfoa.get_problem("welded-beam")
    expected = Normalisation.from_optimum(problem.optimum, False).log_error(
        result.f, result.violation
    )
    assert study.target.run(Run(-1, study.settings.baseline, 2, 4, "race")).cost == expected
