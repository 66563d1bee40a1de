"""A callback watches a study, and can end its search."""

import random

import pytest

from tests.helpers import exports, tune


def test_a_callback_sees_each_round_in_the_users_own_sign():
    def value(values, instance, seed):
        return 5 - abs(values["x"] - 0.3) + random.Random(seed).gauss(0, 0.01)

    states = []
    result = tune(target=value, maximize=True, callback=states.append)
    counts = [state.runs for state in states]
    assert counts == sorted(set(counts))
    # Three finalists cannot share the last two of the 200 runs.
    assert (counts[-1], states[-1].trials) == (198, result.summary["trials"])
    assert [x.phase for x in states].count("race") == len(result.summary["race"])
    assert states[-1].best == result.parameters
    assert [states[8].estimate, states[-1].estimate] == pytest.approx([5, 5], abs=0.1)


def test_a_callback_finishes_a_study_as_finish_does_on_any_number_of_jobs():
    for jobs in (1, 2):
        result = tune(budget=2000, callback=lambda x: x.runs >= 300, jobs=jobs, out=f"out{jobs}")
    searched = result.summary["provenance"]["finished_after"]["2000"]
    assert 300 <= searched == result.summary["runs"]["search"] < 700
    tune(budget=2000, finish=searched)
    assert exports("out1") == exports("out2") == exports("out")
