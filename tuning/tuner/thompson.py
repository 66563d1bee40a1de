"""New configurations: for each, a landscape is drawn from the model, and climbed down."""

from collections.abc import Iterator

import numpy as np

from tuning.core.history import Floats
from tuning.tuner.model import CostModel

PARENTS = 10
MOVES, NEIGHBOURS = 8, 20
RANDOM_SHARE = 0.2
CHANGES = 2.0


def descents(model: CostModel, rng: np.random.Generator, widths: Floats) -> Iterator[Floats]:
    """For each of `widths`, the points of the unit cube that its descent met, the best first."""
    encoder, count = model.encoder, len(widths)
    landscapes = model.draws(rng, widths)

    def heights(points: Floats) -> Floats:
        return landscapes(encoder.features(encoder.settled(points.reshape(-1, points.shape[2]))))

    met = _starts(model, rng, count)
    values = heights(met)
    for _ in range(MOVES):
        neighbours = _neighbours(model, rng, met[np.arange(count), values.argmin(axis=1)])
        met, values = np.hstack([met, neighbours]), np.hstack([values, heights(neighbours)])
    for points, own in zip(met, values, strict=True):
        yield points[np.argsort(own, kind="stable")]


def _starts(model: CostModel, rng: np.random.Generator, count: int) -> Floats:
    """Good trials, and some points from anywhere."""
    ranked, shape = model.points[model.best_rows], (count, NEIGHBOURS, model.points.shape[1])
    places = rng.geometric(1 / PARENTS, shape[:2]) - 1
    starts = ranked[places % len(ranked)]
    # An inactive parameter lies ready at its value in the best trial that had it.
    ready = ranked[np.isnan(ranked).argmin(axis=0), np.arange(shape[2])]
    starts = np.where(np.isnan(starts), ready, starts)
    is_random = np.isnan(starts) | (rng.random((*shape[:2], 1)) < RANDOM_SHARE)
    return np.where(is_random, rng.random(shape), starts).clip(0, 1)


def _neighbours(model: CostModel, rng: np.random.Generator, points: Floats) -> Floats:
    """A few active parameters are changed: a number by a step, near or far, and a choice anew."""
    encoder, shape = model.encoder, (len(points), NEIGHBOURS, points.shape[1])
    is_free = (encoder.tuned & ~np.isnan(encoder.settled(points)))[:, None]
    luck = np.where(is_free, rng.random(shape), np.inf)
    chance = CHANGES / np.maximum(is_free.sum(axis=2, keepdims=True), 1)
    is_changed = (luck < chance) | (luck == luck.min(axis=2, keepdims=True))
    reach = np.exp(rng.uniform(np.log(0.02), np.log(0.5), (*shape[:2], 1)))
    stepped = points[:, None] + np.maximum(reach, 0.7 / encoder.levels) * rng.standard_normal(shape)
    changed = np.where(encoder.is_unordered, rng.random(shape), stepped.clip(0, 1))
    return np.where(is_changed, changed, points[:, None])
