"""The points at which a compiled copy is compared with its original. They never vary."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

import bfoa
from bfoa.tunable import Vector


def interior(problem: bfoa.Problem) -> Iterator[Vector]:
    """Points spread over the whole box, without end."""
    return _in_units(problem, _spread(len(problem.bounds)))


def mixed(problem: bfoa.Problem) -> Iterator[Vector]:
    """An interior point, a corner, an interior point and one at a range's end, by turns.

    So each kind is there however few are taken.
    """
    n = len(problem.bounds)
    spread = _spread(n)
    turns = zip(spread, itertools.chain(_corners(n), spread), spread, _ends(n), strict=False)
    return _in_units(problem, itertools.chain.from_iterable(turns))


def _spread(n: int) -> Iterator[Vector]:
    # NumPy keeps a bit generator's raw stream the same in every version.
    bits = np.random.SFC64(0)
    while True:
        yield bits.random_raw(n) / 2.0**64


def _corners(n: int) -> Iterator[Vector]:
    """Each corner once, in random order after the lowest and the highest."""
    seen: set[bytes] = set()
    for corner in itertools.chain([np.zeros(n), np.ones(n)], map(np.round, _spread(n))):
        if (key := np.packbits(corner > 0).tobytes()) not in seen:
            seen.add(key)
            yield corner
        if len(seen) == 1 << n:
            return


def _ends(n: int) -> Iterator[Vector]:
    for (k, end), point in zip(
        itertools.cycle(itertools.product(range(n), (0, 1))), _spread(n), strict=False
    ):
        point[k] = end
        yield point


def _in_units(problem: bfoa.Problem, shares: Iterator[Vector]) -> Iterator[Vector]:
    """From the unit cube to points that a run can visit, with stepped variables on their steps."""
    low, high = np.array(problem.bounds).T
    spacing = np.array([step or math.nan for step in problem.steps or ()])
    last = np.floor((high - low) / spacing + 1e-9)  # 0.3 / 0.1 is a hair under 3
    for share in shares:
        stepped = low + np.minimum(np.floor(share * (last + 1)), last) * spacing
        continuous = low * (1 - share) + high * share
        point = np.clip(np.where(np.isnan(spacing), continuous, stepped), low, high)
        for k, values in problem.choices.items():
            point[k] = values[min(int(share[k] * len(values)), len(values) - 1)]
        yield point
