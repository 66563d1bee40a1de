"""This turns the values and constraints of Optuna's trials into numbers for a model."""

import math
from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from tuning.core.runs import Floats


def costs_of(trials: Sequence[FrozenTrial], sign: int, objective: int = 0) -> Floats:
    """Lower is better. A trial that has failed, or that nothing is known of, costs infinity."""
    is_complete = np.array([each.state == TrialState.COMPLETE for each in trials], bool)
    costs = np.full(len(trials), math.inf)
    costs[is_complete] = [sign * x.values[objective] for x in compress(trials, is_complete)]
    if not len(finite := costs[np.isfinite(costs)]):
        finite = np.zeros(1)  # the pruned trials can still be ranked among themselves
    costs[costs == -math.inf] = finite.min()
    last_steps = np.array([x.last_step if x.state == TrialState.PRUNED else None for x in trials])
    for step in set(last_steps.tolist()) - {None}:
        reported = sign * np.array([x.intermediate_values.get(step, math.nan) for x in trials])
        for position in np.flatnonzero((last_steps == step) & np.isfinite(reported)):
            costs[position] = _if_completed(reported[position], reported, is_complete, finite)
    return costs


def _if_completed(own: float, reported: Floats, is_complete: np.ndarray, final: Floats) -> float:
    """The cost that a pruned trial is given, from what all trials `reported` at its last step.

    It keeps its rank among the complete trials, but is never in their better half. If it was behind
    them all, it lies beyond their worst, by up to their range, in the order of such trials.
    """
    theirs = reported[is_complete & np.isfinite(reported)]
    if (own < theirs).any():
        return float(np.quantile(final, max(0.5, (theirs <= own).mean())))
    behind = reported[reported >= theirs.max(initial=-math.inf)]
    spread = np.ptp(final) or abs(final.max()) or 1.0
    return float(final.max() + spread * (behind <= own).mean())


def constraints_of(trials: Sequence[FrozenTrial]) -> Iterator[Floats]:
    """Each constraint that some trial has broken. It is NaN where a trial ended without it.

    As in Optuna, a complete trial meets a constraint that is at most 0, or that it does not have.
    """
    stated = [trial.constraints for trial in trials]
    unstated = [0.0 if trial.state == TrialState.COMPLETE else math.nan for trial in trials]
    for name in sorted({name for own in stated for name in own}):
        values = np.array([own.get(name, x) for own, x in zip(stated, unstated, strict=True)])
        if (values > 0).any():
            yield _as_sides(values) if (values == 0).sum() > 1 else values


def _as_sides(values: Floats) -> Floats:
    """For a constraint that does not tell its slack, such as max(0, g).

    A model would find all those trials to be on the very edge. So it learns only the side that
    each is on, and of the broken ones also their order, which leads it toward the others.
    """
    broken = np.sort(values[values > 0])
    order = broken.searchsorted(values) / len(broken)
    return np.where(np.isnan(values), math.nan, np.where(values > 0, 1 + order, -1.0))
