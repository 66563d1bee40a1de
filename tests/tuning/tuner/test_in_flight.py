"""`in_flight`: how far the tuner plans ahead, and the advice to raise it."""

import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest

from studies.benchmarks.tuners import load, searched_and_raced
from tests.helpers import PLANE, bowl, exports, tune
from tuning import InputError
from tuning.pipeline import idleness
from tuning.tuner import planning
from tuning.tuner.policy import Policy


def most_unfinished(**stated):
    """Over the rounds of the search, if no run ends before it is waited for."""
    study = load({"target": bowl, "space": PLANE, "budget": 600} | stated)
    history = searched_and_raced(study)
    counts = []
    for planned in range(len(history.steps_in("search"))):
        known = planning.steps_to_wait_for(study.settings, history.first(planned), Policy())
        counts.append(sum(len(step.runs) for step in history.steps[known : planned + 1]))
    return max(counts)


@pytest.mark.parametrize("in_flight", [30, 100, 300])
def test_it_bounds_the_unfinished_runs_and_is_mostly_used(in_flight):
    assert 0.7 * in_flight <= most_unfinished(in_flight=in_flight) <= in_flight


@pytest.mark.slow
@pytest.mark.parametrize("in_flight", [5, 150])
def test_results_depend_on_it_and_not_on_the_workers(in_flight):
    stated = {"baseline": {"x": 0.9, "y": 0.1}, "instances": [1, 2, 3]}
    one, two = (tune(**stated, in_flight=in_flight, jobs=k, out=f"on{k}") for k in (1, 2))
    assert exports("on1") == exports("on2")
    assert not one.runs.equals(tune(**stated).runs)
    assert np.hypot(two.parameters["x"] - 0.3, two.parameters["y"] - 0.7) < 0.25


def test_no_more_runs_are_under_way_even_if_a_round_is_larger(monkeypatch):
    from tuning.execution.executors import InProcess, Workers

    def in_threads(target, *_):
        return Workers([InProcess(target) for _ in range(6)])

    running, counts = set(), []

    def cost(values, instance, seed):
        running.add(threading.get_ident())
        counts.append(len(running))
        time.sleep(0.002)
        running.remove(threading.get_ident())
        return bowl(values, instance, seed)

    monkeypatch.setattr("tuning.execution.runner.choose_workers", in_threads)
    tune(target=cost, in_flight=2, budget=60, jobs=6)
    assert max(counts) == 2


def test_a_stored_study_keeps_it():
    tune(in_flight=40, budget=100)
    assert len(tune(budget=200).runs) > 200
    with pytest.raises(InputError, match="in_flight"):
        tune(in_flight=80, budget=300)


@pytest.mark.parametrize(
    ("busy", "waited", "workers", "in_flight", "advice"),
    [
        (800, 100, 32, 140, (0.25, 320)),
        (800, 100, 32, 200, (0.25, 400)),
        (800, 100, 32, 500, None),  # half the budget is in flight already
        (2400, 100, 32, 140, None),
        (800, 40, 32, 140, None),  # the time went into planning
    ],
)
def test_the_advice(monkeypatch, busy, waited, workers, in_flight, advice):
    clock = iter([1100.0 - waited, 1100.0, 1100.0])
    monkeypatch.setattr(idleness, "time", SimpleNamespace(time=clock.__next__))
    meter = idleness.Idleness()
    for _ in range(busy // 10):
        meter.add_runs(1000.0, 1010.0)
    with meter.waiting():
        pass
    assert meter.advice(workers, in_flight, 1000) == advice


def test_the_advice_is_printed_but_is_no_part_of_the_export(monkeypatch):
    plain = tune(out="plain")
    monkeypatch.setattr(idleness.Idleness, "advice", lambda *_: (0.25, 320))
    tune()
    assert "busy for 25%" in repr(tune()) and "in_flight=320" in repr(tune())
    assert "in_flight" not in repr(plain)
    assert exports("out") == exports("plain")
