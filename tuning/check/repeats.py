"""This checks that a target which is declared deterministic repeats its costs."""

import numpy as np

from tuning.core.history import EVIDENCE, REPEAT, History, Plan
from tuning.core.runs import Floats, Runs
from tuning.core.scaling import differ
from tuning.core.settings import Settings

RUNS = 3  # of the winner's that are made twice, at the least; a heuristic


def plan_repeats(settings: Settings, history: History, winner: int) -> Plan | None:
    """A few of the winner's runs, unless validation makes enough of them again anyway."""
    validated = history.runs_in("validation", REPEAT).of(winner).instance
    if not settings.deterministic or settings.baseline is None or not len(validated):
        return None
    made = history.runs_in(*EVIDENCE, "validation", REPEAT).of(winner)
    instances, counts = np.unique(made.instance[~made.is_capped], return_counts=True)
    wanted = instances[counts == 1][: max(0, RUNS - (counts > 1).sum())].tolist()
    runs = [(winner, k, settings.seeds("evaluate", k, 1)[0]) for k in wanted]
    return Plan(REPEAT, settings.budget, runs) if runs else None


def costs_repeat(history: History) -> bool | None:
    runs = history.runs_in(*EVIDENCE, "validation", REPEAT)
    return values_repeat(runs, np.where(runs.is_capped, np.nan, runs.cost))


def values_repeat(runs: Runs, values: Floats) -> bool | None:
    """Whether all of a trial's values on an instance agree. None if it never had two."""
    order = np.lexsort((runs.instance, runs.trial))
    order = order[~np.isnan(values[order])]
    is_repeat = (np.diff(runs.trial[order]) == 0) & (np.diff(runs.instance[order]) == 0)
    if not is_repeat.any():
        return None
    return not differ(values[order][:-1], values[order][1:])[is_repeat].any()


def on_varying_costs(settings: Settings, history: History) -> str | None:
    if not settings.deterministic or costs_repeat(history) is not False:
        return None
    return (
        "The target is declared deterministic, but a run that was made again had another "
        f"{settings.cost_noun}. So no result is exact."
    )
