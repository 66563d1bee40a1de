"""Results from elsewhere steer the search through a model of their own (`History.imported`).

They cannot be checked, and may be on another scale. So they never count as runs of the study, and
get a model of their own. Its favourites are among the first trials. Its predictions are a feature
of the search's model, which learns from the study's own runs how far to trust them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import chain

import numpy as np

from tuning.core.history import Imported
from tuning.core.runs import Floats, Runs
from tuning.core.space import Space, identity
from tuning.core.space.parameters import Configuration
from tuning.tuner.model.cost_model import CostModel, thinned
from tuning.tuner.model.evidence import Evidence
from tuning.tuner.model.observations import run_scores
from tuning.tuner.policy import Policy


@dataclass(frozen=True)
class Import:
    """Results, which are known by their digest."""

    digest: str
    results: Sequence[Imported] = field(compare=False)
    is_scale_free: bool


class ImportedModel:
    """It is fitted when it is made."""

    def __init__(self, space: Space, imported: Import, policy: Policy) -> None:
        self._evidence, self._policy = _thinned(_evidence_of(imported), policy), policy
        self._model = CostModel(space, self._evidence, policy)

    def favourites(self) -> Iterator[Configuration]:
        """In turn by their own costs, and by what the model expects of them."""
        observed = self._model.observed
        by_cost = np.argsort(observed.cost, kind="stable").tolist()
        rows = dict.fromkeys(chain.from_iterable(zip(by_cost, self._model.best_rows, strict=True)))
        trials = observed.trials[list(rows)[: self._policy.max_finalists - 1]]
        return (self._evidence.configurations[trial] for trial in trials.tolist())

    def scores_at(self, points: Floats) -> Floats:
        return self._model.mean_at(points)


fitted = lru_cache(maxsize=1)(ImportedModel)  # the results are the same in every round


def _evidence_of(imported: Import) -> Evidence:
    trials: dict[object, int] = {}
    configurations: dict[int, Configuration] = {}
    instances: dict[int | None, int] = {}
    triples = []
    for k, each in enumerate(imported.results):
        trial = trials.setdefault(identity(each.configuration), len(trials))
        configurations[trial] = each.configuration
        instance = instances.setdefault(each.instance, len(instances))
        triples.append((trial, instance, (each.seed or k) % 2**31))
    runs = Runs.planned(triples)
    runs.cost = np.array([each.cost for each in imported.results], float)
    return Evidence(configurations, runs, len(instances), imported.is_scale_free)


def _thinned(evidence: Evidence, policy: Policy) -> Evidence:
    """As many configurations as a fit takes: the best, and an even sample of the others."""
    if len(evidence.configurations) <= policy.max_points:
        return evidence
    runs = evidence.runs
    scores, _, _ = run_scores(replace(evidence, is_scale_free=True), runs, policy)
    best_first = np.argsort(
        np.bincount(runs.trial, scores) / np.bincount(runs.trial), kind="stable"
    )
    kept = thinned(best_first, policy)
    configurations = {trial: evidence.configurations[trial] for trial in kept.tolist()}
    return replace(evidence, configurations=configurations, runs=runs[np.isin(runs.trial, kept)])
