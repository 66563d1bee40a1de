"""A real Dask scheduler and its workers, on loopback."""

import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests import helpers
from tests.helpers import command, exports, free_port, lines_in, tune_bfoa, wait_until
from tuning import run as run_command

pytestmark = pytest.mark.slow


@pytest.fixture
def cluster():
    """The scheduler's address, and the processes of the scheduler and two workers."""
    port = free_port()
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = ["worker", f"tcp://127.0.0.1:{port}", "--nthreads", "1", "--no-nanny"]
    with ExitStack() as stack:
        processes = []
        for arguments in (["scheduler", "--port", str(port)], worker, worker):
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *arguments, *local], stderr=subprocess.DEVNULL
            )
            processes.append(stack.enter_context(process))
            stack.callback(process.kill)

        def is_listening():
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", port)) == 0

        wait_until(is_listening)
        yield f"tcp://127.0.0.1:{port}", processes


def test_a_cluster_gives_the_local_results_though_a_worker_is_killed(cluster):
    address, (_, victim, survivor) = cluster
    arguments = helpers.write_slow_study(budget=400)
    with subprocess.Popen(
        command("run", *arguments, "--scheduler", address, "--out", "far")
    ) as study:
        wait_until(
            lambda: (
                lines_in("calls.log")
                and Path("calls.log").read_text().count(f"{victim.pid}\n") > 10
            )
        )
        victim.kill()
    assert study.returncode == 0
    parents = list(map(int, Path("calls.log").read_text().split()))
    assert set(parents) == {victim.pid, survivor.pid, study.pid}
    assert parents.count(study.pid) <= 4  # the runs that check the workers
    assert run_command.main([*arguments, "--out", "near", "--jobs", "1"]) == 0
    assert exports("far") == exports("near")

    tune_bfoa(scheduler=address, out="far-bfoa")  # on the one worker that is left
    tune_bfoa(out="near-bfoa")
    assert exports("far-bfoa") == exports("near-bfoa")


def test_a_scheduler_that_dies_stops_the_study(cluster):
    address, (scheduler, *_) = cluster
    arguments = [*helpers.write_slow_study(budget=20_000), "--scheduler", address]
    with subprocess.Popen(command("run", *arguments), stderr=subprocess.PIPE, text=True) as study:
        try:
            wait_until(lambda: lines_in("calls.log") > 20)
            scheduler.kill()
            assert "cannot reach the Dask scheduler" in study.communicate(timeout=90)[1]
        finally:
            study.kill()
    assert study.returncode == 2


def test_a_cluster_ends_and_names_bad_runs_and_keeps_its_workers(cluster):
    address, (_, *workers) = cluster
    arguments = [*helpers.write_wild_study(), "--on-failure", "reject"]
    assert run_command.main([*arguments, "--scheduler", address, "--out", "far"]) == 0
    assert run_command.main([*arguments, "--jobs", "2", "--out", "near"]) == 0
    assert exports("far") == exports("near")
    assert [worker.poll() for worker in workers] == [None, None]


@pytest.mark.parametrize("stop", ["terminate", "kill"])
def test_stopping_a_study_ends_its_runners_on_the_cluster(cluster, stop):
    shutil.copytree(helpers.FIXTURES / "scenario", ".", dirs_exist_ok=True)
    Path("target-runner").write_text("#!/bin/sh\necho $$ >> runners.log\nexec sleep 300\n")
    with subprocess.Popen(
        command("run", "--scenario", "scenario.txt", "--scheduler", cluster[0])
    ) as study:
        wait_until(lambda: lines_in("runners.log"))
        getattr(study, stop)()
    runners = Path("runners.log")
    wait_until(lambda: not any(helpers.is_alive(int(x)) for x in runners.read_text().split()), 20)


def test_a_cluster_gets_the_users_modules_with_their_state(cluster):
    Path("model.py").write_text("CENTRE = 0.2\ndef cost(c, i, s): return abs(c['x'] - CENTRE)\n")
    script = f"""
import model, os, tuning
model.CENTRE = 0.8
os.remove("model.py")
study = {{"space": {{"x": [0.2, 0.8]}}, "budget": 8, "scheduler": {cluster[0]!r}}}
print(tuning.tune(target=model.cost, report=False, **study).parameters)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "{'x': 0.8}\n"
