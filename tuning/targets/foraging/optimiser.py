"""An optimiser with all its parameters set."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import bfoa


class OwnOptimiser(NamedTuple):
    """A user's function of (problem, parameters, seed)."""

    function: Callable[..., object]
    parameters: Mapping[str, Any]
    max_evals: int


Optimiser = bfoa.Config | OwnOptimiser
