"""Scripts that were written for `differential_evolution`, and runs that end early."""

import inspect
import math
import signal

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, differential_evolution

import bfoa
from bfoa import watcher

GENERAL = bfoa.Config.preset("general")
BOX = [(-5, 5)] * 3


def sphere(x, centre=1.3):
    return float(((x - centre) ** 2).sum())


def test_args_integrality_and_the_results_names():
    result = bfoa.minimize(sphere, BOX, (2.4,), integrality=[1, 0, 1], config=GENERAL, rng=1)
    assert result["x"] == pytest.approx([2, 2.4, 2]) and result["fun"] == pytest.approx(0.32)
    assert result.message == "The run has ended within max_evals." and result.nit > 100
    assert bfoa.minimize(func=sphere, bounds=BOX, integrality=True, seed=0).x.tolist() == [1] * 3
    with pytest.raises(ValueError, match="True or False for each of 3"):
        bfoa.minimize(sphere, BOX, integrality=[0, 2, 1])
    with pytest.raises(ValueError, match="go with a function"):
        bfoa.minimize("spring", args=(1,))


@pytest.mark.parametrize("make", [int, np.random.default_rng, np.random.RandomState])
def test_a_generator_fixes_the_run_and_moves_on(make):
    def found(**seed):
        return bfoa.minimize(sphere, BOX, max_evals=900, **seed).f

    generator = make(3)
    assert found(rng=generator) == found(seed=make(3)) != found(rng=make(4))
    assert (found(rng=generator) == found(rng=make(3))) == (make is int)


def test_every_keyword_of_scipys_works_or_has_a_note():
    theirs = inspect.signature(differential_evolution).parameters
    refused = theirs.keys() - inspect.signature(bfoa.minimize).parameters.keys()
    with pytest.raises(TypeError) as caught:
        bfoa.minimize(sphere, BOX, **dict.fromkeys(refused))
    assert len(refused) >= 12 and all(f"'{name}'; " in str(caught.value) for name in refused)


@pytest.mark.slow
@pytest.mark.parametrize("problem", ["spring", "cec2006:g05", bfoa.Problem(sphere, BOX)])
@pytest.mark.parametrize(("config", "budget"), [(bfoa.Config(), 4000), (GENERAL, 1500)])
def test_a_callback_sees_the_run_as_it_is_without_one(problem, config, budget):
    seen = []
    plain, watched = (
        bfoa.minimize(problem, config, max_evals=budget, seed=1, callback=callback)
        for callback in (None, lambda intermediate_result: seen.append(intermediate_result))
    )
    assert watched.history.tolist() == plain.history.tolist()
    assert len(seen) >= plain.nit and seen[-1].nfev == plain.nfev
    for each in seen:
        known = plain.history[plain.history["evaluations"] <= each.nfev]
        assert each.history.tolist() == known.tolist()
    x = seen[1].x
    assert (bfoa.get_problem(problem) if isinstance(problem, str) else problem).evaluate(x)[
        0
    ] == pytest.approx(seen[1].fun)


def stop_by_raising(intermediate_result):
    if intermediate_result.fun < 0.01:
        raise StopIteration


@pytest.mark.parametrize("config", [bfoa.Config(), GENERAL])
@pytest.mark.parametrize("callback", [stop_by_raising, lambda xk, convergence: sphere(xk) < 0.01])
def test_a_callback_ends_the_run_with_its_best_point(callback, config):
    values = []
    result = bfoa.minimize(
        lambda x: values.append(sphere(x)) or values[-1],
        BOX,
        config=config,
        max_evals=10_000,
        seed=0,
        callback=callback,
    )
    assert (result.fun, result.nfev) == (min(values), len(values))
    assert result.fun < 0.01 and result.nfev < 5000
    assert result.message == "The callback ended the run."


@pytest.mark.parametrize(
    ("error", "raised"), [(KeyboardInterrupt, KeyboardInterrupt), (OSError, bfoa.ProblemError)]
)
@pytest.mark.parametrize("calls", [0, 3, 70, 700, 980])
def test_an_exception_carries_the_best_result_so_far(error, raised, calls):
    values = []

    def rugged(x):
        if len(values) == calls:
            raise error
        values.append(sphere(x) + math.cos(9 * x.sum()))
        return values[-1]

    with pytest.raises(raised) as caught:
        bfoa.minimize(bfoa.Problem(rugged, BOX, maximize=True), GENERAL, max_evals=1000, seed=0)
    result = caught.value.result
    if calls:
        assert (result.f, result.evaluations) == (max(values), calls)
        assert result.f == sphere(result.x) + math.cos(9 * result.x.sum())
    else:
        assert result is None


@pytest.mark.parametrize("callback", [None, lambda x, convergence: False])
def test_ctrl_c_is_never_lost_whenever_it_comes(callback):
    def run():
        never = LinearConstraint([1, 1, 1], 1, 1)  # so that exceptions are excused
        bfoa.minimize(sphere, BOX, constraints=never, max_evals=budget, callback=callback)

    budget = 900
    run()
    budget, before = 10**6, signal.signal(signal.SIGALRM, lambda *_: signal.raise_signal(2))
    try:
        for delay in np.linspace(0.005, 0.01, 60):
            with pytest.raises(KeyboardInterrupt):
                signal.setitimer(signal.ITIMER_REAL, delay)
                run()
    finally:
        signal.signal(signal.SIGALRM, before)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_disp_prints_as_the_run_goes(capsys, monkeypatch):
    monkeypatch.setattr(watcher, "SECONDS_BETWEEN_LINES", 0)
    result = bfoa.minimize(sphere, BOX, config=GENERAL, max_evals=100, seed=0, disp=True)
    lines = capsys.readouterr().out.splitlines()
    assert [int(line.split()[0]) for line in lines] == list(range(1, result.nfev + 1))
    assert lines[-1].endswith(f"of 100 evaluations: f = {result.f:.10g}")


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("sqrt", [math.sqrt, np.sqrt])
@pytest.mark.parametrize("budget", [300, 15_000])
def test_an_objective_may_fail_where_a_constraint_is_broken(budget, sqrt):
    """The feasible part is a thousandth of the box, and the optimum is on its edge."""
    ball = NonlinearConstraint(lambda x: sphere(x, 4), -np.inf, 0.4)
    result = bfoa.minimize(
        lambda x: x.sum() + 0 * sqrt(0.4 - sphere(x, 4)),
        BOX,
        constraints=ball,
        config=GENERAL,
        max_evals=budget,
        seed=0,
    )
    assert result.feasible and result.fun == pytest.approx(12 - math.sqrt(1.2), abs=0.01)
    assert ("at the last of them ValueError" in result.message) == (sqrt is math.sqrt)


def test_an_objective_that_raises_at_a_feasible_point_or_everywhere_is_at_fault():
    for lowest in (0, 100):
        with pytest.raises(bfoa.ProblemError, match="ZeroDivisionError"):
            bfoa.minimize(lambda x: 1 / 0, BOX, constraints=LinearConstraint([1, 1, 1], lowest))


def test_a_thousand_constraints():
    rules = [{"type": "ineq", "fun": lambda x, k=k: x[0] - k / 500} for k in range(1, 1001)]
    result = bfoa.minimize(sphere, BOX, constraints=rules, config=GENERAL, max_evals=60, seed=0)
    assert result.x == pytest.approx([2, 1.3, 1.3], abs=1e-4)


@pytest.mark.parametrize("as_generator", [False, True])
def test_constraints_may_share_an_array(as_generator):
    out = np.empty(1)
    functions = [lambda x, k=k: (out.fill(x[k]), out)[1] for k in range(3)]
    stated = (lambda x: (each(x) for each in functions)) if as_generator else functions
    assert bfoa.Problem(sphere, BOX, stated).evaluate([1, 2, 4])[1] == 7


def test_what_a_callback_of_x_alone_returns_is_ignored():
    result = bfoa.minimize(sphere, BOX, max_evals=3000, seed=0, callback=lambda xk: True)
    assert result.nfev == bfoa.minimize(sphere, BOX, max_evals=3000, seed=0).nfev
