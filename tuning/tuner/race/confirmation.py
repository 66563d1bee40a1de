"""This stage runs some trials again, where the runs may know better than the model.

A smooth model takes a trial that is far better than its neighbours for a lucky one, and it is never
sure of a measure, even if that has no noise. A few more runs settle both.
"""

from collections import Counter

from tuning.core.history import TUNING, Plan
from tuning.tuner import blocks
from tuning.tuner.schedule import min_race_runs
from tuning.tuner.view import View


def plan(view: View) -> Plan | None:
    """There is at most one such round in a budget, at the end of the search."""
    settings, history, policy = view.settings, view.history, view.policy
    if not view.can_race or history.is_past("search", settings.budget):
        return None
    steps = history.steps_in("search", budget=settings.budget)
    if any("confirmed" in step.memory for step in steps) or view.race.finalists.trimmed:
        return None

    wanted: Counter[int] = Counter()  # further runs, by trial
    outstanding = view.race.finalists.outstanding
    for trial in outstanding:
        wanted[trial] = max(policy.confirming_runs, view.schedule.runs_per_trial)
    for limit in view.race.feasibility.limits:
        wanted |= Counter(limit.trials_to_repeat())
    runs_left = view.schedule.runs_left
    spare = min(runs_left - min_race_runs(settings, policy), policy.confirming_share * runs_left)
    pairs = [(x, k) for x, count in wanted.items() for k in _next_instances(view, x, count)]
    if not (pairs := pairs[: max(0, int(spare))]):
        return None
    seeds = blocks.seeds_for(settings, [k for _, k in pairs], history.count(*TUNING))
    runs = [(*pair, seed) for pair, seed in zip(pairs, seeds, strict=True)]
    return Plan("search", settings.budget, runs, memory={"confirmed": outstanding})


def _next_instances(view: View, trial: int, count: int) -> list[int]:
    """Those that the trial has had least. Among them, a run is best scored where most were made."""
    runs = view.race.evidence.runs
    own, made = Counter(runs.of(trial).instance.tolist()), Counter(runs.instance.tolist())
    order = sorted(made, key=lambda k: (own[k], -made[k]))
    if view.settings.deterministic:  # no run is made twice
        return [k for k in order if not own[k]][:count]
    return [order[turn % len(order)] for turn in range(count)]
