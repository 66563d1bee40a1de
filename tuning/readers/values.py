"""Checking the names and values of settings, as `settings_table` prescribes."""

import re
from collections.abc import Mapping
from typing import Any

from bfoa import inputs
from tuning.core.errors import option
from tuning.core.hints import hint_for
from tuning.core.settings_table import OPTIONAL_VALUE, OPTIONS, SETTINGS, Setting, Type

_SECONDS_IN = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def known_keys(what: str, table: Mapping[str, Any]) -> dict[str, Any]:
    for key in table:
        if key in OPTIONS:
            raise ValueError(f"{key} is no part of a study; give it as {option(key)}")
        if hint := hint_for(key):
            raise ValueError(f"unknown {what} {key!r}; {hint}")
    return inputs.with_known_keys(what, table, SETTINGS)


def read_values(table: Mapping[str, Any]) -> dict[str, Any]:
    """Each value in its type. Those of `Type.OTHER` are passed on as they are."""
    return {name: _read_value(SETTINGS[name], value) for name, value in table.items()}


def _read_value(setting: Setting, value: Any) -> Any:
    name = setting.name
    limits: Any = setting.limits
    if name == "max_evals" and isinstance(value, list | tuple | range | Mapping):
        raise ValueError(
            "max_evals must be one number. For the best parameters at each budget, put it in the "
            "space, as in max_evals = { low = 500, high = 50000, log = true }, and state "
            'trade_off = "evaluations"'
        )
    match setting.type:
        case Type.WHOLE:
            return inputs.whole_number(name, value, *limits)
        case Type.POSITIVE:
            return _above_zero(name, inputs.number(name, value), value)
        case Type.SECONDS:
            return _above_zero(name, _seconds(name, value), value)
        case Type.BOOLEAN:
            if setting.flag == OPTIONAL_VALUE and str(value) in ("0", "1"):  # as iRace writes it
                return str(value) == "1"
            return inputs.flag(name, value)
        case Type.TEXT:
            return _text(name, value, *limits)
        case Type.CHOICE:
            return inputs.one_of(name, value, limits)
    return value


def _above_zero(name: str, number: float, written: object) -> float:
    if number <= 0:
        raise ValueError(f"{name} must be above 0, got {written!r}")
    return number


def _seconds(name: str, value: object) -> float:
    what = f'{name} (seconds, or "90m")'
    if found := re.fullmatch(r"\s*([\d.]+)\s*(s|m|min|h|d)\s*", str(value)):
        return _SECONDS_IN[found[2]] * inputs.number(what, found[1])
    return inputs.number(what, value)


def _text(name: str, value: object, shortest: int, longest: int) -> str:
    if not isinstance(value, str) or not shortest <= len(value.strip()) <= longest:
        raise ValueError(
            f"{name} must be {shortest} to {longest} characters, got {inputs.brief(value)}"
        )
    return value
