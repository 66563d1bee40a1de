"""The paper's claims, tested on the pools."""

from typing import NamedTuple

from tuning.check import statistics
from tuning.check.procedure import Procedure
from tuning.check.verdicts import Pairs, compare_together
from tuning.core import methods
from tuning.core.runs import Floats
from tuning.outputs import sentences
from tuning.outputs.paper.pool import MBFOA_SHORT, Pools
from tuning.outputs.paper.published import BFOAM_DS, MBFOA, NO_MUTATION
from tuning.outputs.tables import verdict_of, with_interval

ABOUT_TEN = (7.5, 12.5)  # points: what rounds to ten, to the nearest five


class Claim(NamedTuple):
    text: str
    verdict: str
    evidence: list[str]


def examine(pools: Pools) -> list[Claim]:
    return [
        _beats(pools, MBFOA, "BFOAM-DS at 15,000 evaluations beats MBFOA at its own 48,000"),
        _beats(pools, MBFOA_SHORT, "BFOAM-DS beats MBFOA at an equal 15,000 evaluations"),
        _mutation(pools),
    ]


def _column(pools: Pools, algorithm: str, name: str) -> list[Floats]:
    return [pool.runs[name] for pool in pools[algorithm].values()]


def _beats(pools: Pools, rival: str, text: str) -> Claim:
    """It holds if the log-error is lower on every problem."""
    pairs = zip(
        _column(pools, BFOAM_DS, "log_error"), _column(pools, rival, "log_error"), strict=True
    )
    family = [Pairs(ours[None], theirs[None]) for ours, theirs in pairs]
    checks = compare_together(family, Procedure(methods.SEEDS))
    wins = sum(check.verdict == methods.BETTER for check in checks)
    evidence = [
        f"{problem}: {verdict_of(check)}; log-error differs by {sentences.difference(check)}"
        for problem, check in zip(pools[rival], checks, strict=True)
    ]
    if wins == len(checks):
        return Claim(text, "holds", evidence)
    return Claim(text, "holds in part" if wins else "is not supported", evidence)


def _mutation(pools: Pools) -> Claim:
    rates = zip(
        _column(pools, BFOAM_DS, "swim_rate"), _column(pools, NO_MUTATION, "swim_rate"), strict=True
    )
    gain, interval, _ = statistics.t_test([100 * (ours - theirs) for ours, theirs in rates])
    low, high = interval or (gain, gain)
    if ABOUT_TEN[0] <= low and high <= ABOUT_TEN[1]:
        verdict = "holds"
    elif high < ABOUT_TEN[0] or low > ABOUT_TEN[1]:
        verdict = "does not hold"
    else:
        verdict = "is undecided"
    return Claim(
        f"Mutation adds about ten points ({ABOUT_TEN[0]} to {ABOUT_TEN[1]}) of successful swims",
        verdict,
        [f"over the three problems: {with_interval(gain, interval, '+')} points"],
    )
