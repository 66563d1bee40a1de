"""Taking the trials that users have enqueued in a study's Optuna databases."""

import logging
from collections.abc import Mapping
from typing import Any

from bfoa import inputs
from tuning.core.history import Enqueued
from tuning.core.space.parameters import Choice, Configuration, is_plain
from tuning.core.target.traits import Traits
from tuning.store.events import Event
from tuning.store.journal import Journal

log = logging.getLogger("tuning")


def take(journal: Journal, traits: Traits, given: dict[str, Any]) -> None:
    """Journal it, so that the next round runs it. A `ValueError` says why it cannot run."""
    if all(each.given != given for each in journal.history.enqueued):
        entry = Enqueued(given, _completed(journal, traits, given))
        journal.append(Event.ENQUEUED, entry._asdict())


def _completed(journal: Journal, traits: Traits, given: Mapping[str, Any]) -> Configuration:
    """What it leaves out is as in the best trial so far, or else in the baseline."""
    space, history = journal.settings.space, journal.history
    values: Configuration = {}
    for name, value in traits.checked(
        inputs.with_known_keys("parameter", given, space.names)
    ).items():
        parameter = space[name]
        if isinstance(parameter, Choice) and not is_plain(value):  # a stored space has only labels
            is_tuple = isinstance(value, list) and repr(tuple(value)) in parameter.values
            value = repr(tuple(value) if is_tuple else value)
        values[name] = parameter.read(value)
    baseline, best = journal.settings.baseline or {}, journal.incumbent
    others = baseline if best is None else history.configurations[best]
    completed = space.values_at([0.5] * len(space.names), baseline | others | values)
    if completed is None:
        raise ValueError("it leaves a dependent range empty")
    for name, value in values.items():
        if name in completed and completed[name] != value:
            raise ValueError(f"{name} = {value!r} is outside the space")
    if not values.keys() & completed.keys():
        raise ValueError("it sets no parameter that is active")
    if inactive := sorted(values.keys() - completed.keys()):
        log.warning("The enqueued trial %s leaves %s inactive.", given, ", ".join(inactive))
    if rule := space.broken_rule(completed):
        raise ValueError(rule.objection)
    if reason := traits.why_invalid(completed):
        raise ValueError(reason)
    return completed
