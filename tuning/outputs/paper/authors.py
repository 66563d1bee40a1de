"""The authors' constants and their way of counting, for their column of the tables alone."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np

import bfoa
from bfoa.tunable import PAPER_PROBLEMS
from tuning.core.runs import Floats

PI, WELD_COST = 3.1416, 1.1047
PRINTED_OPTIMA = {"P01": 0.012665, "P02": 6059.714335, "P03": 2.380957}
MBFOA_MAX_EVALS = 50 + 80 * (50 * 12 + 1)  # their 80 generations, of which they count the swims

_VOLUME = 1_296_000


@functools.cache
def problems() -> dict[str, bfoa.Problem]:
    import numba

    sources: list[Any] = [PAPER_PROBLEMS["P02"].inequalities, PAPER_PROBLEMS["P03"].objective]
    compiled: list[Any] = [numba.njit(source) for source in sources]
    true_limits, true_cost = compiled

    def vessel_limits(x: Floats) -> tuple[float, ...]:
        shell, head, shortfall, length = true_limits(x)
        return shell, head, _VOLUME - (_VOLUME - shortfall) * (PI / math.pi), length

    def beam_cost(x: Floats) -> Any:
        return true_cost(x) + (WELD_COST - 1.10471) * x[0] ** 2 * x[1]

    changes: dict[str, Any] = {
        "P02": {"inequalities": vessel_limits},
        "P03": {"objective": beam_cost},
    }
    return {
        name: dataclasses.replace(problem, optimum=PRINTED_OPTIMA[name], **changes.get(name, {}))
        for name, problem in PAPER_PROBLEMS.items()
    }


def charged(evaluations: Floats, config: bfoa.Config) -> Floats:
    """Counted at the end of the generation, each of which is charged for a new swarm as well."""
    generation = config.sb * config.nc + 1
    return np.maximum(1, np.ceil((evaluations - config.sb) / generation)) * (generation + config.sb)
