"""This turns configurations into the features that the Gaussian process sees.

A point has a coordinate in [0, 1] for each parameter of the space, and NaN for an inactive one.
Points come as an array of points × parameters. Each tuned parameter gives these columns:

                              kernel inputs u            basis features φ
    number or ordered choice  x − ½                      wₖ cos(π k x) / 2, for k = 1, 2, 3
    unordered choice          centred one-hot × √½       the same as u

An inactive parameter's columns are all 0, which is each column's mean over the parameter's values.

If the search starts from a baseline, a point also has a distance D from that. It is the sum of the
offsets in all parameters, in a unit that makes it about 1 for a random point. D is one *trend*.
Another is the score that results from elsewhere predict, if there are any.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from tuning.core.runs import Floats, Ints
from tuning.core.space import Space
from tuning.core.space.parameters import Choice, Configuration
from tuning.tuner.policy import Policy

_LEVELS = 64  # a number is rounded to so many values to tell which parameters it switches on
_CONTINUOUS = 2.0**40  # as a number of levels

Prior = Callable[[Floats], Floats]  # from points to the scores that are expected of them


class Features(NamedTuple):
    inputs: Floats  # points × columns of u
    basis: Floats  # points × columns of φ
    trends: Floats  # points × trends, of which there may be none

    def at(self, rows: Ints) -> "Features":
        return Features(*(each[rows] for each in self))


class Encoder:
    """Encodes the configurations of one space.

    Attributes:
        tuned: For each parameter, whether it has more than one value.
        is_unordered: For each parameter, whether it is a choice without an order.
        levels: For each parameter, the number of its evenly spaced values; vast if it has none.
        input_groups: For each column of u, the position of its parameter among the tuned ones.
        basis_groups: The same for each column of φ.
        start: The point nearest to the baseline, if the search starts from that.
    """

    def __init__(
        self,
        space: Space,
        policy: Policy,
        start: Configuration | None = None,
        prior: Prior | None = None,
    ) -> None:
        self._policy, self._waves = policy, np.array(policy.wave_weights)
        self._space, self._start, self._prior = space, start or {}, prior
        self.start: Floats | None = self.points([start])[0].clip(0, 1) if start else None
        self.tuned = np.array([not each.is_fixed for each in space.parameters])
        sizes = np.array([min(each.size, _CONTINUOUS) for each in space.parameters])
        self.is_unordered = np.array(
            [isinstance(x, Choice) and not x.ordered for x in space.parameters]
        )
        is_even = [isinstance(x, Choice) or not x.log for x in space.parameters]
        self.levels = np.where(is_even, np.round(sizes), _CONTINUOUS)

        group = np.cumsum(self.tuned) - 1
        self._numbers = np.flatnonzero(self.tuned & ~self.is_unordered)
        choices = np.flatnonzero(self.tuned & self.is_unordered)
        self._column = np.repeat(choices, sizes[choices].astype(int))
        self._choice = np.array([k for each in choices for k in range(int(sizes[each]))])
        numbers, one_hot = group[self._numbers], group[self._column]
        self.input_groups: Ints = np.append(numbers, one_hot)
        self.basis_groups: Ints = np.append(np.repeat(numbers, len(self._waves)), one_hot)
        self._conditional = self._by_ancestors()
        self._activity: dict[tuple[int, ...], dict[float, list[bool]]] = {
            x: {} for x in self._conditional
        }

    def points(self, configurations: Sequence[Configuration]) -> Floats:
        """With NaN for each inactive parameter."""
        return np.array([self._space.encode(each) for each in configurations])

    def features(self, points: Floats) -> Features:
        numbers, choices = points[:, self._numbers], points[:, self._column]
        counts = self.levels[self._column]
        one_hot = (
            np.nan_to_num(np.floor(choices * counts) == self._choice) - ~np.isnan(choices) / counts
        )
        one_hot *= np.sqrt(0.5)  # two choices are a distance of 1 apart
        frequencies = np.arange(1, len(self._waves) + 1)
        waves = self._waves * np.cos(np.pi * frequencies * numbers[:, :, None].clip(0, 1)) / 2
        return Features(
            np.hstack([np.nan_to_num(numbers - 0.5), one_hot]),
            np.hstack([np.nan_to_num(waves).reshape(len(points), -1), one_hot]),
            self._trends(points),
        )

    def decode(self, point: Floats) -> Configuration | None:
        """None if it is not allowed."""
        values = self.values_at(point)
        return None if values is None or self._space.broken_rule(values) else values

    def values_at(self, point: Floats) -> Configuration | None:
        """Where the point agrees with the start, it gets the baseline's very value."""
        kept = {}
        if self.start is not None:
            names = (self._space.names[k] for k in np.flatnonzero(point == self.start))
            kept = {name: self._start[name] for name in names}
        return self._space.values_at(point.tolist(), kept)

    def _trends(self, points: Floats) -> Floats:
        distance = self._distance(points)
        return np.column_stack([distance, self._prior(points)]) if self._prior else distance

    def _distance(self, points: Floats) -> Floats:
        """A parameter that is inactive on either side adds nothing, as its parent has done so."""
        if self.start is None:
            return np.empty((len(points), 0))
        offsets = np.nan_to_num(np.abs(points - self.start)) * self.tuned
        is_other = offsets > 0.5 / self.levels
        offsets = np.where(self.is_unordered, self._policy.other_choice_offset * is_other, offsets)
        parameters = max(1, int((self.tuned & ~np.isnan(self.start)).sum()))
        unit = self._policy.typical_offset * parameters
        return np.asarray(offsets.sum(axis=1, keepdims=True) / unit)

    def snapped(self, points: Floats) -> Floats:
        """Move each coordinate to the middle of its value, and make the inactive ones NaN.

        It approximates decoding and encoding every point, which would be too slow for a local
        search. A condition is evaluated once for each combination of the values that it reads.
        """
        points = (np.minimum(np.floor(points * self.levels), self.levels - 1) + 0.5) / self.levels
        levels = np.minimum(self.levels, _LEVELS)
        codes, is_active = np.floor(points * levels), np.ones(points.shape, bool)
        for ancestors, columns in self._conditional.items():
            # With irrational weights, each combination of levels has a sum of its own.
            keys = (codes[:, ancestors] * np.sqrt(np.pi + np.arange(len(ancestors)))).sum(axis=1)
            distinct, first, which = np.unique(keys, return_index=True, return_inverse=True)
            known = self._activity[ancestors]
            for key, row in zip(distinct.tolist(), first, strict=True):
                if key not in known:
                    known[key] = self._are_active(ancestors, columns, (codes[row] + 0.5) / levels)
            is_active[:, columns] = np.array([known[key] for key in distinct.tolist()])[which]
        return np.where(is_active, points, np.nan)

    def _are_active(
        self, ancestors: tuple[int, ...], columns: list[int], point: Floats
    ) -> list[bool]:
        parameters, values = self._space.parameters, Configuration()
        for column in ancestors:
            each = parameters[column]
            if (
                each.is_active(values)
                and (x := each.from_unit(float(point[column]), values)) is not None
            ):
                values[each.name] = x
        return [parameters[column].is_active(values) for column in columns]

    def _by_ancestors(self) -> dict[tuple[int, ...], list[int]]:
        """The conditional columns, under the columns that decide them, parents first."""
        order = {each.name: column for column, each in self._space.parents_first}
        ancestors: dict[str, set[str]] = {}
        grouped: dict[tuple[int, ...], list[int]] = {}
        for column, each in self._space.parents_first:
            parents = {name for rule in each.expressions for name in rule.names}
            ancestors[each.name] = parents.union(*(ancestors[name] for name in parents))
            if each.expressions:
                key = tuple(x for name, x in order.items() if name in ancestors[each.name])
                grouped.setdefault(key, []).append(column)
        return grouped
