"""A study file's `command`, with its placeholders."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from tuning.core.space.parameters import Configuration
from tuning.core.text import format_value

RESERVED = ("seed", "instance", "bound", "parameters")
_PLACEHOLDER = re.compile(r"\{\{([\w.-]+)\}\}|\{([\w.-]+)\}")  # the first form is literal text


class Template(NamedTuple):
    words: Sequence[str]
    switches: Mapping[str, Sequence[str]]  # by parameter; the value is joined to the last word

    def filled(self, configuration: Configuration, reserved: Mapping[str, str]) -> list[str]:
        """A word that names an inactive parameter is left out."""
        values = {name: _as_argument(x) for name, x in configuration.items()}
        known = values | dict(reserved)

        def replacement(found: re.Match[str]) -> str:
            literal, name = found.groups()
            return known[name] if name else f"{{{literal}}}"

        words: list[str] = []
        for word in self.words:
            if word == "{parameters}":
                words += self._parameters(values)
            elif all(name in known for name in placeholders_in(word)):
                words.append(_PLACEHOLDER.sub(replacement, word))
        return words

    def _parameters(self, values: Mapping[str, str]) -> Iterator[str]:
        for name, (*before, last) in self.switches.items():
            if name in values and (before or last or values[name]):  # or else it is left out
                yield from (*before, last + values[name])


def placeholders_in(word: str) -> list[str]:
    return [name for _, name in _PLACEHOLDER.findall(word) if name]


def _as_argument(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else format_value(value)
