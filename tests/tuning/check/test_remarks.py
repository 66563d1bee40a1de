"""Remarks on a pick that may mislead."""

import pytest

from tests.helpers import tune, tune_bfoa


def remarks_with(words, result):
    return [each for each in result.summary["remarks"] if words in each]


@pytest.mark.parametrize(
    ("domain", "best", "named"),
    [
        ({"low": 1, "high": 30}, 99, "width = 30 (upper limit 30)"),
        ({"low": 1e-3, "high": 1.0, "log": True}, 0, "(lower limit 0.001)"),
        ({"low": 1, "high": 30}, 12, None),
        ({"low": 0, "high": 1, "integer": True}, 99, None),  # either value is at an end
    ],
)
def test_a_pick_at_the_end_of_a_range_is_named(domain, best, named):
    result = tune(target=lambda c, *_: abs(c["width"] - best), space={"width": domain}, budget=60)
    found = remarks_with("end of a range", result)
    assert (len(found) == 1 and named in found[0]) if named else not found


def test_a_floor_that_most_runs_reach_is_remarked_on():
    study = {"problems": ["spring"], "max_evals": 6000, "budget": 60, "validation_seeds": 0}
    assert remarks_with("reached the precision of 0.1", tune_bfoa(**study, precision=0.1))
    assert not remarks_with("reached the precision", tune_bfoa(**study, out="default"))
