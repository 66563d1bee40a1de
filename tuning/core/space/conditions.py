"""A logical expression taken apart, so that a search can tell how far it is from being true.

Negations are pushed down to the comparisons. A comparison that fails is violated by the gap between
its sides, "and" adds violations up, and "or" takes the least (the branch distance of Korel, 1990).
A part that is NA, as when it names an inactive parameter, counts as true.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeGuard

from tuning.core.space import expressions, r_values
from tuning.core.space.expressions import Expression
from tuning.core.space.r_values import Scalar

ROUNDING = 1e-12  # two sides count as equal within this share of their largest term

Values = Mapping[str, Scalar]
_OPPOSITES = {"==": "!=", "!=": "==", "<": ">=", ">=": "<", ">": "<=", "<=": ">"}


class Relation(NamedTuple):
    """A comparison. Its sides count as equal if they differ only by rounding."""

    left: Expression
    symbol: str
    right: Expression
    terms: tuple[Expression, ...]  # that the two sides add up

    def gap(self, values: Values) -> float | None:
        """left − right, or None unless both are finite numbers."""
        left, right = self.left(values), self.right(values)
        return left - right if _is_finite(left) and _is_finite(right) else None

    def violation(self, values: Values) -> float:
        compare = r_values.BINARY[self.symbol]
        if (gap := self.gap(values)) is None:
            return float(r_values.truth(compare(self.left(values), self.right(values))) is False)
        # Only an inclusive comparison that holds is sure to hold with the gap taken as 0, too.
        if compare(gap, 0) and compare(0, 0):
            return 0.0
        terms = [abs(x) for term in self.terms if _is_finite(x := term(values))]
        if abs(gap) <= ROUNDING * max(terms, default=0):
            gap = 0.0
        return 0.0 if compare(gap, 0) else max(abs(gap), ROUNDING)


class Junction(NamedTuple):
    """All of the parts, or any of them."""

    needs_all: bool
    parts: tuple["Condition", ...]

    def violation(self, values: Values) -> float:
        violations = [part.violation(values) for part in self.parts]
        return sum(violations) if self.needs_all else min(violations)


class Other(NamedTuple):
    """Any other expression, such as a call. It shows no way toward being true."""

    expression: Expression
    wanted: bool

    def violation(self, values: Values) -> float:
        return float(r_values.truth(self.expression(values)) is (not self.wanted))


Condition = Relation | Junction | Other


def condition_of(expression: Expression, *, wanted: bool) -> Condition:
    """That the expression has the wanted truth value."""

    def part(node: Any) -> Expression:
        return expressions.of_tree(node, expression.text, expression.origin)

    def convert(node: Any, wanted: bool) -> Condition:
        node = expressions.unwrapped(node)
        symbol = _operator(node)
        if symbol == "!":
            return convert(node.children[1], not wanted)
        if symbol in ("&", "&&", "|", "||"):
            parts = tuple(convert(child, wanted) for child in node.children[::2])
            return Junction(symbol.startswith("&") == wanted, parts)
        if symbol in _OPPOSITES:
            left, _, right = node.children
            terms = tuple(map(part, [*_terms(left), *_terms(right)]))
            return Relation(
                part(left), symbol if wanted else _OPPOSITES[symbol], part(right), terms
            )
        return Other(part(node), wanted)

    return convert(expressions.tree_of(expression.text), wanted)


def equations_in(condition: Condition) -> list[Relation]:
    """The equalities that must hold, whatever else does."""
    if isinstance(condition, Junction) and condition.needs_all:
        return [each for part in condition.parts for each in equations_in(part)]
    return [condition] if isinstance(condition, Relation) and condition.symbol == "==" else []


def _operator(node: Any) -> str | None:
    if isinstance(node, str) or node.data == "call":
        return None
    return str(node.children[0 if node.data == "unary" else 1])


def _terms(node: Any) -> list[Any]:
    node = expressions.unwrapped(node)
    if _operator(node) in ("+", "-") and node.data == "chain":
        return [term for child in node.children[::2] for term in _terms(child)]
    return [node]


def _is_finite(value: object) -> TypeGuard[float]:
    return isinstance(value, int | float) and math.isfinite(value)
