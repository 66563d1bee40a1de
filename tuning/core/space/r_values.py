"""R's operators and functions on single values, where None is NA."""

import math
import operator
import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np

Scalar = bool | int | float | str | None
RValue = Scalar | tuple[Scalar, ...]

MAX_SEQUENCE = 10_000
_CLASSES = {
    "digit": "0-9",
    "alpha": "A-Za-z",
    "alnum": "0-9A-Za-z",
    "upper": "A-Z",
    "lower": "a-z",
    "space": r"\s",
}


def as_text(value: bool | int | float | str) -> str:
    """R's `as.character`: 15 digits, with an exponent only where that is shorter."""
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if math.isinf(value):
        return "Inf" if value > 0 else "-Inf"
    rounded = Decimal(f"{value + 0.0:.15g}").normalize()
    mantissa, exponent = f"{rounded:e}".split("e")
    return min(f"{rounded:f}", f"{mantissa}e{int(exponent):+03}", key=len)


def truth(value: RValue) -> bool | None:
    if isinstance(value, tuple):
        if len(value) != 1:
            raise ValueError("a condition must be a single value; use %in% with c(...), or any()")
        return truth(value[0])
    if isinstance(value, str):
        raise ValueError(f"expected TRUE or FALSE, got {value!r}")
    return None if value is None else bool(value)


def _and(left: RValue, right: RValue) -> bool | None:
    sides = (truth(left), truth(right))
    if False in sides:
        return False
    return None if None in sides else True


def _or(left: RValue, right: RValue) -> bool | None:
    sides = (truth(left), truth(right))
    if True in sides:
        return True
    return None if None in sides else False


def _not(value: RValue) -> bool | None:
    return None if truth(value) is None else not truth(value)


def _comparison(test: Callable[[Any, Any], bool]) -> Callable[[RValue, RValue], Any]:
    def compare(left: RValue, right: RValue) -> Any:
        if isinstance(left, tuple) or isinstance(right, tuple):
            lefts, rights = _combine(left), _combine(right)
            count = max(len(lefts), len(rights)) if lefts and rights else 0
            return tuple(
                compare(lefts[k % len(lefts)], rights[k % len(rights)]) for k in range(count)
            )
        if left is None or right is None:
            return None
        if isinstance(left, str) or isinstance(right, str):
            return test(as_text(left), as_text(right))
        return test(left, right)

    return compare


_equal = _comparison(operator.eq)


def _is_in(value: RValue, members: RValue) -> bool:
    # R's %in% never gives NA: an inactive parameter is simply not a member.
    return any(each is value or _equal(value, each) for each in _combine(members))


def _combine(*values: RValue) -> tuple[Scalar, ...]:
    combined: list[Scalar] = []
    for value in values:
        if isinstance(value, tuple):
            combined.extend(value)
        else:
            combined.append(value)
    return tuple(combined)


def _numeric(function: Callable[..., Any]) -> Callable[..., float | None]:
    def apply(*values: RValue) -> float | None:
        numbers = []
        for value in values:
            if isinstance(value, str | tuple):
                raise ValueError(f"arithmetic needs a number, got {value!r}")
            numbers.append(np.float64(math.nan if value is None else value))
        with np.errstate(all="ignore"):
            result = float(function(*numbers))
        return None if math.isnan(result) else result

    return apply


def _arithmetic(function: Callable[[float, float], float]) -> Callable[..., float | None]:
    """As `_numeric`, but much faster, for an operator that cannot raise on Python's own floats."""
    on_any_values = _numeric(function)

    def apply(left: RValue, right: RValue) -> float | None:
        if type(left) is float and (type(right) is float or type(right) is int):
            result = function(left, right)
            return None if math.isnan(result) else result
        return on_any_values(left, right)

    return apply


def _extreme(pick: Callable[..., Any]) -> Callable[..., float | None]:
    return lambda *values: _numeric(lambda *numbers: pick(numbers))(*_combine(*values))


def _sequence(first: RValue, last: RValue) -> tuple[Scalar, ...]:
    if not isinstance(first, int | float) or not isinstance(last, int | float):
        raise ValueError(f"a:b needs two numbers, got {first!r} and {last!r}")
    if not abs(last - first) < MAX_SEQUENCE:
        raise ValueError(f"a:b is limited to {MAX_SEQUENCE:,} values")
    direction = 1 if last >= first else -1
    return tuple(first + direction * k for k in range(int(abs(last - first)) + 1))


def _as_numeric(value: RValue) -> float | None:
    if not isinstance(value, str):
        return _numeric(float)(value)
    try:
        return _as_numeric(float(value))
    except ValueError:
        return None


def _grepl(pattern: RValue, value: RValue) -> bool:
    if not isinstance(pattern, str) or isinstance(value, tuple):
        raise ValueError("grepl() takes a pattern in quotes and a single value")
    for name, members in _CLASSES.items():
        pattern = pattern.replace(f"[:{name}:]", members)
    try:
        return value is not None and re.search(pattern, as_text(value)) is not None
    except re.error as error:
        raise ValueError(f"grepl() cannot use the pattern: {error}") from None


def _textual(function: Callable[..., Scalar]) -> Callable[..., Scalar]:
    def apply(*values: RValue) -> Scalar:
        texts = [as_text(x) for x in _combine(*values) if x is not None]
        return function(*texts) if len(texts) == len(values) else None

    return apply


def _all(*values: RValue) -> bool | None:
    truths = set(map(truth, _combine(*values)))
    if False in truths:
        return False
    return None if None in truths else True


def _if_else(test: RValue, yes: RValue, no: RValue) -> RValue:
    if truth(test) is None:
        return None
    return yes if truth(test) else no


def _joining(separator: str) -> Callable[..., str]:
    def join(*parts: RValue) -> str:
        texts = ["NA" if x is None else as_text(x) for x in _combine(*parts)]
        return separator.join(texts)

    return join


CONSTANTS: dict[str, Scalar] = {"TRUE": True, "FALSE": False, "NA": None, "Inf": math.inf}
UNARY: dict[str, Callable[..., RValue]] = {
    "!": _not,
    "-": _numeric(operator.neg),
    "+": _numeric(operator.pos),
}
BINARY: dict[str, Callable[..., RValue]] = {
    "|": _or,
    "||": _or,
    "&": _and,
    "&&": _and,
    "==": _equal,
    "!=": _comparison(operator.ne),
    "<": _comparison(operator.lt),
    "<=": _comparison(operator.le),
    ">": _comparison(operator.gt),
    ">=": _comparison(operator.ge),
    "%in%": _is_in,
    ":": _sequence,
    "+": _arithmetic(operator.add),
    "-": _arithmetic(operator.sub),
    "*": _arithmetic(operator.mul),
    "/": _numeric(operator.truediv),
    "^": _numeric(operator.pow),
    "%%": _numeric(operator.mod),
    "%/%": _numeric(operator.floordiv),
}
# name: (function, fewest arguments, most arguments)
FUNCTIONS: dict[str, tuple[Callable[..., RValue], int, float]] = {
    "c": (_combine, 0, math.inf),
    "min": (_extreme(np.min), 1, math.inf),
    "max": (_extreme(np.max), 1, math.inf),
    "round": (_numeric(lambda x, digits=0: round(float(x), int(np.clip(digits, -99, 99)))), 1, 2),
    "floor": (_numeric(np.floor), 1, 1),
    "ceiling": (_numeric(np.ceil), 1, 1),
    "trunc": (_numeric(np.trunc), 1, 1),
    "abs": (_numeric(np.abs), 1, 1),
    "sqrt": (_numeric(np.sqrt), 1, 1),
    "log": (_numeric(np.log), 1, 1),
    "exp": (_numeric(np.exp), 1, 1),
    "log2": (_numeric(np.log2), 1, 1),
    "log10": (_numeric(np.log10), 1, 1),
    "sum": (_extreme(np.sum), 1, math.inf),
    "any": (lambda *values: _not(_all(*map(_not, _combine(*values)))), 1, math.inf),
    "all": (_all, 1, math.inf),
    "xor": (lambda a, b: _and(_or(a, b), _not(_and(a, b))), 2, 2),
    "isTRUE": (lambda value: value is True, 1, 1),
    "ifelse": (_if_else, 3, 3),
    "grepl": (_grepl, 2, 2),
    "startsWith": (_textual(str.startswith), 2, 2),
    "endsWith": (_textual(str.endswith), 2, 2),
    "as.character": (_textual(str), 1, 1),
    "paste": (_joining(" "), 1, math.inf),
    "is.na": (lambda value: value is None, 1, 1),
    "as.numeric": (_as_numeric, 1, 1),
    "as.integer": (lambda value: _numeric(np.trunc)(_as_numeric(value)), 1, 1),
    "file.path": (_joining("/"), 1, math.inf),
    "paste0": (_joining(""), 1, math.inf),
}
