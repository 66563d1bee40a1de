"""What `forbidden` and `constraints` state: rules between parameters, and limits on measures."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

from tuning.core.space.conditions import Condition, Relation, Values, condition_of
from tuning.core.space.expressions import Expression


@dataclass(frozen=True)
class Rule:
    """A forbidden expression keeps R's meaning, and a constraint allows for rounding."""

    expression: Expression
    is_constraint: bool

    @property
    def text(self) -> str:
        return self.expression.text

    @property
    def objection(self) -> str:
        """To a configuration that breaks it."""
        verb = "breaks the constraint" if self.is_constraint else "is forbidden by"
        return f"it {verb} {self.text!r}"

    @cached_property
    def condition(self) -> Condition:
        return condition_of(self.expression, wanted=self.is_constraint)

    def is_broken(self, values: Values) -> bool:
        return self.violation(values) > 0 if self.is_constraint else self.expression.holds(values)

    def violation(self, values: Values) -> float:
        try:
            return self.condition.violation(values)
        except ValueError as error:
            if self.text in str(error):  # a part has located it already
                raise
            raise self.expression.error(error) from None


class Limit:
    """A bound on the mean of a quantity, which each run gives.

    Attributes:
        measures: Those that it names.
        quantity: As the user wrote it: a measure, or an expression in measures and parameters.
        threshold: What the mean is compared with.
        sign: 1 if the mean must be at most that, and −1 if at least.
    """

    def __init__(self, expression: Expression, parameters: Collection[str]) -> None:
        self.text, self.measures = expression.text, sorted(expression.names - set(parameters))
        if "cost" in self.measures:
            raise expression.error("the cost is the objective, so it cannot be limited")
        relation = condition_of(expression, wanted=True)
        sides = re.split(r"[<>]=?", self.text)
        if not isinstance(relation, Relation) or relation.symbol[0] not in "<>" or len(sides) != 2:
            raise expression.error(
                f"{self.measures[0]} is no parameter, so this would limit a measure. "
                f"That takes one comparison by <, <=, > or >=, such as {self.measures[0]} <= 1"
            )
        self._relation, self.is_strict = relation, len(relation.symbol) == 1
        self.sign = 1 if relation.symbol[0] == "<" else -1
        left, right = (_without_open_brackets(side) for side in sides)
        constant: object = 0.0
        self._side: Expression | None = None
        self.quantity = f"{left} - ({right})"
        if not relation.right.names:
            self._side, self.quantity, constant = relation.left, left, relation.right({})
        elif not relation.left.names:
            self._side, self.quantity, constant = relation.right, right, relation.left({})
            self.sign = -self.sign
        if not isinstance(constant, float) or not abs(constant) < float("inf"):
            raise expression.error(f"a limit must be a finite number, got {constant!r}")
        self.threshold = constant

    def value(self, values: Values) -> float | None:
        """The quantity, given a run's parameters and measures. None if they do not give it."""
        value = self._side(values) if self._side else self._relation.gap(values)
        return float(value) if isinstance(value, int | float) else None


def _without_open_brackets(side: str) -> str:
    """Those that enclosed the whole comparison."""
    side = side.partition("#")[0].strip()
    while side.count("(") > side.count(")"):
        side = side.partition("(")[2]
    while side.count(")") > side.count("("):
        side = side.rpartition(")")[0]
    return side.strip()
