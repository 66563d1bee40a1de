"""This offers configurations for each new trial, and some of last resort.

Under tight rules they come from moves between valid configurations (see `core.space.region`).
Otherwise they come from the whole unit cube, and the invalid ones are passed over.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from tuning.core.runs import Floats
from tuning.core.settings import Settings
from tuning.core.space.parameters import Configuration
from tuning.core.space.region import Region
from tuning.tuner.model.features import Encoder
from tuning.tuner.policy import Policy
from tuning.tuner.search import initial_design

Ranking = Iterator[Configuration | None]  # in the order of preference; None for an invalid one


class Proposals:
    """`tried` is the list of the study's trials, which grows as a round is planned."""

    def __init__(
        self,
        settings: Settings,
        region: Region,
        encoder: Encoder,
        rng: np.random.Generator,
        tried: Sequence[Configuration],
        policy: Policy,
    ) -> None:
        self._policy = policy
        self._settings, self._space, self._region = settings, settings.space, region
        self._encoder, self._rng, self._tried = encoder, rng, tried
        self.is_tight = region.is_tight
        self.has_equations = self.is_tight and bool(region.equations)

    @cached_property
    def _first(self) -> Configuration | None:
        return initial_design.first_valid(self._settings, self._region, self._policy)

    def for_initial_design(self, trial: int) -> Ranking:
        if not self.is_tight:
            points = initial_design.points(
                self._space, self._encoder, self._rng, trial, self._policy
            )
            yield from map(self._encoder.decode, points)
            return
        start, count = initial_design.nearest_to_start(self._encoder), len(self._space.tuned)
        if start and trial % 2 == 0 and self._region.allows(start):
            moves = max(self._policy.min_changed, round(self._policy.changed_share * count))
            yield from initial_design.walked(self._region, start, self._rng, moves, self._policy)
        yield from self._walked(self._policy.sweeps * count)

    def _walked(self, moves: int) -> Iterator[Configuration]:
        """A few uniform points come first, since the valid region may have separate parts."""
        for point in self._rng.random((self._policy.max_walked, len(self._space.parameters))):
            if configuration := self._encoder.decode(point):
                yield configuration
        origin = (
            self._tried[int(self._rng.integers(len(self._tried)))] if self._tried else self._first
        )
        if origin:
            yield from initial_design.walked(self._region, origin, self._rng, moves, self._policy)

    def last_resort(self) -> Ranking:
        """If the space is small, they end with all of it."""
        if self.is_tight:
            yield from self._walked(len(self._space.tuned))
        else:
            yield from map(self._encoder.decode, initial_design.uniform(self._space, self._rng))
        listed = self._listed
        yield from (listed[k] for k in self._rng.permutation(len(listed)))

    @cached_property
    def _listed(self) -> list[Configuration]:
        return self._region.listed() or []

    def at(self, point: Floats) -> Configuration | None:
        """The valid configuration at a point of the unit cube, if there is one."""
        if not self.is_tight:
            return self._encoder.decode(point)
        values = self._region.balanced(self._encoder.values_at(point), self._rng)
        return values if values is not None and self._region.allows(values) else None

    def balanced(self, point: Floats, origin: Floats) -> Floats:
        """A point that was moved from `origin`, with others moved so that the equalities hold."""
        moved = [self._space.names[k] for k in np.flatnonzero(point != origin)]
        values = self._region.balanced(self._encoder.values_at(point), self._rng, moved)
        if values is None:
            return point
        encoded = self._encoder.points([values])[0]
        return np.where(np.isnan(encoded), point, encoded)

    def toward(self, wanted: Configuration) -> Ranking:
        """Valid configurations on the way to an invalid one, from the trial nearest to it."""
        if not (origins := list(self._tried) or [x for x in [self._first] if x]):
            return
        goal = np.nan_to_num(self._encoder.points([wanted])[0], nan=0.5)
        points = self._encoder.points(origins)
        points = np.where(np.isnan(points), goal, points)
        origin = points[np.abs(points - goal).sum(axis=1).argmin()]
        for halvings in range(self._policy.halvings):
            yield self.at(origin + (goal - origin) / 2**halvings)
