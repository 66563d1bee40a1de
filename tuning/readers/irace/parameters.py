"""iRace's parameters.txt: `name "switch" type (domain) | condition`, [forbidden] and [global]."""

import logging
import re
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from bfoa import inputs
from tuning.core.errors import InputError, located
from tuning.core.space import MAX_PARAMETERS, MAX_RULES, Space, expressions
from tuning.core.space.expressions import Expression
from tuning.core.space.parameters import Choice, Parameter, Range
from tuning.core.space.table import read_limit
from tuning.readers.irace.lines import QUOTED, numbered_lines, statements, unquoted
from tuning.targets.program.target_runner import Switches

DEFAULT_DIGITS = 4

_TYPES = ("i", "r", "o", "c", "i,log", "r,log")
log = logging.getLogger("tuning")

_SECTIONS = ("forbidden", "global")


@dataclass(frozen=True)
class ParameterFile:
    space: Space
    switches: Switches


def read_parameters(
    path: Path, digits: int = DEFAULT_DIGITS, forbidden_file: Path | None = None
) -> ParameterFile:
    """`digits` and `forbidden_file` are iRace 3.5's scenario keys for the two sections."""
    sections: dict[str, list[tuple[str, str]]] = {name: [] for name in ("", *_SECTIONS)}
    section = ""
    for where, line in numbered_lines(path):
        if heading := re.fullmatch(r"\[\s*(\w*)\s*\]", line):
            with located(where):
                section = inputs.one_of("section", heading[1], _SECTIONS)
        else:
            sections[section].append((where, line))
    if not 0 < len(sections[""]) <= MAX_PARAMETERS:
        raise InputError(
            f"{path}: expected 1 to {MAX_PARAMETERS:,} parameters, got {len(sections['']):,}"
        )

    for where, line in sections["global"]:
        with located(where):
            key, _, value = line.partition("=")
            inputs.one_of("key", key.strip(), ["digits"])
            digits = inputs.whole_number("digits", value.strip(), 1, 15)
    parameters, switches, spellings = [], {}, dict[tuple[str, object], str]()
    for where, line in sections[""]:
        with located(where):
            parameter, switch, quoted = _read_line(line, digits, where)
            if parameter.name in switches:
                raise ValueError(f"the parameter {parameter.name!r} is defined twice")
        parameters.append(parameter)
        switches[parameter.name] = switch
        for word in quoted:  # iRace passes single quotes on
            spelling = word if word.startswith("'") else _for_the_shell(word)
            spellings[parameter.name, unquoted(word)] = spelling
    rules = []
    forbidden = [*sections["forbidden"], *(statements(forbidden_file) if forbidden_file else ())]
    with located(path):
        inputs.whole_number("the number of forbidden rules", len(forbidden), 0, MAX_RULES)
    for where, line in forbidden:
        with located(where):
            rules.append(expressions.parse(line, where))
    with located(""):
        space = Space(parameters, rules)
    by_name = {name: unquoted(switch) for name, switch in switches.items()}
    for_the_shell = {name: _for_the_shell(switch) for name, switch in switches.items()}
    return ParameterFile(space, Switches(by_name, spellings, for_the_shell))


def _for_the_shell(quoted: str) -> str:
    """Backslashes are undone once, when the line is split. Only an escaped quote is undone here."""
    return re.sub(r"""\\(["'])|(\\.)""", lambda found: found[1] or found[2], quoted[1:-1])


def _read_line(line: str, digits: int, where: str) -> tuple[Parameter, str, list[str]]:
    """The parameter, its switch as written, and the values that are written in quotes."""
    name, line = _take(r"[\w.]+(?![^\s\"'])", line, "a name of letters, digits, . and _")
    switch, line = _take(QUOTED, line, f"the switch of {name} in straight quotes")
    kind, line = _take(r"\w+(\s*,\s*\w+)?", line, f"the type of {name}")
    kind = inputs.one_of("type", kind, _TYPES)
    domain, line = _split_domain(line)
    domain = domain[:-1] if domain[1:] and not domain[-1] else domain  # a trailing comma
    when: Expression | None = None
    if line:
        _, line = _take(r"\|", line, "| and a condition after the domain")
        when = expressions.parse(line, where)

    values = [unquoted(word) for word in domain]
    if kind in ("c", "o"):
        if "" in domain:
            raise ValueError('a value is missing from the domain; write an empty one as ""')
        quoted = [word for word in domain if re.fullmatch(QUOTED, word)]
        return Choice(name, tuple(values), ordered=kind == "o", when=when), switch, quoted
    if len(values) != 2:
        raise ValueError(f"the domain of {name} must be (low, high), got {len(values)} values")
    low, high = (read_limit("a limit", value, where) for value in values)
    is_integer = kind.startswith("i")
    if is_integer and any(isinstance(end, float) and not end.is_integer() for end in (low, high)):
        raise ValueError(f"the limits of the integer {name} must be whole, got {', '.join(values)}")
    needed = max(_decimals(low), _decimals(high))
    if not is_integer and needed > digits:  # rounding would cut off a part of the domain
        digits = min(15, needed + (kind == "r,log"))
        log.warning(
            "%s: %s gets %d decimals, so that its whole domain is tried.", where, name, digits
        )
    truncate = is_integer and any(isinstance(end, Expression) for end in (low, high))
    rounding = None if is_integer else digits
    parameter = Range(
        name, low, high, is_integer, kind.endswith("log"), rounding, when, truncate=truncate
    )
    return parameter, switch, []


def _decimals(limit: float | Expression) -> int:
    if isinstance(limit, Expression):
        return 0
    return -int(Decimal(f"{limit:.15g}").normalize().as_tuple().exponent)


def _take(pattern: str, text: str, expected: str) -> tuple[str, str]:
    if not (found := re.match(pattern, text)):
        raise ValueError(f"expected {expected}, got {inputs.brief(text) if text else 'nothing'}")
    return found[0], text[found.end() :].lstrip()


def _split_domain(text: str) -> tuple[list[str], str]:
    """The comma-separated words within the leading brackets, and the text after them."""
    _, text = _take(r"\(", text, "the domain in brackets")
    words, start, depth = [], 0, 0
    for token in re.finditer(rf"{QUOTED}|[(),]", text):
        depth += {"(": 1, ")": -1}.get(token[0], 0)
        if depth < 0 or (depth == 0 and token[0] == ","):
            words.append(text[start : token.start()].strip())
            start = token.end()
        if depth < 0:
            return words, text[start:].strip()
    raise ValueError("the domain lacks its closing bracket")
