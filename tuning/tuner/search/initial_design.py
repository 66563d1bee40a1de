"""This draws the points of the first trials, before the model has anything to go by.

They are uniform. If the search starts from a baseline, every second one is the baseline with a few
parameters drawn afresh. The two halves then show the model how far the baseline can be trusted.

Where the rules are tight, uniform points are seldom valid, so `walked` takes their place.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from tuning.core.runs import Floats
from tuning.core.settings import Settings
from tuning.core.space import Space
from tuning.core.space.parameters import Configuration
from tuning.core.space.region import Region
from tuning.tuner.model.features import Encoder
from tuning.tuner.policy import Policy

MAX_DRAWS = 20_000  # in a row without a new valid configuration; then the space counts as spent


def first_valid(settings: Settings, region: Region, policy: Policy) -> Configuration | None:
    """An initial configuration, the baseline, or one that the rules themselves lead to."""
    if settings.initial:
        return settings.initial[0]
    start = nearest_to_start(Encoder(settings.space, policy, settings.start))
    if start and region.allows(start):
        return start
    if (nearest := region.nearest()) and region.allows(nearest):
        return nearest
    return next(iter(region.listed() or ()), None)


def walked(
    region: Region, origin: Configuration, rng: np.random.Generator, moves: int, policy: Policy
) -> Iterator[Configuration]:
    """For one trial, which takes the first that is new."""
    return islice(region.walk(origin, rng, moves), policy.max_walked)


def nearest_to_start(encoder: Encoder) -> Configuration | None:
    """The baseline itself, if it lies in the space. None if the search does not start from one."""
    if encoder.start is None:
        return None
    return encoder.decode(np.nan_to_num(encoder.start, nan=0.5))


def points(
    space: Space, encoder: Encoder, rng: np.random.Generator, trial: int, policy: Policy
) -> Iterator[Floats]:
    """For one trial, which takes the first that is valid and new."""
    if (start := encoder.start) is not None and trial % 2 == 0:
        is_inactive = np.isnan(start)
        active = max(1, (encoder.tuned & ~is_inactive).sum())
        chance = max(policy.changed_share, policy.min_changed / active)
        for _ in range(policy.near_draws):
            is_drawn = is_inactive | (rng.random(len(start)) < chance)
            yield np.where(is_drawn, rng.random(len(start)), start)
    yield from uniform(space, rng)


def uniform(space: Space, rng: np.random.Generator) -> Iterator[Floats]:
    """Enough points to meet, all but surely, the last untried one of a small space."""
    for _ in range(int(min(MAX_DRAWS, 50 * space.size))):
        yield rng.random(len(space.parameters))
