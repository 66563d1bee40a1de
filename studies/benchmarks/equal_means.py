"""How often each kind of test gives a verdict between two sides whose true means are equal."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import joblib
import numpy as np

from tuning.check.procedure import Procedure
from tuning.check.verdicts import Pairs, compare, compare_together
from tuning.core.methods import INSTANCES, SEEDS, UNDECIDED
from tuning.core.runs import Floats

SEED = 5
CHECKS = 2_000  # for each cell, which gives a standard error of 0.5 points at 5%
SEEDS_PER_TEST_INSTANCE = 5
SIZES = (10, 30, 500)

Rng = np.random.Generator
Side = Callable[[Rng, int], Floats]  # draws costs as instances × seeds, given the column's size


class Case(NamedTuple):
    ours: Side
    theirs: Side
    procedure: Procedure = Procedure(SEEDS)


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


def cases() -> dict[str, Case]:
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
            partial(successes, (0.99, 0.81)),
            partial(successes, (0.9, 0.9)),
            Procedure(SEEDS, (-1.0, 0.0)),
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
    draws = (Pairs(case.ours(rng, size), case.theirs(rng, size)) for _ in range(checks))
    return sum(compare(pairs, case.procedure).verdict != UNDECIDED for pairs in draws) / checks


def any_among_six_entries(size: int, checks: int, rng: Rng) -> float:
    """The share of comparisons on three problems in which any overall verdict is given."""
    false, shape = 0, (3, size)
    for _ in range(checks):
        entries = [
            *(rng.normal(1, 0.1, shape), rng.normal(1, 2, shape), rng.uniform(0, 2, shape)),
            *(rng.exponential(1, shape), 2 - rng.exponential(1, shape)),
            rng.lognormal(-0.5, 1, shape),
        ]
        family = [Pairs(*sides) for sides in itertools.combinations(entries, 2)]
        false += any(x.verdict != UNDECIDED for x in compare_together(family, Procedure(SEEDS)))
    return false / checks


def main() -> None:
    rows = {name: partial(false_verdicts, case) for name, case in cases().items()}
    rows["Any verdict among six unlike entries, on three problems"] = partial(any_among_six_entries)
    print("| The two sides | " + " | ".join(f"n = {size}" for size in SIZES) + " |")
    print("|---|" + "--:|" * len(SIZES))
    with joblib.Parallel(-1) as parallel:
        for number, (name, share) in enumerate(rows.items()):
            rngs = {size: np.random.default_rng([SEED, number, size]) for size in SIZES}
            shares = parallel(joblib.delayed(share)(n, CHECKS, rng) for n, rng in rngs.items())
            print(f"| {name} | " + " | ".join(f"{x:.1%}" for x in shares) + " |", flush=True)


if __name__ == "__main__":
    main()
