"""`in_flight`: how far the tuner plans ahead, and the advice to raise it."""

import threading
import time

import numpy as np
import pytest

from studies.benchmarks.tuners import load, searched_and_raced
from tests.helpers import PLANE, bowl, exports, tune
from tuning import InputError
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
