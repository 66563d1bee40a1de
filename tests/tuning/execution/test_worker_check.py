"""Two jobs give the answer of one, or the study says that they cannot."""

import importlib
import os
import random
import string
import sys
from pathlib import Path

import psutil
import pytest

import tuning
from tests.helpers import PLANE, exports, lines_in, tune
from tuning.execution import worker_check
from tuning.store.journal import Journal

LINE = {"space": {"x": PLANE["x"]}, "budget": 40, "validation_seeds": 3}
MODEL = """
import enum, string, typing
class Scorer(typing.Protocol): ...
class Mine(Scorer):
    best = [0.1]
class Mode(enum.Enum):
    FAST = 1
Mode.FAST.best = 0.1
def on_a_class(p, *_): return abs(p["x"] - Mine.best[0])
def on_a_member(p, *_): return abs(p["x"] - Mode.FAST.best)
def on_a_library(p, *_): return abs(p["x"] - getattr(string, "best", 0.1))
def needs_a_library(p, *_): return -string.best if p["x"] > 0.7 else p["x"]
def on_one_instance(p, i, s): return on_a_library(p) if i == "c" else p["x"] / 100
"""


@pytest.fixture
def model(_in_an_empty_folder, monkeypatch):
    """The script has moved the best x to 0.9, in ways that do not reach a worker."""
    Path("stateful.py").write_text(MODEL)
    monkeypatch.syspath_prepend(Path.cwd())
    module = importlib.import_module("stateful")
    module.Mine.best, module.Mode.FAST.best = [0.9], 0.9
    monkeypatch.setattr(string, "best", 0.9, raising=False)
    yield module
    del sys.modules["stateful"]


@pytest.mark.parametrize("name", ["on_a_class", "on_a_member", "on_a_library", "on_one_instance"])
@pytest.mark.slow
def test_a_study_goes_on_in_the_caller_and_stores_no_cost_of_a_worker(model, name, notices):
    study = LINE | {"target": getattr(model, name), "instances": list("abc")}
    assert tune(jobs=2, **study).parameters["x"] > 0.7
    assert "Going on in this process alone" in notices.text
    tune(out="one", **study)
    assert exports("out") == exports("one")


def test_a_failure_that_only_a_worker_has_rejects_nothing(model):
    result = tune(target=model.needs_a_library, on_failure="reject", **LINE)
    assert (result.parameters["x"] > 0.7, result.summary.get("failures")) == (True, None)


def test_the_first_runs_on_the_test_instances_are_checked_too(model):
    study = LINE | {"target": model.on_one_instance, "instances": ["a"], "test_instances": ["c"]}
    tune(jobs=2, **study)
    tune(out="one", **study)
    assert exports("out") == exports("one")


def test_a_study_that_needs_workers_stops_and_says_why(model):
    with pytest.raises(tuning.InputError, match=r"here, but .* in a worker.*run_timeout"):
        tune(target=model.on_a_library, run_timeout=60, **LINE)
    assert not len(Journal(Path("out")).history.made_so_far().steps)
    assert tune(target=model.on_a_library, out="other", **LINE).parameters["x"] > 0.7


def test_a_stored_study_is_not_blamed_for_the_workers(model):
    first = tune(target=model.on_a_library, **LINE)
    assert tune(target=model.on_a_library, jobs=2, **LINE).summary == first.summary


def test_the_check_takes_a_few_runs_outside_the_caller_and_leaves_no_process(notices):
    log, before = Path("calls.log").resolve(), set(psutil.Process().children())

    def cost(values, instance, seed):
        with log.open("a") as file:
            file.write(f"{os.getpid()}\n")
        return values["x"]

    runs = len(tune(target=cost, jobs=2, **LINE).runs)
    assert runs < lines_in(log) <= runs + worker_check.RUNS
    assert str(os.getpid()) not in log.read_text().split()
    assert set(psutil.Process().children()) <= before
    assert not notices.text


def test_a_noisy_target_keeps_its_workers(notices):
    tune(target=lambda *_: random.SystemRandom().random(), jobs=2, run_timeout=60, **LINE)
    assert "Going on" not in notices.text


def test_a_run_that_dies_in_the_fork_leaves_the_workers_unchecked(monkeypatch, notices):
    monkeypatch.setattr(string, "best", 0.9, raising=False)
    result = tune(target=lambda c, *_: os._exit(1) if hasattr(string, "best") else c["x"], jobs=2)
    assert result.parameters["x"] < 0.1
    assert "The workers cannot be checked" in notices.text
