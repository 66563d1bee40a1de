"""This finds candidates by Thompson sampling (Thompson, 1933; Kandasamy et al., 2018).

Each new trial gets its own sample from the model's posterior, and is placed where that sample is
lowest. The minimum is found by a stochastic local search with a fixed number of moves.

A model that has learnt one branch well comes to underrate the others. So some searches may not use
one of the incumbent's choices, and look for the best configuration without it.

A point lies in the unit cube, with a coordinate for each parameter. The searches run side by side,
so points come as arrays of trials × candidates × parameters, and values as trials × candidates.
"""

from collections.abc import Callable, Iterator

import numpy as np

from tuning.core.runs import Floats
from tuning.tuner.model.features import Encoder
from tuning.tuner.model.surrogate import Surrogate
from tuning.tuner.policy import Policy
from tuning.tuner.search.proposals import Proposals


def candidates(
    surrogate: Surrogate,
    rng: np.random.Generator,
    count: int,
    runs: int,
    policy: Policy,
    *,
    given: Floats | None = None,
    tight: Proposals | None = None,
) -> Iterator[Floats]:
    """For each of `count` new trials, points in the order of preference.

    `runs` counts those of the study so far, also the ones that are under way. All points have the
    coordinates of `given` that are not NaN.
    """
    share = policy.other_branch_share * min(1, runs / policy.other_branch_runs)
    samples, ranked = surrogate.for_a_search(rng, count)
    encoder = surrogate.model.encoder
    return rankings(encoder, samples, ranked, rng, count, share, policy, tight, given)


def rankings(
    encoder: Encoder,
    samples: Callable[[Floats], Floats],
    ranked: Floats,
    rng: np.random.Generator,
    count: int,
    other_branch_share: float,
    policy: Policy,
    tight: Proposals | None = None,
    given: Floats | None = None,
) -> Iterator[Floats]:
    """For each of `count` trials, the points that its search has visited, the lowest first.

    `ranked` has the points of the earlier trials, from the best. Under `tight` rules, a search
    moves only to valid points.
    """
    fixed = np.full(ranked.shape[1], np.nan) if given is None else given
    is_open = encoder.tuned & np.isnan(fixed)
    incumbent = np.where(is_open, ranked[0], np.nan)
    banned = _banned_choices(encoder, rng, incumbent, count, other_branch_share)

    def evaluate(points: Floats) -> Floats:
        snapped = encoder.snapped(points.reshape(-1, points.shape[2]))
        is_banned = _matches(encoder, snapped.reshape(points.shape), banned).any(axis=2)
        return np.where(is_banned, np.inf, samples(snapped))

    def within(points: Floats) -> Floats:
        return np.where(np.isnan(fixed), points, fixed)

    visited = within(_starts(encoder, rng, ranked, banned, policy))
    values = evaluate(visited)
    if tight:
        _pass_over_invalid(tight, visited, values, np.full(count, np.inf))
    for _ in range(policy.moves):
        current = visited[np.arange(count), values.argmin(axis=1)]
        neighbours = within(_neighbours(encoder, rng, current, is_open, policy))
        if tight and tight.has_equations:
            pairs = zip(neighbours, current, strict=True)
            neighbours = np.array(
                [[tight.balanced(x, origin) for x in own] for own, origin in pairs]
            )
        found = evaluate(neighbours)
        if tight:
            _pass_over_invalid(tight, neighbours, found, values.min(axis=1))
        visited, values = np.hstack([visited, neighbours]), np.hstack([values, found])
    return (x[np.argsort(own, kind="stable")] for x, own in zip(visited, values, strict=True))


def _pass_over_invalid(tight: Proposals, points: Floats, values: Floats, lowest: Floats) -> None:
    """Make an invalid point's value infinite. Rules are slow, so only if it would be chosen."""
    for trial, own in enumerate(values):
        for candidate in np.argsort(own, kind="stable"):
            if own[candidate] >= lowest[trial] or tight.at(points[trial, candidate]):
                break
            own[candidate] = np.inf


def _banned_choices(
    encoder: Encoder, rng: np.random.Generator, incumbent: Floats, count: int, share: float
) -> Floats:
    """Trials × 1 × parameters: NaN, except for the coordinate that a search may not use."""
    banned = np.full((count, 1, len(incumbent)), np.nan)
    if len(choices := np.flatnonzero(encoder.is_unordered & ~np.isnan(incumbent))):
        trials = np.flatnonzero(rng.random(count) < share)
        columns = rng.choice(choices, len(trials))
        banned[trials, 0, columns] = incumbent[columns]
    return banned


def _matches(encoder: Encoder, points: Floats, banned: Floats) -> np.ndarray:
    """For each coordinate, whether it stands for the banned choice."""
    return np.asarray(np.abs(points - banned) < 0.5 / encoder.levels)


def _starts(
    encoder: Encoder, rng: np.random.Generator, ranked: Floats, banned: Floats, policy: Policy
) -> Floats:
    """Good trials, and some points from anywhere. A banned choice in one is drawn afresh."""
    shape = (len(banned), policy.starts)
    rows = (rng.geometric(1 / policy.mean_start_rank, shape) - 1) % len(ranked)
    # Every second start is ranked among the trials that already do without the banned choice.
    order = np.argsort(_matches(encoder, ranked, banned).any(axis=2), axis=1, kind="stable")
    rows[:, ::2] = np.take_along_axis(order, rows[:, ::2], axis=1)
    starts = ranked[rows]
    # A move may switch a parameter on, so it gets its value in the best trial that has one.
    best_active = ranked[np.isnan(ranked).argmin(axis=0), np.arange(ranked.shape[1])]
    starts = np.where(np.isnan(starts), best_active, starts)
    is_drawn = np.isnan(starts) | (rng.random((*shape, 1)) < policy.random_start_share)
    is_drawn |= _matches(encoder, starts, banned)
    return np.where(is_drawn, rng.random(starts.shape), starts).clip(0, 1)


def _neighbours(
    encoder: Encoder, rng: np.random.Generator, points: Floats, is_open: np.ndarray, policy: Policy
) -> Floats:
    """Each differs from its point in at least one active parameter that `is_open` to change.

    A number takes a normal step, and an unordered choice is drawn afresh.
    """
    shape = (len(points), policy.neighbours, points.shape[1])
    is_free = (is_open & ~np.isnan(encoder.snapped(points)))[:, None]
    draws = np.where(is_free, rng.random(shape), np.inf)
    chance = policy.changes / np.maximum(is_free.sum(axis=2, keepdims=True), 1)
    is_changed = (draws < chance) | (draws == draws.min(axis=2, keepdims=True))
    shortest, longest = np.log(policy.step_range)
    step = np.exp(rng.uniform(shortest, longest, (*shape[:2], 1)))
    step = np.maximum(step, policy.min_step_in_levels / encoder.levels)
    stepped = points[:, None] + step * rng.standard_normal(shape)
    changed = np.where(encoder.is_unordered, rng.random(shape), stepped.clip(0, 1))
    return np.where(is_changed, changed, points[:, None])
