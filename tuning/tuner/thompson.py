"""Candidates for new trials, by Thompson sampling (Thompson, 1933; Kandasamy et al., 2018).

Each new trial gets its own sample from the model's posterior, and is placed where that sample is
lowest. The minimum is found by a stochastic local search with a fixed number of moves.

A point lies in the unit cube, with a coordinate for each parameter. The searches run side by side,
so points come as arrays of trials × candidates × parameters, and values as trials × candidates.
A *ranking* is the points that one search has visited, the lowest first.
"""

from collections.abc import Callable, Iterator

import numpy as np

from tuning.core.history import Floats, Ints
from tuning.tuner.model import CostModel

# All of these are heuristic.
MEAN_START_RANK = 10  # the trials that a search starts from have geometrically distributed ranks
RANDOM_SHARE = 0.2  # of the starts, which are uniform points instead
STARTS = 20  # of one local search, which goes on from the lowest
MOVES, NEIGHBOURS = 8, 20  # its moves, and the neighbours that each chooses among
CHANGES = 2.0  # the parameters in which a neighbour differs, on average
MIN_STEP, MAX_STEP = 0.02, 0.5  # a step's standard deviation is log-uniform between these
MIN_STEP_IN_LEVELS = 0.7  # so that a whole number is likely to change
ONE_EXCHANGE_SCALE = 3.0  # the exploration scale of `one_exchanges`


def local_searches(
    model: CostModel, rng: np.random.Generator, scale: float, count: int
) -> Iterator[Floats]:
    """A ranking for each of `count` trials. The posterior's deviation is multiplied by `scale`."""
    evaluate = _posterior_samples(model, rng, scale, count)
    visited = _starts(model, rng, count)
    values = evaluate(visited)
    for _ in range(MOVES):
        lowest = visited[np.arange(count), values.argmin(axis=1)]
        neighbours = _neighbours(model, rng, lowest, CHANGES)
        visited, values = (
            np.hstack([visited, neighbours]),
            np.hstack([values, evaluate(neighbours)]),
        )
    return _rankings(visited, values)


def one_exchanges(model: CostModel, rng: np.random.Generator, count: int) -> Iterator[Floats]:
    """Rankings of the incumbent's one-exchange neighbours, which differ from it in one parameter.

    A good value that was first tried beside bad ones would otherwise never be tried again.
    """
    if not count:
        return iter(())
    incumbent = np.tile(_ranked_trials(model, rng, np.zeros(1, int)), (count, 1))
    visited = np.hstack([_neighbours(model, rng, incumbent, 0) for _ in range(2)])
    return _rankings(visited, _posterior_samples(model, rng, ONE_EXCHANGE_SCALE, count)(visited))


def _posterior_samples(
    model: CostModel, rng: np.random.Generator, scale: float, count: int
) -> Callable[[Floats], Floats]:
    encoder, samples = model.encoder, model.samples(rng, count, scale)
    return lambda x: samples(encoder.features(encoder.snapped(x.reshape(-1, x.shape[2]))))


def _rankings(visited: Floats, values: Floats) -> Iterator[Floats]:
    return (x[np.argsort(own, kind="stable")] for x, own in zip(visited, values, strict=True))


def _starts(model: CostModel, rng: np.random.Generator, count: int) -> Floats:
    """Good trials, and some points from anywhere."""
    ranks = rng.geometric(1 / MEAN_START_RANK, (count, STARTS)) - 1
    starts = _ranked_trials(model, rng, ranks)
    is_random = rng.random((count, STARTS, 1)) < RANDOM_SHARE
    return np.where(is_random, rng.random(starts.shape), starts)


def _ranked_trials(model: CostModel, rng: np.random.Generator, ranks: Ints) -> Floats:
    """The points of the trials with those ranks, where 0 is the best.

    A move may switch an inactive parameter on, so each gets a coordinate: that of the best trial
    in which it was active, or else a random one.
    """
    ranked = model.points[model.best_rows]
    points = ranked[ranks % len(ranked)]
    best_active = ranked[np.isnan(ranked).argmin(axis=0), np.arange(ranked.shape[1])]
    points = np.where(np.isnan(points), best_active, points)
    return np.where(np.isnan(points), rng.random(points.shape), points).clip(0, 1)


def _neighbours(
    model: CostModel, rng: np.random.Generator, points: Floats, changes: float
) -> Floats:
    """Each differs from its point in about so many active parameters, and in at least one.

    A number takes a normal step, and an unordered choice is drawn afresh.
    """
    encoder, shape = model.encoder, (len(points), NEIGHBOURS, points.shape[1])
    is_free = (encoder.tuned & ~np.isnan(encoder.snapped(points)))[:, None]
    draws = np.where(is_free, rng.random(shape), np.inf)
    chance = changes / np.maximum(is_free.sum(axis=2, keepdims=True), 1)
    is_changed = (draws < chance) | (draws == draws.min(axis=2, keepdims=True))
    step = np.exp(rng.uniform(np.log(MIN_STEP), np.log(MAX_STEP), (*shape[:2], 1)))
    step = np.maximum(step, MIN_STEP_IN_LEVELS / encoder.levels)
    stepped = points[:, None] + step * rng.standard_normal(shape)
    changed = np.where(encoder.is_unordered, rng.random(shape), stepped.clip(0, 1))
    return np.where(is_changed, changed, points[:, None])
