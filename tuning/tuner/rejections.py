"""Instances that reject configurations which do well on the others.

A trial of the search may have only a sample of the instances. If a region of the space fails on one
of them, most of its trials would never find that out. So such an instance is given to every new
trial, the model learns where it rejects, and a trial must pass it before it can be a finalist.
An instance is not singled out for long if a region fails on all instances alike.
"""

from collections.abc import Sequence

import numpy as np

from tuning.core.history import EVIDENCE, TUNING, History

RATE_FACTOR = 3  # a critical instance rejects so many times as often as the others; a heuristic
# An instance that nothing has passed is given up after so many rejections, and this share of all
# the trials. Both are heuristic.
HOPELESS_REJECTIONS, HOPELESS_SHARE = 30, 0.25


def rejections_by_instance(history: History) -> dict[int, int]:
    """The infinite costs of search and race on each instance that had any, the most first.

    An instance that seems to reject everything is left out, as it would leave no trial to export.
    """
    runs = history.runs_in(*TUNING)
    counts = np.bincount(runs.instance[np.isinf(runs.cost)])
    known = history.runs_in(*EVIDENCE)
    passed = known.instance[np.isfinite(known.cost) & ~known.is_capped]
    patience = max(HOPELESS_REJECTIONS, HOPELESS_SHARE * len(np.unique(runs.trial)))
    counts[(counts >= patience) & ~np.isin(np.arange(len(counts)), passed)] = 0
    return {int(k): int(counts[k]) for k in np.argsort(-counts, kind="stable") if counts[k]}


def critical_instances(history: History) -> list[int]:
    """Those that reject far more often than the others do, the most rejections first."""
    runs = history.runs_in(*EVIDENCE)
    made = np.bincount(runs.instance[~np.isnan(runs.cost) & ~runs.is_capped])
    rejections = rejections_by_instance(history)
    total = sum(rejections.values())
    critical = []
    for instance, count in rejections.items():
        runs_elsewhere = made.sum() - made[instance]
        rate_elsewhere = (total - count) / max(1, runs_elsewhere)
        if runs_elsewhere and count / made[instance] > RATE_FACTOR * rate_elsewhere:
            critical.append(instance)
    return critical


def not_passed(history: History, instances: Sequence[int]) -> dict[int, list[int]]:
    """For each trial, those of the instances on which it has not finished a run."""
    runs = history.runs_in(*EVIDENCE)
    runs = runs[np.isin(runs.instance, instances) & np.isfinite(runs.cost) & ~runs.is_capped]
    passed = set(zip(runs.trial.tolist(), runs.instance.tolist(), strict=True))
    return {
        trial: [instance for instance in instances if (trial, instance) not in passed]
        for trial in history.configurations
    }


def outcomes_on(history: History, instances: Sequence[int]) -> dict[int, bool]:
    """Whether a trial was rejected on one of the instances, or passed them all, where known."""
    runs = history.runs_in(*EVIDENCE)
    rejected = runs.trial[np.isin(runs.instance, instances) & np.isinf(runs.cost)].tolist()
    passed = [trial for trial, lacking in not_passed(history, instances).items() if not lacking]
    return dict.fromkeys(passed, False) | dict.fromkeys(rejected, True)
