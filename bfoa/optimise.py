"""`minimize`: from a problem and a configuration to a result."""

import functools
import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from bfoa import inputs
from bfoa.catalogue import get_problem
from bfoa.config import CHOICES, Config, checked_value
from bfoa.problem import SUCCESS_TOLERANCE, Problem, Vector
from bfoa.result import HISTORY_ROW, Result

if TYPE_CHECKING:
    from bfoa.kernel_types import Box, KernelConfig, Workspace


def minimize(
    problem: Problem | str,
    config: Config | None = None,
    *,
    max_evals: int | None = None,
    seed: int | None = None,
    x0: ArrayLike | None = None,
) -> Result:
    """Run BFOAM-DS, or the algorithm that `config` names, once.

    Args:
        problem: A `Problem`, or a name that `get_problem` knows.
        config: The parameters; by default those of the paper's Table 1.
        max_evals: The most calls of the problem to make; by default `config.max_evals`.
        seed: The same seed gives the same run. None takes a fresh one.
        x0: A point, or a row for each of several, to be in the first swarm.

    Raises:
        ValueError: An argument is invalid, or not even one generation fits in `max_evals`.
        ProblemError: One of the problem's functions raised.
    """
    problem = problem if isinstance(problem, Problem) else get_problem(problem)
    config = Config() if config is None else config
    if not isinstance(config, Config):
        raise ValueError(f"config must be a bfoa.Config, got {inputs.brief(config)}")
    budget = config.max_evals if max_evals is None else checked_value("max_evals", max_evals)
    gmax = required_generations(config, budget)
    seed = None if seed is None else inputs.whole_number("seed", seed, 0, 2**128)
    evaluations = config.sb + gmax * (config.sb * config.nc + 1)

    starts = None if x0 is None else _checked_starts(problem, x0, config.sb)

    from bfoa import compiling, stream  # Numba is slow to load; input errors should not wait

    kernel_config = _kernel_config(config, budget, problem.maximize)
    work = _workspace(config.sb, len(problem.bounds), gmax, evaluations)
    if starts is not None:
        kernel_config = kernel_config._replace(given=len(starts))
        work.swarm[: len(starts), : starts.shape[1]] = _positions(_box(problem), starts)
    rows = compiling.run(problem, stream.seeded(seed), kernel_config, _box(problem), work)

    when, signed_f, violation = work.history[:rows].T
    history = np.empty(rows, HISTORY_ROW)
    history["evaluations"], history["violation"] = when, violation
    history["f"] = kernel_config.sign * signed_f
    to_success = None
    if problem.optimum is not None:
        hits = (violation == 0) & (
            signed_f - kernel_config.sign * problem.optimum <= SUCCESS_TOLERANCE
        )
        to_success = int(when[hits.argmax()]) if hits[-1] else None
    return Result(
        x=work.best_x,
        f=kernel_config.sign * float(signed_f[-1]),
        violation=float(violation[-1]),
        evaluations=evaluations,
        evaluations_to_success=to_success,
        history=history,
        successful_swims=work.successful_swims,
    )


def warm_up(problem: Problem) -> None:
    """Load or compile a problem's kernel, without calling the problem."""
    from bfoa import compiling, stream

    work = _workspace(2, len(problem.bounds), 1, 1)
    compiling.prepare(
        problem, stream.seeded(0), _kernel_config(Config(), 1, False), _box(problem), work
    )


def _checked_starts(problem: Problem, x0: ArrayLike, sb: int) -> Vector:
    starts, (low, high) = np.array(x0, float, ndmin=2), np.array(problem.bounds).T
    if starts.shape[1:] != low.shape or not 0 < len(starts) <= sb:
        raise ValueError(
            f"x0 must be 1 to {sb} points of {len(low)} values, got the shape {np.shape(x0)}"
        )
    if not (is_inside := (low <= starts) & (starts <= high)).all():
        row, k = np.argwhere(~is_inside)[0]
        raise ValueError(f"x0 is outside bounds[{k}] = {problem.bounds[k]}: {starts[row, k]}")
    return starts


def _positions(box: "Box", points: Vector) -> Vector:
    """A stepped variable starts in the middle of the unit that its nearest value owns."""
    steps = np.round((points - box.first) / np.where(box.spacing, box.spacing, 1))
    return np.where(box.spacing, np.minimum(box.low + steps + 0.5, box.high - 0.5), points)


def required_generations(config: Config, max_evals: int) -> int:
    """GMax, or a `ValueError` that names the budget which one generation needs."""
    if (gmax := config.generations(max_evals)) < 1:
        needed = config.sb + config.sb * config.nc + 1
        raise ValueError(
            f"GMax < 1: sb={config.sb} and nc={config.nc} need max_evals of at least "
            f"{needed:,}, got {max_evals:,}"
        )
    return gmax


@functools.lru_cache(maxsize=256)
def _kernel_config(config: Config, max_evals: int, maximize: bool) -> "KernelConfig":
    from bfoa.kernel_types import KernelConfig
    from bfoa.operators import REFLECT_OR_REDRAW

    by_authors = config.reading == "authors"
    return KernelConfig(
        gmax=config.generations(max_evals),
        nc=config.nc,
        beta=config.beta,
        r=config.r or 0.0,
        mutation=config.mutation and config.algorithm != "mbfoa",
        swarm_twice=config.swarming == "twice",
        update_best=config.best == "updated",
        keep_direction=config.direction == "kept",
        shrink_step=config.step == "shrinking",
        repair=REFLECT_OR_REDRAW if by_authors else CHOICES["repair"].index(config.repair),
        sr=_whole_part(config.sb * config.reproduction),
        reproduce_every=config.reproduce_every,
        exploitation=config.exploitation,
        restart=config.restart,
        by_authors=by_authors,
        step_horizon=max_evals // (config.sb * config.nc),
        given=0,
        sign=-1.0 if maximize else 1.0,
    )


@functools.lru_cache(maxsize=256)
def _box(problem: Problem) -> "Box":
    from bfoa.kernel_types import Box

    columns = []
    for (first, last), spacing in zip(problem.bounds, problem.steps or (), strict=True):
        if spacing is None:
            columns.append((first, last, 0.0, first, last))
        else:  # every value, the last one too, owns a unit of the coordinate
            low, steps = first / spacing, _whole_part((last - first) / spacing)
            top = min(first + steps * spacing, last)
            columns.append((low, low + steps + 1, spacing, first, top))
    return Box(*np.array(columns).T.copy())


def _workspace(sb: int, variables: int, gmax: int, evaluations: int) -> "Workspace":
    from bfoa.kernel_types import Workspace

    return Workspace(
        swarm=np.empty((sb, variables + 2)),
        candidate=np.empty(variables + 2),
        leader=np.empty(variables + 2),
        best=np.empty(variables + 2),
        move=np.empty(variables),
        mutation_move=np.empty(variables),
        step=np.empty(variables),
        x=np.empty(variables),
        best_x=np.empty(variables),
        history=np.empty((evaluations, 3)),  # only the rows written take up memory
        successful_swims=np.zeros(gmax, np.int64),
    )


def _whole_part(value: float) -> int:
    return math.floor(value + 1e-9)  # 0.3 / 0.1 is a hair under 3
