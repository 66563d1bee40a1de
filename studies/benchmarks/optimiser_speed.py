"""The time of one run of 15,000 evaluations, beside a bare loop and two differential evolutions."""

import dataclasses
import statistics
import time
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
import pandas as pd
import pymoo.algorithms.soo.nonconvex.de
import pymoo.core.problem
import pymoo.optimize
from scipy.optimize import NonlinearConstraint, differential_evolution

import bfoa
from bfoa.algorithm import stream
from bfoa.compiled import evaluators
from bfoa.problems.engineering import PAPER_PROBLEMS
from bfoa.problems.problem import SUCCESS_TOLERANCE

EVALUATIONS = 15_000
SEEDS = 30
POPSIZE = 15  # SciPy's default, for each variable

Solver = Callable[[int], float]  # from a seed to the best feasible f


def bare_loop(problem: Any, *, inline: bool) -> Solver:
    """Only draws points and evaluates them, with NumPy's generator or with our inlined one."""
    evaluate = evaluators.built_in(problem)
    low, high = np.array(problem.bounds).T.copy()
    draw = stream.uniform if inline else numba.njit(lambda rng: rng.random(), forceinline=True)

    @numba.njit(error_model="numpy")
    def loop(rng: Any) -> float:
        x, total = np.empty(len(low)), 0.0
        for _ in range(EVALUATIONS):
            for k in range(len(x)):
                x[k] = low[k] + draw(rng) * (high[k] - low[k])
            total += sum(evaluate(x))
        return total

    rng = stream.seeded(0) if inline else np.random.default_rng(0)
    return lambda seed: loop(rng) * np.nan


def ours(problem: bfoa.Problem) -> Solver:
    def solve(seed: int) -> float:
        result = bfoa.minimize(problem, config, max_evals=EVALUATIONS, seed=seed)
        return result.f if result.feasible else np.inf

    config = bfoa.Config()
    return solve


def on_columns(function: Any) -> Any:
    """A built-in function's own source, run by NumPy on a matrix with a column a point."""
    names = function.__globals__ | {"math": np, "float": np.asarray}
    return type(function)(function.__code__, names)


def functions(problem: bfoa.Problem, *, vectorised: bool) -> tuple[Any, Any, Any]:
    """f, g and the bounds for a solver without steps: a stepped variable is floored first."""
    sources: list[Any] = [problem.objective, problem.inequalities]
    f, g = map(on_columns, sources) if vectorised else sources
    if not (steps := np.array([step or 0.0 for step in problem.steps or ()])).any():
        return f, g, np.array(problem.bounds)

    def floored(x: Any) -> Any:
        return np.where(steps > 0, x.T // np.where(steps > 0, steps, 1) * steps, x.T).T

    bounds = np.array(problem.bounds) + np.outer(steps, [0, 1])
    return lambda x: f(floored(x)), lambda x: g(floored(x)), bounds


def scipy_de(problem: bfoa.Problem, *, vectorised: bool) -> Solver:
    f, g, bounds = functions(problem, vectorised=vectorised)
    options: dict[str, Any] = {"vectorized": True, "updating": "deferred"} if vectorised else {}

    def solve(seed: int) -> float:
        result = differential_evolution(
            f,
            bounds,
            constraints=NonlinearConstraint(lambda x: np.array(g(x)), -np.inf, 0),
            maxiter=EVALUATIONS // (POPSIZE * len(bounds)) - 1,
            tol=0,
            atol=-1,  # never stop early, so that it tries as many points
            polish=False,
            rng=seed,
            **options,
        )
        return float(result.fun) if max(g(result.x)) <= 0 else np.inf

    return solve


def pymoo_de(problem: bfoa.Problem) -> Solver:
    f, g, bounds = functions(problem, vectorised=True)

    class Adapted(pymoo.core.problem.Problem):  # type: ignore[misc]
        def _evaluate(self, x: Any, out: dict[str, Any], *_: Any, **__: Any) -> None:
            out["F"], out["G"] = f(x.T), np.array(g(x.T)).T

    def solve(seed: int) -> float:
        count = len(g(bounds[:, 0] * 1.1))
        adapted = Adapted(n_var=len(bounds), n_ieq_constr=count, xl=bounds[:, 0], xu=bounds[:, 1])
        algorithm = pymoo.algorithms.soo.nonconvex.de.DE()
        result = pymoo.optimize.minimize(adapted, algorithm, ("n_eval", EVALUATIONS), seed=seed)
        return np.inf if result.F is None else float(result.F[0])

    return solve


def measure(problem: bfoa.Problem) -> pd.DataFrame:
    # name: (solver, runs in each turn). The solvers take turns, so a busy spell slows them all.
    solvers = {
        "bfoa.minimize": (ours(problem), 20),
        "bfoa.minimize, compile=True": (ours(dataclasses.replace(problem)), 20),
        "bare loop, NumPy's generator": (bare_loop(problem, inline=False), 20),
        "bare loop, inlined generator": (bare_loop(problem, inline=True), 20),
        "SciPy DE, vectorised": (scipy_de(problem, vectorised=True), 1),
        "pymoo DE": (pymoo_de(problem), 1),
        "bfoa.minimize, plain Python": (ours(dataclasses.replace(problem, compile=False)), 1),
        "SciPy DE, plain Python": (scipy_de(problem, vectorised=False), 1),
    }
    seconds: dict[str, list[float]] = {name: [] for name in solvers}
    values: dict[str, list[float]] = {name: [] for name in solvers}
    for turn in range(SEEDS):
        for name, (solve, runs) in solvers.items():
            if turn == 0:
                solve(0)
            start = time.perf_counter()
            values[name] += [solve(turn * runs + k) for k in range(runs)]
            seconds[name].append((time.perf_counter() - start) / runs)

    table = pd.DataFrame({"ms": {x: 1000 * statistics.median(each) for x, each in seconds.items()}})
    table["× ours"] = table["ms"] / table["ms"].iloc[0]
    errors = {x: np.array(each) - (problem.optimum or 0) for x, each in values.items()}
    table["success"] = [
        np.nan if np.isnan(x).all() else np.mean(x <= SUCCESS_TOLERANCE) for x in errors.values()
    ]
    return table


def main() -> None:
    with np.errstate(all="ignore"):
        for each in PAPER_PROBLEMS.values():
            print(
                f"\n{each.name}\n{measure(each).to_string(float_format='{:.3f}'.format)}",
                flush=True,
            )


if __name__ == "__main__":
    main()
