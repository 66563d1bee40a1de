"""BFOAM-DS with operators of your own."""

import inspect
import keyword
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bfoa import inputs
from bfoa.config import Config
from bfoa.problems.problem import Vector

ROLES = ("explore", "exploit", "swarming", "step")


class State(NamedTuple):
    """What an operator sees; `Variant` describes it."""

    x: Vector
    best: Vector
    swarm: Vector
    low: Vector
    high: Vector
    step: Vector
    generation: int
    generations: int
    parameters: Any


Operator = Callable[[State, np.random.Generator], ArrayLike]


class OperatorError(ValueError):
    """A variant's operator has raised, or has returned what no run can use."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Variant:
    """A variant replaces some operators of BFOAM-DS. Repair, selection and counting stay the same.

    An operator is a function `(state, rng)` that returns a new vector. It draws all its random
    numbers from `rng`, which is a NumPy `Generator`. The state's arrays are read-only, and have a
    number for each variable. A stepped variable's number counts its steps.

    - `state.x` is the bacterium's position, and `state.best` is the one that swarming moves toward.
    - `state.swarm` has the position of each bacterium as a row.
    - `state.low` and `state.high` are the bounds of a position.
    - `state.step` is the step size C. The operator `step` finds the paper's there.
    - `state.generation` counts from 1 to `state.generations`.
    - `state.parameters` has `sb`, `nc`, `beta` and the variant's own parameters as attributes.

    Operators are compiled if Numba can do that and they then agree with their Python form.
    Otherwise they run in Python, with a warning.

    Attributes:
        explore: Gives the candidate position of the exploration swim (Eq. 1).
        exploit: Gives that of the exploitation swim (Eq. 2 and 3).
        swarming: Gives that of swarming (Eq. 5).
        step: Gives the step size C (Eq. 4), once a generation for each bacterium.
        parameters: The values of the variant's own parameters, by name.
    """

    explore: Operator | None = None
    exploit: Operator | None = None
    swarming: Operator | None = None
    step: Operator | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for role, operator in operators_of(self).items():
            if not callable(operator) or not _takes_two(operator):
                raise ValueError(
                    f"{role} must be a function of (state, rng), got {inputs.brief(operator)}"
                )
        if not isinstance(self.parameters, Mapping):
            raise ValueError(
                f"parameters must be a dictionary, got {inputs.brief(self.parameters)}"
            )
        for name in self.parameters:
            if not str(name).isidentifier() or keyword.iskeyword(name) or name.startswith("_"):
                raise ValueError(f"a parameter's name must be a plain Python name, got {name!r}")
            if name.lower() in (each.name for each in fields(Config)):
                raise ValueError(f"{name} is a parameter of bfoa.Config; choose another name")
        object.__setattr__(self, "parameters", dict(self.parameters))


def operators_of(variant: Variant) -> dict[str, Operator]:
    """Those that it replaces, by their roles."""
    return {role: x for role in ROLES if (x := getattr(variant, role)) is not None}


def name_of(operator: Operator) -> str:
    return str(getattr(operator, "__name__", type(operator).__name__))


def _takes_two(operator: Operator) -> bool:
    try:
        return inputs.can_take(inspect.signature(operator), 2)
    except ValueError:  # a built-in has no signature
        return True
