"""Optuna's databases: SQLite, and a real PostgreSQL server on loopback."""

import math
import sys
import uuid
from pathlib import Path

import optuna
import pytest
import sqlalchemy
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

import tuning
from tests import helpers
from tests.helpers import exports, free_port, run, tune
from tuning import run as run_command
from tuning.outputs.dashboard import bulk

pytestmark = pytest.mark.database


@pytest.fixture(params=["sqlite", "postgres"])
def database(request):
    return (
        request.getfixturevalue("postgres")
        if request.param == "postgres"
        else "sqlite:///shared.db"
    )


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
@pytest.mark.slow
def test_an_unreachable_server_is_a_clear_error(capsys, flag, address, message):
    assert run_command.main([flag, address.format(port=free_port())]) == 2
    printed = capsys.readouterr().err
    assert message in printed
    assert "hunter2" not in printed
    assert not list(Path().iterdir())


def test_a_mistyped_flag_does_not_echo_the_password():
    done = run("run", "study.toml", "--storge", "postgresql://me:hunter2@127.0.0.1/db")
    assert "--storge postgresql://me:***@" in done.stderr


def test_the_hint_for_a_missing_driver_names_a_url_that_uses_the_one_it_installs(monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg2", None)
    with pytest.raises(tuning.InputError, match=r"psycopg\[binary\].*postgresql\+psycopg://"):
        tune(storage="postgresql+psycopg2://127.0.0.1/none")
