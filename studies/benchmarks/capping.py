"""What capping gains for a fixed total effort, on two solvers whose iterations are counted."""

import argparse
import math
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import joblib
import numpy as np
import pandas as pd

from studies.benchmarks.irace_peer import run_irace
from studies.benchmarks.suite import convex
from studies.benchmarks.suite.scenario import Scenario, Values
from studies.benchmarks.tuners import load
from tuning.check.statistics import t_test
from tuning.commands import api
from tuning.commands.options import Options
from tuning.core.study import Study

EFFORT = 60  # of one study, in full bounds
FIRST_SEED = 1001  # the tuner was developed with lower ones


class Solver(NamedTuple):
    scenario: Scenario
    solves_in: Callable[[Values, int, int, int], int | None]
    bound: int  # over 30 times a good configuration's mean

    def cost(self, values: Values, instance: int, seed: int, bound: float) -> float:
        """A run that does not solve its instance costs the whole of its bound."""
        iterations = self.solves_in(values, instance, seed, math.ceil(bound))
        return min(bound, math.inf if iterations is None else iterations)

    def score(self, values: Values) -> float:
        return replace(self.scenario, cost=partial(self.cost, bound=self.bound)).score(values)

    def study(self, effort: float, seed: int, *, capping: bool) -> Study:
        """With a budget of iterations, as a scenario's maxTime would give it."""

        def target(values: Values, instance: int, seed: int, bound: float) -> dict[str, float]:
            return dict.fromkeys(("cost", "time"), self.cost(values, instance, seed, bound))

        keys = {"target": target, "bound": self.bound, "capping": capping, "seed": seed}
        study = load(self.scenario.definition | keys | {"validation_seeds": 0})
        budget = round(effort * self.bound)
        return replace(study, settings=replace(study.settings, budget=budget, budget_is_time=True))


SOLVERS = {
    "osqp": Solver(convex.OSQP, convex.osqp_solves_in, 8_000),
    "scs": Solver(convex.SCS, convex.scs_solves_in, 5_000),
}


def ours(solver: Solver, seed: int, effort: float, *, capping: bool) -> tuple[Values, int]:
    """The pick, and the runs that were made."""
    with tempfile.TemporaryDirectory() as out:
        options = Options(Path(out), jobs=1, report=False, quiet=True)
        result = api.result_of(solver.study(effort, seed, capping=capping), options)
    return result.parameters, sum(result.summary["runs"].values())


def irace(solver: Solver, seed: int) -> tuple[Values, int]:
    def cost(values: Values, instance: int, seed: int, bound: float) -> float:
        spent.append(solver.cost(values, instance, seed, bound))
        return spent[-1]

    spent: list[float] = []
    settings = solver.study(EFFORT, seed, capping=True).settings
    return run_irace(settings, cost, settings.budget, seed, "t-test", 1, False), len(spent)


CAPPED, HALF, UNCAPPED = "ours, capping", "ours, capping, half the effort", "ours, no capping"
TUNERS: dict[str, Callable[[Solver, int], tuple[Values, int]]] = {
    CAPPED: partial(ours, effort=EFFORT, capping=True),
    HALF: partial(ours, effort=EFFORT / 2, capping=True),
    UNCAPPED: partial(ours, effort=EFFORT, capping=False),
    "iRace, capping": irace,
}


def attempt(name: str, tuner: str, seed: int) -> dict[str, object]:
    pick, runs = TUNERS[tuner](SOLVERS[name], seed)
    return {"tuner": tuner, "seed": seed, "score": SOLVERS[name].score(pick), "runs": runs}


def with_interval(values: pd.Series) -> str:
    mean, interval, _ = t_test([np.array(values)])
    low, high = interval or (mean, mean)
    return f"{mean:.1f} ({low:.1f} to {high:.1f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solver", choices=SOLVERS)
    parser.add_argument("--repeats", type=int, default=60)
    options = parser.parse_args()
    seeds = range(FIRST_SEED, FIRST_SEED + options.repeats)
    cases = [(options.solver, tuner, seed) for tuner in TUNERS for seed in seeds]
    table = pd.DataFrame(joblib.Parallel(-1)(joblib.delayed(attempt)(*case) for case in cases))
    scores = table.pivot(index="seed", columns="tuner", values="score")
    best = scores.min().min()
    print(f"The best pick takes {best:.1f} iterations. Runs; regret; less the uncapped, paired:")
    for tuner in TUNERS:
        runs, gain = table[table["tuner"] == tuner]["runs"].mean(), scores[tuner] - scores[UNCAPPED]
        print(f"{tuner}: {runs:.0f}; {with_interval(scores[tuner] - best)}; {with_interval(gain)}")


if __name__ == "__main__":
    main()
