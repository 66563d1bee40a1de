"""How often validation gives a verdict between two sides whose true means are equal."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import joblib
import numpy as np

import bfoa
from bfoa.tunable import PAPER_PROBLEMS
from tuning.check.procedure import Procedure, has_no_ties, two_values
from tuning.check.statistics import INSTANCES, SEEDS, UNDECIDED
from tuning.core.runs import Floats
from tuning.core.settings_table import SETTINGS
from tuning.targets.foraging import costs

SEED = 2**35  # above every seed that a study uses
POOL = 2_000  # real runs of each configuration on each problem
CHECKS = 6_000  # for each cell, which gives a standard error of 0.3 points at 5%
SCREENING_CHECKS = 1_000  # for each case of a cell, to find the worst
TUNING_RUNS = 200  # of each side, from which a simulated study learns whether a cost is two-valued
SEEDS_PER_TEST_INSTANCE = 5
SIZES = (10, 30, 500)
OBJECTIVES = [str(each) for each in SETTINGS["objective"].limits]
CONFIGS = (bfoa.Config(), bfoa.Config(19, 48, 0.6412), bfoa.Config(12, 10, 0.5))

Rng = np.random.Generator
Side = Callable[[Rng, int], Floats]  # draws costs as instances × seeds, given the column's size


class Case(NamedTuple):
    ours: Side
    theirs: Side
    procedure: Procedure = Procedure(SEEDS)


def pool(config: bfoa.Config, problem: bfoa.Problem) -> dict[str, Floats]:
    normalisation = costs.Normalisation.from_optimum(problem.optimum or 0.0, problem.maximize)
    results = [bfoa.minimize(problem, config, seed=SEED + seed) for seed in range(POOL)]
    return {
        objective: np.array(
            [costs.cost(objective, x, normalisation, config.max_evals) for x in results]
        )
        for objective in OBJECTIVES
    }


def resampled(pools: Sequence[Floats], rng: Rng, size: int) -> Floats:
    return np.array([rng.choice(each, size) for each in pools])


def real_cases(pools: list[list[dict[str, Floats]]], objective: str, count: int) -> list[Case]:
    """The second side is shifted to the first's mean on each problem, and keeps its own shape."""
    bounds = costs.bounds(objective, CONFIGS[0].max_evals, costs.PRECISION, has_optima=True)
    cases = []
    for first, second in itertools.permutations(pools, 2):
        for problems in itertools.combinations(range(len(first)), count):
            ours, theirs = ([side[k][objective] for k in problems] for side in (first, second))
            theirs = [b - b.mean() + a.mean() for a, b in zip(ours, theirs, strict=True)]
            sides = partial(resampled, ours), partial(resampled, theirs)
            cases.append(Case(*sides, Procedure(SEEDS, bounds)))
    return cases


def normal(rng: Rng, size: int) -> Floats:
    return rng.normal(1, 1, (1, size))


def narrow(rng: Rng, size: int) -> Floats:
    return rng.uniform(0.5, 1.5, (1, size))


def skewed(rng: Rng, size: int) -> Floats:
    return rng.exponential(1, (1, size))


def successes(rates: Sequence[float], rng: Rng, size: int) -> Floats:
    """Successes that are maximised, which a study stores negated."""
    return -(rng.random((len(rates), size)) < np.array(rates)[:, None]).astype(float)


def negated(side: Side) -> Side:
    return lambda rng, size: -side(rng, size)


def failing(side: Side, rate: float) -> Side:
    def draw(rng: Rng, size: int) -> Floats:
        drawn = side(rng, size)
        return np.where(rng.random(drawn.shape) < rate, math.inf, drawn)

    return draw


def on_test_instances(side: Side) -> Side:
    """Each value of the side becomes an instance's true cost, which its runs measure with noise."""
    return lambda rng, size: rng.normal(side(rng, size).T, 0.3, (size, SEEDS_PER_TEST_INSTANCE))


def simulated_cases() -> dict[str, Case]:
    def across(ours: Side, theirs: Side, *, scale_free: bool = False) -> Case:
        procedure = Procedure(INSTANCES, scale_free=scale_free)
        return Case(on_test_instances(ours), on_test_instances(theirs), procedure)

    return {
        "Normal against uniform": Case(normal, narrow),
        "Exponential against uniform": Case(skewed, narrow),
        "Identical, and both fail 20% of runs": Case(failing(normal, 0.2), failing(normal, 0.2)),
        "Normal against uniform, and both fail 20%": Case(
            failing(normal, 0.2), failing(narrow, 0.2)
        ),
        "Exponential against uniform, and both fail 20%": Case(
            failing(skewed, 0.2), failing(narrow, 0.2)
        ),
        "Exponential against uniform, and both fail 2%": Case(
            failing(skewed, 0.02), failing(narrow, 0.02)
        ),
        "Maximised: normal against uniform, and both fail 20%": Case(
            failing(negated(normal), 0.2), failing(negated(narrow), 0.2)
        ),
        "Maximised: success rates of 99% and 81% against 90% and 90%": Case(
            partial(successes, (0.99, 0.81)), partial(successes, (0.9, 0.9))
        ),
        "Test instances: normal against uniform": across(normal, narrow),
        "Test instances: exponential against uniform": across(skewed, narrow),
        "Test instances: normal against uniform, and both fail on 20% of them": across(
            failing(normal, 0.2), failing(narrow, 0.2)
        ),
        "Test instances, scale-free: normal against uniform": across(
            normal, narrow, scale_free=True
        ),
    }


def false_verdicts(case: Case, size: int, checks: int, rng: Rng) -> float:
    tuning_costs = np.ravel([side(rng, TUNING_RUNS) for side in (case.ours, case.theirs)])
    bounds = case.procedure.bounds or two_values(tuning_costs)
    procedure = case.procedure._replace(bounds=bounds, is_continuous=has_no_ties(tuning_costs))
    draws = ((list(case.ours(rng, size)), list(case.theirs(rng, size))) for _ in range(checks))
    return sum(procedure.compare(*sides).verdict != UNDECIDED for sides in draws) / checks


def cell(cases: list[Case], size: int, row: int) -> str:
    """The worst case is measured afresh, since the largest of several estimates is too large."""
    rng = np.random.default_rng([SEED, row, size])
    if len(cases) > 1:
        cases = [max(cases, key=lambda x: false_verdicts(x, size, SCREENING_CHECKS, rng))]
    share = false_verdicts(cases[0], size, CHECKS, rng)
    return f"{share:.1%} ± {100 * math.sqrt(share * (1 - share) / CHECKS):.1f}"


def main() -> None:
    with joblib.Parallel(-1) as parallel:
        pools = [
            parallel(joblib.delayed(pool)(config, x) for x in PAPER_PROBLEMS.values())
            for config in CONFIGS
        ]
        rows = {
            f"`{objective}`, {name}": real_cases(pools, objective, count)
            for objective in OBJECTIVES
            for count, name in ((1, "one problem"), (3, "three problems"))
        } | {name: [case] for name, case in simulated_cases().items()}
        cells = parallel(
            joblib.delayed(cell)(cases, size, row)
            for row, cases in enumerate(rows.values())
            for size in SIZES
        )
    print("| The two sides | " + " | ".join(f"n = {size}" for size in SIZES) + " |")
    print("|---|" + "--:|" * len(SIZES))
    for row, name in enumerate(rows):
        print(f"| {name} | " + " | ".join(cells[row * len(SIZES) :][: len(SIZES)]) + " |")


if __name__ == "__main__":
    main()
