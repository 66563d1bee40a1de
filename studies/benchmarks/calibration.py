"""How often the check gives a verdict between real configurations whose means were made equal."""

import itertools

import joblib
import numpy as np

import bfoa
from bfoa.tunable import PAPER_PROBLEMS
from tuning.check import statistics
from tuning.core.history import Floats
from tuning.targets import costs

POOL, CHECKS = 2_000, 2_000
CONFIGS = (bfoa.Config(), bfoa.Config(19, 48, 0.6412), bfoa.Config(12, 10, 0.5))


def pool(config: bfoa.Config, problem: bfoa.Problem) -> dict[str, Floats]:
    yardstick = costs.Yardstick.from_optimum(problem.optimum or 0.0, problem.maximize)
    results = [bfoa.minimize(problem, config, seed=2**35 + seed) for seed in range(POOL)]
    return {
        objective: np.array(
            [costs.cost(objective, x, yardstick, config.max_evals) for x in results]
        )
        for objective in costs.OBJECTIVES
    }


def false_verdicts(pairs: list[tuple[Floats, Floats]], seeds: int, objective: str) -> float:
    """The second side is shifted to the first's mean on each problem, and keeps its own shape."""
    rng, count = np.random.default_rng(seeds), 0
    bounds = costs.bounds(objective, CONFIGS[0].max_evals, has_optima=True)
    pairs = [(ours, theirs - theirs.mean() + ours.mean()) for ours, theirs in pairs]
    for _ in range(CHECKS):
        ours, theirs = ([rng.choice(pair[side], seeds) for pair in pairs] for side in (0, 1))
        count += statistics.compare(ours, theirs, bounds).verdict != statistics.UNDECIDED
    return count / CHECKS


def main() -> None:
    pools = [[pool(config, problem) for problem in PAPER_PROBLEMS.values()] for config in CONFIGS]
    print("| Objective | Problems | 30 seeds | 500 seeds |\n|---|--:|--:|--:|")
    for objective, count in itertools.product(costs.OBJECTIVES, (1, 3)):
        cases = [
            [(first[k][objective], second[k][objective]) for k in problems]
            for first, second in itertools.permutations(pools, 2)
            for problems in itertools.combinations(range(3), count)
        ]
        worst = (
            max(joblib.Parallel(-1)(joblib.delayed(false_verdicts)(x, n, objective) for x in cases))
            for n in (30, 500)
        )
        print(f"| `{objective}` | {count} | " + " | ".join(f"{x:.1%}" for x in worst) + " |")


if __name__ == "__main__":
    main()
