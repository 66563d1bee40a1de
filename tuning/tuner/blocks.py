"""This chooses the blocks that a trial is run on. A block is one instance with one seed.

Trials that share a block share its luck, which then drops out of their difference (common random
numbers).
"""

import numpy as np

from tuning.core.budget import budget_of
from tuning.core.history import TUNING, History
from tuning.core.runs import Floats, Ints
from tuning.core.settings import Settings
from tuning.tuner.policy import Policy
from tuning.tuner.schedule import Schedule


def for_search(
    settings: Settings,
    history: History,
    schedule: Schedule,
    trials: list[int],
    weights: Floats,
    rng: np.random.Generator,
    policy: Policy,
) -> list[tuple[int, int, int]]:
    """(trial, instance, seed). Trials share all the instances, or else each has a sample."""
    size = schedule.runs_per_trial
    if size >= len(settings.instances):
        instances = allocate(size, weights)
        seeds = seeds_for(settings, instances, history.count(*TUNING))
        runs = [(trial, *block) for trial in trials for block in zip(instances, seeds, strict=True)]
    else:
        runs = _sampled(settings, history, schedule, trials, weights, rng, policy)
    if budget_of(settings).may_end_midway:  # it should then end the round for all trials alike
        runs = [run for turn in range(size) for run in runs[turn::size]]
    return runs


def _sampled(
    settings: Settings,
    history: History,
    schedule: Schedule,
    trials: list[int],
    weights: Floats,
    rng: np.random.Generator,
    policy: Policy,
) -> list[tuple[int, int, int]]:
    """Each trial takes the critical instances, then those with the fewest runs for their weight."""
    first, size = history.count(*TUNING), schedule.runs_per_trial
    pool = _pool(settings, size, first + schedule.runs_left, policy)
    pool = np.append(pool, np.setdiff1d(schedule.critical, pool).astype(int))
    is_critical = np.isin(pool, schedule.critical)
    earlier = history.runs_in("search")
    made = np.bincount(earlier.instance, minlength=len(settings.instances))
    seeds = dict(zip(earlier.instance.tolist(), earlier.seed.tolist(), strict=True))
    runs: list[tuple[int, int, int]] = []
    for trial in trials:
        turns = (made[pool] + rng.random(len(pool))) / weights[pool]  # ties are broken at random
        turns[is_critical] = -1
        for instance in pool[np.argsort(turns)[:size]].tolist():
            if made[instance] % policy.trials_per_seed == 0:
                (seeds[instance],) = seeds_for(settings, [instance], first + len(runs))
            made[instance] += 1
            runs.append((trial, instance, seeds[instance]))
    return runs


def _pool(settings: Settings, runs_per_trial: int, runs: int, policy: Policy) -> Ints:
    """The instances that the search keeps to, in a study of so many runs."""
    count = max(policy.min_instances, 2 * runs_per_trial, runs // policy.runs_per_instance)
    # One instance can decide a mean, so all are used if that at most halves the runs on each.
    takes_all = not settings.is_scale_free and len(settings.instances) <= 2 * count
    return np.array(settings.instance_order[: None if takes_all else count])


def allocate(runs: int, weights: Floats) -> list[int]:
    """The instance of each of so many runs: every one once, and the rest in proportion to weight.

    Each run that rounding leaves over goes where it lowers Σ wₖ² / nₖ most.
    """
    shares = np.maximum(1, np.floor((runs - len(weights)) * weights / weights.sum())).astype(int)
    for _ in range(runs - shares.sum()):
        shares[np.argmax(weights**2 / (shares * (shares + 1)))] += 1
    return list(np.repeat(np.arange(len(weights)), shares).tolist())


def seeds_for(settings: Settings, instances: list[int], first: int) -> list[int]:
    """Fresh seeds from position `first` on; a deterministic target has one for each instance."""
    if not settings.deterministic:
        return settings.seeds("tuning", first, len(instances))
    reused = settings.reuse.seeds if settings.reuse else {}
    return [
        reused.get(settings.instances[k]) or settings.seeds("tuning", k, 1)[0] for k in instances
    ]
