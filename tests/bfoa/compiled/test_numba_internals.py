"""What is used of Numba's private names still works, and there is a way without them."""

import json
import math
import operator
import re
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from numba import types

import bfoa
from bfoa.compiled import guards
from bfoa.compiled import numba_internals as internals
from bfoa.compiled.checking_pipeline import checking_pipeline
from bfoa.compiled.checks import RESULT, Check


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
            yield Check(refuse, (RESULT,), (3,))

    def function(x):
        if x[0] > 0:
            total = (x * 2).sum()
        return math.sqrt(total)

    compiled = numba.njit(pipeline_class=checking_pipeline(checks_for, require))(function)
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
        lambda x: internals.short_copy(internals.uncounted(x), 2)[1]
    )
    assert internals.entry_point(compiled, compiled.signatures[0])(np.array([3.0, 4.0])) == 4
    with pytest.raises(Exception, match="NRT"):
        numba.njit(**internals.UNCOUNTED)(lambda: np.empty(2)[0])()


def test_no_other_module_uses_them():
    private = re.compile(r"numba\.(core|np|cpython)|_nrt|_getvalue|get_overload")
    files = Path(bfoa.__file__).parent.rglob("*.py")
    users = {x.name for x in files if private.search(x.read_text("utf-8"))}
    assert users == {"numba_internals.py", "checking_pipeline.py"}


def test_the_installed_numba_has_them():
    assert internals.ARE_AVAILABLE and guards.are_available()


def test_a_pipeline_that_checks_nothing_is_found_out(monkeypatch):
    monkeypatch.setattr(guards, "_pipeline", lambda: checking_pipeline(lambda _: (), require))
    assert not guards.are_available.__wrapped__()


WITHOUT_THEM = """
import json, numpy
import numba.core.untyped_passes, numba.np.unsafe.ndarray
del numba.core.untyped_passes.RewriteDynamicRaises, numba.np.unsafe.ndarray.to_fixed_tuple
import bfoa, tuning
from bfoa.compiled import evaluators, kernels, numba_internals
assert not numba_internals.ARE_AVAILABLE
spring = bfoa.get_problem("spring")
own = bfoa.Problem(lambda x: (x[0] - 1) ** 2 + x[1] ** 2, [(-2, 2)] * 2, optimum=0, name="own")
values = [bfoa.minimize(x, seed=1).f for x in (spring, own)]
assert evaluators.compiled(own).evaluate(numpy.array([3.0, 1.0])) == (5, 0)
assert kernels._kernels[spring][False].signatures
result = tuning.tune(
    problems=[own], space={"beta": {"low": 0.1, "high": 0.9}}, max_evals=1100, budget=10,
    validation_seeds=0, jobs=1, report=False, quiet=True,
)
print(json.dumps([values, result.summary["remarks"]]))
"""


@pytest.mark.slow
def test_without_them_built_in_problems_compile_and_a_users_stays_in_python():
    made = subprocess.run([sys.executable, "-c", WITHOUT_THEM], capture_output=True, text=True)
    assert made.returncode == 0, made.stderr
    values, remarks = json.loads(made.stdout)
    own = bfoa.Problem(lambda x: (x[0] - 1) ** 2 + x[1] ** 2, [(-2, 2)] * 2)
    assert values == pytest.approx([bfoa.minimize(x, seed=1).f for x in ("spring", own)], rel=1e-9)
    notice = "own runs in Python, which is far slower: this release cannot check the code"
    assert any(remark.startswith(notice) for remark in remarks)
