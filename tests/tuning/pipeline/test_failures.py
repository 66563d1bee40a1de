"""Only a configuration's own failures count against it."""

import os
import signal
import subprocess
import time
from pathlib import Path

import pytest

import tuning
from tests.helpers import command, exports, is_alive, lines_in, run, tune, wait_until

REJECT = {"on_failure": "reject", "budget": 60, "validation_seeds": 6, "baseline": {"x": 1, "y": 1}}
SCENARIO = ["--scenario", "scenario.txt", "--out", "out", "--no-report", "--quiet"]


def failing_in(calls, instance=None):
    """It fails in those calls, counted over all processes, and on that instance alone if given."""

    def cost(values, on, seed):
        with Path("calls.log").open("a") as log:
            log.write("\n")
        if Path("calls.log").stat().st_size in calls and instance in (None, on):
            raise OSError("the licence server is down")
        return values["x"]

    return cost


def write_scenario(runner, keys="maxExperiments = 12"):
    Path("scenario.txt").write_text(f'trainInstancesFile = "list.txt"\n{keys}\n')
    Path("parameters.txt").write_text('x "" r (0, 1)\n')
    Path("list.txt").write_text("one\n")
    Path("target-runner").write_text(f"#!/bin/sh\n{runner}\n")
    Path("target-runner").chmod(0o755)


@pytest.mark.parametrize(
    ("start", "instance", "jobs"),
    [(20, None, 1), (20, None, 2), (20, "b", 1), (65, None, 1)],
    ids=["search", "two jobs", "one instance", "validation"],
)
@pytest.mark.slow
def test_an_outage_stops_the_study_and_leaves_no_trace(start, instance, jobs):
    study = REJECT | {"instances": ["a", "b"], "jobs": jobs}
    with pytest.raises(tuning.TargetError, match="outage"):
        tune(target=failing_in(range(start, 9999), instance), **study)
    tune(target=failing_in(()), **study)
    tune(target=failing_in(()), out="calm", **study)
    assert exports("out") == exports("calm")


@pytest.mark.parametrize("calls", [{20}, {20, 21, 22}, {1, 2, 3}])
def test_a_passing_failure_condemns_no_configuration(calls):
    assert "failures" not in tune(target=failing_in(calls), **REJECT).summary


def test_a_run_that_crashes_once_is_made_again(notices):
    def cost(values, instance, seed):
        if not Path("crashed").exists():
            Path("crashed").touch()
            os._exit(3)
        return values["x"]

    assert tune(target=cost, budget=20, run_timeout=60).runs["cost"].max() <= 1
    assert "A run was made again, with success" in notices.text


@pytest.mark.parametrize(
    "target",
    [
        lambda c: 0,
        lambda c, i, s: c["z"],
        lambda c, i, s: c.x,
        lambda c, i, s: (c["x"], c["y"]),
        lambda c, i, s: subprocess.run(["no-such-solver"]),
    ],
)
def test_rejecting_is_not_advised_for_a_plain_mistake(target):
    with pytest.raises(tuning.TargetError) as caught:
        tune(target=target)
    assert "reject" not in str(caught.value)


def test_rejecting_is_not_advised_for_a_missing_program():
    write_scenario("no-such-solver")
    done = run("run", *SCENARIO)
    assert (done.returncode, "--on-failure" in done.stderr) == (1, False)


def test_a_time_out_ends_orphans_in_other_groups_and_is_charged():
    hang = "(setsid sh -c 'echo $$ >> left.log; exec sleep 60' &); env -i timeout 60 sleep 60 &"
    runner = f'case $5 in 0.[0-4]*) echo "$5 0.1";; *) {hang} echo $! >> left.log; wait;; esac'
    write_scenario(runner, "maxTime = 2")
    result = tuning.tune(
        scenario="scenario.txt", run_timeout=0.5, on_failure="reject", report=False
    )
    assert set(result.runs.query("failure == 'time-out'")["time"]) == {0.5}
    wait_until(lambda: not any(map(is_alive, map(int, Path("left.log").read_text().split()))), 10)


@pytest.mark.parametrize("kind", ["function", "runner"])
@pytest.mark.slow
def test_time_spent_suspended_does_not_count_toward_a_time_out(kind):
    slow = "echo >> calls.log; until [ -e go ]; do sleep 0.1; done"
    write_scenario(f"{slow}; echo 1")
    Path("t.py").write_text(f"import os\ncost = lambda *_: os.system({slow!r})")
    Path("s.toml").write_text('target = "t.py:cost"\nbudget = 8\nspace.x = [1, 2]')
    arguments = SCENARIO if kind == "runner" else ["s.toml", "--jobs", 1, "--no-report"]
    with subprocess.Popen(command("run", *arguments, "--run-timeout", 2)) as study:
        wait_until(lambda: lines_in("calls.log"))

        study.send_signal(signal.SIGSTOP)
        time.sleep(2.5)
        study.send_signal(signal.SIGCONT)
        time.sleep(0.3)
        Path("go").touch()
    assert study.returncode == 0


@pytest.mark.parametrize("policy", ["stop", "reject"])
def test_a_signal_that_reaches_the_runner_first_is_no_failure(policy):
    write_scenario("if [ $1 = 5 ] && mkdir once; then echo $$ > pid; exec sleep 60; fi; echo $5")
    with subprocess.Popen(command("run", *SCENARIO, "--on-failure", policy)) as study:
        wait_until(lambda: lines_in("pid"))
        os.kill(int(Path("pid").read_text()), signal.SIGTERM)
        time.sleep(0.3)
        study.terminate()
    assert study.returncode == 130
    assert "fail" not in Path("out/journal.jsonl").read_text().split("\n", 2)[2]


def test_too_few_open_files_are_the_systems_trouble():
    resource = pytest.importorskip("resource")
    write_scenario("sleep 0.5; echo 1", "maxExperiments = 400")
    done = run(
        "run",
        *(*SCENARIO, "--jobs", 30, "--on-failure", "reject"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (40, 40)),
    )
    assert (done.returncode, "Too many open files" in done.stderr) == (2, True)
    assert "Traceback" not in done.stderr
    assert "Infinity" not in Path("out/journal.jsonl").read_text()


@pytest.mark.parametrize("way", ["loader", "wrapped"])
def test_a_shortage_is_recognised_however_a_library_reports_it(way, monkeypatch):
    def follow(*_):
        if way == "loader":
            raise ImportError("x.so: cannot open shared object file: Too many open files")
        raise RuntimeError("no database") from OSError(24, "Too many open files")

    monkeypatch.setattr("tuning.commands.session.Mirrors.follow", follow)
    with pytest.raises(tuning.InputError, match="has run short: Too many open files"):
        tune()
