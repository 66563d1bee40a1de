"""A user's functions, once they are compiled."""

import numpy as np
import pytest

import bfoa
from bfoa.compiled import evaluators


def test_an_index_past_the_end_of_x_is_an_error_and_reads_no_other_memory():
    problem = bfoa.Problem(lambda x: x[int(x[0])], [(0, 2), (0, 9)], compile=True)
    evaluate = evaluators.compiled(problem).evaluate
    assert evaluate(np.array([1.0, 7, 8])[:2]) == (7, 0)
    with pytest.raises(IndexError):
        evaluate(np.array([2.0, 7, 8])[:2])
