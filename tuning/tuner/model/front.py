"""This models the trade-off between the cost and measures that are to be kept low too.

The search keeps its one cost. Each new trial draws its own limits on the measures, and minimises
the cost within them. This is the ε-constraint method (Haimes, Lasdon and Wismer, 1971), which also
reaches the concave parts of a front, where no weighted sum has its minimum.

Objectives come as arrays of configurations × objectives, with the cost first. Lower is better.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from tuning.core.history import Fits
from tuning.core.runs import Floats, Ints
from tuning.core.space import Space
from tuning.tuner.model.cost_model import CostModel
from tuning.tuner.model.estimates import made_finite
from tuning.tuner.model.evidence import Evidence
from tuning.tuner.policy import Policy

_BEYOND_A_LIMIT = 1e3  # is added to a sample's score; more than any within the limits
_UNREACHABLE = 100.0  # as a score


class Front:
    """A model of each measure, beside the `model` of the cost, whose rows this shares.

    Attributes:
        models: The cost's, and that of each measure that some run has given.
    """

    def __init__(
        self,
        space: Space,
        evidence: Evidence,
        model: CostModel,
        measures: Sequence[str],
        policy: Policy,
        fits: Mapping[str, Fits],
    ) -> None:
        self._policy, self.models, self.fits = policy, [model], dict[str, Fits]()
        self._unusable: set[int] = set()  # the trials that have had an infinite measure
        for name in measures:
            runs = evidence.unraced_runs
            values = np.asarray(runs.measures.get(name, np.full(len(runs), np.nan)), float)
            is_known = np.isfinite(runs.cost) & ~np.isnan(values) & (runs.trial >= 0)
            self._unusable.update(runs.trial[values == np.inf].tolist())
            if is_known.any():
                runs = replace(runs[is_known], cost=made_finite(values[is_known]))
                own = replace(evidence, runs=runs, is_reused=None, is_raced=None)
                self.models.append(CostModel(space, own, policy, fits=fits.get(name)))
                self.fits[name] = self.models[-1].fits

    @cached_property
    def scores(self) -> Floats:
        """The expected score of each row in each objective."""
        return np.column_stack([each.mean_at(self.models[0].points) for each in self.models])

    @cached_property
    def estimates(self) -> Floats:
        """The same as means in the objectives' own units. Without noise, they are as observed."""
        trials, columns = self.models[0].observed.trials, []
        for model, scores in zip(self.models, self.scores.T, strict=True):
            observed, means = model.observed, model.cost(scores)
            if not observed.noise.any():
                means[np.isin(trials, observed.trials)] = observed.cost
            columns.append(means * observed.unit)
        return np.column_stack(columns)

    def usable(self, rows: Sequence[int]) -> list[int]:
        """Those whose measures were all finite, if there are any."""
        trials = self.models[0].observed.trials
        return [row for row in rows if trials[row] not in self._unusable] or list(rows)

    def undominated(self, rows: Sequence[int]) -> Ints:
        """Those of the rows that no other is expected to beat in all objectives."""
        is_exact = not self.models[0].observed.noise.any()
        objectives = self.estimates if is_exact else self.scores
        return np.asarray(np.array(rows, int)[is_undominated(objectives[list(rows)])])

    def limiting(
        self,
        samples: Callable[[Floats], Floats],
        front: Ints,
        rng: np.random.Generator,
        count: int,
    ) -> Callable[[Floats], Floats]:
        """Each sample of the cost gets one of each measure, and is low only within its limits."""
        limits, points = self._drawn_limits(front, rng, count), self.models[0].points[front]
        drawn = [each.samples(rng, count) for each in self.models[1:]]
        # A sample leaves out a constant, so each is moved to agree with the model on the front.
        shifts = [
            scores.mean() - each(np.tile(points, (count, 1))).mean(axis=1, keepdims=True)
            for each, scores in zip(drawn, self.scores[front].T[1:], strict=True)
        ]

        def evaluate(points: Floats) -> Floats:
            costs, policy = samples(points), self._policy
            values, excess = costs, 0.0
            for k, (each, shift) in enumerate(zip(drawn, shifts, strict=True)):
                scores = each(points) + shift
                excess = excess + np.maximum(scores - limits[:, [k]], 0)
                values = values + policy.measure_weight * scores
            return np.where(excess, _BEYOND_A_LIMIT + excess + policy.cost_weight * costs, values)

        return evaluate

    def _drawn_limits(self, front: Ints, rng: np.random.Generator, count: int) -> Floats:
        """Trials × measures, as scores. They are uniform over the cells between neighbours.

        Some trials minimise one objective alone.
        """
        cells, sizes = _cells(in_unit_box(self.estimates[front]))
        corners = self.scores[front, 1:][rng.choice(cells, count, p=sizes / sizes.sum())]
        limits = np.einsum("tc,tcm->tm", rng.dirichlet(np.ones(cells.shape[1]), count), corners)
        alone = rng.random(count) < (self._policy.ends_share if len(front) > 1 else 1)
        objective = rng.integers(len(self.models), size=(count, 1))
        at_an_end = np.where(objective == np.arange(1, len(self.models)), -_UNREACHABLE, np.inf)
        return np.where(alone[:, None], at_an_end, limits)


def _cells(front: Floats) -> tuple[Ints, Floats]:
    """The corners and sizes of the lines, or the triangles, that join neighbouring points."""
    from scipy.spatial import Delaunay  # other studies need not load it

    if len(front) <= front.shape[1]:
        return np.arange(len(front))[None], np.ones(1)
    if front.shape[1] == 2:
        order = np.argsort(front[:, 1])
        cells = np.column_stack([order[:-1], order[1:]])
    else:
        triangles = Delaunay(front[:, 1:], qhull_options="QJ")  # also of points in a line
        cells = triangles.simplices.astype(int)
    edges = front[cells[:, 1:]] - front[cells[:, :1]]
    return cells, np.sqrt(np.abs(np.linalg.det(edges @ edges.transpose(0, 2, 1)))) + 1e-12


def is_undominated(objectives: Floats) -> np.ndarray:
    """Of equal ones, only the first counts."""
    is_kept = np.zeros(len(objectives), bool)
    for row in np.lexsort(objectives.T[::-1]):
        is_kept[row] = not (objectives[is_kept] <= objectives[row]).all(axis=1).any()
    return is_kept


def in_unit_box(objectives: Floats) -> Floats:
    halves = objectives / 2  # the difference of two doubles may not be one
    ranges = np.ptp(halves, axis=0)
    return np.asarray((halves - halves.min(axis=0)) / np.where(ranges, ranges, 1))


def well_spread(objectives: Floats, count: int, reference: float) -> list[int]:
    """So many points of a front of two objectives, from the lowest cost.

    They are the one with the lowest cost, and those that add the largest area to what it dominates.
    This is hypervolume subset selection, by the dynamic program of Auger et al. (2009). The area
    ends at the cost `reference`, where the front's costs run from 0 to 1.
    """
    order = np.argsort(objectives[:, 0], kind="stable").tolist()
    if len(order) <= count:
        return list(order)
    cost, measure = in_unit_box(objectives[order]).T
    # For each point: the best choice of so many points that ends in it, with the area dominated.
    best = {0: (0.0, [0])}
    for size in range(1, count):
        best = {
            last: max(
                (area + (measure[k] - measure[last]) * (reference - cost[last]), [*chosen, last])
                for k, (area, chosen) in best.items()
                if k < last
            )
            for last in range(size, len(order))
        }
    return [order[k] for k in max(best.values())[1]]
