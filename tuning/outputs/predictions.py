"""What the model expects along slices through the tuned configuration.

The report and the dashboard draw these same numbers. They are in the user's sign, and come from the
model that gives the importances.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tuning.check.final_model import FinalModel
from tuning.check.importance import importances
from tuning.core.history import EVIDENCE
from tuning.core.records import Export
from tuning.core.runs import Floats
from tuning.core.space.parameters import Choice, Configuration, Range, Value
from tuning.outputs.trade_offs import DrawnFront, TradeOff, drawn_front, trade_offs
from tuning.store.journal import Journal
from tuning.targets.kinds import traits_of
from tuning.tuner import from_history
from tuning.tuner.model.limits import Feasibility
from tuning.tuner.policy import Policy

MAX_VALUES = 36  # of one parameter
LANDSCAPE_PARAMETERS = 3
MARGIN = 2  # in standard deviations

Flags = NDArray[np.bool_]


class Effect(NamedTuple):
    """Of one parameter. The arrays hold NaN where it cannot run, or would likely be rejected."""

    name: str
    values: list[Value]
    mean: Floats
    low: Floats
    high: Floats
    breaks: Flags  # where a limit is expected to be broken


class Landscape(NamedTuple):
    across: str
    up: str
    xs: list[Value]
    ys: list[Value]
    mean: Floats  # ys × xs, with NaN as in `Effect`
    breaks: Flags  # likewise


class Predictions:
    """Use it with one BLAS thread, so that it gives the same on any number of cores."""

    def __init__(self, journal: Journal, result: Export) -> None:
        self._journal, self._result = journal, result
        self.space, self._traits = journal.settings.space, traits_of(journal.settings)
        self.tuned = journal.history.configurations[result.trial]
        self.baseline: Configuration = journal.settings.baseline or {}
        self.is_of_ranks = journal.settings.is_described_by_ranks
        self.quantity = "rank score" if self.is_of_ranks else result.cost_name
        self.has_capped_runs = bool(journal.history.runs_in(*EVIDENCE).is_capped.any())

    @cached_property
    def centre(self) -> Configuration:
        """What the slices pass through. A winning baseline may lie where the model has no runs."""
        if all(self.space[name].admits(value, self.tuned) for name, value in self.tuned.items()):
            return self.tuned
        best = self.model.observed.trials[self.model.best_rows[0]]
        return self._journal.history.configurations[best]

    @property
    def others(self) -> str:
        """How the parameters that a slice leaves alone are set."""
        if self.centre is not self.tuned:
            return "with the others as in the best trial, since the baseline is outside the space"
        return f"with the others as {'in the best so far' if self._result.provisional else 'tuned'}"

    @cached_property
    def model(self) -> FinalModel:
        return FinalModel(self._journal.settings, self._journal.history)

    @cached_property
    def importances(self) -> dict[str, float]:
        """Those of the result, if it has any stored. Empty if the model has learnt nothing."""
        if self._result.importances is not None:
            return self._result.importances
        return importances(self.space, self._traits, self.model) if self.model.has_learnt else {}

    @cached_property
    def feasibility(self) -> Feasibility:
        return from_history.feasibility(self._journal.settings, self._journal.history, Policy())

    def trade_offs(self) -> list[TradeOff]:
        return trade_offs(self._journal, self._result)

    def front(self) -> DrawnFront:
        return drawn_front(self._journal, self._result)

    def trials(self, *, rejected: bool) -> list[Configuration]:
        history = self._journal.history
        numbers = history.rejected() & set(history.trials) if rejected else history.survivors()
        return [history.configurations[number] for number in sorted(numbers)]

    def effects(self, most: int) -> list[Effect]:
        """From the most important parameter that is active in the tuned configuration."""
        effects = []
        for name in [x for x in self.importances if x in self.centre][:most]:
            values = self._values(name, MAX_VALUES)
            changes = [{name: value} for value in values]
            mean, *ends = self._expected(changes, (0, -MARGIN, MARGIN))
            if np.isfinite(mean).sum() > 1:  # or else the other parameters leave it no room
                low, high = np.minimum(*ends), np.maximum(*ends)
                effects.append(Effect(name, values, mean, low, high, self._breaks(changes)))
        return effects

    def landscapes(self, side: int = MAX_VALUES) -> list[Landscape]:
        """For each pair of the leading numeric parameters, on a grid of `side` × `side`."""
        ranges = [
            x for x in self.importances if x in self.centre and isinstance(self.space[x], Range)
        ]
        ranges = [name for name in ranges if len(self._values(name, side)) > 1]
        ranges.sort(key=lambda name: name not in self._traits.leading)
        names = sorted(ranges[:LANDSCAPE_PARAMETERS], key=self.space.names.index)
        landscapes = []
        for across, up in itertools.combinations(names, 2):
            xs, ys = self._values(across, side), self._values(up, side)
            changes = [{across: x, up: y} for y in ys for x in xs]
            mean = self._expected(changes, (0,))[0].reshape(len(ys), len(xs))
            if all(np.isfinite(mean).any(axis).sum() > 1 for axis in (0, 1)):
                breaks = self._breaks(changes).reshape(mean.shape)
                landscapes.append(Landscape(across, up, xs, ys, mean, breaks))
        return landscapes

    def _values(self, name: str, count: int) -> list[Value]:
        parameter = self.space[name]
        if isinstance(parameter, Choice):
            others = [x for x in parameter.values if x != self.centre[name]][: count - 1]
            return [x for x in parameter.values if x in others or x == self.centre[name]]
        values = (parameter.from_unit(x, self.centre) for x in np.linspace(0, 1, count).tolist())
        return list(dict.fromkeys(value for value in values if value is not None))

    def _valid(self, changes: Sequence[Mapping[str, Value]]) -> dict[int, Configuration]:
        changed = (self.space.changed(self.centre, each, self._best_values) for each in changes)
        return {k: x for k, x in enumerate(changed) if x and self._traits.is_valid(x)}

    def _breaks(self, changes: Sequence[Mapping[str, Value]]) -> Flags:
        """For each change, whether it is expected to break a limit by over a standard error."""
        breaks = np.zeros(len(changes), bool)
        if self.space.limits and (valid := self._valid(changes)):
            for each in self.feasibility.limits:
                excess, error = each.predicted(list(valid.values()))
                breaks[list(valid)] |= excess > error
        return breaks

    def _expected(self, changes: Sequence[Mapping[str, Value]], margins: Sequence[float]) -> Floats:
        """Margins × changes: the tuned configuration's cost after each change."""
        valid = self._valid(changes)
        costs = np.full((len(margins), len(changes)), np.nan)
        if not valid:
            return costs
        configurations = list(valid.values())
        is_rejected = self.model.are_likely_rejected(configurations)
        settings = self._journal.settings
        unit = settings.sign * (1 if self.is_of_ranks else self.model.observed.unit)
        most = math.inf
        if settings.bound and not self.is_of_ranks:
            seen = self._journal.history.runs_in(*EVIDENCE).cost
            most = seen[np.isfinite(seen)].max(initial=settings.bound)  # a penalty may exceed it
        with np.errstate(over="ignore"):
            for row, margin in enumerate(margins):
                expected = unit * self.model.costs_anywhere(configurations, margin)
                costs[row, list(valid)] = np.where(is_rejected, np.nan, np.minimum(expected, most))
        return np.where(np.isfinite(costs), costs, np.nan)

    @cached_property
    def _best_values(self) -> Configuration:
        """For a parameter that a change switches on: its value in the best trial that has one."""
        values: Configuration = {}
        for trial in self.model.observed.trials[self.model.best_rows[::-1]]:
            values |= self._journal.history.configurations[trial]
        return values


def colour_range(landscapes: Sequence[Landscape], *, maximize: bool) -> tuple[float, float]:
    """The worst tenth shares one colour, so that the good regions can be told apart."""
    everything = np.concatenate([each.mean.ravel() for each in landscapes])
    low, high = np.nanquantile(everything, (0.1, 1) if maximize else (0, 0.9)).tolist()
    return low, max(high, low + 1e-9 * (abs(low) or 1))


def broken_stretches(effect: Effect, positions: Sequence[float]) -> list[tuple[float, float]]:
    """Where a limit is expected to be broken. Each value stands for the stretch nearest to it."""
    middles = [(a + b) / 2 for a, b in itertools.pairwise(positions)]
    edges = [positions[0], *middles, positions[-1]]
    changes = np.flatnonzero(np.diff(effect.breaks, prepend=False, append=False)).tolist()
    return [(edges[a], edges[b]) for a, b in zip(changes[::2], changes[1::2], strict=True)]
