"""Guarded compiled code gives Python's value, or leaves the point to Python."""

import math
import os
import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import bfoa
from bfoa.compiled import guards
from bfoa.tunable import GuardedProblem, IntegerDoubt, compile_error, compiled_values

SINGLE = np.ones(2, np.float32)


def guarded(objective, **fields):
    return GuardedProblem(objective, [(-100, 100)], compile=True, **fields)


def value(problem, at):
    assert compile_error(problem) is None
    values = compiled_values(problem, np.array([float(at)]))
    return values and values[0]


def unassigned(x):
    if x[0] > 0:
        load = 2.0
    return load


def loop_may_not_run(x):
    for k in range(int(x[0])):
        last = k
    return last


def caught(x):
    try:
        return min(3.0, math.sqrt(x[0]))
    except Exception:
        return 7.0


def waits_for_nan(x):
    while True:
        if abs(math.sqrt(x[0])) < 5:
            return 1.0


def inner(x):
    def root(a):
        return math.sqrt(a)

    return max([0.0] + [root(a) for a in x])


@pytest.mark.parametrize(
    ("function", "good", "bad"),
    [
        (lambda x: max(0.0, math.log(x[0])), 2, 0),
        (lambda x: 1.0 if math.acos(x[0]) > 1 else 2.0, 0, 2),
        (lambda x: min(1.0, math.pow(x[0], 0.5)), 4, -4),
        (lambda x: 1 / (1 + math.exp(x[0])), 0, 1000),
        (lambda x: 1.0 if abs(float(x[0]) ** 0.5) > 1 else 0.0, 4, -4),
        (lambda x: 1 / float(x[0]) ** 400, 1, 99),
        (lambda x: 1 / (1 + 1 / float(x[0])), 1, 0),
        (lambda x: 7 // int(x[0]) + 7 % int(x[0]), 2, 0),
        (lambda x: max(x[0] * 1e308 - x[0] * 1e308, 1.0), 1, 9),
        (lambda x: np.nanmax(np.append(np.sqrt(x), 1.0)), 4, -4),
        (lambda x: np.sqrt(x).argmax(), 4, -4),
        (lambda x: math.inf if x[0] < 0 else min(math.inf, x[0]), 1, -1),
        (unassigned, 1, -1),
        (loop_may_not_run, 3, 0),
        (caught, 4, -4),
        (waits_for_nan, 4, -4),
        (inner, 4, -4),
    ],
)
@pytest.mark.slow
def test_a_point_in_doubt_is_left_to_python(function, good, bad):
    problem = guarded(function)
    assert value(problem, bad) is None
    assert value(problem, good) == function(np.array([float(good)]))


def factorial(n):
    product = 1
    for k in range(1, n + 1):
        product *= k
    return product


@pytest.mark.parametrize(
    ("function", "good", "bad", "reason"),
    [
        (lambda x: factorial(int(x[0])), 10, 21, r"product \*= k.*too large"),
        (lambda x: 3 ** int(x[0]), 5, 40, "too large"),
        (lambda x: pow(2, int(x[0])), 5, -1, "negative power"),
        (lambda x: (np.arange(1, 3) ** int(x[0])).sum(), 2, -1, "negative power"),
        (lambda x: 1 << int(x[0]), 5, 64, "too large"),
        (lambda x: math.floor(x[0] * 1e3), 5, 1e17, "too large"),
        (lambda x: sum([int(x[0]) * 2**20, 1]), 5, 2**45, "too large"),
        (lambda x: (x[0] > 0) + (x[0] > 1), 1, 2, "comparisons"),
    ],
)
@pytest.mark.slow
def test_doubtful_integers_name_their_line(function, good, bad, reason):
    problem = guarded(function)
    assert value(problem, good) == function(np.array([float(good)]))
    with pytest.raises(IntegerDoubt, match=f"test_guards.py, line .*{reason}"):
        value(problem, bad)


def counting():
    calls = 0

    def objective(x):
        nonlocal calls
        calls += 1
        return x[0] + (calls > 10**6)

    return objective


def noise():
    return np.random.normal()  # noqa: NPY002


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (lambda x: random.random() if x[0] == 0.123 else 0.0, "random numbers"),
        (lambda x: x[0] + noise(), "random numbers"),
        (counting(), "nonlocal 'calls'"),
        (lambda x: SINGLE[0] * 0.1, "float32"),
        (lambda x: sorted(x, key=lambda a: math.sqrt(a))[0], "inner function"),
    ],
)
def test_what_cannot_be_checked_is_not_compiled(function, reason):
    error = compile_error(guarded(function))
    assert error.startswith("test_guards.py, line ")
    assert reason in error


@pytest.mark.slow
@pytest.mark.parametrize(
    "fields",
    [
        {"inequalities": lambda x: x[0] if x[0] > 0 else None},
        {"inequalities": lambda x: [x[0] if x[0] > 0 else None]},
        {"constraints": {"type": "ineq", "fun": lambda x: x[0] if x[0] > 0 else None}},
    ],
)
def test_none_from_a_constraint_is_an_error_when_compiled_too(fields):
    problem = guarded(lambda x: x[0], **fields)
    if compile_error(problem) is None:
        with pytest.raises(bfoa.ProblemError, match="must return real numbers"):
            bfoa.minimize(problem, max_evals=900, seed=0)


@pytest.mark.slow
def test_runs_in_threads_take_pythons_values_at_the_points_in_doubt():
    plain, problem = bfoa.Problem(caught, [(-100, 100)]), guarded(caught)

    def history(problem, seed):
        return bfoa.minimize(problem, max_evals=900, seed=seed).history.tolist()

    with ThreadPoolExecutor(2) as pool:
        found = list(pool.map(history, [problem] * 6, range(6)))
    assert found == [history(plain, seed) for seed in range(6)]


@pytest.mark.slow
def test_a_guarded_run_does_not_spoil_the_kernel_that_plain_problems_keep_on_disk(tmp_path):
    script = """
import sys, bfoa.tunable
for compile in [True, False][int(sys.argv[1]):]:
    problem = bfoa.tunable.GuardedProblem(lambda x: x[0], [(2, 2)], compile=compile)
    print(bfoa.minimize(problem, max_evals=900, seed=0).f)"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    for skipped, expected in ("0", [b"2.0", b"2.0"]), ("1", [b"2.0"]):
        command = [sys.executable, "-c", script, skipped]
        assert subprocess.check_output(command, env=environment).split() == expected


def test_a_doubt_belongs_to_its_thread():
    guards._doubt()
    with ThreadPoolExecutor(1) as pool:
        assert not pool.submit(guards.take_doubt).result()
    assert [guards.take_doubt(), guards.take_doubt()] == [True, False]
