"""The points of the first trials, which are drawn before the model has anything to go by.

They are uniform. If the search starts from a baseline, every second one is the baseline with a few
parameters drawn afresh. The two halves then show the model how far the baseline can be trusted.
"""

from collections.abc import Iterator

import numpy as np

from tuning.core.runs import Floats
from tuning.core.space import Space
from tuning.core.space.parameters import Configuration
from tuning.tuner.features import Encoder
from tuning.tuner.schedule import MAX_DRAWS

# A point near the baseline changes this share of the parameters, or so many if that is more. Both
# are heuristic, and hold on average.
CHANGED_SHARE, MIN_CHANGED = 0.25, 2
NEAR_DRAWS = 100  # after so many that are invalid or have been tried, the points are uniform


def nearest_to_start(encoder: Encoder) -> Configuration | None:
    """The baseline itself, if it lies in the space. None if the search does not start from one."""
    if encoder.start is None:
        return None
    return encoder.decode(np.nan_to_num(encoder.start, nan=0.5))


def points(
    space: Space, encoder: Encoder, rng: np.random.Generator, trial: int
) -> Iterator[Floats]:
    """For one trial, which takes the first that is valid and new."""
    if (start := encoder.start) is not None and trial % 2 == 0:
        is_inactive = np.isnan(start)
        chance = max(CHANGED_SHARE, MIN_CHANGED / max(1, (encoder.tuned & ~is_inactive).sum()))
        for _ in range(NEAR_DRAWS):
            is_drawn = is_inactive | (rng.random(len(start)) < chance)
            yield np.where(is_drawn, rng.random(len(start)), start)
    yield from uniform(space, rng)


def uniform(space: Space, rng: np.random.Generator) -> Iterator[Floats]:
    """Enough points to meet, all but surely, the last untried one of a small space."""
    for _ in range(int(min(MAX_DRAWS, 50 * space.size))):
        yield rng.random(len(space.parameters))
