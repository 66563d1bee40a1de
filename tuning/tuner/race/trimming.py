"""This stage puts back the changes from the baseline that the model sees no gain in.

Each trimmed configuration becomes a trial, and races in place of the one that it came from.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product

from tuning.core.history import Plan
from tuning.core.space import Space, changed_names, identity
from tuning.core.space.parameters import Configuration
from tuning.tuner import blocks
from tuning.tuner.model.cost_model import CostModel
from tuning.tuner.samplers import other_samplers
from tuning.tuner.schedule import min_race_runs
from tuning.tuner.view import View


def plan(view: View) -> Plan | None:
    """The first runs of the trimmed trials. There is one such round in a budget.

    It has no runs if all of them have been tried, and then only stores which they are.
    """
    settings, history, policy = view.settings, view.history, view.policy
    if not settings.start or not view.can_race or history.is_past("search", settings.budget):
        return None
    model, finalists = view.race.model, view.race.finalists
    if finalists.trimmed:
        return None
    best = finalists.candidates[: finalists.places(view.schedule.runs_left) - 1]
    # The model is wrong about these, so it cannot say which of their changes matter.
    best = [trial for trial in best if trial not in finalists.outstanding]
    margins = policy.exact_trimming_margins if finalists.are_exact else [policy.trimming_margin]
    spare, runs_each = _runs(view)
    is_valid = other_samplers.keeping_to(view.study)

    def may_replace(found: Configuration, fewer: Configuration) -> bool:
        """A change that gains nothing may still be what keeps a limit."""
        before, after = view.race.feasibility.predicted_excess([found, fewer])
        return is_valid(fewer) and bool(after <= before)

    numbers = {identity(history.configurations[trial]): trial for trial in history.trials}
    new, pairs = dict[int, Configuration](), []
    for trial, margin in product(best, margins):
        found = history.configurations[trial]
        is_allowed = partial(may_replace, found)
        fewer = trimmed(settings.space, settings.start, model, found, is_allowed, margin)
        if identity(fewer) not in numbers and runs_each * (len(new) + 1) <= spare:
            numbers[identity(fewer)] = len(history.trials) + len(new)
            new[numbers[identity(fewer)]] = fewer
        pairs.append([trial, numbers.get(identity(fewer), trial)])
    if all(old == fewer for old, fewer in pairs):
        return None
    schedule, weights = replace(view.schedule, runs_per_trial=runs_each), model.observed.weights
    runs = blocks.for_search(
        settings, history, schedule, list(new), weights, view.new_rng(), policy
    )
    return Plan("search", settings.budget, runs, new, memory={"trimmed": pairs})


def _runs(view: View) -> tuple[int, int]:
    """Those that the race can spare, and those that each new trial gets."""
    settings, policy, finalists = view.settings, view.policy, view.race.finalists
    runs_left, usual = view.schedule.runs_left, view.schedule.runs_per_trial
    if finalists.are_exact:  # a trial's own runs are then all that it is judged by
        has_run_baseline = finalists.like_baseline is not None and not settings.capping
        return runs_left if has_run_baseline else runs_left - len(settings.instances), usual
    spare = min(runs_left - min_race_runs(settings, policy), int(policy.trimming_share * runs_left))
    return spare, max(1, min(usual, spare // policy.max_finalists))


def trimmed(
    space: Space,
    start: Configuration,
    model: CostModel,
    configuration: Configuration,
    is_valid: Callable[[Configuration], bool],
    margin: float,
) -> Configuration:
    """The least useful changes go back first. No gain may be seen in all of them together.

    A gain is seen if it exceeds `margin` standard deviations of the model's error in it.
    """

    def put_back(name: str, current: Configuration) -> Configuration | None:
        if name not in start or name not in current:
            return None
        changed = space.changed(current, {name: start[name]}, start)
        return changed if changed and is_valid(changed) else None

    names = changed_names(start, configuration)
    singly = {name: x for name in names if (x := put_back(name, configuration))}
    if not singly:
        return configuration
    expected = dict(zip(singly, model.mean(list(singly.values())).tolist(), strict=True))
    current = configuration
    for name in sorted(singly, key=expected.__getitem__):
        if fewer := put_back(name, current):
            gains = (model.gain(more, over=fewer) for more in (current, configuration))
            if all(gain <= margin * error for gain, error in gains):
                current = fewer
    return current
