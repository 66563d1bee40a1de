"""Costs as an axis can show them."""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from tuning.core import scaling
from tuning.core.runs import Floats


class Unit(NamedTuple):
    """A power of ten. It is 1 unless the costs are too large or too small for matplotlib."""

    power: int

    @classmethod
    def of(cls, *values: ArrayLike) -> Self:
        size = scaling.unit_of(np.concatenate([np.ravel(np.array(x, float)) for x in values]))
        power = max(-307, math.floor(math.log10(size)))
        return cls(power if abs(power) > 100 else 0)

    def __call__(self, values: object) -> Floats:
        """With NaN for None."""
        return np.asarray(np.array(values, float) / 10.0**self.power)

    def label(self, text: str) -> str:
        return f"{text} (× 1e{self.power})" if self.power else text
