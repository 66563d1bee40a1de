"""Real servers on loopback: PostgreSQL, and a Dask scheduler with its workers."""

import math
import os
import shutil
import socket
import subprocess
import sys
import uuid
from contextlib import ExitStack
from pathlib import Path

import optuna
import pytest
import sqlalchemy
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

import tuning
from tests import helpers
from tests.helpers import command, exports, lines_in, run, tune, tune_bfoa, wait_until
from tuning import run as run_command
from tuning.outputs.dashboard import bulk


@pytest.fixture
def postgres():
    if not (url := os.environ.get("TEST_POSTGRES_URL")):
        pytest.skip("needs a PostgreSQL server: set TEST_POSTGRES_URL, as .ci/run does")
    return url


@pytest.fixture(params=["sqlite", "postgres"])
def database(request):
    return (
        request.getfixturevalue("postgres")
        if request.param == "postgres"
        else "sqlite:///shared.db"
    )


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def test_a_database_gets_the_same_study_and_no_other_may_take_its_name(database):
    name = uuid.uuid4().hex
    result = tune(name=name, storage=database)
    tune(name=name, out="local")
    assert exports("out") == exports("local")
    for study in (result.study, result.finalists):
        remote = optuna.load_study(study_name=study.study_name, storage=database)
        assert [(x.params, x.value) for x in remote.trials] == [
            (x.params, x.value) for x in study.trials
        ]
    tune(name=name, storage=database)
    with pytest.raises(tuning.InputError, match="another study named"):
        tune(name=name, storage=database, out="second")


def test_bulk_writing_stores_what_optuna_itself_would(database):
    kinds = {
        "n": IntDistribution(1, 9),
        "x": FloatDistribution(0.1, 1, log=True),
        "c": CategoricalDistribution(["a", "b"]),
    }
    common = {"params": {"n": 3, "x": 0.123456789, "c": "b"}, "distributions": kinds}
    trials = [
        optuna.trial.create_trial(value=1.5, user_attrs={"é": {"a": [1]}}, **common),
        optuna.trial.create_trial(value=math.inf, **common),
        optuna.trial.create_trial(
            state=optuna.trial.TrialState.PRUNED,
            intermediate_values={3: 0.5, 9: math.inf},
            **common,
        ),
    ]
    storage = optuna.storages.RDBStorage(database)
    assert storage.get_current_version() == bulk.KNOWN_SCHEMA
    ours, theirs = (optuna.create_study(storage=storage) for _ in "ab")
    writer, waiting = (
        bulk.TrialWriter(storage),
        optuna.trial.create_trial(state=optuna.trial.TrialState.WAITING),
    )
    (held,) = writer.add(ours._study_id, [waiting])
    writer.add(ours._study_id, trials[1:])
    writer.fill({held: trials[0]})
    theirs.add_trials(trials)

    def stored(study):
        return [vars(trial) | {"_trial_id": 0} for trial in study.trials]

    assert stored(ours) == stored(theirs)


def test_a_password_reaches_no_output_and_no_file(postgres):
    Path("study.toml").write_text(f'name = "{uuid.uuid4().hex}"')
    done = run("run", "study.toml", *helpers.SMALL[:-1], "--storage", postgres, "--out", "out")
    assert done.returncode == 0, done.stderr
    password = sqlalchemy.make_url(postgres).password
    assert password not in done.stdout + done.stderr
    assert not [
        x for x in Path("out").rglob("*") if x.is_file() and password.encode() in x.read_bytes()
    ]
    with pytest.raises(tuning.InputError, match="authentication failed") as caught:
        tune(storage=postgres.replace(password, "wrong-secret"), out="other")
    assert "wrong-secret" not in str(caught.value)


@pytest.mark.parametrize(
    ("flag", "address", "message"),
    [
        ("--storage", "postgresql://me:hunter2@127.0.0.1:{port}/db", "cannot use the storage"),
        (
            "--storage",
            "postgresql://127.0.0.1:{port}/db?password=hunter2",
            "cannot use the storage",
        ),
        ("--storage", "postgresql://me:hunter2@x@127.0.0.1/db", "%40"),
        ("--storage", "mysql://me:hunter2@127.0.0.1:{port}/db", "driver"),
        ("--storage", "postgresql+odd://me:hunter2@127.0.0.1:{port}/db", "not supported"),
        ("--storage", "me:hunter2", "must be a URL"),
        ("--scheduler", "tcp://127.0.0.1:{port}", "cannot reach the Dask scheduler"),
    ],
)
def test_an_unreachable_server_is_a_clear_error(capsys, flag, address, message):
    assert run_command.main([flag, address.format(port=free_port())]) == 2
    printed = capsys.readouterr().err
    assert message in printed
    assert "hunter2" not in printed
    assert not list(Path().iterdir())


def test_a_mistyped_flag_does_not_echo_the_password():
    done = run("run", "study.toml", "--storge", "postgresql://me:hunter2@127.0.0.1/db")
    assert "--storge postgresql://me:***@" in done.stderr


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


def test_the_hint_for_a_missing_driver_names_a_url_that_uses_the_one_it_installs(monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg2", None)
    with pytest.raises(tuning.InputError, match=r"psycopg\[binary\].*postgresql\+psycopg://"):
        tune(storage="postgresql+psycopg2://127.0.0.1/none")
