"""A problem of your own, in plain Python: a hollow shaft for a gearbox.

Find the stiffest shaft for its mass that carries the torque. Its optimum is not known.
"""

import math

import numpy as np
from numpy.typing import NDArray

import bfoa

TORQUE = 1.2e6  # N mm
ALLOWED_SHEAR = 60.0  # N / mm²
SPLINE_PITCH = 6.0  # mm, around the outside


def polar_moment(outer: float, wall: float) -> float:
    return math.pi * (outer**4 - (outer - 2 * wall) ** 4) / 32


def stiffness_for_mass(x: NDArray[np.float64]) -> float:
    outer, wall, splines = x
    area = math.pi * wall * (outer - wall) + 4.0 * splines
    return float(polar_moment(outer, wall) / area)


def limits(x: NDArray[np.float64]) -> list[float]:
    """Each is at most 0."""
    outer, wall, _ = x
    shear = TORQUE * outer / 2 / polar_moment(outer, wall)
    return [shear / ALLOWED_SHEAR - 1, outer / wall - 16]  # strength, and buckling of the wall


def fit(x: NDArray[np.float64]) -> list[float]:
    """Equal to 0: the splines go round exactly once."""
    outer, _, splines = x
    return [math.pi * outer / (SPLINE_PITCH * splines) - 1]


shaft = bfoa.Problem(
    objective=stiffness_for_mass,
    maximize=True,
    bounds=[(30, 90), (2, 12), (10, 60)],  # outer diameter, wall thickness, splines
    steps=[None, 0.5, None],  # walls come in half millimetres
    integers=[2],
    inequalities=limits,
    equalities=fit,
)
