"""The "general" preset on problems that it was not tuned on, beside Table 1 and SciPy.

Runs are added to a file one by one, so the benchmark can be stopped and taken up again.
"""

import argparse
import contextlib
import csv
import math
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
from scipy import optimize

import bfoa
from bfoa.compiled import kernels
from bfoa.problems.problem import EQUALITY_TOLERANCE, SUCCESS_TOLERANCE, Vector, total_violation
from studies.benchmarks.rough import ROUGH
from tuning.outputs import drawing
from tuning.outputs.colours import BLUE, GREEN, GREY, ORANGE, PINK

HELD_OUT = [f"cec2006:g{k:02}" for k in range(2, 25, 2) if k != 20]  # g20 has no known optimum
GROUPS = {"CEC 2006": HELD_OUT, "rough": list(ROUGH)}
BUDGETS = 50_000, 500_000
MARGIN = 1e-9  # lets SLSQP end feasible

Outcome = tuple[bool, int | None]  # whether a point was feasible, and the evaluations to success
_COLUMNS = ["problem", "solver", "budget", "seed", "feasible", "to_success", "seconds"]


class Ended(Exception):
    pass


class Counted:
    """A problem for SciPy. Each new point is one evaluation, and any point can be the success."""

    def __init__(self, problem: bfoa.Problem, budget: int, enough: float = SUCCESS_TOLERANCE):
        """The run is ended once a feasible point is within `enough` of the optimum."""
        self.evaluations, self.is_feasible, self.has_succeeded = 0, False, False
        self.errors: list[tuple[int, float]] = []  # each feasible point's evaluation and error
        self._problem, self._budget, self._enough = problem, budget, enough
        self._values_at, self._recent = kernels.values_function(problem), dict[bytes, Vector]()
        self._low, self._high = np.array(problem.bounds).T
        self._steps = np.array([step or 0.0 for step in problem.steps or ()])

    def objective(self, x: Vector) -> float:
        return float(self._values(x)[0])

    def slack(self, x: Vector) -> Vector:
        """Each entry must be at least 0."""
        return -self._values(x)[1:]

    def forget(self) -> None:
        """A solver that starts afresh pays again for the points that it repeats."""
        self._recent.clear()

    def _values(self, x: Vector) -> Vector:
        if (key := x.tobytes()) not in self._recent:
            if len(self._recent) > 10_000:
                self._recent.clear()
            self._recent[key] = self._evaluate(x)
        return self._recent[key]

    def _evaluate(self, x: Vector) -> Vector:
        if self.has_succeeded or self.evaluations >= self._budget:
            raise Ended
        if self._steps.any():
            rounded = (
                self._low
                + np.round((x - self._low) / np.maximum(self._steps, 1e-300)) * self._steps
            )
            x = np.where(self._steps, rounded, x)
        f, g, h = self._values_at(np.minimum(np.maximum(x, self._low), self._high))
        self.evaluations += 1
        if math.isfinite(f) and not total_violation(g, h):
            self.is_feasible = True
            self.errors.append((self.evaluations, f - (self._problem.optimum or 0.0)))
            self.has_succeeded = self.errors[-1][1] <= self._enough
        sides = [side * value - EQUALITY_TOLERANCE for value in h for side in (1, -1)]
        return np.array([f if math.isfinite(f) else 1e100, *g, *sides])


def evolution(counted: Counted, bounds: Vector, budget: int, seed: int, *, polish: bool) -> None:
    """SciPy's defaults, but it does not stop early. The polish gets a tenth of the budget."""

    def stop_to_polish(_x: Vector, _convergence: Any) -> None:
        if polish and counted.evaluations >= 0.9 * budget:
            raise StopIteration

    optimize.differential_evolution(
        counted.objective,
        optimize.Bounds(*bounds.T),
        constraints=optimize.NonlinearConstraint(counted.slack, 0, np.inf),
        maxiter=budget,
        callback=stop_to_polish,
        tol=0,
        polish=polish,
        rng=seed,
    )


def multi_start(counted: Counted, bounds: Vector, budget: int, seed: int) -> None:
    rng = np.random.default_rng(seed)
    constraints = {"type": "ineq", "fun": lambda x: counted.slack(x) - MARGIN}
    for _ in range(budget):
        optimize.minimize(  # type: ignore[call-overload]
            counted.objective,
            rng.uniform(*bounds.T),
            method="SLSQP",
            bounds=bounds,
            constraints=constraints,
            options={"ftol": 1e-12, "maxiter": 200},
        )


def by_scipy(solve: Callable[..., None], problem: bfoa.Problem, budget: int, seed: int) -> Outcome:
    counted = Counted(problem, budget)
    with contextlib.suppress(Ended), warnings.catch_warnings(action="ignore"):
        solve(counted, np.array(problem.bounds), budget, seed)
    return counted.is_feasible, counted.evaluations if counted.has_succeeded else None


def by_preset(name: str, problem: bfoa.Problem, budget: int, seed: int) -> Outcome:
    result = bfoa.minimize(problem, bfoa.Config.preset(name), max_evals=budget, seed=seed)
    return result.feasible, result.evaluations_to_success


# Each solver, with its seeds for each budget.
SOLVERS: dict[str, tuple[Callable[[bfoa.Problem, int, int], Outcome], tuple[int, int]]] = {
    "general": (partial(by_preset, "general"), (25, 25)),
    "Table 1": (partial(by_preset, "table-1"), (25, 25)),
    "multi-start SLSQP": (partial(by_scipy, multi_start), (5, 1)),
    "SciPy DE": (partial(by_scipy, partial(evolution, polish=False)), (2, 1)),
    "SciPy DE, polished": (partial(by_scipy, partial(evolution, polish=True)), (2, 1)),
}


def attempt(name: str, solver: str, budget: int, seed: int) -> list[object]:
    problem, (solve, _) = ROUGH.get(name) or bfoa.get_problem(name), SOLVERS[solver]
    solve(problem, 1_000, 0)  # compiling is not timed
    start = time.process_time()
    return [name, solver, budget, seed, *solve(problem, budget, seed), time.process_time() - start]


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    """Means over the problems. Success performance is the median of those ever solved."""
    own = runs.groupby(["budget", "solver", "problem"], sort=False).agg(
        feasible=("feasible", "mean"),
        success=("to_success", lambda x: x.notna().mean()),
        needed=("to_success", "mean"),
        seconds=("seconds", "mean"),
    )
    own["performance"] = own["needed"] / own["success"]
    how = {"feasible": "mean", "success": "mean", "performance": "median", "seconds": "mean"}
    return own.groupby(["budget", "solver"], sort=False).agg(how)


def plot(runs: pd.DataFrame, path: Path) -> None:
    colours = BLUE, ORANGE, GREEN, GREY, PINK
    with drawing.style():
        figure, panels = drawing.panels(len(BUDGETS))
        for axes, budget in zip(panels, BUDGETS, strict=True):
            evaluations = np.geomspace(10, budget, 300)
            for solver, colour in zip(SOLVERS, colours, strict=True):
                own = runs[(runs["budget"] == budget) & (runs["solver"] == solver)]
                solved = (own["to_success"].to_numpy()[:, None] <= evaluations).mean(axis=0)
                axes.plot(evaluations, len(HELD_OUT) * solved, color=colour, label=solver)
            axes.set(xscale="log", xlabel="evaluations", title=f"A budget of {budget:,}")
            axes.set(ylim=(0, len(HELD_OUT)), ylabel="problems solved, on average")
        drawing.legend_above(figure, panels[0])
        drawing.save(figure, path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("studies/out/general-benchmark"))
    out = parser.parse_args().out
    out.mkdir(parents=True, exist_ok=True)
    if not (file := out / "runs.csv").exists():
        file.write_text(",".join(_COLUMNS) + "\n")
    held = set(pd.read_csv(file)[_COLUMNS[:4]].itertuples(index=False, name=None))
    cases = [
        (name, solver, budget, seed)
        for k, budget in enumerate(BUDGETS)
        for solver, (_, seeds) in SOLVERS.items()
        for name in HELD_OUT + GROUPS["rough"] * (k == 0)
        for seed in range(1, seeds[k] + 1)
    ]
    missing = (joblib.delayed(attempt)(*case) for case in cases if case not in held)
    for row in joblib.Parallel(-1, return_as="generator_unordered")(missing):
        with file.open("a", newline="") as stream:
            csv.writer(stream, lineterminator="\n").writerow(row)
    runs = pd.read_csv(file)
    for title, names in GROUPS.items():
        print(title, summarise(runs[runs["problem"].isin(names)]).round(3).to_string(), sep="\n")
    plot(runs[runs["problem"].isin(HELD_OUT)], out / "general.png")


if __name__ == "__main__":
    main()
