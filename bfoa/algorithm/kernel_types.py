"""What the compiled algorithm reads and writes: plain numbers and arrays, in named tuples."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bfoa.problems.problem import Vector

Evaluate = Callable[[Vector], tuple[float, float]]  # from x to (f, violation)


class KernelConfig(NamedTuple):
    """A `Config` in the numbers that compiled code reads."""

    gmax: int
    nc: int
    beta: float
    r: float  # MBFOA's static step; 0 selects the dynamic one
    mutation: bool
    swarm_twice: bool
    update_best: bool
    keep_direction: bool
    shrink_step: bool
    repair: int  # one of the constants in `operators`
    sr: int  # the bacteria that reproduce
    reproduce_every: int
    exploitation: float
    restart: float
    by_authors: bool  # whether to follow the authors' code, and not the paper's text
    step_horizon: int  # the GMax by which the authors' code divides its step
    given: int  # the bacteria of the first swarm that are in place already
    sign: float  # −1 turns maximising into minimising


class Extensions(NamedTuple):
    """The settings and the state of the operators in `extensions`."""

    crossover: float
    elite: float
    adaptation: bool
    last_sb: int  # the size toward which the swarm shrinks
    epsilon: float  # the share of the generations that tolerate some violation
    rates: Vector  # β and the crossover rate of the present mutation swim
    mean_rates: Vector  # around which those are drawn, if they adapt
    successes: Vector  # sums of the rates that have succeeded in this generation


class OwnOperators(NamedTuple):
    """Those of a variant; see `compiled.own_operators`."""

    operate: Callable[..., None]  # applies the one that has a role; see `replaced`
    has: tuple[bool, ...]  # for each role
    rng: np.random.Generator
    parameters: Any  # in the form that `operate` takes


class Generation(NamedTuple):
    number: int  # G, from 1
    sb: int  # the first so many rows of the swarm are alive
    epsilon: float  # a violation up to this counts as none
    restarting: bool  # whether every move is to a random point


class Box(NamedTuple):
    """Where bacteria move. A stepped variable's coordinate counts steps, and is floored."""

    low: Vector
    high: Vector
    spacing: Vector  # 0 for a continuous variable
    first: Vector  # the problem's own lower bounds
    last: Vector  # and its upper ones
    listed: NDArray[np.int64]  # where a variable's choices begin in `choices`, or −1
    choices: Vector  # for such a variable, the fields above are of a position among its own


class Workspace(NamedTuple):
    """Every array that a run writes. A bacterium is its n coordinates, then f and the violation."""

    swarm: Vector  # Sb bacteria
    candidate: Vector  # the bacterium that a move would give
    leader: Vector  # θᴮ, the bacterium that swarming moves toward
    best: Vector  # the best bacterium of the whole run
    move: Vector  # of the exploitation swim (Eq. 2), which a success keeps
    mutation_move: Vector  # of the exploration swim (Eq. 1)
    step: Vector  # C of Eq. 4
    x: Vector  # the point that was last handed to the problem
    best_x: Vector  # the point of `best`
    history: Vector  # a row of (evaluations, f, violation) for each improvement of `best`
    successful_swims: NDArray[np.int64]  # the moves of any kind that each generation kept
    counts: NDArray[np.int64]  # of evaluations, rows of the history and whole generations so far


class Tally(NamedTuple):
    """Counters of a run. They are passed along and returned, so that they stay in registers."""

    evaluations: int
    rows: int  # of the history
