"""Algorithm 1 of the paper: the one source of BFOAM-DS, MBFOA and their variants."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bfoa import operators as op
from bfoa.operators import VIOLATION, F
from bfoa.problem import Vector
from bfoa.stream import Stream, inlined, uniform

Evaluate = Callable[[Vector], tuple[float, float]]


class Tactics(NamedTuple):
    """A `Config` in the numbers that compiled code reads."""

    gmax: int
    nc: int
    beta: float
    r: float  # 0 selects the dynamic step
    mutation: bool
    swarm_twice: bool
    update_best: bool
    keep_direction: bool
    shrink_step: bool
    repair: int
    sr: int
    reproduce_every: int
    exploitation: float
    restart: float
    alternate: bool  # between Eq. 2 and Eq. 1, whatever succeeds
    heavy_tumble: bool
    keep_sorted: bool  # so the best move first, and the leader is refreshed after each turn
    step_horizon: int  # the GMax of the authors' step; 0 selects the text's
    given: int  # bacteria of the first swarm that are in place already
    sign: float  # −1 turns maximising into minimising


class Box(NamedTuple):
    """Where bacteria move. A stepped variable's coordinate counts steps, and is floored."""

    low: Vector
    high: Vector
    spacing: Vector  # 0 for a continuous variable
    first: Vector  # the problem's own bounds
    last: Vector


class Workspace(NamedTuple):
    """Every array that a run writes."""

    swarm: Vector
    candidate: Vector
    leader: Vector
    best: Vector
    move: Vector  # of Eq. 2
    leap: Vector  # of Eq. 1
    step: Vector
    x: Vector  # the point last handed to the problem
    best_x: Vector
    history: Vector
    successful_swims: NDArray[np.int64]


@inlined
def decode(box: Box, position: Vector, x: Vector) -> None:
    """The point, in the problem's units, that a position stands for."""
    for k in range(len(box.low)):
        x[k] = position[k]
        if box.spacing[k]:
            steps = np.floor(position[k] - box.low[k])
            x[k] = min(box.first[k] + steps * box.spacing[k], box.last[k])


@inlined
def score(evaluate: Evaluate, sign: float, box: Box, bacterium: Vector, x: Vector) -> None:
    """Fill in a bacterium's f and violation. A value that is not finite ranks below all else."""
    decode(box, bacterium, x)
    f, violation = evaluate(x)
    bacterium[F] = sign * f
    bacterium[VIOLATION] = violation if math.isfinite(f) else math.inf


@inlined
def record(work: Workspace, bacterium: Vector, evaluations: int, rows: int) -> int:
    """Keep a bacterium just scored if it is the best so far. Return the rows of the history."""
    if rows > 0 and not op.is_better(bacterium, work.best):
        return rows
    op.copy(bacterium, work.best)
    op.copy(work.x, work.best_x)
    work.history[rows, 0] = evaluations
    work.history[rows, 1] = bacterium[F]
    work.history[rows, 2] = bacterium[VIOLATION]
    return rows + 1


@inlined
def explores_next(rng: Stream, tactics: Tactics) -> bool:
    """Whether a bacterium skips its turn at the exploitation swim; in the paper, never."""
    return tactics.mutation and tactics.exploitation < 1 and uniform(rng) >= tactics.exploitation


@inlined
def choose_step(rng: Stream, tactics: Tactics, box: Box, g: int, step: Vector) -> None:
    """A bacterium's step size C in generation g."""
    if not tactics.step_horizon:
        if tactics.r:
            op.static_step(box.low, box.high, tactics.r, step)
        else:
            share = (tactics.gmax - g + 1 if tactics.shrink_step else g) / tactics.gmax
            op.dynamic_step(rng, box.low, box.high, share, step)
    elif g == 1 or tactics.r:  # Θ, and after the first generation MBFOA's Θ R
        op.dynamic_step(rng, box.low, box.high, 1.0 if g == 1 else tactics.r, step)
    else:
        op.upper_step(box.high, (g - 1) / tactics.step_horizon, step)


@inlined
def forage(evaluate: Evaluate, rng: Stream, tactics: Tactics, box: Box, work: Workspace) -> int:
    """Run GMax generations, Sb + GMax (Sb Nc + 1) evaluations. Return the rows of the history."""
    swarm, candidate, leader = work.swarm, work.candidate, work.leader
    move, leap = work.move, work.leap
    evaluations = rows = 0

    for i in range(len(swarm)):
        if i >= tactics.given:
            op.scatter(rng, box.low, box.high, swarm[i])
        score(evaluate, tactics.sign, box, swarm[i], work.x)
        evaluations += 1
        rows = record(work, swarm[i], evaluations, rows)

    restarting = False
    for g in range(1, tactics.gmax + 1):
        if tactics.keep_sorted:
            op.sort(swarm, candidate)
        op.copy(swarm[op.best_of(swarm)], leader)

        # Chemotaxis
        for i in range(len(swarm)):
            bacterium = swarm[i]
            choose_step(rng, tactics, box, g, work.step)
            exploring, on_course = explores_next(rng, tactics), False

            for j in range(1, tactics.nc + 1):
                swarming = j == tactics.nc // 2 or (tactics.swarm_twice and j == tactics.nc)
                if tactics.alternate:
                    exploring = tactics.mutation and j % 2 == 0
                if restarting:
                    op.scatter(rng, box.low, box.high, candidate)
                elif swarming:
                    op.swarm_toward(bacterium, leader, tactics.beta, candidate)
                elif exploring:
                    if not (on_course and tactics.keep_direction):
                        op.mutation(rng, swarm, tactics.beta, leap)
                    op.swim(bacterium, leap, candidate)
                else:
                    if not on_course and tactics.heavy_tumble:
                        op.heavy_tumble(rng, work.step, move)
                    elif not on_course:
                        op.tumble(rng, work.step, move)
                    op.swim(bacterium, move, candidate)
                op.repair(rng, tactics.repair, bacterium, box.low, box.high, candidate)

                score(evaluate, tactics.sign, box, candidate, work.x)
                evaluations += 1
                success = op.is_better(candidate, bacterium)
                if success:
                    op.copy(candidate, bacterium)
                    work.successful_swims[g - 1] += 1
                    rows = record(work, bacterium, evaluations, rows)
                    if tactics.update_best and op.is_better(bacterium, leader):
                        op.copy(bacterium, leader)
                if tactics.alternate:  # Eq. 2's direction lasts until any step fails
                    on_course = success and (on_course or not (swarming or exploring))
                elif not swarming:
                    on_course = success
                    if not success:
                        exploring = explores_next(rng, tactics) if exploring else tactics.mutation
            if tactics.keep_sorted and op.is_better(bacterium, leader):
                op.copy(bacterium, leader)

        # Reproduction
        op.sort(swarm, candidate)
        restarting = tactics.restart > 0 and op.has_collapsed(swarm, tactics.restart)
        worst = op.reproduce(swarm, tactics.sr if g % tactics.reproduce_every == 0 else 0)
        if restarting:  # forget the swarm; the next generation's steps are all uniform points
            for i in range(len(swarm)):
                swarm[i, VIOLATION] = math.inf

        # Elimination-dispersal
        op.scatter(rng, box.low, box.high, swarm[worst])
        score(evaluate, tactics.sign, box, swarm[worst], work.x)
        evaluations += 1
        rows = record(work, swarm[worst], evaluations, rows)

    return rows
