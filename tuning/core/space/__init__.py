"""The configurations that a study may try."""

import graphlib
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from bfoa import inputs
from tuning.core.space.expressions import Expression
from tuning.core.space.parameters import Choice, Configuration, Parameter, Value
from tuning.core.space.rules import Limit, Rule

MAX_PARAMETERS = 1_000
MAX_RULES = 10_000

# For each parameter that is a choice, the objects that its stored values stand for.
Originals = Mapping[str, Mapping[Value, object]]


class Space:
    """Parameters, in the user's order, and the rules that forbid some combinations.

    A constraint that names only parameters is one of the `rules`, and any other is a limit.
    """

    def __init__(
        self,
        parameters: Iterable[Parameter],
        forbidden: Iterable[Expression] = (),
        constraints: Iterable[Expression] = (),
    ) -> None:
        self.parameters = tuple(parameters)
        self.forbidden, self.constraints = tuple(forbidden), tuple(constraints)
        inputs.whole_number("the number of parameters", len(self.parameters), 1, MAX_PARAMETERS)
        inputs.whole_number("the number of forbidden rules", len(self.forbidden), 0, MAX_RULES)
        self.names = [parameter.name for parameter in self.parameters]
        self.tuned = [parameter for parameter in self.parameters if not parameter.is_fixed]
        self.parents_first = self._sort()
        names = set(self.names)
        self.rules = [Rule(each, is_constraint=False) for each in self.forbidden]
        self.rules += [Rule(x, is_constraint=True) for x in self.constraints if x.names <= names]
        self.limits = [Limit(each, names) for each in self.constraints if each.names - names]
        for each in self.constraints:
            conditional = sorted(name for name in each.names & names if self[name].expressions)
            if conditional and each.names - names:
                raise each.error(f"a limit cannot name {conditional[0]}, which may be inactive")

    def _sort(self) -> list[tuple[int, Parameter]]:
        known = set(self.names)
        for rule in (*self.forbidden, *(x for each in self.parameters for x in each.expressions)):
            if strangers := sorted(rule.names - known):
                raise rule.error(inputs.unknown("parameter", strangers[0], self.names))
        parents = {
            each.name: sorted({name for rule in each.expressions for name in rule.names})
            for each in self.parameters
        }
        try:
            order = list(graphlib.TopologicalSorter(parents).static_order())
        except graphlib.CycleError as error:
            cycle = error.args[1]
            rule = self[cycle[0]].expressions[0]
            raise rule.error(f"the parameters form a cycle: {' -> '.join(cycle)}") from None
        return [(self.names.index(name), self[name]) for name in order]

    def __getitem__(self, name: str) -> Parameter:
        return self.parameters[self.names.index(name)]

    @property
    def size(self) -> float:
        """How many configurations there are, at most."""
        return math.prod(float(each.size) for each in self.tuned)

    @property
    def constrained(self) -> set[str]:
        """The parameters that `constraints` names."""
        return {name for each in self.constraints for name in each.names} & set(self.names)

    @property
    def originals(self) -> Originals:
        return {x.name: x.originals for x in self.parameters if isinstance(x, Choice)}

    def decode(self, point: Sequence[float]) -> Configuration | None:
        """The configuration at a point of the unit cube; None if it is not allowed."""
        values = self.values_at(point)
        return None if values is None or self.broken_rule(values) else values

    def values_at(
        self, point: Sequence[float], kept: Mapping[str, Value] | None = None
    ) -> Configuration | None:
        """The same, whatever the rules say. None only if a dependent range is empty.

        A value in `kept` is taken as it is, without rounding, if its parameter admits it.
        """
        values: Configuration = {}
        for position, parameter in self.parents_first:
            if not parameter.is_active(values):
                continue
            value = kept.get(parameter.name) if kept else None
            if value is None or not parameter.admits(value, values):
                value = parameter.from_unit(point[position], values)
            if value is None:
                return None
            values[parameter.name] = value
        return self._in_order(values)

    def configurations(self) -> Iterator[Configuration]:
        """Every one that is allowed. The size must be finite."""

        def completed(values: Configuration, depth: int) -> Iterator[Configuration]:
            for position in range(depth, len(self.parents_first)):
                _, each = self.parents_first[position]
                if not each.is_active(values):
                    continue
                if len(own := each.all_values(values)) != 1:
                    for value in own:
                        yield from completed(values | {each.name: value}, position + 1)
                    return
                values = values | {each.name: own[0]}
            if not self.broken_rule(values):
                yield self._in_order(values)

        return completed({}, 0)

    def encode(self, configuration: Mapping[str, Value]) -> list[float]:
        """A configuration's point in the unit cube, with NaN for each inactive parameter."""
        return [
            each.to_unit(configuration[each.name], configuration)
            if each.name in configuration
            else math.nan
            for each in self.parameters
        ]

    def broken_rule(self, configuration: Mapping[str, Value]) -> Rule | None:
        return next((rule for rule in self.rules if rule.is_broken(configuration)), None)

    def active_part(self, values: Mapping[str, Value]) -> Configuration:
        """`values` without the parameters that its other values switch off."""
        active: Configuration = {}
        for _, parameter in self.parents_first:
            if parameter.name in values and parameter.is_active(active):
                active[parameter.name] = values[parameter.name]
        return self._in_order(active)

    def changed(
        self, start: Mapping[str, Value], changes: Mapping[str, Value], spare: Mapping[str, Value]
    ) -> Configuration | None:
        """`start` with some values changed. None if that is not allowed, or leaves one inactive.

        A parameter that the changes switch off is left out. One that they switch on takes its
        `spare` value if that fits, and otherwise the middle of its range.
        """
        wanted = {**start, **changes}
        values: Configuration = {}
        for _, each in self.parents_first:
            if not each.is_active(values):
                continue
            name, value = each.name, wanted.get(each.name)
            if value is None:
                fits = name in spare and each.admits(spare[name], values)
                value = spare[name] if fits else each.from_unit(0.5, values)
            if value is None:
                return None
            if (name in changes or each.expressions) and not each.admits(value, values):
                return None
            values[name] = value
        if changes.keys() - values.keys() or self.broken_rule(values):
            return None
        return self._in_order(values)

    def read(self, table: object, *, within_domains: bool = True) -> Configuration:
        """A configuration that a user wrote. Fixed parameters may be left out."""
        given = inputs.with_known_keys("parameter", table, self.names)
        values: Configuration = {}
        for _, parameter in self.parents_first:
            name = parameter.name
            if not parameter.is_active(values):
                continue
            fixed = parameter.from_unit(0.5, values) if parameter.is_fixed else None
            if name not in given and fixed is None:
                raise ValueError(f"{name} needs a value")
            written = given.get(name, fixed)
            values[name] = parameter.read(written)
            if within_domains and not parameter.admits(values[name], values):
                raise ValueError(f"{name} = {written!r} is outside the space")
        return self._in_order(values)

    def _in_order(self, values: Configuration) -> Configuration:
        return {name: values[name] for name in self.names if name in values}

    def describe(self) -> dict[str, Any]:
        """The space as a study file would state it."""
        return {
            "space": {parameter.name: parameter.describe() for parameter in self.parameters},
            "forbidden": [rule.text for rule in self.forbidden],
            "constraints": [each.text for each in self.constraints],
        }


def identity(configuration: Mapping[str, Value]) -> frozenset[tuple[str, Value]]:
    """Equal for equal configurations, and hashable."""
    return frozenset(configuration.items())


def changed_names(start: Mapping[str, object], configuration: Mapping[str, object]) -> list[str]:
    """The parameters that have another value than in `start`, or that it leaves inactive."""
    return [name for name, x in configuration.items() if name not in start or start[name] != x]


def with_originals(configuration: Mapping[str, Any], originals: Originals) -> dict[str, Any]:
    return {name: originals.get(name, {}).get(x, x) for name, x in configuration.items()}
