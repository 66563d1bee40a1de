"""This estimates the mean of some runs over all the tuning instances, with its standard error."""

import numpy as np

from tuning.core.runs import Floats, Ints
from tuning.tuner.model.evidence import Evidence


def even_weights(instances: Ints) -> Floats:
    """Of runs on those instances, so that all instances count alike."""
    _, strata, counts = np.unique(instances, return_inverse=True, return_counts=True)
    return np.asarray(1 / (len(counts) * counts[strata]))


def standard_error(evidence: Evidence, values: Floats, instances: Ints) -> float:
    """How the values vary between instances is no error once all have been run. 0 for one value."""
    weights, total = even_weights(instances), evidence.instances
    _, strata, counts = np.unique(instances, return_inverse=True, return_counts=True)
    if len(counts) == total and counts.min() > 1:
        deviations = values - (np.bincount(strata, values) / counts)[strata]
        return float(np.sqrt(((weights * deviations) ** 2 * (counts / (counts - 1))[strata]).sum()))
    if len(values) < 2:
        return 0.0
    unseen = 1 - len(counts) / total if evidence.is_deterministic else 1
    return float(values.std(ddof=1) * np.sqrt(unseen * weights @ weights))


def made_finite(values: Floats) -> Floats:
    """An infinite measure would count as a rejection, of which a model learns no level."""
    finite = np.append(0.0, values[np.isfinite(values)])
    beyond = float(np.ptp(finite)) or 1.0
    return values.clip(finite.min() - beyond, finite.max() + beyond)
