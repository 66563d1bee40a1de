"""A space from the `[space]` table of a study file, or from the same dictionary in Python."""

import numbers
import re
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from bfoa import inputs
from tuning.core.errors import located
from tuning.core.space import MAX_PARAMETERS, MAX_RULES, Space, expressions
from tuning.core.space.expressions import Expression
from tuning.core.space.parameters import MAX_CHOICES, Choice, Parameter, Range

_RANGE_KEYS = ("low", "high", "integer", "log", "digits", "when", "step", "truncate")
_CHOICE_KEYS = ("choices", "ordered", "when")
# By these, another library's range is told from an object that is meant as a fixed value.
_SEARCH_LIBRARIES = (
    "ConfigSpace",
    "ax",
    "flaml",
    "hyperopt",
    "nevergrad",
    "optuna",
    "ray",
    "skopt",
)
_DISTRIBUTION_METHODS = ("rvs", "icdf", "inv_cdf")


def read_space(table: object, forbidden: object = (), constraints: object = ()) -> Space:
    if not isinstance(table, Mapping):
        raise ValueError(f"space must be a table of parameters, got {inputs.brief(table)}")
    inputs.whole_number("the number of parameters", len(table), 1, MAX_PARAMETERS)
    with located("forbidden"):
        texts = as_list(forbidden, "forbidden rules", MAX_RULES)
    parameters = []
    for name, entry in table.items():
        with located(f"space.{name}"):
            parameters.append(read_parameter(name, entry))
    with located("forbidden"):
        rules = [expressions.parse(text, "forbidden") for text in texts]
    with located("constraints"):
        texts = as_list(constraints, "constraints", MAX_RULES)
        stated = [
            expressions.parse(text, "constraints") for text in dict.fromkeys(map(_text, texts))
        ]
    return Space(parameters, rules, stated)


def _text(constraint: object) -> str:
    if not isinstance(constraint, str):
        raise ValueError(f'expected text such as "a < b", got {inputs.brief(constraint)}')
    if re.fullmatch(r"[^<>&|,]+[<>][^<>&|,]+[<>][^<>&|,]+", constraint):
        raise ValueError(f"write {inputs.brief(constraint)} as two constraints")
    return constraint.strip()


def space_in(table: Mapping[str, Any], entries: object) -> Space:
    """Those parameters, under the rules of a study's table."""
    return read_space(entries, table.get("forbidden", ()), table.get("constraints", ()))


def without_distributions(table: object) -> object:
    """The same space, with each of Optuna's distributions written as a table."""
    if not isinstance(table, Mapping):
        return table
    return {name: _as_entry(name, entry) for name, entry in table.items()}


def _as_entry(name: str, entry: Any) -> object:
    library = type(entry).__module__.partition(".")[0]
    if "optuna" in sys.modules:  # or else it cannot be one of Optuna's, which is slow to import
        from optuna import distributions as optuna

        if isinstance(entry, optuna.CategoricalDistribution):
            return {"choices": list(entry.choices)}
        if isinstance(entry, optuna.FloatDistribution | optuna.IntDistribution):
            is_integer = isinstance(entry, optuna.IntDistribution)
            table = {"low": entry.low, "high": entry.high, "log": entry.log, "integer": is_integer}
            return table | ({} if entry.step in (None, is_integer) else {"step": entry.step})
    if library in _SEARCH_LIBRARIES or any(hasattr(entry, x) for x in _DISTRIBUTION_METHODS):
        raise ValueError(
            f"space.{name}: {library}'s {type(entry).__name__} cannot be tuned. Give "
            "{'low': ..., 'high': ...}, a list of choices, or one of Optuna's distributions. "
            "To pass it to the target as it is, put it in a list"
        )
    return entry


def few_whole_numbers(table: Mapping[str, Any], space: Space) -> tuple[str, ...]:
    """A remark for each range such as low = 0, high = 1, where reals were probably meant."""
    remarks = []
    for each in space.tuned:
        if not isinstance(each, Range) or not each.integer or each.expressions[bool(each.when) :]:
            continue
        low, high = map(int, each.limits({}) or ())
        values = range(low, high + 1)
        if high - low <= 3 and not each.step and "integer" not in map(str.lower, table[each.name]):
            remarks.append(
                f"{each.name} takes only the values {', '.join(map(str, values))}, as "
                f"its limits are whole. Write {low}.0 and {high}.0 for all between, "
                "or add integer = true."
            )
    return tuple(remarks)


def narrowed_limits(space: Space) -> tuple[str, ...]:
    """A remark for each range whose limits have more decimals than its values may."""
    return tuple(
        f"With {each.digits} decimals, {each.name} goes only from {limits[0]:g} to {limits[1]:g}."
        for each in space.tuned
        if isinstance(each, Range) and each.digits and (limits := each.limits({}))
        if limits != (each.low, each.high)
    )


def as_list(value: object, what: str, limit: int) -> list[Any]:
    """A list as it is, and anything else as a list of one. Its length is checked first."""
    if not isinstance(value, list | tuple | range | np.ndarray):
        return [value]
    # The `len` of a vast range overflows.
    count = -((value.start - value.stop) // value.step) if isinstance(value, range) else len(value)
    inputs.whole_number(f"the number of {what}", max(0, count), 0, limit)
    return list(value)


def is_written_whole(number: object) -> bool:
    """Whether it has no decimal point, as 5 has not and 5.0 has."""
    return isinstance(number, numbers.Integral) or bool(
        re.fullmatch(r"\s*[+-]?\d+\s*", str(number))
    )


def read_parameter(name: object, entry: object) -> Parameter:
    """A table is a range or a choice, a list is a choice, and a lone value is fixed."""
    if not isinstance(name, str) or not 0 < len(name) <= 200 or not name.isprintable():
        raise ValueError("a parameter's name must be 1 to 200 printable characters")
    if isinstance(entry, tuple):
        raise ValueError(
            "a tuple is ambiguous: give {'low': ..., 'high': ...} or a list of choices"
        )
    entry = entry if isinstance(entry, Mapping) else {"choices": entry}
    table = inputs.with_known_keys("key", entry, _RANGE_KEYS + _CHOICE_KEYS)
    if mixed := set(table) - set(_CHOICE_KEYS if "choices" in table else _RANGE_KEYS):
        kind = "choices" if "choices" in table else "a range"
        raise ValueError(f"{min(mixed)!r} does not go with {kind}")
    when = expressions.parse(table["when"], f"space.{name}") if "when" in table else None

    if "choices" in table:
        choices = as_list(table["choices"], "choices", MAX_CHOICES)
        values = [x.item() if isinstance(x, np.generic) else x for x in choices]
        return Choice.of(name, values, inputs.flag("ordered", table.get("ordered", False)), when)

    if "low" not in table or "high" not in table:
        raise ValueError("give both low and high, or choices")
    ends = [table["low"], table["high"]]
    written_whole = all(map(is_written_whole, (*ends, table.get("step", 1))))
    return Range(
        name,
        read_limit("low", ends[0], f"space.{name}"),
        read_limit("high", ends[1], f"space.{name}"),
        integer=inputs.flag("integer", table.get("integer", written_whole)),
        log=inputs.flag("log", table.get("log", False)),
        digits=inputs.whole_number("digits", table["digits"], 1, 15) if "digits" in table else None,
        when=when,
        step=inputs.number("step", table["step"]) if "step" in table else None,
        truncate=inputs.flag("truncate", table.get("truncate", False)),
    )


def read_limit(what: str, value: object, origin: str) -> float | Expression:
    """A number, or an expression in other parameters."""
    try:
        return inputs.number(what, value)
    except ValueError:
        if not isinstance(value, str) or not re.search(r"[^\W\d]|[*/^]", value):
            raise
    expression = expressions.parse(value, origin)
    return expression if expression.names else inputs.number(what, expression({}))
