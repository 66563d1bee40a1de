"""What is used of Numba's private names still works, and is used in one module only."""

import math
import operator
import re
from pathlib import Path

import numba
import numpy as np
import pytest
from numba import types

from bfoa.compiled import numba_internals as internals


@numba.njit
def refuse(value, limit):
    if value > limit:
        raise OverflowError


@numba.njit
def require(is_assigned):
    if not is_assigned:
        raise NameError


def test_the_pipeline_shows_each_operation_and_calls_its_checks():
    seen = []

    def checks_for(operation):
        seen.append(operation)
        if operation.function is math.sqrt:
            yield internals.Check(refuse, (internals.RESULT,), (3,))

    def function(x):
        if x[0] > 0:
            total = (x * 2).sum()
        return math.sqrt(total)

    compiled = numba.njit(pipeline_class=internals.checking_pipeline(checks_for, require))(function)
    assert compiled(np.array([2.0])) == 2
    with pytest.raises(OverflowError):
        compiled(np.array([8.0]))
    with pytest.raises(NameError):
        compiled(np.array([-1.0]))
    vector, place = types.float64[::1], (__file__, function.__code__.co_firstlineno + 2)
    assert (operator.mul, (vector, types.int64), vector, place) in seen
    assert ("sum", (vector,), types.float64, place) in seen


def test_arrays_without_reference_counts():
    compiled = numba.njit("float64(float64[::1])", **internals.UNCOUNTED)(
        lambda x: internals.as_tuple(internals.uncounted(x), 2)[1]
    )
    assert internals.entry_point(compiled, compiled.signatures[0])(np.array([3.0, 4.0])) == 4
    with pytest.raises(Exception, match="NRT"):
        numba.njit(**internals.UNCOUNTED)(lambda: np.empty(2)[0])()


def test_no_other_module_uses_them():
    private = re.compile(r"numba\.(core|np|cpython)|_nrt|_getvalue|get_overload")
    files = Path(internals.__file__).parent.glob("*.py")
    assert [x.name for x in files if private.search(x.read_text("utf-8"))] == ["numba_internals.py"]
