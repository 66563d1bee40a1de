"""iRace's configurations file: a header, then a configuration a line, with NA where inactive."""

import logging
import re
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path

from bfoa import reading
from tuning.definition.parameters import Configuration, Value
from tuning.definition.space import Space
from tuning.errors import InputError, located
from tuning.irace.lines import QUOTED, numbered_lines, unquoted

log = logging.getLogger("tuning")


def read_configurations(path: Path, space: Space) -> list[Configuration]:
    """The rows that are not forbidden; the others are dropped with a notice, as in iRace."""
    lines = [(where, re.findall(rf"{QUOTED}|\S+", line)) for where, line in numbered_lines(path)]
    if len(lines) < 2:
        raise InputError(f"{path}: expected a line of parameter names, then a configuration a line")
    with located(lines[0][0]):
        header = [reading.one_of("parameter", unquoted(word), space.names) for word in lines[0][1]]
        if len(set(header)) < len(header):
            raise ValueError("a parameter is named twice")
    has_row_names = all(len(words) == len(header) + 1 for _, words in lines[1:])  # as R writes them

    configurations = []
    for where, words in lines[1:]:
        with located(where):
            if len(words) != len(header) + has_row_names:
                raise ValueError(f"expected {len(header)} values, got {len(words)}")
            cells = zip(header, words[has_row_names:], strict=True)
            given = {name: unquoted(word) for name, word in cells if word not in ("NA", "<NA>")}
            configuration = space.read(given)
        for name in given.keys() - configuration.keys():
            if not space[name].is_fixed:
                log.warning("%s: %s is not active here, so its value is ignored.", where, name)
        if rule := space.broken_rule(configuration):
            log.warning("%s: dropped, as it is forbidden by %s", where, rule.text)
        else:
            configurations.append(configuration)
    return configurations


def format_configurations(space: Space, configurations: Sequence[Configuration]) -> str:
    def word(value: Value | None) -> str:
        if value is None:
            return "NA"
        if isinstance(value, str):
            return '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"'
        return format_value(value)

    header = [name if re.fullmatch(r"[\w.]+", name) else word(name) for name in space.names]
    rows = [[word(each.get(name)) for name in space.names] for each in configurations]
    return "".join(" ".join(row) + "\n" for row in (header, *rows))


def format_value(value: Value) -> str:
    """As iRace passes it: up to 15 figures, and never an exponent."""
    if isinstance(value, bool):
        return str(value).upper()
    return f"{Decimal(f'{value:.15g}').normalize():f}" if isinstance(value, float) else str(value)
