"""The stages of a run.

The paper's algorithm only forages. With `polish`, a local search follows. With `early_polish` and a
small budget, a brief foraging and a polish come first, since that solves a smooth problem at once.
A rough one then gets what is left.
"""

import dataclasses
import functools
import math
import warnings
from typing import TYPE_CHECKING

import numpy as np

from bfoa.config import (
    CHOICES,
    MAX_BACTERIA,
    MIN_SHRUNK_SWARM,
    SMALL_BUDGET,
    Config,
    foraging_evaluations,
    last_swarm_size,
)
from bfoa.problems.problem import Problem, Vector, continuous_variables, whole_steps
from bfoa.record import Record
from bfoa.variant import Variant, operators_of
from bfoa.watcher import Watcher

if TYPE_CHECKING:
    from bfoa.algorithm.kernel_types import Box, Extensions, KernelConfig, OwnOperators, Workspace
    from bfoa.algorithm.polish import Polish

FIRST_SHARE = 0.05  # of the budget, for the foraging before an early polish; a heuristic
IN_PYTHON = "The variant runs in Python, which is far slower"


class Run:
    """`starts` are points for the first swarm."""

    def __init__(
        self,
        problem: Problem,
        record: Record,
        watcher: Watcher | None,
        seed: int | None,
        starts: Vector | None,
        variant: Variant | None = None,
    ) -> None:
        from bfoa.algorithm import stream  # Numba is slow to load; input errors should not wait

        self._problem, self._record, self._watcher = problem, record, watcher
        self._stream, self._starts = stream.seeded(seed), starts
        self._given = 0 if starts is None else len(starts)
        self._variant = variant if variant and operators_of(variant) else None

    def make(self, config: Config, budget: int) -> None:
        """`config` is one that `applicable` gave."""
        if config.early_polish and budget < SMALL_BUDGET:
            self._polish_early(config, budget)
            return
        x = self._forage(sized(config, self._problem, budget, self._given), budget)
        if config.polish:
            self._polish(budget).run(x)

    def _polish_early(self, config: Config, budget: int) -> None:
        plain = dataclasses.replace(config, polish=0.0)

        def forage(evaluations: int) -> Vector:
            return self._forage(sized(plain, self._problem, evaluations, self._given), evaluations)

        fewest = fewest_evaluations(plain, self._given)
        x = forage(max(fewest, int(FIRST_SHARE * budget)))
        polish = self._polish(budget, is_frugal=True)
        polish.run(x, last_start=int(config.early_polish * budget))
        left = budget - self._record.evaluations
        if polish.is_rough:  # otherwise the swarm would only return to the same local optimum
            self._starts, self._given = self._record.x[None], 1
        # One more descent should finish what the foraging finds.
        left -= min(polish.longest_descent, int(config.polish * left))
        polish.run(forage(left) if left >= 2 * fewest else None)

    def _forage(self, config: Config, budget: int) -> Vector:
        """Return the best point of this stage."""
        from bfoa.compiled import kernels

        problem, box = self._problem, _box(self._problem)
        kernel_config = _kernel_config(config, budget, problem.maximize)
        evaluations = foraging_evaluations(config, kernel_config.gmax)
        work = _workspace(config.sb, len(problem.bounds), kernel_config.gmax, evaluations)
        if self._starts is not None:
            kernel_config = kernel_config._replace(given=self._given)
            work.swarm[: self._given, : len(problem.bounds)] = _positions(problem, self._starts)
        self._record.foraging = work
        before = self._watcher.before_evaluation if self._watcher else None
        own, extra = self._own_operators(config, box), _extensions(config)
        kernels.run(problem, self._stream, kernel_config, box, work, extra, before, own)
        self._record.end_foraging()
        if self._watcher:
            self._watcher.after_iteration()
        return work.best_x

    def _own_operators(self, config: Config, box: "Box") -> "OwnOperators | None":
        if not self._variant:
            return None
        from bfoa.compiled import kernels, own_operators

        rng = np.random.default_rng(self._stream)
        if not kernels.is_disabled():
            own = own_operators.compiled(self._variant, config, box, rng)
            if not isinstance(own, str):
                return own
            warnings.warn(f"{IN_PYTHON}: {own}", RuntimeWarning, stacklevel=6)
        return own_operators.in_python(self._variant, config, rng)

    def _polish(self, budget: int, *, is_frugal: bool = False) -> "Polish":
        from bfoa.algorithm.polish import Polish  # SciPy's optimisers are slow to load too

        rng = np.random.default_rng(self._stream)
        return Polish(self._problem, self._record, self._watcher, rng, budget, is_frugal)


def applicable(config: Config, problem: Problem) -> Config:
    """Without the extensions that cannot apply to the problem."""
    changes = {}
    if config.epsilon and problem.equalities is None:
        changes["epsilon"] = 0.0
    if (config.polish or config.early_polish) and not continuous_variables(problem):
        changes |= {"polish": 0.0, "early_polish": 0.0}
    return dataclasses.replace(config, **changes) if changes else config  # type: ignore[arg-type]


def sized(config: Config, problem: Problem, budget: int, given: int) -> Config:
    """With the swarm's size for this problem and budget, and for so many given points."""
    if not config.sb_per_variable and not config.min_generations:
        return config
    foraging = budget - int(config.polish * budget)
    wanted = config.sb + round(config.sb_per_variable * len(problem.bounds))
    if config.min_generations and budget < SMALL_BUDGET:
        affordable = foraging // (config.nc * config.min_generations)
        wanted = min(wanted, max(affordable, given, MIN_SHRUNK_SWARM))
    room = (foraging - 1) // (config.nc + 1)  # one generation must still fit
    return dataclasses.replace(config, sb=min(wanted, room, MAX_BACTERIA), sb_per_variable=0.0)


def fewest_evaluations(config: Config, given: int = 0) -> int:
    """For one generation of the smallest swarm that a small budget allows."""
    sb = min(config.sb, MIN_SHRUNK_SWARM) if config.min_generations else config.sb
    return math.ceil((max(sb, given) * (config.nc + 1) + 1) / (1 - config.polish))


def required_generations(config: Config, max_evals: int) -> int:
    """GMax, or a `ValueError` that names the budget which one generation needs."""
    if config.min_generations and max_evals < SMALL_BUDGET:
        config = dataclasses.replace(config, sb=min(config.sb, MIN_SHRUNK_SWARM))
    if (gmax := config.generations(max_evals)) < 1:
        raise ValueError(
            f"GMax < 1: sb={config.sb} and nc={config.nc} need max_evals of at least "
            f"{fewest_evaluations(config):,}, got {max_evals:,}"
        )
    return gmax


def warm_up(problem: Problem, variant: Variant | None = None, config: Config | None = None) -> None:
    """Load or compile the kernel of a problem or a variant, without calling the problem."""
    from bfoa.algorithm import stream
    from bfoa.compiled import kernels, own_operators

    if kernels.is_disabled():
        return
    box, work = _box(problem), _workspace(2, len(problem.bounds), 1, 1)
    arguments = stream.seeded(0), _kernel_config(Config(), 1, False), box, work, None
    if not variant or not operators_of(variant):
        kernels.prepare(problem, *arguments)
        return
    own = own_operators.compiled(variant, config or Config(), box, np.random.default_rng(0))
    if not isinstance(own, str):
        kernels.with_operators(problem, own, arguments)


def why_in_python(variant: Variant, config: Config, problem: Problem) -> str | None:
    """It compiles a variant's operators, if that can be done."""
    from bfoa.compiled import kernels, own_operators

    if not operators_of(variant) or kernels.is_disabled():
        return None
    own = own_operators.compiled(variant, config, _box(problem), np.random.default_rng(0))
    return own if isinstance(own, str) else None


def _positions(problem: Problem, points: Vector) -> Vector:
    """A stepped variable starts in the middle of the unit that its nearest value owns."""
    box, points = _box(problem), points.copy()
    for k, values in problem.choices.items():
        points[:, k] = np.abs(points[:, [k]] - values).argmin(axis=1)
    steps = np.round((points - box.first) / np.where(box.spacing, box.spacing, 1))
    return np.where(box.spacing, np.minimum(box.low + steps + 0.5, box.high - 0.5), points)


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

    columns, listed, choices = [], [], list[float]()
    for k, ((first, last), spacing) in enumerate(
        zip(problem.bounds, problem.steps or (), strict=True)
    ):
        listed.append(len(choices) if k in problem.choices else -1)
        if values := problem.choices.get(k):
            first, last, spacing = 0.0, len(values) - 1.0, 1.0
            choices += values
        if spacing is None:
            columns.append((first, last, 0.0, first, last))
        else:  # every value, the last one too, owns a unit of the coordinate
            low, steps = first / spacing, whole_steps(first, last, spacing)
            top = min(first + steps * spacing, last)
            columns.append((low, low + steps + 1, spacing, first, top))
    lows, highs, spacings, firsts, lasts = np.array(columns).T.copy()
    return Box(lows, highs, spacings, firsts, lasts, np.array(listed, np.int64), np.array(choices))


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
        counts=np.zeros(3, np.int64),
    )
