"""Algorithm 1 of the paper: the one source of BFOAM-DS, MBFOA and their variants.

Hernández-Ocaña et al. (2019). Sb is the number of bacteria, Nc the moves of each in a generation,
and GMax the number of generations. `swims` chooses the moves, and `operators` has the equations.
Whatever involves `extra` is not in the paper, and is described in `extensions`.
Whatever involves `own` is for the operators of a `bfoa.Variant`.
"""

import math

import numpy as np

from bfoa.algorithm import extensions, replaced, swims
from bfoa.algorithm import operators as op
from bfoa.algorithm.kernel_types import (
    Box,
    Evaluate,
    Extensions,
    Generation,
    KernelConfig,
    OwnOperators,
    Tally,
    Workspace,
)
from bfoa.algorithm.operators import VIOLATION, F
from bfoa.algorithm.stream import Stream
from bfoa.compiled.inlining import inlined
from bfoa.problems.problem import Vector
from bfoa.record import EVALUATIONS, GENERATIONS, ROWS


@inlined
def forage(
    evaluate: Evaluate,
    rng: Stream,
    config: KernelConfig,
    box: Box,
    work: Workspace,
    extra: Extensions | None,
    own: OwnOperators | None,
) -> int:
    """Run GMax generations, Sb + GMax (Sb Nc + 1) evaluations. Return the rows of the history."""
    tally = Tally(0, 0)
    for i in range(len(work.swarm)):
        if i >= config.given:
            op.scatter(rng, box.low, box.high, work.swarm[i])
        tally = admit(evaluate, config, box, work, work.swarm[i], tally)

    restarting, first_epsilon = False, 0.0
    if extra is not None:
        op.sort(work.swarm, work.candidate, 0.0)
        first_epsilon = extensions.first_epsilon(work.swarm)
    for g in range(1, config.gmax + 1):
        sb = extensions.swarm_size(config, extra, len(work.swarm), g)
        now = Generation(g, sb, extensions.epsilon(config, extra, first_epsilon, g), restarting)
        choose_leader(config, work, now)
        for i in range(sb):
            tally = chemotaxis(evaluate, rng, config, box, work, extra, own, i, now, tally)
        worst, restarting = reproduction(config, work, extra, now)
        op.scatter(rng, box.low, box.high, work.swarm[worst])  # elimination and dispersal
        tally = admit(evaluate, config, box, work, work.swarm[worst], tally)
        if extra is not None:
            extensions.adapt(extra)
        work.counts[GENERATIONS] = g
    return tally.rows


@inlined
def chemotaxis(
    evaluate: Evaluate,
    rng: Stream,
    config: KernelConfig,
    box: Box,
    work: Workspace,
    extra: Extensions | None,
    own: OwnOperators | None,
    i: int,
    now: Generation,
    tally: Tally,
) -> Tally:
    """Bacterium i tries Nc moves, and keeps those that improve it."""
    bacterium, candidate = work.swarm[i], work.candidate
    swims.choose_step(rng, config, box, now.number, work.step)
    replaced.applied(own, replaced.STEP, config, box, work, bacterium, now)
    swim = swims.first_swim(rng, config)
    for j in range(1, config.nc + 1):
        mutates = False
        if now.restarting:
            op.scatter(rng, box.low, box.high, candidate)
        elif swims.is_swarming_step(config, j):
            if not replaced.applied(own, replaced.SWARMING, config, box, work, bacterium, now):
                op.swarm_toward(bacterium, work.leader, config.beta, candidate)
        elif swim.explores:
            if not replaced.applied(own, replaced.EXPLORE, config, box, work, bacterium, now):
                mutates = True
                swims.explore(rng, config, extra, work, now.sb, bacterium, swim)
        elif not replaced.applied(own, replaced.EXPLOIT, config, box, work, bacterium, now):
            swims.exploit(rng, config, work, bacterium, swim)
        op.repair(rng, config.repair, bacterium, box.low, box.high, candidate)

        tally = score(evaluate, config, box, work, candidate, tally)
        success = op.is_better(candidate, bacterium, now.epsilon)
        if success or now.epsilon > 0:  # the run's best is judged without ε
            tally = record(work, candidate, tally)
        if success:
            op.copy(candidate, bacterium)
            work.successful_swims[now.number - 1] += 1
            if config.update_best:
                update_leader(work, bacterium)
            if mutates:
                extensions.note_success(extra)
        swim = swims.next_swim(rng, config, swim, j, success)
    if config.by_authors:
        update_leader(work, bacterium)
    return tally


@inlined
def reproduction(
    config: KernelConfig, work: Workspace, extra: Extensions | None, now: Generation
) -> tuple[int, bool]:
    """Return where the worst bacterium then is, and whether the swarm is to restart."""
    op.sort(work.swarm[: now.sb], work.candidate, now.epsilon)
    swarm = work.swarm[: extensions.swarm_size(config, extra, len(work.swarm), now.number + 1)]
    restarting = config.restart > 0 and op.has_collapsed(swarm, config.restart)
    sr = config.sr * len(swarm) // len(work.swarm)
    worst = op.reproduce(swarm, sr if now.number % config.reproduce_every == 0 else 0)
    if restarting:  # any point is now an improvement, so the next generation replaces the swarm
        for i in range(len(swarm)):
            swarm[i, VIOLATION] = math.inf
    return worst, restarting


@inlined
def choose_leader(config: KernelConfig, work: Workspace, now: Generation) -> None:
    """θᴮ for a generation. The authors' code also sorts the swarm, so the best go first."""
    if config.by_authors:
        op.sort(work.swarm, work.candidate, 0.0)
    op.copy(work.swarm[op.best_of(work.swarm[: now.sb])], work.leader)


@inlined
def update_leader(work: Workspace, bacterium: Vector) -> None:
    if op.is_better(bacterium, work.leader):
        op.copy(bacterium, work.leader)


@inlined
def admit(
    evaluate: Evaluate,
    config: KernelConfig,
    box: Box,
    work: Workspace,
    bacterium: Vector,
    tally: Tally,
) -> Tally:
    """Evaluate a bacterium that joins the swarm however good it is."""
    return record(work, bacterium, score(evaluate, config, box, work, bacterium, tally))


@inlined
def score(
    evaluate: Evaluate,
    config: KernelConfig,
    box: Box,
    work: Workspace,
    bacterium: Vector,
    tally: Tally,
) -> Tally:
    """Fill in a bacterium's f and violation. A value that is not finite ranks below all else."""
    decode(box, bacterium, work.x)
    f, violation = evaluate(work.x)
    bacterium[F] = config.sign * f
    bacterium[VIOLATION] = violation if math.isfinite(f) else math.inf
    work.counts[EVALUATIONS] = tally.evaluations + 1
    return Tally(tally.evaluations + 1, tally.rows)


@inlined
def decode(box: Box, position: Vector, x: Vector) -> None:
    """The point, in the problem's units, that a position stands for."""
    for k in range(len(box.low)):
        x[k] = position[k]
        if box.spacing[k]:
            steps = np.floor(position[k] - box.low[k])
            x[k] = min(box.first[k] + steps * box.spacing[k], box.last[k])
            if box.listed[k] >= 0:
                x[k] = box.choices[box.listed[k] + int(x[k])]


@inlined
def record(work: Workspace, bacterium: Vector, tally: Tally) -> Tally:
    """Keep the bacterium that was just scored, if it is the best so far."""
    if tally.rows > 0 and not op.is_better(bacterium, work.best):
        return tally
    op.copy(bacterium, work.best)
    op.copy(work.x, work.best_x)
    work.history[tally.rows, 0] = tally.evaluations
    work.history[tally.rows, 1] = bacterium[F]
    work.history[tally.rows, 2] = bacterium[VIOLATION]
    work.counts[ROWS] = tally.rows + 1
    return Tally(tally.evaluations, tally.rows + 1)
