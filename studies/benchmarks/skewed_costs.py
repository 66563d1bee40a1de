"""False verdicts and power in whole studies whose costs are skewed, as run times are."""

import argparse
import random
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import joblib
import numpy as np
from threadpoolctl import threadpool_limits

from studies.benchmarks import verdict_rules
from studies.benchmarks.tuners import cost, load, searched_and_raced
from tuning.check.conclusion import Conclusion
from tuning.check.verdicts import Pairs
from tuning.core.methods import BETTER, UNDECIDED

FIRST_SEED = 1001  # the rule was settled with lower ones
PAIRS = (10, 30, 100)
CHECKS = 5  # of each study at each size, on other held-out seeds

Draw = Callable[[random.Random, float], float]  # a cost, given the value of x


def log_normal(sigma: float, mean: float = 1.0) -> Draw:
    return lambda rng, _: mean * rng.lognormvariate(-(sigma**2) / 2, sigma)


def uniform(rng: random.Random, _: float) -> float:
    return rng.uniform(0.8, 1.2)


def exponential(rng: random.Random, _: float) -> float:
    return rng.expovariate(1)


def timing_out(rng: random.Random, x: float) -> float:
    """One run in 20 costs 20 times the usual."""
    return (20 if rng.random() < 0.05 else uniform(rng, x)) / 1.95


def normal(mean: float) -> Draw:
    return lambda rng, _: rng.gauss(mean, 0.5)


def steep(rng: random.Random, x: float) -> float:
    """From half the baseline's cost at the best x, to over 300 times that."""
    return float(10 ** (4 * abs(x - 0.3)) * log_normal(0.3, 0.5)(rng, x))


class Row(NamedTuple):
    other: Draw  # the choice that the search may take in place of the baseline's
    baseline: Draw
    has_gain: bool = False
    instances: int = 1  # with several, the pairs are spread over them


ROWS = {
    "Log-normal, σ 1.5 against 0.5": Row(log_normal(1.5), log_normal(0.5)),
    "Log-normal, σ 0.5 against 1.5": Row(log_normal(0.5), log_normal(1.5)),
    "A time-out in 5% of runs, against steady": Row(timing_out, uniform),
    "The same on ten instances": Row(timing_out, uniform, instances=10),
    "Steady, against a time-out in 5% of runs": Row(uniform, timing_out),
    "Exponential against uniform": Row(exponential, uniform),
    "A gain of 40%: log-normal, σ 0.7": Row(log_normal(0.7, 0.6), log_normal(0.7), True),
    "A gain of 40%: normal, σ 0.5": Row(normal(0.6), normal(1), True),
    "A gain of up to 50%, on a steep slope": Row(steep, log_normal(0.3), True),
}


def verdict_shares(
    name: str, budget: int, seed: int, release: Path | None = None
) -> list[list[float]]:
    """For each number of pairs: how often each of `verdict_rules` gives a verdict."""
    row = ROWS[name]

    def target(values: Mapping[str, Any], instance: int, seed: int) -> float:
        draw = row.other if values["choice"] == "other" else row.baseline
        return draw(random.Random(f"{seed} {values}"), values["x"])

    space = {"choice": ["same", "other"], "x": {"low": 0.0, "high": 1.0}}
    baseline: dict[str, Any] = {"choice": "same", "x": 0.5}
    stated = {"target": target, "space": space, "baseline": baseline, "budget": budget}
    study = load(stated | {"instances": range(row.instances), "seed": seed})
    history = searched_and_raced(study)
    with threadpool_limits(1, "blas"):
        conclusion = Conclusion(study.settings, study.target.traits, history)
        tails = conclusion.similar_runs().tails()
    sides = history.configurations[conclusion.ranking[0]], baseline
    seeds = iter(study.settings.seeds("validation", 0, CHECKS * sum(PAIRS)))

    def has_verdicts(size: int) -> list[bool]:
        blocks = [(k % row.instances, next(seeds)) for k in range(size)]
        costs = np.array([[cost(study, side, *block) for block in blocks] for side in sides])
        ours, theirs = costs.reshape(2, -1, row.instances).transpose(0, 2, 1)
        pairs = Pairs(ours, theirs, tails)
        verdicts = verdict_rules.verdicts(pairs, release, is_continuous=True, tails=tails)
        return [x == BETTER if row.has_gain else x != UNDECIDED for x in verdicts]

    return [np.mean([has_verdicts(n) for _ in range(CHECKS)], axis=0).tolist() for n in PAIRS]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budget", type=int, default=100)
    parser.add_argument("--studies", type=int, default=150)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    verdict_rules.add_release(parser)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.studies)
    print(verdict_rules.HEADER)
    with joblib.Parallel(-1) as parallel:
        for name, row in ROWS.items():
            calls = (
                joblib.delayed(verdict_shares)(name, options.budget, seed, options.release)
                for seed in seeds
            )
            for pairs, shares in zip(PAIRS, np.mean(parallel(calls), axis=0), strict=True):
                kind, cells = "Right" if row.has_gain else "False", [f"{x:.1%}" for x in shares]
                print(verdict_rules.row(name, pairs, kind, cells, options.release), flush=True)


if __name__ == "__main__":
    main()
