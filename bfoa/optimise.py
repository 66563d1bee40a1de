"""`minimize`: from a problem and a configuration to a result."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Never

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bfoa import inputs
from bfoa.config import (
    CHOICES,
    MAX_BACTERIA,
    Config,
    checked_value,
    foraging_evaluations,
    last_swarm_size,
)
from bfoa.problems.catalogue import get_problem
from bfoa.problems.problem import (
    SUCCESS_TOLERANCE,
    Problem,
    Vector,
    continuous_variables,
    whole_steps,
)
from bfoa.result import HISTORY_ROW, Result

if TYPE_CHECKING:
    from bfoa.algorithm.kernel_types import Box, Extensions, KernelConfig, Workspace

_INSTEAD_OF = {  # SciPy's keywords
    "args": "pass lambda x: function(x, *args)",
    "integrality": "pass bfoa.Problem(function, bounds, constraints=..., integers=[positions])",
    "rng": "give seed=",
    **dict.fromkeys(("maxiter", "maxfun", "tol", "options"), "a run ends after max_evals="),
    **dict.fromkeys(("method", "popsize", "polish"), "give config=, a bfoa.Config"),
}


def minimize(
    problem: Problem | str | Callable[[Vector], float],
    config_or_bounds: Any = None,
    *,
    config: Config | None = None,
    bounds: Any = None,
    constraints: Any = (),
    max_evals: int | None = None,
    seed: int | None = None,
    x0: ArrayLike | None = None,
    **unknown: Never,
) -> Result:
    """Run BFOAM-DS, or the algorithm that `config` names, once.

    Call it as `minimize(problem, config)`, or like SciPy's `differential_evolution`, as
    `minimize(function, bounds, constraints=..., config=...)`.

    Args:
        problem: A `Problem`, a name that `get_problem` knows, or a function to minimise.
        config_or_bounds: The `config`, or a function's `bounds`.
        config: The parameters; by default those of the paper's Table 1.
        bounds: For a function: a (low, high) pair for each variable, or SciPy's `Bounds`.
        constraints: For a function: SciPy's constraint objects or dictionaries.
        max_evals: The most calls of the problem to make; by default `config.max_evals`.
        seed: The same seed gives the same run. None takes a fresh one.
        x0: A point, or a row for each of several, to be in the first swarm.
        **unknown: Refused. For SciPy's other keywords, the error says what to write instead.

    Raises:
        ValueError: An argument is invalid, or not even one generation fits in `max_evals`.
        ProblemError: One of the problem's functions raised.
    """
    for name in unknown:
        advice = f"; {_INSTEAD_OF[name]}" if name in _INSTEAD_OF else ""
        raise TypeError(f"minimize() got an unexpected keyword argument {name!r}{advice}")
    problem, config = _problem_and_config(problem, config_or_bounds, config, bounds, constraints)
    budget = config.max_evals if max_evals is None else checked_value("max_evals", max_evals)
    required_generations(config, budget)
    config = _fitted(config, problem, budget)
    seed = None if seed is None else inputs.whole_number("seed", seed, 0, 2**128)
    starts = None if x0 is None else _checked_starts(problem, x0, config.sb)

    from bfoa.algorithm import stream
    from bfoa.compiled import kernels  # Numba is slow to load; input errors should not wait

    kernel_config, box = _kernel_config(config, budget, problem.maximize), _box(problem)
    evaluations = foraging_evaluations(config, kernel_config.gmax)
    work = _workspace(config.sb, len(problem.bounds), kernel_config.gmax, evaluations)
    if starts is not None:
        kernel_config = kernel_config._replace(given=len(starts))
        work.swarm[: len(starts), : starts.shape[1]] = _positions(box, starts)
    rng = stream.seeded(seed)
    rows = kernels.run(problem, rng, kernel_config, box, work, _extensions(config))
    x, history = work.best_x, work.history[:rows]
    if config.polish:
        from bfoa.algorithm.polish import Polish  # SciPy's optimisers are slow to load too

        polish = Polish(problem, kernels.values_function(problem), x, history[-1], evaluations)
        polish.run(np.random.default_rng(rng), budget)
        x = polish.x
        history = np.vstack([history, *polish.history])
        evaluations = polish.evaluations
    return result_of(problem, x, history, evaluations, work.successful_swims)


def _problem_and_config(
    problem: Any, second: Any, config: Any, bounds: Any, constraints: Any
) -> tuple[Problem, Config]:
    is_function = callable(problem) and not isinstance(problem, Problem)
    if is_function and bounds is None and not isinstance(second, Config):
        bounds, second = second, None
    if is_function and (bounds is None or not isinstance(second, Config | None)):
        raise ValueError(
            "a function needs its bounds, once: minimize(function, [(low, high), ...]). "
            "Give a starting point as x0="
        )
    if is_function:
        problem = Problem(problem, bounds, constraints=constraints)
    elif bounds is not None or constraints:
        raise ValueError("bounds and constraints go with a function; a Problem has its own")
    if second is not None and config is not None:
        raise ValueError("config was given twice")
    config = next((x for x in (second, config) if x is not None), None)
    if not isinstance(config, Config | None):
        example = 'such as bfoa.Config.preset("general")'
        raise ValueError(f"config must be a bfoa.Config, {example}, got {inputs.brief(config)}")
    return problem if isinstance(problem, Problem) else get_problem(problem), config or Config()


def _fitted(config: Config, problem: Problem, max_evals: int) -> Config:
    """With the swarm's size for this problem, and without the extensions that cannot apply."""
    changes: dict[str, Any] = {}
    if config.sb_per_variable:  # one generation must still fit
        room = (max_evals - int(config.polish * max_evals) - 1) // (config.nc + 1)
        wanted = config.sb + round(config.sb_per_variable * len(problem.bounds))
        changes |= {"sb": min(wanted, room, MAX_BACTERIA), "sb_per_variable": 0.0}
    if config.epsilon and problem.equalities is None:
        changes["epsilon"] = 0.0
    if config.polish and not continuous_variables(problem):
        changes["polish"] = 0.0
    return dataclasses.replace(config, **changes) if changes else config


def result_of(
    problem: Problem, x: Vector, rows: Vector, evaluations: int, swims: NDArray[np.int64]
) -> Result:
    """`rows` is the history, with f as it was minimised."""
    sign, (when, signed_f, violation) = -1.0 if problem.maximize else 1.0, rows.T
    history = np.empty(len(rows), HISTORY_ROW)
    history["evaluations"], history["f"], history["violation"] = when, sign * signed_f, violation
    to_success = None
    if problem.optimum is not None:
        hits = (violation == 0) & (signed_f - sign * problem.optimum <= SUCCESS_TOLERANCE)
        to_success = int(when[hits.argmax()]) if hits[-1] else None
    f = sign * float(signed_f[-1])
    return Result(x, f, float(violation[-1]), evaluations, to_success, history, swims)


def warm_up(problem: Problem) -> None:
    """Load or compile a problem's kernel, without calling the problem."""
    from bfoa.algorithm import stream
    from bfoa.compiled import kernels

    if not kernels.is_disabled():
        config, work = _kernel_config(Config(), 1, False), _workspace(2, len(problem.bounds), 1, 1)
        kernels.prepare(problem, stream.seeded(0), config, _box(problem), work, None)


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
        needed = math.ceil((config.sb + config.sb * config.nc + 1) / (1 - config.polish))
        raise ValueError(
            f"GMax < 1: sb={config.sb} and nc={config.nc} need max_evals of at least "
            f"{needed:,}, got {max_evals:,}"
        )
    return gmax


@functools.lru_cache(maxsize=256)
def _kernel_config(config: Config, max_evals: int, maximize: bool) -> "KernelConfig":
    from bfoa.algorithm.kernel_types import KernelConfig
    from bfoa.algorithm.operators import REFLECT_OR_REDRAW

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
        sr=math.floor(config.sb * config.reproduction + 1e-9),  # despite rounding, as in 0.29 × 100
        reproduce_every=config.reproduce_every,
        exploitation=config.exploitation,
        restart=config.restart,
        by_authors=by_authors,
        step_horizon=max_evals // (config.sb * config.nc),
        given=0,
        sign=-1.0 if maximize else 1.0,
    )


def _extensions(config: Config) -> "Extensions | None":
    from bfoa.algorithm.kernel_types import Extensions

    settings = config.crossover, config.elite, config.adaptation, last_swarm_size(config)
    if settings == (1, 0, False, config.sb) and not config.epsilon:
        return None
    rates = np.array([config.beta, config.crossover])
    return Extensions(*settings, config.epsilon, rates, rates.copy(), np.zeros(4))


@functools.lru_cache(maxsize=256)
def _box(problem: Problem) -> "Box":
    from bfoa.algorithm.kernel_types import Box

    columns = []
    for (first, last), spacing in zip(problem.bounds, problem.steps or (), strict=True):
        if spacing is None:
            columns.append((first, last, 0.0, first, last))
        else:  # every value, the last one too, owns a unit of the coordinate
            low, steps = first / spacing, whole_steps(first, last, spacing)
            top = min(first + steps * spacing, last)
            columns.append((low, low + steps + 1, spacing, first, top))
    return Box(*np.array(columns).T.copy())


def _workspace(sb: int, variables: int, gmax: int, evaluations: int) -> "Workspace":
    from bfoa.algorithm.kernel_types import Workspace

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
