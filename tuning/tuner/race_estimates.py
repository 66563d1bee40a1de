"""A finalist's estimated cost, from the race's runs and from what the search had learnt.

The m finalists have each had the same b blocks, where a block is an instance and a seed, so their
costs form a `table` of m × b. With the model's prediction as the prior,

    prior:      θ ~ N(μ, Σ)
    runs:       ȳ | θ ~ N(θ, v I)
    estimate:   E[θ | ȳ] = μ + Σ (Σ + v I)⁻¹ (ȳ − μ)

which is Bayes' rule for normal distributions. As the runs mount up, v falls and ȳ takes over.
Shared blocks shift all finalists alike, so the rule is applied to their differences alone.
"""

import math

import numpy as np

from tuning.core.history import Floats, Ints
from tuning.core.study import Settings


def block_means(settings: Settings, table: Floats, instances: Ints) -> tuple[Floats, float]:
    """ȳ, each row's mean over instances of its mean on each, and v. `instances` has each block's.

    v is the variance of one such mean. It comes from the residuals of a two-way analysis of
    variance, of finalists by blocks.
    """
    _, strata, counts = np.unique(instances, return_inverse=True, return_counts=True)
    weights = 1 / (len(counts) * counts[strata])
    means, covers_all = table @ weights, len(counts) == len(settings.instances)
    if len(table) == 1 or (covers_all and settings.deterministic):
        return means, 0.0
    if not covers_all or counts.min() < 2:  # the choice of instances is part of the noise
        strata, counts = np.zeros_like(strata), np.array([len(strata)])
    if counts.min() < 2:  # with one block, all the differences might be noise
        return means, float(table.var(ddof=1))
    return means, float(weights**2 @ _variance_per_run(table, strata, counts)[strata])


def _variance_per_run(table: Floats, strata: Ints, counts: Ints) -> Floats:
    """In each stratum, once the effects of the blocks and of the finalists are taken out."""
    paired = table - table.mean(axis=0)
    centres = np.array([np.bincount(strata, row) / counts for row in paired])
    squares = np.bincount(strata, ((paired - centres[:, strata]) ** 2).sum(axis=0))
    return np.asarray(squares / ((len(table) - 1) * (counts - 1)))


def posterior_means(prior: Floats, covariance: Floats, means: Floats, variance: float) -> Floats:
    """E[θ | ȳ] from μ, Σ, ȳ and v. Its level is that of the runs."""
    if not variance or len(prior) < 2 or not math.isfinite(variance):
        return means
    prior = prior - prior.mean() + means.mean()
    variances, directions = _principal_differences(covariance)
    variances += _excess_variance(means - prior, variances, variance)
    shrinkage = variances / (variances + variance)  # 1 follows the runs, and 0 the prior
    return np.asarray(prior + (directions * shrinkage) @ directions.T @ (means - prior))


def _principal_differences(covariance: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues and eigenvectors of Σ, after its common level is taken out."""
    centring = np.eye(len(covariance)) - 1 / len(covariance)
    variances, directions = np.linalg.eigh(centring @ covariance @ centring)
    return np.maximum(variances, 0), directions


def _excess_variance(residuals: Floats, prior_variances: Floats, variance: float) -> float:
    """What is added to Σ if the runs are further from the prior than Σ and v explain.

    It is a method-of-moments estimate, less √(2 / (m − 1)) v, the noise's own standard error.
    Without it, a model that is sure and wrong could overrule any number of runs.
    """
    freedom = len(residuals) - 1
    unexplained = (residuals**2).sum() / freedom - prior_variances.sum() / freedom
    return float(max(0, unexplained - variance * (1 + math.sqrt(2 / freedom))))
