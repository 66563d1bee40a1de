"""Operators from differential evolution that extend BFOAM-DS. None of them is in the paper.

The paper's algorithm passes None for `Extensions`, so its kernel is compiled without this code.

JADE is Zhang and Sanderson (2009), IEEE Transactions on Evolutionary Computation 13(5).
"""

import math

from bfoa.algorithm import operators as op
from bfoa.algorithm.kernel_types import Extensions, KernelConfig
from bfoa.algorithm.stream import Stream, uniform
from bfoa.compiled.inlining import inlined
from bfoa.problems.problem import Vector

BETA, CROSSOVER = 0, 1  # the entries of `Extensions.rates` and `Extensions.mean_rates`
BETAS, SQUARED_BETAS, CROSSOVERS, COUNT = range(4)  # and those of `Extensions.successes`
LEARNING_RATE, BETA_SPREAD = 0.1, 0.1  # JADE's
CROSSOVER_SPREAD = 0.25  # a triangular distribution with JADE's standard deviation of 0.1
EPSILON_QUANTILE, EPSILON_POWER = 0.2, 5  # Takahama and Sakai's


@inlined
def mutation(rng: Stream, extra: Extensions, swarm: Vector, origin: Vector, move: Vector) -> None:
    """Eq. 1's move from `origin`, as the extensions change it."""
    if extra.adaptation:
        draw_rates(rng, extra)
    op.mutation(rng, swarm, extra.rates[BETA], move)
    if extra.elite > 0:
        pull_to_elite(rng, swarm, extra.elite, extra.rates[BETA], origin, move)
    if extra.crossover < 1:
        cross(rng, extra.rates[CROSSOVER], move)


@inlined
def pull_to_elite(
    rng: Stream, swarm: Vector, share: float, beta: float, origin: Vector, move: Vector
) -> None:
    """Add β (θᵖ − θ), where θᵖ is among the best of a sorted swarm: JADE's current-to-pbest."""
    chosen = int(uniform(rng) * max(2.0, share * len(swarm)))
    for k in range(len(move)):
        move[k] += beta * (swarm[chosen, k] - origin[k])


@inlined
def cross(rng: Stream, rate: float, move: Vector) -> None:
    """Binomial crossover (Storn and Price, 1997): one variable moves, and each other by chance."""
    certain = int(uniform(rng) * len(move))
    for k in range(len(move)):
        move[k] *= (uniform(rng) < rate) | (k == certain)


@inlined
def draw_rates(rng: Stream, extra: Extensions) -> None:
    """JADE: β is Cauchy around its mean and within (0, 1], and the crossover rate within [0, 1]."""
    beta = 0.0
    while beta <= 0:
        beta = extra.mean_rates[BETA] + BETA_SPREAD * math.tan(math.pi * (uniform(rng) - 0.5))
    rate = extra.mean_rates[CROSSOVER] + CROSSOVER_SPREAD * (uniform(rng) - uniform(rng))
    extra.rates[BETA], extra.rates[CROSSOVER] = min(beta, 1.0), min(max(rate, 0.0), 1.0)


@inlined
def note_success(extra: Extensions | None) -> None:
    if extra is None:
        return
    extra.successes[BETAS] += extra.rates[BETA]
    extra.successes[SQUARED_BETAS] += extra.rates[BETA] ** 2
    extra.successes[CROSSOVERS] += extra.rates[CROSSOVER]
    extra.successes[COUNT] += 1


@inlined
def adapt(extra: Extensions) -> None:
    """JADE: the means move toward a generation's successes, for β to their Lehmer mean Σβ² / Σβ."""
    sums, means = extra.successes, extra.mean_rates
    if sums[COUNT]:
        means[BETA] += LEARNING_RATE * (sums[SQUARED_BETAS] / sums[BETAS] - means[BETA])
        means[CROSSOVER] += LEARNING_RATE * (sums[CROSSOVERS] / sums[COUNT] - means[CROSSOVER])
    for k in range(len(sums)):
        sums[k] = 0.0


@inlined
def swarm_size(config: KernelConfig, extra: Extensions | None, sb: int, g: int) -> int:
    """It falls linearly with the generations, after L-SHADE (Tanabe and Fukunaga, 2014)."""
    if extra is None:
        return sb
    return sb - (sb - extra.last_sb) * (g - 1) // config.gmax


@inlined
def first_epsilon(swarm: Vector) -> float:
    """ε(0), from the sorted first swarm."""
    violation = float(swarm[int(EPSILON_QUANTILE * len(swarm)), op.VIOLATION])
    return violation if violation < math.inf else 0.0


@inlined
def epsilon(config: KernelConfig, extra: Extensions | None, first: float, g: int) -> float:
    """The violation that generation g tolerates: ε(0) (1 − g / T)⁵ (Takahama and Sakai, 2006)."""
    if extra is None:
        return 0.0
    last = extra.epsilon * config.gmax  # T
    return first * (1 - g / last) ** EPSILON_POWER if g < last else 0.0
