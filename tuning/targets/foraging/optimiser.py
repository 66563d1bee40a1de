"""An optimiser with all its parameters set."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import bfoa


class OwnOptimiser(NamedTuple):
    """A user's function of (problem, parameters, seed)."""

    function: Callable[..., object]
    parameters: Mapping[str, Any]
    max_evals: int


class Varied(NamedTuple):
    """BFOAM-DS with a user's operators."""

    config: bfoa.Config
    variant: bfoa.Variant

    @property
    def max_evals(self) -> int:
        return self.config.max_evals


Optimiser = bfoa.Config | Varied | OwnOptimiser


def varied(config: bfoa.Config, variant: bfoa.Variant, values: Mapping[str, Any]) -> Varied:
    """With those of the values that are the variant's own."""
    own = {name: values.get(name, default) for name, default in variant.parameters.items()}
    return Varied(config, dataclasses.replace(variant, parameters=own))


def config_of(optimiser: Optimiser) -> bfoa.Config | None:
    """None unless `bfoa` runs it."""
    if isinstance(optimiser, OwnOptimiser):
        return None
    return optimiser.config if isinstance(optimiser, Varied) else optimiser
