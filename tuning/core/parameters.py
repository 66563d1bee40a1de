"""The two kinds of parameter, and how each maps to and from the unit interval."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bfoa import inputs
from tuning.core.expressions import Expression

Value = bool | int | float | str
Configuration = dict[str, Value]  # an inactive parameter is left out

MAX_CHOICES = 1_000
MAX_INTEGER = 2**53  # the last that a float, and so Optuna, holds exactly


@dataclass(frozen=True)
class Range:
    """Numbers from `low` to `high`, both included. A limit may depend on other parameters."""

    name: str
    low: float | Expression
    high: float | Expression
    integer: bool = False
    log: bool = False
    digits: int | None = None
    when: Expression | None = None

    def __post_init__(self) -> None:
        for end in (self.low, self.high):
            if isinstance(end, Expression):
                continue
            if self.log and end <= 0:
                raise ValueError(f"a log scale needs limits above 0, got {end:g}")
            if abs(end) > (MAX_INTEGER if self.integer else 1e290):
                raise ValueError(f"the limit {end:g} is too large")
        if isinstance(self.low, Expression) or isinstance(self.high, Expression):
            return
        if self.low > self.high:
            raise ValueError(f"low ({self.low:g}) is above high ({self.high:g})")
        low, high = self._limits({})
        if low > high:
            kind = "whole number" if self.integer else f"number of {self.digits} decimals"
            raise ValueError(f"there is no {kind} from {self.low:g} to {self.high:g}")

    @property
    def expressions(self) -> list[Expression]:
        return [x for x in (self.when, self.low, self.high) if isinstance(x, Expression)]

    @property
    def is_fixed(self) -> bool:
        return self.low == self.high

    def is_active(self, values: Mapping[str, Value]) -> bool:
        ends = [end for end in (self.low, self.high) if isinstance(end, Expression)]
        parents_are_active = all(name in values for end in ends for name in end.names)
        return parents_are_active and (self.when is None or self.when.holds(values))

    def limits(self, values: Mapping[str, Value]) -> tuple[float, float] | None:
        """The lowest and highest value allowed beside `values`; None if there is none."""
        low, high = self._limits(values)
        return (low, high) if low <= high and (low > 0 or not self.log) else None

    def _limits(self, values: Mapping[str, Value]) -> tuple[float, float]:
        low, high = _resolve(self.low, values), _resolve(self.high, values)
        if not math.isfinite(high - low):
            return math.inf, -math.inf
        if self.integer:
            return math.ceil(low), math.floor(high)
        if self.digits is None:
            return low, high
        # Rounding must never take a value out of its domain, so the limits round inward.
        unit = 10.0**-self.digits
        inner_low, inner_high = round(low, self.digits), round(high, self.digits)
        return (
            inner_low if inner_low >= low else round(inner_low + unit, self.digits),
            inner_high if inner_high <= high else round(inner_high - unit, self.digits),
        )

    def from_unit(self, unit: float, values: Mapping[str, Value]) -> Value | None:
        if (limits := self.limits(values)) is None:
            return None
        start, stop = self._axis(*limits)
        value = start + unit * (stop - start)
        value = math.exp(value) if self.log else value
        if self.integer:
            value = round(value)
        elif self.digits is not None:
            value = round(value, self.digits) + 0.0  # never −0.0
        else:  # four figures of the range are ample, and can be typed and cited exactly
            span = min(value if self.log else math.inf, limits[1] - limits[0]) or 1.0
            value = round(value, 4 - math.ceil(math.log10(span))) + 0.0
        return min(max(value, limits[0]), limits[1])

    def to_unit(self, value: Value, values: Mapping[str, Value]) -> float:
        limits = self.limits(values)
        if limits is None or limits[0] == limits[1] or (self.log and float(value) <= 0):
            return 0.5
        start, stop = self._axis(*limits)
        return ((math.log(float(value)) if self.log else float(value)) - start) / (stop - start)

    def _axis(self, low: float, high: float) -> tuple[float, float]:
        if self.integer:  # the two end values get as wide a share as their neighbours
            low, high = low - 0.5, high + 0.5
        return (math.log(low), math.log(high)) if self.log else (low, high)

    def read(self, value: object) -> Value:
        if self.integer:
            return inputs.whole_number(self.name, value, -MAX_INTEGER, MAX_INTEGER)
        return inputs.number(self.name, value)

    def admits(self, value: Value, values: Mapping[str, Value]) -> bool:
        return _resolve(self.low, values) <= float(value) <= _resolve(self.high, values)

    def describe(self) -> dict[str, Any]:
        table = {"low": self.low, "high": self.high, "integer": self.integer, "log": self.log}
        return _plain({**table, "digits": self.digits, "when": self.when})


@dataclass(frozen=True)
class Choice:
    """One of some values. A single value is a fixed parameter."""

    name: str
    values: tuple[Value, ...]
    ordered: bool = False
    when: Expression | None = None

    def __post_init__(self) -> None:
        inputs.whole_number("the number of choices", len(self.values), 1, MAX_CHOICES)
        for position, value in enumerate(self.values):
            if not isinstance(value, Value):
                raise ValueError(f"a choice must be a number, text or a boolean, got {value!r}")
            if isinstance(value, float):
                inputs.number("a choice", value)
            if self.values.index(value) != position:
                raise ValueError(f"the choice {value!r} is given twice")

    @property
    def expressions(self) -> list[Expression]:
        return [self.when] if self.when else []

    @property
    def is_fixed(self) -> bool:
        return len(self.values) == 1

    def is_active(self, values: Mapping[str, Value]) -> bool:
        return self.when is None or self.when.holds(values)

    def from_unit(self, unit: float, values: Mapping[str, Value]) -> Value | None:
        return self.values[min(int(unit * len(self.values)), len(self.values) - 1)]

    def to_unit(self, value: Value, values: Mapping[str, Value]) -> float:
        if value not in self.values:  # only a baseline can lie outside the space
            return math.nan
        return (self.values.index(value) + 0.5) / len(self.values)

    def read(self, value: object) -> Value:
        if not isinstance(value, Value):
            raise ValueError(f"{self.name} must be a single value, got {inputs.brief(value)}")
        return next((each for each in self.values if value in (each, str(each))), value)

    def admits(self, value: Value, values: Mapping[str, Value]) -> bool:
        return value in self.values

    def describe(self) -> dict[str, Any]:
        return _plain({"choices": list(self.values), "ordered": self.ordered, "when": self.when})


Parameter = Range | Choice


def _resolve(end: float | Expression, values: Mapping[str, Value]) -> float:
    if not isinstance(end, Expression):
        return end
    if isinstance(value := end(values), str | tuple):
        raise end.error(f"a limit must be a number, got {value!r}")
    return math.nan if value is None else float(value)


def _plain(table: dict[str, Any]) -> dict[str, Any]:
    return {
        key: value.text if isinstance(value, Expression) else value
        for key, value in table.items()
        if value is not None
    }
