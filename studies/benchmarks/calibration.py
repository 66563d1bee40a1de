"""False verdicts and power on real log-errors of the paper's problems.

A contest is two configurations on one problem at one budget, and a check draws pairs from their
runs. For false verdicts, one side is first shifted to the other's mean, and keeps its own shape.
"""

import argparse
import itertools
import math
from pathlib import Path

import joblib
import numpy as np

import bfoa
from bfoa.tunable import PAPER_PROBLEMS
from studies.benchmarks import verdict_rules
from tuning.check.tails import RUNS, Tails, of_a_difference, tails_of
from tuning.check.verdicts import Pairs
from tuning.core.methods import BETTER, UNDECIDED, WORSE
from tuning.core.runs import Floats
from tuning.targets.foraging import costs

SEED = 2**35  # above every seed that a study uses
POOL = 2_000  # real runs of each configuration on each problem, at each budget
CHECKS = 300  # of each contest
BUDGETS = (3_000, 15_000)
CONFIGS = (
    *(bfoa.Config(), bfoa.Config(19, 48, 0.6412), bfoa.Config(12, 10, 0.5)),
    *(bfoa.Config(30, 15, 1.0), bfoa.Config(8, 60, 0.8)),
)
BOUNDS = math.log10(costs.PRECISION), costs.WORST
# Each has its number of pairs, and whether a search has shown the tails beforehand.
ROWS = [
    *(("Log-errors, in a comparison", pairs, False) for pairs in (10, 30, 100)),
    ("Log-errors, after a search", 30, True),
]


def pool(config: bfoa.Config, problem: bfoa.Problem, max_evals: int, size: int) -> Floats:
    normalisation = costs.Normalisation.from_optimum(problem.optimum or 0.0, problem.maximize)
    runs = (bfoa.minimize(problem, config, max_evals=max_evals, seed=SEED + k) for k in range(size))
    return np.array([normalisation.log_error(run.f, run.violation) for run in runs])


def verdicts(
    sides: tuple[Floats, Floats], size: int, is_searched: bool, seed: int, release: Path | None
) -> list[str | None]:
    rng, tails = np.random.default_rng([SEED, seed]), Tails()
    if is_searched:
        tails = of_a_difference(*(tails_of([rng.choice(side, RUNS)]) for side in sides))
    ours, theirs = (rng.choice(side, (1, size)) for side in sides)
    return verdict_rules.verdicts(Pairs(ours, theirs, tails), release, bounds=BOUNDS)


def shares(
    ours: Floats, theirs: Floats, size: int, is_searched: bool, seeds: range, release: Path | None
) -> Floats:
    """The false verdicts and the right ones of a contest, by each rule."""
    shifted = theirs - theirs.mean() + ours.mean()
    equal, unequal = (
        np.array([verdicts((ours, other), size, is_searched, seed, release) for seed in seeds])
        for other in (shifted, theirs)
    )
    truth = BETTER if ours.mean() < theirs.mean() else WORSE
    return np.array([(equal != UNDECIDED).mean(axis=0), (unequal == truth).mean(axis=0)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    verdict_rules.add_release(parser)
    release = parser.parse_args().release
    print(verdict_rules.HEADER)
    with joblib.Parallel(-1) as parallel:
        contests: list[tuple[Floats, Floats]] = []
        for problem, max_evals in itertools.product(PAPER_PROBLEMS.values(), BUDGETS):
            pools = parallel(joblib.delayed(pool)(x, problem, max_evals, POOL) for x in CONFIGS)
            contests += itertools.combinations(pools, 2)
        for name, size, is_searched in ROWS:
            of_row = None if is_searched else release  # its studies had bounds of their own
            calls = (
                joblib.delayed(shares)(
                    *sides, size, is_searched, range(k * CHECKS, (k + 1) * CHECKS), of_row
                )
                for k, sides in enumerate(contests)
            )
            false, right = np.array(parallel(calls)).transpose(1, 2, 0)  # each rules × contests
            cells = [f"{each.mean():.1%} ({each.max():.0%})" for each in false]
            print(verdict_rules.row(name, size, "False", cells, of_row))
            cells = [f"{each.mean():.1%}" for each in right]
            print(verdict_rules.row(name, size, "Right", cells, of_row), flush=True)


if __name__ == "__main__":
    main()
