"""This stage runs would-be finalists on the critical instances (see `rejections`)."""

import math

import numpy as np

from tuning.core.history import TUNING, Plan
from tuning.tuner import blocks
from tuning.tuner.schedule import blocks_before_elimination
from tuning.tuner.view import View


def plan(view: View) -> Plan | None:
    """Before the race, or when rejections have emptied it, if a finalist would lack one."""
    if not (view.can_race and view.knows_all) or len(view.race.survivors) >= 2:
        return None
    settings, policy, runs_left = view.settings, view.policy, view.schedule.runs_left
    finalists = view.race.finalists
    candidates, lacking = finalists.candidates, finalists.lacking
    if not any(lacking[trial] for trial in candidates[: finalists.places(runs_left)]):
        return None
    waiting = [trial for trial in candidates if lacking[trial]]
    # A race of two must still be possible afterwards.
    spare = runs_left - 2 * blocks_before_elimination(settings, policy)
    share = math.ceil(policy.screening_share * runs_left)
    count = min(spare, share, policy.max_finalists, len(waiting))
    if count < 1:
        return None
    # The best trials may all lie in the region that fails, so the later ones are spread out.
    ranks = np.maximum(np.arange(count), np.geomspace(1, len(waiting), count).astype(int) - 1)
    trials = [waiting[rank] for rank in np.unique(ranks)]
    instances = [lacking[trial][0] for trial in trials]
    seeds = blocks.seeds_for(settings, instances, view.history.count(*TUNING))
    return Plan("search", settings.budget, list(zip(trials, instances, seeds, strict=True)))
