"""The assignments of a scenario.txt, read without R."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bfoa import inputs
from tuning.core import expressions
from tuning.core.errors import InputError, located
from tuning.core.r_values import Scalar
from tuning.readers.irace import keys
from tuning.readers.irace.lines import QUOTED, numbered_lines

_SHORTHANDS: dict[str, Scalar] = {"T": True, "F": False, "NULL": None}
_OFF = (None, "", 0, "0")

log = logging.getLogger("tuning")


class ScenarioFile:
    """The keys that are used, each with its value and the place where it was set."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._values: dict[str, Scalar] = {}
        self._places: dict[str, str] = {}
        for where, statement in _statements(path):
            with located(where):
                key, value = self._assignment(statement)
            self._values[key], self._places[key] = value, where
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
        expression, known = expressions.parse(text), _SHORTHANDS | self._values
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
        text = self.text(key, default)
        return self.path.parent / Path(text).expanduser() if text else None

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


def _statements(path: Path) -> Iterator[tuple[str, str]]:
    """Split at semicolons, and joined where a line ends in an open bracket or an operator."""
    start, pending = "", ""
    for where, line in numbered_lines(path):
        start, pending = start or where, f"{pending} {line}".strip()
        bare = re.sub(QUOTED, "''", pending)
        is_open = bare.count("(") > bare.count(")") or bare.endswith(tuple("=-+*/,"))
        if not is_open or len(pending) > expressions.MAX_LENGTH:
            parts = re.findall(rf"(?:{QUOTED}|[^;])++", pending)
            yield from ((start, part.strip()) for part in parts if part.strip())
            start, pending = "", ""
    if pending:
        yield start, pending
