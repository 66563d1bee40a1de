"""This translates the space and the trials into Optuna's terms."""

import functools
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import FrozenTrial

from tuning.core.runs import Runs
from tuning.core.space import Space
from tuning.core.space.parameters import Choice, Configuration, Parameter


def runs_as_attributes(runs: Runs) -> dict[int, dict[str, Any]]:
    """For each trial that has any."""
    order = np.argsort(runs.trial, kind="stable")
    trials, starts = np.unique(runs.trial[order], return_index=True)
    parts = zip(trials.tolist(), np.split(order, starts[1:]), strict=False)
    return {trial: {"runs": runs[rows]} for trial, rows in parts}


def runs_in_attributes(trials: Sequence[FrozenTrial]) -> Runs:
    return Runs.joined(x.user_attrs["runs"] for x in trials if "runs" in x.user_attrs)


def distributions(
    space: Space, configuration: Configuration, baseline: Configuration | None = None
) -> dict[str, BaseDistribution]:
    """Of the parameters that are active in a configuration."""
    return {
        each.name: _distribution(each, configuration, baseline or {})
        for each in space.parameters
        if each.name in configuration
    }


def _distribution(
    parameter: Parameter, configuration: Configuration, baseline: Configuration
) -> BaseDistribution:
    """Optuna wants a parameter to have the same choices and scale in all trials of a study."""
    value = configuration[parameter.name]
    theirs = baseline.get(parameter.name, value)
    if isinstance(parameter, Choice):
        return CategoricalDistribution(tuple(dict.fromkeys((*parameter.values, theirs, value))))
    # A value that a user gave may have more decimals than the limits, or lie beyond them.
    ends = [float(value), *(parameter.limits(configuration) or ())]
    step = parameter.step if parameter.step and parameter.admits(value, configuration) else None
    is_log = parameter.log and min(*ends, float(theirs)) > 0
    return _numeric(parameter.integer, min(ends), max(ends), is_log, step)


@functools.lru_cache(maxsize=4096)
def _numeric(
    integer: bool, low: float, high: float, log: bool, step: float | None
) -> BaseDistribution:
    if integer:
        return IntDistribution(int(low), int(high), log=log, step=int(step or 1))
    return FloatDistribution(low, high, log=log, step=step)


def suggest(trial: optuna.Trial, space: Space, unrounded: Collection[str]) -> Configuration | None:
    """Ask for each parameter that those before it leave active. It may break a rule.

    None if it is outside the space. The values of the `unrounded` ones keep all their digits.
    """
    values: Configuration = {}
    for _, each in space.parents_first:
        if not each.is_active(values):
            continue
        if isinstance(each, Choice):
            chosen: Any = trial.suggest_categorical(each.name, each.values)
        elif (limits := each.limits(values)) is None:
            return None
        elif each.integer:
            low, high, step = int(limits[0]), int(limits[1]), int(each.step or 1)
            chosen = trial.suggest_int(each.name, low, high, step=step, log=each.log)
        else:
            number = trial.suggest_float(each.name, *limits, step=each.step, log=each.log)
            chosen = float(number) if each.name in unrounded else each.nearest(number, limits)
        if not each.admits(chosen, values):
            return None
        values[each.name] = chosen
    return space.active_part(values)


@contextmanager
def quiet_optuna() -> Iterator[None]:
    """Hide the announcement of each new study, without changing the user's own setting."""
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    try:
        yield
    finally:
        optuna.logging.set_verbosity(verbosity)
