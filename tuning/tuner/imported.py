"""How results from elsewhere steer the search (see `History.imported`).

They cannot be checked, and may be on another scale. So they never count as runs of the study, and
get a model of their own. Its favourites are among the first trials. Its predictions are a feature
of the search's model, which learns from the study's own runs how far to trust them.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from tuning.core.history import History, Plan
from tuning.core.runs import Floats, Outcome
from tuning.core.settings import Settings
from tuning.core.space import identity
from tuning.core.space.parameters import Configuration
from tuning.tuner.model import CostModel
from tuning.tuner.schedule import MAX_FINALISTS


class ImportedModel:
    """`memory` has where its last fit ended."""

    def __init__(self, settings: Settings, history: History, memory: dict[str, object]) -> None:
        results = history.imported
        distinct = {identity(each.configuration): each.configuration for each in results}
        trials = {key: number for number, key in enumerate(distinct)}
        instances = {x: k for k, x in enumerate(dict.fromkeys(each.instance for each in results))}
        runs = [
            (trials[identity(x.configuration)], instances[x.instance], (x.seed or k) % 2**31)
            for k, x in enumerate(results)
        ]
        self._configurations, own = list(distinct.values()), History()
        plan = Plan("search", 0, runs, dict(enumerate(self._configurations)), memory=memory)
        own.begin(plan).record({k: Outcome(x.cost, {}) for k, x in enumerate(results)}, 0.0)
        plain = replace(
            settings,
            instances=tuple(map(str, instances)),
            deterministic=False,
            starts_from_baseline=False,
        )
        self._model = CostModel(plain, own)
        self.memory = self._model.memory

    def favourites(self) -> Iterator[Configuration]:
        """In turn by their own costs, and by what the model expects of them."""
        by_cost = np.argsort(self._model.observed.cost, kind="stable").tolist()
        rows = dict.fromkeys(chain.from_iterable(zip(by_cost, self._model.best_rows, strict=True)))
        return (self._configurations[row] for row in list(rows)[: MAX_FINALISTS - 1])

    def scores_at(self, points: Floats) -> Floats:
        return self._model.mean_at(points)
