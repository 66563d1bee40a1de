"""The valid configurations of a space, where its rules leave too few for drawing at random.

A first one is found by a local search on how far the rules are violated (see `conditions`). Others
are reached from there by Gibbs sampling: one parameter is redrawn at a time, from a range that
shrinks toward its present value until the result is valid (the slice sampling of Neal, 2003).

An equality is kept by solving it for another of its parameters, the *pivot*. That is exact if the
equality is linear in the pivot.
"""

import functools
import math
from collections.abc import Callable, Collection, Iterator

import numpy as np

from tuning.core.space import Space
from tuning.core.space.conditions import Relation, equations_in
from tuning.core.space.parameters import Choice, Configuration, Parameter, Range, Value

MAX_LISTED = 20_000  # the largest space whose configurations are all gone through
MAX_STEPS = 20_000  # of the search for a first valid configuration
# All of these are heuristic.
TIGHT_SHARE, TIGHT_DRAWS = 0.05, 200  # rules are tight if a smaller share of so many draws is valid
PATIENCE = 200  # steps for each parameter without a gain, after which that search begins anew
MAX_SHRINKS = 10


class Region:
    """`is_runnable` adds the target's own objections to the rules."""

    def __init__(
        self, space: Space, is_runnable: Callable[[Configuration], bool] = lambda _: True
    ) -> None:
        self._space, self._is_runnable = space, is_runnable
        self._ranges = {x.name: x for x in space.tuned if isinstance(x, Range)}

    @property
    def is_tight(self) -> bool:
        return _is_tight(self._space)

    @functools.cached_property
    def equations(self) -> list[Relation]:
        return [each for rule in self._space.rules for each in equations_in(rule.condition)]

    def listed(self) -> list[Configuration] | None:
        """All the valid configurations; None if there may be too many to list."""
        if self._space.size > MAX_LISTED:
            return None
        return list(filter(self._is_runnable, self._space.configurations()))

    def allows(self, values: Configuration) -> bool:
        return not self._space.broken_rule(values) and self._is_runnable(values)

    def nearest(self) -> Configuration | None:
        """A valid configuration if one is found, and otherwise the least invalid."""
        rng, size = np.random.default_rng(0), len(self._space.parameters)
        best, least = None, math.inf
        point, violation, waited = rng.random(size), math.inf, 0
        for _ in range(MAX_STEPS):
            if waited > PATIENCE * size:
                point, violation, waited = rng.random(size), math.inf, 0
            moved, column = point.copy(), rng.integers(size)
            moved[column] += rng.normal() * 10 ** rng.uniform(-3, 0)
            moved = 1 - np.abs(1 - moved % 2)  # reflected at the ends
            values = self.balanced(self._space.values_at(moved.tolist()), rng)
            if values is not None and self.allows(values):
                return values
            found = math.inf if values is None else self._violation(values)
            waited = 0 if found < violation else waited + 1
            if values is not None and self.equations:  # what the pivots have done is kept
                encoded = np.array(self._space.encode(values))
                moved = np.where(np.isnan(encoded), moved, encoded)
            if found <= violation:
                point, violation = moved, found
            if found < least:
                best, least = values, found
        return best

    def _violation(self, values: Configuration) -> float:
        """Of an invalid configuration. Logarithms keep one rule's unit from hiding the others."""
        return sum(math.log1p(rule.violation(values)) for rule in self._space.rules)

    def walk(
        self, start: Configuration, rng: np.random.Generator, moves: int
    ) -> Iterator[Configuration]:
        """From a valid configuration, another after every so many moves, without end."""
        tuned, current = self._space.tuned, start
        while True:
            for position in rng.integers(len(tuned), size=moves).tolist():
                current = self.redrawn(current, tuned[position], rng)
            yield current

    def redrawn(
        self, values: Configuration, parameter: Parameter, rng: np.random.Generator
    ) -> Configuration:
        """With a random valid value of that parameter, which may be the one that it has."""
        if (name := parameter.name) not in values:
            return values
        column, others = (
            self._space.names.index(name),
            {k: x for k, x in values.items() if k != name},
        )
        point = rng.random(len(self._space.parameters))  # for parameters that get switched on
        low, here, high = 0.0, parameter.to_unit(values[name], values), 1.0
        for _ in range(MAX_SHRINKS):
            point[column] = rng.uniform(low, high)
            moved = self.balanced(self._space.values_at(point.tolist(), others), rng, [name])
            if moved is not None and self.allows(moved):
                return moved
            if isinstance(parameter, Choice) and not parameter.ordered:
                continue
            low, high = (point[column], high) if point[column] < here else (low, point[column])
        return values

    def balanced(
        self, values: Configuration | None, rng: np.random.Generator, moved: Collection[str] = ()
    ) -> Configuration | None:
        """With pivots set so that the equalities hold, as far as their ranges and grids allow.

        A parameter that was `moved` is a pivot only if there is no other.
        """
        if values is None:
            return None
        if not any(each.violation(values) for each in self.equations):
            return values
        gaps = {each: gap for each in self.equations if (gap := each.gap(values)) is not None}
        pivots: list[str] = []
        for equation in gaps:
            names = (equation.left.names | equation.right.names) & self._ranges.keys()
            free = sorted((names & values.keys()) - set(pivots))
            if free := [name for name in free if name not in moved] or free:
                pivots.append(free[rng.integers(len(free))])
        if not (solution := self._solved(values, gaps, pivots)):
            return values
        # The shortest numbers that do it, since people will type and cite them.
        for figures in (None, 12, 17):
            rounded = {k: self._rounded(k, x, values, figures) for k, x in solution.items()}
            if not any(each.violation(values | rounded) for each in gaps):
                break
        if self._deciding.isdisjoint(pivots):
            return values | rounded
        return self._space.values_at([0.5] * len(self._space.parameters), values | rounded)

    @functools.cached_property
    def _deciding(self) -> set[str]:
        """The parameters that decide what others can be."""
        expressions = (rule for each in self._space.parameters for rule in each.expressions)
        return {name for rule in expressions for name in rule.names}

    def _solved(
        self, values: Configuration, gaps: dict[Relation, float], pivots: list[str]
    ) -> dict[str, float]:
        """One step of the secant method."""
        here, slopes = np.array(list(gaps.values())), []
        for name in pivots:
            value = float(values[name])
            far = max(self._ranges[name].limits(values) or [value], key=lambda x: abs(x - value))
            there = np.array([each.gap(values | {name: far}) for each in gaps], float)
            slopes.append((there - here) / ((far - value) or 1))
        if not slopes or not np.isfinite(slopes).all():
            return {}
        steps = np.linalg.lstsq(np.transpose(slopes), -here, rcond=None)[0].tolist()
        return {name: float(values[name]) + step for name, step in zip(pivots, steps, strict=True)}

    def _rounded(
        self, name: str, value: float, values: Configuration, figures: int | None
    ) -> Value:
        parameter = self._ranges[name]
        if (limits := parameter.limits(values)) is None:
            return values[name]
        value = min(max(value, limits[0]), limits[1])
        if figures is None or parameter.integer or parameter.step or parameter.digits:
            return parameter.nearest(value, limits)
        return float(min(max(float(f"{value:.{figures}g}"), limits[0]), limits[1]))


@functools.lru_cache(maxsize=8)
def _is_tight(space: Space) -> bool:
    if not space.rules or any(rule.is_constraint for rule in space.rules):
        return bool(space.rules)
    points = np.random.default_rng(0).random((TIGHT_DRAWS, len(space.parameters)))
    return sum(space.decode(x) is not None for x in points.tolist()) < TIGHT_SHARE * TIGHT_DRAWS
