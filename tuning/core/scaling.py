"""Arithmetic that holds for any finite cost, however large or small."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

ROUNDING = 1e-9  # a relative difference that another processor or library can cause


def unit_of(values: ArrayLike) -> float:
    """A power of two near the largest finite magnitude. Dividing by it changes no digit."""
    sizes = np.abs(np.asarray(values, float))
    return math.ldexp(1.0, math.frexp(sizes[np.isfinite(sizes)].max(initial=0.0))[1] - 1)


def mean(values: ArrayLike) -> float:
    unit = unit_of(values)
    return float(np.mean(np.asarray(values, float) / unit)) * unit


def differ(first: ArrayLike, second: ArrayLike) -> NDArray[np.bool_]:
    """For each pair of values, whether they differ by more than rounding. NaN equals NaN."""
    with np.errstate(all="ignore"):
        return np.asarray(~np.isclose(first, second, rtol=ROUNDING, atol=0, equal_nan=True))
