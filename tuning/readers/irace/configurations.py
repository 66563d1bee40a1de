"""iRace's configurations file: a header, then a configuration a line, with NA where inactive."""

import logging
import re
from pathlib import Path
from typing import Any

from bfoa import inputs
from tuning.core.errors import InputError, located
from tuning.core.space import Space
from tuning.core.space.parameters import Choice, Configuration, Parameter, Range
from tuning.readers.irace.lines import QUOTED, numbered_lines, unquoted

log = logging.getLogger("tuning")


def read_configurations(path: Path, space: Space) -> list[Configuration]:
    """The rows that are not forbidden; the others are dropped with a notice, as in iRace."""
    lines = [(where, re.findall(rf"{QUOTED}|\S+", line)) for where, line in numbered_lines(path)]
    if len(lines) < 2:
        raise InputError(f"{path}: expected a line of parameter names, then a configuration a line")
    with located(lines[0][0]):
        header = [inputs.one_of("parameter", unquoted(word), space.names) for word in lines[0][1]]
        if len(set(header)) < len(header):
            raise ValueError("a parameter is named twice")
    has_row_names = all(len(words) == len(header) + 1 for _, words in lines[1:])  # as R writes them

    configurations = []
    for where, words in lines[1:]:
        with located(where):
            if len(words) != len(header) + has_row_names:
                raise ValueError(f"expected {len(header)} values, got {len(words)}")
            cells = zip(header, words[has_row_names:], strict=True)
            given = {
                name: unquoted(word) for name, word in cells if not _is_missing(word, space[name])
            }
            configuration = space.read(_rounded(given, space))
        for name in given.keys() - configuration.keys():
            if not space[name].is_fixed:
                log.warning("%s: %s is not active here, so its value is ignored.", where, name)
        if rule := space.broken_rule(configuration):
            log.warning("%s: dropped, as it is forbidden by %s", where, rule.text)
        else:
            configurations.append(configuration)
    return configurations


def _is_missing(word: str, parameter: Parameter) -> bool:
    """An empty cell is NA too, unless it is one of the parameter's values."""
    may_be_empty = isinstance(parameter, Choice) and "" in parameter.values
    return word in ("NA", "<NA>") or (not unquoted(word) and not may_be_empty)


def _rounded(given: dict[str, str], space: Space) -> dict[str, Any]:
    """To `digits`, as iRace does."""
    digits = {x.name: x.digits for x in space.parameters if isinstance(x, Range) and x.digits}
    return given | {
        k: round(inputs.number(k, x), digits[k]) for k, x in given.items() if k in digits
    }
