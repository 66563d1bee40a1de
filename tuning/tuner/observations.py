"""From single runs to a mean cost for each trial, and how noisy it is."""

from dataclasses import dataclass

import numpy as np

from tuning.core.history import TUNING, Floats, History, Ints
from tuning.core.study import Settings


@dataclass(frozen=True)
class Observations:
    trials: Ints
    cost: Floats  # infinite for a rejected trial
    variance: Floats  # of `cost`
    spread: Floats  # of one run on each instance, among the better trials


def observe(settings: Settings, history: History, *, with_this_race: bool = False) -> Observations:
    """Summarise the trials. The baseline is never among them, so it cannot steer the search."""
    steps = history.steps_in(*TUNING)
    steps = [x for x in steps if with_this_race or (x.phase, x.budget) != ("race", settings.budget)]
    trial, instance, cost = (
        np.concatenate([getattr(step.runs, name) for step in steps])
        for name in ("trial", "instance", "cost")
    )
    trials = np.unique(trial[trial >= 0])
    usable = (trial >= 0) & ~np.isin(trial, trial[~np.isfinite(cost)])
    means, variances = np.full(len(trials), np.inf), np.zeros(len(trials))
    spread = np.ones(len(settings.instances))
    if usable.any():
        kept, rows = np.unique(trial[usable], return_inverse=True)
        seen, columns = np.unique(instance[usable], return_inverse=True)
        sampled = np.searchsorted(trials, kept)
        means[sampled], variances[sampled], spread[seen] = _summarise(
            rows, columns, cost[usable], settings
        )
        spread[np.setdiff1d(np.arange(len(spread)), seen)] = spread[seen].mean()
    return Observations(trials, means, variances, spread)


def _summarise(
    rows: Ints, columns: Ints, cost: Floats, settings: Settings
) -> tuple[Floats, Floats, Floats]:
    counts, cells, squares = _tabulate(rows, columns, cost)
    present = counts > 0
    covered = present.sum(axis=1)

    # A trial that drew easy instances must not look better for it.
    adjusted = (cells - _difficulties(cells, present.astype(float))) * present
    means = adjusted.sum(axis=1) / covered

    better = means <= np.median(means)
    between_cells = _interaction_variance((adjusted - means[:, None])[better], present[better])
    per_run = _run_variance(counts[better], squares[better], between_cells)
    per_run *= not settings.deterministic

    from_seeds = (present * per_run / np.maximum(counts, 1)).sum(axis=1) / covered**2
    from_sampling = between_cells * (1 / covered - 1 / len(settings.instances))
    return means, np.maximum(from_seeds, from_sampling), np.sqrt(per_run)


def _tabulate(rows: Ints, columns: Ints, cost: Floats) -> tuple[Floats, Floats, Floats]:
    """For each trial and instance: the runs, their mean, and their squares about it."""
    counts, sums, squares = np.zeros((3, rows.max() + 1, columns.max() + 1))
    np.add.at(counts, (rows, columns), 1)
    np.add.at(sums, (rows, columns), cost)
    cells = sums / np.maximum(counts, 1)
    np.add.at(squares, (rows, columns), (cost - cells[rows, columns]) ** 2)
    return counts, cells, squares


def _interaction_variance(deviations: Floats, present: Floats) -> float:
    """The mean square that is left once trials and instances have had their effects."""
    residuals = deviations * present
    residuals -= residuals.sum(axis=0) / np.maximum(present.sum(axis=0), 1) * present
    freedom = present.sum() - len(present) - present.any(axis=0).sum() + 1
    return float((residuals**2).sum() / max(freedom, 1))


def _run_variance(counts: Floats, squares: Floats, without_repeats: float) -> Floats:
    """On each instance, shrunk toward the pooled variance by two degrees of freedom."""
    repeats, within = np.maximum(counts - 1, 0).sum(axis=0), squares.sum(axis=0)
    if not repeats.sum():
        return np.full(len(repeats), without_repeats)
    return np.asarray((within + 2 * within.sum() / repeats.sum()) / (repeats + 2))


def _difficulties(cells: Floats, present: Floats) -> Floats:
    """Instance effects in the least-squares fit of cost = trial + instance, with mean 0."""
    if present.all():
        effects = cells.mean(axis=0)
    else:
        shares = present / present.sum(axis=0)
        column_means = cells.sum(axis=0) / present.sum(axis=0)
        normal = np.diag(present.sum(axis=1)) - shares @ present.T
        centred = ((cells - column_means) * present).sum(axis=1)
        trial_effects = np.linalg.solve(normal + 1e-8 * np.eye(len(normal)), centred)
        effects = column_means - trial_effects @ shares
    return np.asarray(effects - effects.mean())
