"""The ablation goes from the baseline to the tuned configuration, a parameter at a time."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from tuning.check import validation
from tuning.check.final_model import FinalModel
from tuning.check.procedure import procedure_of
from tuning.core.history import BASELINE, FIRST_ABLATION, History, Plan
from tuning.core.records import Ablation, AblationStep, Interval
from tuning.core.settings import Settings
from tuning.core.space import changed_names
from tuning.core.space.parameters import Configuration
from tuning.core.study import Study


def find_path(
    settings: Settings,
    model: FinalModel,
    tuned: Configuration,
    is_valid: Callable[[Configuration], bool],
) -> list[Configuration]:
    """Each step takes over the one tuned value from which the model expects most."""
    space = settings.space
    path = [space.active_part(settings.baseline or tuned)]
    while path[-1] != tuned:
        here = path[-1]
        # A parameter that a step switches on starts at its tuned value.
        steps = [
            space.active_part(tuned | here | {name: value})
            for name, value in tuned.items()
            if here.get(name, value) != value
        ]
        steps = [x for x in steps if _is_allowed(settings, x, tuned) and is_valid(x)]
        path.append(steps[int(np.argmin(model.mean(steps)))] if steps else tuned)
    return path


def changes_along(path: list[Configuration]) -> list[str]:
    """The parameters in the order in which the path changes them."""
    names = (x for before, after in pairwise(path) for x in changed_names(before, after))
    return [name for name in dict.fromkeys(names) if name in changed_names(path[0], path[-1])]


def _is_allowed(settings: Settings, step: Configuration, tuned: Configuration) -> bool:
    space = settings.space
    for parameter in space.parameters:
        name = parameter.name
        if parameter.is_active(step) != (name in step):
            return False
        is_dependent = len(parameter.expressions) > (parameter.when is not None)
        if is_dependent and name in step and not parameter.admits(step[name], step):
            return False
    return step == tuned or not space.broken_rule(step)


def plan_ablation(settings: Settings, history: History, path: list[Configuration]) -> Plan | None:
    """Held-out runs for the steps between the two ends, which validation has already run."""
    if not settings.ablation_seeds or history.steps_in("ablation", budget=settings.budget):
        return None
    first = min(FIRST_ABLATION, min(history.configurations) - 1)
    steps = {first - k: configuration for k, configuration in enumerate(path[1:-1])}
    instances, seeds = settings.verdict_instances, settings.ablation_seeds
    runs = validation.held_out_runs(settings, list(steps), instances, seeds)
    return Plan("ablation", settings.budget, runs, steps) if runs else None


def describe(
    study: Study, history: History, model: FinalModel, path: list[Configuration], winner: int
) -> Ablation | None:
    """The cost of every step: measured if there are runs for it, or else as the model expects."""
    settings = study.settings
    if settings.ablation_seeds:
        between = [
            x
            for step in history.steps_in("ablation", budget=settings.budget)
            for x in step.new_trials
        ]
        path = [path[0], *(history.configurations[trial] for trial in between), path[-1]]
        costs = [
            _measured(study, history, x, settings.ablation_seeds)
            for x in (BASELINE, *between, winner)
        ]
    elif not (costs := _modelled(study, history, model, path, winner)):
        return None
    changes: list[Configuration] = [{}] + [
        {name: after[name] for name in changed_names(before, after)}
        for before, after in pairwise(path)
    ]
    steps = [AblationStep(change, *cost) for change, cost in zip(changes, costs, strict=True)]
    return Ablation(settings.ablation_seeds, steps)


def _measured(study: Study, history: History, trial: int, seeds: int) -> tuple[float, Interval]:
    runs = history.runs_in("validation", "ablation").of(trial)
    costs = validation.costs_on(runs, study.settings.verdict_instances)[:, :seeds]
    mean, interval, _ = procedure_of(study.settings, history).mean(costs).estimate
    return mean, interval


def _modelled(
    study: Study, history: History, model: FinalModel, path: list[Configuration], winner: int
) -> list[tuple[float, Interval]]:
    """The ends are measured, and the model only shares out the difference between them."""
    if not (seeds := study.settings.validation_seeds) or not model.has_learnt:
        return []
    first, last = (_measured(study, history, trial, seeds) for trial in (BASELINE, winner))
    expected = model.cost(model.mean(path))
    if not (expected[0] > expected[-1] and 0 < first[0] - last[0] < math.inf):
        return []
    shares = (expected[1:-1] - expected[-1]) / (expected[0] - expected[-1])
    # Changes that cancel each other would magnify the model's errors.
    if (np.abs(shares - 0.5) > 1.5).any():
        return []
    return [first, *((last[0] + x * (first[0] - last[0]), None) for x in shares.tolist()), last]
