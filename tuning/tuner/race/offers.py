"""This stage races some well-spread trials of a trade-off's front against their neighbours.

All the entrants have one round on shared seeds. The models are then fitted again with those runs,
and the configurations to offer are chosen among the entrants in the same way as before.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tuning.core.history import History, Plan
from tuning.core.settings import Settings
from tuning.tuner.from_history import evidence_of, memory_of
from tuning.tuner.model.front import well_spread
from tuning.tuner.model.surrogate import Surrogate
from tuning.tuner.policy import Policy
from tuning.tuner.race.finalists import without_repeats
from tuning.tuner.race.rounds import round_of
from tuning.tuner.schedule import blocks_before_elimination
from tuning.tuner.view import View


class Offer(NamedTuple):
    """A trial, with what the tuning runs lead to expect of it."""

    trial: int
    cost: float
    measure: float | None  # if some run has given it


def plan(view: View) -> Plan | None:
    if not view.can_race or not view.knows_all or view.race.rounds:
        return None
    settings, runs_left = view.settings, view.schedule.runs_left
    estimated = _Estimated(settings, view.known, view.policy)
    entrants = estimated.with_rivals()
    if not settings.deterministic:
        entrants = entrants[: runs_left // blocks_before_elimination(settings, view.policy)]
    while len(entrants) >= 2:
        planned = round_of(view, entrants, runs_left)
        if planned is None or len(planned.runs) <= runs_left:
            return planned
        entrants.pop()
    return None


def offers(settings: Settings, history: History, policy: Policy) -> list[Offer]:
    """From the lowest cost."""
    estimated = _Estimated(settings, history, policy)
    rounds = history.steps_in("race", budget=settings.budget)
    entrants = {trial for step in rounds for trial in step.entrants}
    return estimated.spread(entrants if len(entrants) >= policy.offers else ())


class _Estimated:
    """The trials, as the models of all the tuning runs see them."""

    def __init__(self, settings: Settings, history: History, policy: Policy) -> None:
        evidence, memory = (
            replace(evidence_of(settings, history), is_raced=None),
            memory_of(history),
        )
        surrogate = Surrogate(
            settings.space,
            evidence,
            policy,
            memory,
            start=settings.start,
            trade_offs=settings.trade_offs,
        )
        assert surrogate.front
        self._front, self._policy = surrogate.front, policy
        self._trials, self._feasible = (
            surrogate.model.observed.trials,
            surrogate.feasible_rows(None),
        )

    def spread(self, among: Collection[int] = ()) -> list[Offer]:
        """Of those trials, if any of them is left, and otherwise of all."""
        found = []
        for row in self._spread_rows(among):
            cost, *measure = self._front.estimates[row].tolist()
            found.append(Offer(int(self._trials[row]), cost, measure[0] if measure else None))
        return found

    def _spread_rows(self, among: Collection[int]) -> list[int]:
        rows = [row for row in self._feasible if self._trials[row] in among] or self._feasible
        front = self._front.undominated(rows)
        policy = self._policy
        chosen = well_spread(self._front.estimates[front], policy.offers, policy.reference)
        return list(front[chosen].tolist())

    def with_rivals(self) -> list[int]:
        """The trials to offer so far, and then in turn the nearest rival of each."""
        rows = self._spread_rows(())
        others = [row for row in self._feasible if row not in rows]
        ends = self._front.estimates[rows]
        ranges = np.ptp(ends, axis=0)
        units = self._front.estimates / np.where(ranges, ranges, 1)
        entering = list(rows)
        for row in rows * self._policy.rivals:
            if others:
                # How much a trial would have to gain, in its worst objective, to be as good.
                behind = (units[others] - units[row]).max(axis=1)
                entering.append(others.pop(int(behind.argmin())))
        return without_repeats(self._trials[entering].tolist())
