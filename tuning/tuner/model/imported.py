"""How results from elsewhere steer the search (see `History.imported`).

They cannot be checked, and may be on another scale. So they never count as runs of the study, and
get a model of their own. Its favourites are among the first trials. Its predictions are a feature
of the search's model, which learns from the study's own runs how far to trust them.
"""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from tuning.core.history import Fits, Imported
from tuning.core.runs import Floats, Runs
from tuning.core.space import Space, identity
from tuning.core.space.parameters import Configuration
from tuning.tuner.model.cost_model import CostModel
from tuning.tuner.model.evidence import Evidence
from tuning.tuner.policy import Policy


class ImportedModel:
    """`fits` has where its last fit ended."""

    def __init__(
        self,
        space: Space,
        results: Sequence[Imported],
        is_scale_free: bool,
        policy: Policy,
        fits: Fits,
    ) -> None:
        distinct = {identity(each.configuration): each.configuration for each in results}
        trials = {key: number for number, key in enumerate(distinct)}
        instances = {x: k for k, x in enumerate(dict.fromkeys(each.instance for each in results))}
        runs = Runs.planned(
            [
                (trials[identity(x.configuration)], instances[x.instance], (x.seed or k) % 2**31)
                for k, x in enumerate(results)
            ]
        )
        runs.cost = np.array([each.cost for each in results], float)
        self._configurations, self._policy = list(distinct.values()), policy
        evidence = Evidence(
            dict(enumerate(self._configurations)), runs, len(instances), is_scale_free
        )
        self._model = CostModel(space, evidence, policy, fits=fits)
        self.fits = self._model.fits

    def favourites(self) -> Iterator[Configuration]:
        """In turn by their own costs, and by what the model expects of them."""
        by_cost = np.argsort(self._model.observed.cost, kind="stable").tolist()
        rows = dict.fromkeys(chain.from_iterable(zip(by_cost, self._model.best_rows, strict=True)))
        return (self._configurations[row] for row in list(rows)[: self._policy.max_finalists - 1])

    def scores_at(self, points: Floats) -> Floats:
        return self._model.mean_at(points)
