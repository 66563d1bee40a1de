"""This finds the critical instances, which reject configurations that do well on the others.

A trial of the search may have only a sample of the instances. If a region of the space fails on one
of them, most of its trials would never find that out. So such an instance is given to every new
trial, the model learns where it rejects, and a trial must pass it before it can be a finalist.
An instance is not singled out for long if a region fails on all instances alike.
"""

from collections.abc import Sequence

import numpy as np

from tuning.tuner.model.evidence import Evidence
from tuning.tuner.policy import Policy


def rejections_by_instance(evidence: Evidence, policy: Policy) -> dict[int, int]:
    """The infinite costs of search and race on each instance that had any, the most first.

    An instance that seems to reject everything is left out, as it would leave no trial to export.
    """
    runs = evidence.own_runs
    counts = np.bincount(runs.instance[np.isinf(runs.cost)])
    known = evidence.runs
    passed = known.instance[np.isfinite(known.cost) & ~known.is_capped]
    patience = max(policy.hopeless_rejections, policy.hopeless_share * len(np.unique(runs.trial)))
    counts[(counts >= patience) & ~np.isin(np.arange(len(counts)), passed)] = 0
    return {int(k): int(counts[k]) for k in np.argsort(-counts, kind="stable") if counts[k]}


def critical_instances(evidence: Evidence, policy: Policy) -> list[int]:
    """Those that reject far more often than the others do, the most rejections first."""
    runs = evidence.runs
    made = np.bincount(runs.instance[~np.isnan(runs.cost) & ~runs.is_capped])
    rejections = rejections_by_instance(evidence, policy)
    total = sum(rejections.values())
    critical = []
    for instance, count in rejections.items():
        runs_elsewhere = made.sum() - made[instance]
        rate_elsewhere = (total - count) / max(1, runs_elsewhere)
        if runs_elsewhere and count / made[instance] > policy.critical_rate_factor * rate_elsewhere:
            critical.append(instance)
    return critical


def not_passed(evidence: Evidence, instances: Sequence[int]) -> dict[int, list[int]]:
    """For each trial, those of the instances on which it has not finished a run."""
    runs = evidence.runs
    runs = runs[np.isin(runs.instance, instances) & np.isfinite(runs.cost) & ~runs.is_capped]
    passed = set(zip(runs.trial.tolist(), runs.instance.tolist(), strict=True))
    return {
        trial: [instance for instance in instances if (trial, instance) not in passed]
        for trial in evidence.configurations
    }


def outcomes_on(evidence: Evidence, instances: Sequence[int]) -> dict[int, bool]:
    """Whether a trial was rejected on one of the instances, or passed them all, where known."""
    runs = evidence.runs
    rejected = runs.trial[np.isin(runs.instance, instances) & np.isinf(runs.cost)].tolist()
    passed = [trial for trial, lacking in not_passed(evidence, instances).items() if not lacking]
    return dict.fromkeys(passed, False) | dict.fromkeys(rejected, True)
