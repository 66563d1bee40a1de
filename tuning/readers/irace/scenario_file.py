"""The assignments of a scenario.txt, read without R."""

import logging
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bfoa import inputs
from tuning.core.errors import InputError, located
from tuning.core.space import expressions
from tuning.core.space.r_values import Scalar
from tuning.readers.irace import keys
from tuning.readers.irace.lines import QUOTED, statements

_SHORTHANDS: dict[str, Scalar] = {"T": True, "F": False, "NULL": None}
_OFF = (None, "", 0, "0")
_GETWD = ".getwd."  # a variable that stands in for the call

log = logging.getLogger("tuning")


class ScenarioFile:
    """The keys that are used, each with its value and the place where it was set."""

    def __init__(self, path: Path, flags: Mapping[str, Scalar]) -> None:
        """`flags` has the keys that the command line sets. With any, there need be no file."""
        self.path = path
        self._values: dict[str, Scalar] = {}
        self._places: dict[str, str] = {}
        for where, statement in statements(path) if path.exists() or not flags else ():
            with located(where):
                key, value = self._assignment(statement)
            self._values[key], self._places[key] = value, where
        for key, given in flags.items():
            self._places[key] = keys.flags_of(key)[0]
            with located(self._places[key]):
                self._values[key] = _flag_value(key, given)
        if noticed := [key for key in self._values if key in keys.NOTICED]:
            log.warning("%s: accepted, with no effect outside iRace: %s", path, ", ".join(noticed))

    def _assignment(self, statement: str) -> tuple[str, Scalar]:
        if not (found := re.fullmatch(r"([\w.]+)\s*(?:=|<-)\s*(.*)", statement, re.DOTALL)):
            raise ValueError(
                f"R code is not supported; expected key = value, got {inputs.brief(statement)}"
            )
        key, text = found.groups()
        if not key.startswith("."):  # iRace leaves such names to the user, as variables
            key = inputs.one_of("key", key, [*keys.USED, *keys.NOTICED, *keys.REFUSED])
        if re.match(r"function\b|\\\(", text):
            raise ValueError(f"{key} is an R function, which is not supported")
        try:
            value = self._evaluate(text)
            is_set = value not in _OFF
        except ValueError:
            if not (is_set := key in keys.REFUSED):
                raise
        if is_set and key in keys.REFUSED:
            raise ValueError(f"{key} is not supported: {keys.REFUSED[key]}")
        return key, value

    def _evaluate(self, text: str) -> Scalar:
        expression, known = expressions.parse(_without_getwd(text)), _SHORTHANDS | self._values
        known[_GETWD] = str(self.path.parent.absolute())  # iRace reads the file from its folder
        if strangers := sorted(expression.names - known.keys()):
            raise ValueError(f"{strangers[0]} is not defined; text needs quotes")
        if isinstance(value := expression(known), tuple):
            raise ValueError(f"expected a single value, got {text}")
        return value

    def __contains__(self, key: str) -> bool:
        return self._values.get(key) not in (None, "")

    def where(self, key: str) -> str:
        return self._places.get(key, str(self.path))

    def text(self, key: str, default: str = "") -> str:
        value = self._values.get(key, default)
        if not isinstance(value, str | None):
            raise InputError(f"{self.where(key)}: {key} must be text in quotes, got {value!r}")
        return value or ""

    def file(self, key: str, default: str = "") -> Path | None:
        """A path, which starts at the scenario's folder; None if it is empty."""
        if key not in self._values and default:
            return self.default_file(key, default)
        text = self.text(key)
        return self.path.parent / Path(text).expanduser() if text else None

    def default_file(self, key: str, name: str) -> Path:
        """Beside the scenario if it is there. If not, in the working folder, where iRace looks."""
        beside, in_working_folder = self.path.parent / name, Path(name)
        if not in_working_folder.exists():
            return beside
        if not beside.exists():
            return in_working_folder
        if not beside.samefile(in_working_folder):
            log.warning(
                "%s: %s is not set, so %s is used. iRace would use the one in the working folder.",
                *(self.path, key, beside),
            )
        return beside

    def whole_number(self, key: str, default: int, low: int, high: int = 2**31 - 1) -> int:
        with located(self.where(key)):
            return inputs.whole_number(key, self._number(key, default), low, high)

    def seconds(self, key: str, default: float = 0) -> float | None:
        with located(self.where(key)):
            if (value := inputs.number(key, self._number(key, default))) < 0:
                raise ValueError(f"{key} must be 0 or more, got {value:g}")
        return value or None

    def _number(self, key: str, default: float) -> Any:
        value = self._values[key] if key in self else default
        return int(value) if isinstance(value, bool) else value


def _without_getwd(text: str) -> str:
    return re.sub(rf"({QUOTED})|(?<![\w.])getwd\s*\(\s*\)", lambda found: found[1] or _GETWD, text)


def _flag_value(key: str, given: Scalar) -> Scalar:
    """A flag's path starts at the working folder, not at the scenario's."""
    value = {"true": 1, "false": 0}.get(str(given).lower(), given)
    if key in keys.REFUSED and value not in _OFF:
        raise ValueError(f"{key} is not supported: {keys.REFUSED[key]}")
    is_path = key.endswith(("File", "Dir")) or (key in keys.PROGRAMS and Path(str(given)).exists())
    if given and (is_path or (key in keys.PROGRAMS and "/" in str(given))):
        return str(Path(str(given)).expanduser().absolute())
    return value
