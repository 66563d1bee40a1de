"""Which instances a configuration is run on, and how often on each."""

import numpy as np

from tuning.core.history import Floats
from tuning.core.seeds import run_seeds
from tuning.core.study import Settings


def instance_order(settings: Settings) -> list[int]:
    order = np.random.default_rng(settings.seed).permutation(len(settings.instances))
    return list(order.tolist())


def choose_instances(settings: Settings, runs: int, start: int, spread: Floats) -> list[int]:
    """An instance for each of `runs` runs.

    Too few to cover the instances take a window of the shuffled list, from `start`. Enough cover
    them all, and the rest go where results vary most, which minimises the variance of the mean.
    """
    count = len(settings.instances)
    if runs < count:
        order = instance_order(settings)
        return [order[(start + k) % count] for k in range(runs)]
    # Some runs stay evenly spread: an instance that looks steady may yet fail now and then.
    weights = spread + 0.1 * spread.mean() if spread.any() else np.ones(count)
    shares = np.maximum(1, np.floor((runs - count) * weights / weights.sum())).astype(int)
    for _ in range(runs - shares.sum()):
        shares[np.argmax(weights**2 / (shares * (shares + 1)))] += 1
    return np.repeat(np.arange(count), shares).tolist()


def seeds_for(settings: Settings, instances: list[int], first: int) -> list[int]:
    """Fresh seeds from position `first` on; a deterministic target has one for each instance."""
    if settings.deterministic:
        return [run_seeds(settings.seed, "tuning", instance, 1)[0] for instance in instances]
    return run_seeds(settings.seed, "tuning", first, len(instances))
