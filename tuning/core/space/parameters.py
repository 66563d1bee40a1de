"""The two kinds of parameter, and how each maps to and from the unit interval."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import Any, Self, TypeGuard, TypeVar

from bfoa import inputs
from tuning.core.space.expressions import Expression

Value = bool | int | float | str
Configuration = dict[str, Value]  # an inactive parameter is left out
_Plain = TypeVar("_Plain", bound=Value)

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
    step: float | None = None  # the spacing of the values, from `low`
    truncate: bool = False  # a dependent limit loses its fraction, as in iRace

    def __post_init__(self) -> None:
        if self.step is not None:
            if self.step <= 0 or (self.integer and self.step % 1):
                kind = "a whole number " if self.integer else ""
                raise ValueError(f"step must be {kind}above 0, got {self.step:g}")
            if self.log or self.digits:
                raise ValueError("step goes with neither log nor digits")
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
        for end in (self.low, self.high):
            if isinstance(end, Expression) and not all(name in values for name in end.names):
                return False
        return self.when is None or self.when.holds(values)

    def limits(self, values: Mapping[str, Value]) -> tuple[float, float] | None:
        """The lowest and highest value allowed beside `values`; None if there is none."""
        low, high = self._constant_limits or self._limits(values)
        return (low, high) if low <= high and (low > 0 or not self.log) else None

    @cached_property
    def _constant_limits(self) -> tuple[float, float] | None:
        is_dependent = isinstance(self.low, Expression) or isinstance(self.high, Expression)
        return None if is_dependent else self._limits({})

    def _limits(self, values: Mapping[str, Value]) -> tuple[float, float]:
        low, high = self._stated_limits(values)
        if not math.isfinite(high - low):
            return math.inf, -math.inf
        if self.integer:
            low, high = math.ceil(low), math.floor(high)
        if self.step:
            return low, self._on_grid(low, math.floor((high - low) / self.step + 1e-9))
        if self.integer or self.digits is None:
            return low, high
        # Rounding must never take a value out of its domain, so the limits round inward.
        unit = 10.0**-self.digits
        inner_low, inner_high = round(low, self.digits), round(high, self.digits)
        return (
            inner_low if inner_low >= low else round(inner_low + unit, self.digits),
            inner_high if inner_high <= high else round(inner_high - unit, self.digits),
        )

    def _stated_limits(self, values: Mapping[str, Value]) -> tuple[float, float]:
        low, high = _resolve(self.low, values), _resolve(self.high, values)
        if self.truncate and math.isfinite(high - low):
            return math.trunc(low), math.trunc(high)
        return low, high

    def _on_grid(self, low: float, steps: int) -> float:
        exact = Decimal(repr(low)) + steps * Decimal(repr(self.step))  # 0.3, not 0.1 + 0.2
        return int(exact) if self.integer else float(exact)

    @property
    def size(self) -> float:
        """How many values there are, at most."""
        limits, spacing = self.limits({}), self.step or self.integer
        return (limits[1] - limits[0]) / spacing + 1 if limits and spacing else math.inf

    def all_values(self, values: Mapping[str, Value]) -> list[Value]:
        """Of a range that is fixed, or whose size is finite."""
        if (limits := self.limits(values)) is None:
            return []
        spacing = self.step or 1
        count = round((limits[1] - limits[0]) / spacing) + 1
        return [self.nearest(limits[0] + k * spacing, limits) for k in range(count)]

    def from_unit(self, unit: float, values: Mapping[str, Value]) -> Value | None:
        if (limits := self.limits(values)) is None:
            return None
        start, stop = self._axis(*limits)
        value = start + unit * (stop - start)
        if self.log:
            value = math.exp(value) - 0.5 * self.integer
        return self.nearest(value, limits)

    def nearest(self, value: float, limits: tuple[float, float]) -> float:
        """The value that may be tried in place of any number."""
        if self.step:
            value = self._on_grid(limits[0], round((value - limits[0]) / self.step))
        elif self.integer:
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
        position = math.log(float(value) + 0.5 * self.integer) if self.log else float(value)
        return (position - start) / (stop - start)

    def _axis(self, low: float, high: float) -> tuple[float, float]:
        if self.log:  # a whole number owns the stretch up to the next, as in iRace
            return math.log(low), math.log(high + self.integer)
        margin = (self.step or self.integer) / 2  # the ends get as wide a share as the others
        return low - margin, high + margin

    def read(self, value: object) -> Value:
        if value is None:
            raise ValueError(f"{self.name} is a range, so it cannot be None; a list of choices can")
        if self.integer:
            return inputs.whole_number(self.name, value, -MAX_INTEGER, MAX_INTEGER)
        return inputs.number(self.name, value)

    def admits(self, value: Value, values: Mapping[str, Value]) -> bool:
        low, high = self._stated_limits(values)
        if self.step and (limits := self.limits(values)):
            rounding = 1e-6 * self.step  # −0.3 + 3 · 0.1 is 5.6e-17, where 0 is meant
            return math.isclose(self.nearest(float(value), limits), float(value), abs_tol=rounding)
        return low <= float(value) <= high

    def as_own(self, value: Value, values: Mapping[str, Value]) -> Value | None:
        """A value from another space as this range writes it; None if it is not in the range."""
        if isinstance(value, str | bool) or (self.integer and value % 1):
            return None
        if not self.admits(value, values):
            return None
        limits = self.limits(values)
        return self.read(self.nearest(value, limits) if self.step and limits else value)

    def describe(self) -> dict[str, Any]:
        table = {"low": self.low, "high": self.high, "integer": self.integer, "log": self.log}
        rarer = {"digits": self.digits, "when": self.when, "step": self.step}
        return _plain(table | rarer | {"truncate": self.truncate or None})


@dataclass(frozen=True)
class Choice:
    """One of some values. A single value is a fixed parameter.

    A choice that is no plain value, such as None or a function, is known by a label. Only the
    target and the result see its original.
    """

    name: str
    values: tuple[Value, ...]
    ordered: bool = False
    when: Expression | None = None
    originals: dict[Value, object] = field(default_factory=dict, compare=False)

    @classmethod
    def of(cls, name: str, choices: list[object], ordered: bool, when: Expression | None) -> Self:
        values: list[Value] = []
        originals: dict[Value, object] = {}
        texts = [each for each in choices if isinstance(each, str)]
        for choice in choices:
            # 1, 1.0 and True are equal, yet a target may tell them apart.
            if is_plain(choice) and all(x != choice or type(x) is type(choice) for x in values):
                values.append(plain(choice))
                if type(values[-1]) is not type(choice):
                    originals[values[-1]] = choice
            else:
                values.append(label := _label(choice, [*texts, *originals]))
                originals[label] = choice
        return cls(name, tuple(values), ordered, when, originals)

    def __post_init__(self) -> None:
        inputs.whole_number("the number of choices", len(self.values), 1, MAX_CHOICES)
        for position, value in enumerate(self.values):
            if self.values.index(value) != position:
                raise ValueError(f"the choice {value!r} is given twice")

    @property
    def expressions(self) -> list[Expression]:
        return [self.when] if self.when else []

    @property
    def is_fixed(self) -> bool:
        return len(self.values) == 1

    @property
    def size(self) -> float:
        return len(self.values)

    def is_active(self, values: Mapping[str, Value]) -> bool:
        return self.when is None or self.when.holds(values)

    def all_values(self, values: Mapping[str, Value]) -> list[Value]:
        return list(self.values)

    def from_unit(self, unit: float, values: Mapping[str, Value]) -> Value | None:
        return self.values[min(int(unit * len(self.values)), len(self.values) - 1)]

    def to_unit(self, value: Value, values: Mapping[str, Value]) -> float:
        if value not in self.values:  # only a baseline can lie outside the space
            return math.nan
        return (self.values.index(value) + 0.5) / len(self.values)

    def read(self, value: object) -> Value:
        for label, original in self.originals.items():
            if original is value or _form(original) == _form(value):
                return label
        if not is_plain(value):  # a baseline's, from outside the space
            self.originals[label := _label(value, [*self.values, *self.originals])] = value
            return label
        if (known := next((x for x in self.values if value in (x, str(x))), None)) is not None:
            return known
        if type(plain(value)) is not type(value):
            self.originals[plain(value)] = value
        return plain(value)

    def exactly(self, value: object) -> Value:
        """Like `read`, but it never takes a value for another that looks like it, as 1.0 for 1."""
        if is_plain(value) and type(plain(value)) is type(value):
            return value
        for label, original in self.originals.items():
            if original is value:
                return label
        self.originals[label := _label(value, [*self.values, *self.originals])] = value
        return label

    def admits(self, value: Value, values: Mapping[str, Value]) -> bool:
        return value in self.values

    def as_own(self, value: Value, values: Mapping[str, Value]) -> Value | None:
        """A value from another space as this choice writes it; None if it is none of its values."""
        return next((each for each in self.values if each == value), None)

    def describe(self) -> dict[str, Any]:
        return _plain({"choices": list(self.values), "ordered": self.ordered, "when": self.when})


Parameter = Range | Choice


def is_plain(value: object) -> TypeGuard[Value]:
    return isinstance(value, Value) and (not isinstance(value, float) or math.isfinite(value))


def plain(value: _Plain) -> _Plain:
    """As JSON gives it back. The member of a `StrEnum`, for example, becomes its text."""
    kind: Any = next(x for x in (bool, int, float, str) if isinstance(value, x))
    exact: _Plain = kind(str.__str__(value) if isinstance(value, str) else value)
    return exact


def as_stored(values: Mapping[str, object]) -> Configuration:
    """Values from outside any space, with a label for each that is not plain."""
    return {name: plain(x) if is_plain(x) else _label(x, []) for name, x in values.items()}


def _label(choice: object, taken: list[Any]) -> str:
    """The same in every process, which a `repr` with an address is not."""
    name, text = getattr(choice, "__name__", None), " ".join(repr(choice).split())
    if isinstance(name, str):
        text = name
    elif " at 0x" in text or len(text) > 60 or isinstance(choice, set | frozenset):
        text = type(choice).__name__
    numbered = (f"{text} #{number}" for number in itertools.count(2))
    return next(x for x in itertools.chain([text], numbered) if x not in taken)


def _form(choice: object) -> object:
    """Equal for a choice and for the same thing written again, a list for a tuple too."""
    return list(map(_form, choice)) if isinstance(choice, list | tuple) else repr(choice)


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
