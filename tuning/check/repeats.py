"""Whether a target that is declared deterministic gives the same cost when a run is made again."""

import numpy as np

from tuning.core.history import EVIDENCE, REPEAT, History, Plan
from tuning.core.scaling import differ
from tuning.core.settings import Settings

RUNS = 3  # of the winner's that are made twice, at the least; a heuristic


def plan_repeats(settings: Settings, history: History, winner: int) -> Plan | None:
    """A few of the winner's runs, unless validation makes enough of them again anyway."""
    validated = history.runs_in("validation", REPEAT).of(winner).instance
    if not settings.deterministic or settings.baseline is None or not len(validated):
        return None
    tuned = history.runs_in(*EVIDENCE).of(winner)
    instances = np.unique(tuned.instance[~tuned.is_capped])
    is_repeated = np.isin(instances, validated)
    wanted = instances[~is_repeated][: max(0, RUNS - is_repeated.sum())].tolist()
    runs = [(winner, k, settings.seeds("validation", k, 1)[0]) for k in wanted]
    return Plan(REPEAT, settings.budget, runs) if runs else None


def costs_repeat(history: History) -> bool | None:
    """Whether all of a trial's runs on an instance agree. None if no run was made twice."""
    runs = history.runs_in(*EVIDENCE, "validation", REPEAT)
    runs = runs[~runs.is_capped & ~np.isnan(runs.cost)]
    runs = runs[np.lexsort((runs.instance, runs.trial))]
    is_repeat = (np.diff(runs.trial) == 0) & (np.diff(runs.instance) == 0)
    if not is_repeat.any():
        return None
    return not differ(runs.cost[:-1], runs.cost[1:])[is_repeat].any()


def on_varying_costs(settings: Settings, history: History) -> str | None:
    if not settings.deterministic or costs_repeat(history) is not False:
        return None
    return (
        "The target is declared deterministic, but a run that was made again had another "
        f"{settings.cost_noun}. So no result is exact."
    )
