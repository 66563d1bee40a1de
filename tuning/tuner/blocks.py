"""Which instances and seeds a configuration is run on."""

import numpy as np

from tuning.core.history import TUNING, Floats, History, Ints
from tuning.core.study import Settings
from tuning.tuner.observations import Observations, emphasis
from tuning.tuner.schedule import Schedule

RUNS_AN_INSTANCE = 25  # the search keeps to so few instances that each gets about this many
FEWEST_INSTANCES = 10
SHARING = 12  # the trials that have the same seed on an instance


def for_search(
    settings: Settings,
    history: History,
    schedule: Schedule,
    trials: list[int],
    seen: Observations | None,
    rng: np.random.Generator,
) -> list[tuple[int, int, int]]:
    """(trial, instance, seed). Trials share all the instances, or else each has a sample."""
    first, size = history.count(*TUNING), schedule.runs_a_trial
    if size >= len(settings.instances):
        instances = allocate(size, spread_of(settings, seen))
        shared = list(zip(instances, seeds_for(settings, instances, first), strict=True))
        runs = [(trial, *block) for trial in trials for block in shared]
    else:
        pool = _pool(settings, size, first + schedule.runs_left)
        earlier = history.runs_in("search")
        made = np.bincount(earlier.instance, minlength=len(settings.instances))
        seeds = dict(zip(earlier.instance.tolist(), earlier.seed.tolist(), strict=True))
        weights = emphasis(settings, seen.scale)[pool] if seen else np.ones(len(pool))
        runs = []
        for trial in trials:
            turns = (made[pool] + rng.random(len(pool))) / weights
            for instance in pool[np.argsort(turns)[:size]].tolist():
                if made[instance] % SHARING == 0:
                    (seeds[instance],) = seeds_for(settings, [instance], first + len(runs))
                made[instance] += 1
                runs.append((trial, instance, seeds[instance]))
    if settings.budget_is_time:  # which may end within the round, and should end it for all alike
        runs = [run for turn in range(size) for run in runs[turn::size]]
    return runs


def _pool(settings: Settings, runs_a_trial: int, runs: int) -> Ints:
    count = max(FEWEST_INSTANCES, 2 * runs_a_trial, runs // RUNS_AN_INSTANCE)
    # One instance can decide a mean, so having them all is worth half the runs on each.
    takes_all = not settings.is_scale_free and len(settings.instances) <= 2 * count
    return np.array(settings.instance_order[: None if takes_all else count])


def spread_of(settings: Settings, seen: Observations | None) -> Floats:
    if seen is None or settings.is_scale_free or not seen.spread.any():
        return np.ones(len(settings.instances))
    return seen.spread


def allocate(runs: int, spread: Floats) -> list[int]:
    """Every instance once, and the rest where results vary most (Neyman allocation)."""
    # Some runs stay evenly spread: an instance that looks steady may yet fail now and then.
    weights = spread / spread.mean() + 0.1
    shares = np.maximum(1, np.floor((runs - len(spread)) * weights / weights.sum())).astype(int)
    for _ in range(runs - shares.sum()):
        shares[np.argmax(weights**2 / (shares * (shares + 1)))] += 1
    return list(np.repeat(np.arange(len(spread)), shares).tolist())


def seeds_for(settings: Settings, instances: list[int], first: int) -> list[int]:
    """Fresh seeds from position `first` on; a deterministic target has one for each instance."""
    if not settings.deterministic:
        return settings.seeds("tuning", first, len(instances))
    reused = settings.reuse.seeds if settings.reuse else {}
    return [
        reused.get(settings.instances[k]) or settings.seeds("tuning", k, 1)[0] for k in instances
    ]
