"""Which move a bacterium tries next. The readings of the paper and the variants differ here."""

from typing import NamedTuple

from bfoa.algorithm import extensions
from bfoa.algorithm import operators as op
from bfoa.algorithm.kernel_types import Box, Extensions, KernelConfig, Workspace
from bfoa.algorithm.stream import Stream, uniform
from bfoa.compiled.inlining import inlined
from bfoa.problems.problem import Vector


class Swim(NamedTuple):
    """A bacterium's next swim."""

    explores: bool  # by mutation (Eq. 1); otherwise it exploits (Eq. 2)
    has_direction: bool  # whether the last direction succeeded, and so may be followed further


@inlined
def choose_step(rng: Stream, config: KernelConfig, box: Box, g: int, step: Vector) -> None:
    """A bacterium's step size C in generation g. Θ is a uniform point within the bounds."""
    if not config.by_authors:
        if config.r:
            op.static_step(box.low, box.high, config.r, step)
        else:
            share = (config.gmax - g + 1 if config.shrink_step else g) / config.gmax
            op.dynamic_step(rng, box.low, box.high, share, step)
    elif g == 1 or config.r:  # Θ, and after the first generation MBFOA's Θ R
        op.dynamic_step(rng, box.low, box.high, 1.0 if g == 1 else config.r, step)
    else:
        op.upper_step(box.high, (g - 1) / config.step_horizon, step)


@inlined
def is_swarming_step(config: KernelConfig, j: int) -> bool:
    return j == config.nc // 2 or (config.swarm_twice and j == config.nc)


@inlined
def first_swim(rng: Stream, config: KernelConfig) -> Swim:
    return Swim(_skips_exploitation(rng, config), False)


@inlined
def next_swim(rng: Stream, config: KernelConfig, swim: Swim, j: int, success: bool) -> Swim:
    """The swim after step j."""
    if config.by_authors:
        return _alternating(config, swim, j, success)
    return _switching_on_failure(rng, config, swim, j, success)


@inlined
def _switching_on_failure(
    rng: Stream, config: KernelConfig, swim: Swim, j: int, success: bool
) -> Swim:
    """As the paper's text says: a success repeats the kind of swim, and a failure switches."""
    if is_swarming_step(config, j):
        return swim
    if success:
        return Swim(swim.explores, True)
    return Swim(_skips_exploitation(rng, config) if swim.explores else config.mutation, False)


@inlined
def _alternating(config: KernelConfig, swim: Swim, j: int, success: bool) -> Swim:
    """The authors' code: even steps explore, and Eq. 2's direction lasts until any step fails."""
    has_exploited = not (swim.explores or is_swarming_step(config, j))
    return Swim(config.mutation and j % 2 == 1, success and (swim.has_direction or has_exploited))


@inlined
def _skips_exploitation(rng: Stream, config: KernelConfig) -> bool:
    """In the paper, exploitation is never skipped."""
    return config.mutation and config.exploitation < 1 and uniform(rng) >= config.exploitation


@inlined
def explore(
    rng: Stream,
    config: KernelConfig,
    extra: Extensions | None,
    work: Workspace,
    sb: int,
    bacterium: Vector,
    swim: Swim,
) -> None:
    """Make the candidate of the exploration swim (Eq. 1), from the first `sb` bacteria."""
    if not (swim.has_direction and config.keep_direction):
        if extra is None:
            op.mutation(rng, work.swarm, config.beta, work.mutation_move)
        else:
            extensions.mutation(rng, extra, work.swarm[:sb], bacterium, work.mutation_move)
    op.swim(bacterium, work.mutation_move, work.candidate)


@inlined
def exploit(
    rng: Stream, config: KernelConfig, work: Workspace, bacterium: Vector, swim: Swim
) -> None:
    """Make the candidate of the exploitation swim (Eq. 2), after a tumble if one is due (Eq. 3)."""
    if not swim.has_direction:
        if config.by_authors:
            op.heavy_tumble(rng, work.step, work.move)
        else:
            op.tumble(rng, work.step, work.move)
    op.swim(bacterium, work.move, work.candidate)
