"""New configurations: for each, a landscape is drawn from the model, and climbed down."""

from collections.abc import Callable, Iterator

import numpy as np

from tuning.core.history import Floats, Ints
from tuning.tuner.model import CostModel

PARENTS = 10  # the mean rank of the trial that a descent starts from
MOVES, NEIGHBOURS = 8, 20
RANDOM_SHARE = 0.2  # of the starts
CHANGES = 2.0  # the parameters that a move changes, on average
SCOUTING_WIDTH = 3.0


def descents(
    model: CostModel, rng: np.random.Generator, width: float, count: int
) -> Iterator[Floats]:
    """For each landscape, the points of the unit cube that its descent met, the best first."""
    heights = _landscapes(model, rng, width, count)
    met = _starts(model, rng, count)
    values = heights(met)
    for _ in range(MOVES):
        lowest = met[np.arange(count), values.argmin(axis=1)]
        neighbours = _neighbours(model, rng, lowest, CHANGES)
        met, values = np.hstack([met, neighbours]), np.hstack([values, heights(neighbours)])
    return _ranked(met, values)


def scouts(model: CostModel, rng: np.random.Generator, count: int) -> Iterator[Floats]:
    """The best trial with one parameter changed, ranked with far more doubt.

    A good choice that first came in bad company would otherwise never be tried again.
    """
    if not count:
        return iter(())
    leaders = np.tile(_completed(model, rng, np.zeros(1, int)), (count, 1))
    met = np.hstack([_neighbours(model, rng, leaders, 0) for _ in range(2)])
    return _ranked(met, _landscapes(model, rng, SCOUTING_WIDTH, count)(met))


def _landscapes(
    model: CostModel, rng: np.random.Generator, width: float, count: int
) -> Callable[[Floats], Floats]:
    encoder, draws = model.encoder, model.draws(rng, count, width)
    return lambda x: draws(encoder.features(encoder.settled(x.reshape(-1, x.shape[2]))))


def _ranked(met: Floats, values: Floats) -> Iterator[Floats]:
    return (x[np.argsort(own, kind="stable")] for x, own in zip(met, values, strict=True))


def _starts(model: CostModel, rng: np.random.Generator, count: int) -> Floats:
    """Good trials, and some points from anywhere."""
    starts = _completed(model, rng, rng.geometric(1 / PARENTS, (count, NEIGHBOURS)) - 1)
    is_random = rng.random((count, NEIGHBOURS, 1)) < RANDOM_SHARE
    return np.where(is_random, rng.random(starts.shape), starts)


def _completed(model: CostModel, rng: np.random.Generator, ranks: Ints) -> Floats:
    """Those trials. An inactive parameter lies ready at its value in the best trial that had it."""
    ranked = model.points[model.best_rows]
    points = ranked[ranks % len(ranked)]
    ready = ranked[np.isnan(ranked).argmin(axis=0), np.arange(ranked.shape[1])]
    points = np.where(np.isnan(points), ready, points)
    return np.where(np.isnan(points), rng.random(points.shape), points).clip(0, 1)


def _neighbours(
    model: CostModel, rng: np.random.Generator, points: Floats, changes: float
) -> Floats:
    """A few active parameters are changed: a number by a step, near or far, and a choice anew."""
    encoder, shape = model.encoder, (len(points), NEIGHBOURS, points.shape[1])
    is_free = (encoder.tuned & ~np.isnan(encoder.settled(points)))[:, None]
    luck = np.where(is_free, rng.random(shape), np.inf)
    chance = changes / np.maximum(is_free.sum(axis=2, keepdims=True), 1)
    is_changed = (luck < chance) | (luck == luck.min(axis=2, keepdims=True))
    reach = np.exp(rng.uniform(np.log(0.02), np.log(0.5), (*shape[:2], 1)))
    stepped = points[:, None] + np.maximum(reach, 0.7 / encoder.levels) * rng.standard_normal(shape)
    changed = np.where(encoder.is_unordered, rng.random(shape), stepped.clip(0, 1))
    return np.where(is_changed, changed, points[:, None])
