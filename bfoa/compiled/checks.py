"""The terms in which `guards` tells `checking_pipeline` what to check."""

from typing import Any, NamedTuple

RESULT = -1  # among the positions of an operation's operands


class SourceLine(NamedTuple):
    file: str
    line: int


class Operation(NamedTuple):
    """An operator, or a call of a library's function or method, with Numba's types."""

    function: Any  # of a method, its name
    operands: tuple[Any, ...]
    result: Any
    source_line: SourceLine


class Check(NamedTuple):
    """A call of the jitted `function`, with the values at `positions` and then `constants`."""

    function: Any
    positions: tuple[int, ...]
    constants: tuple[int, ...] = ()


class Unchecked(Exception):
    """Code that no check can hold to Python's meaning."""

    def __init__(self, reason: str, source_line: SourceLine) -> None:
        super().__init__(f'{reason}\nFile "{source_line.file}", line {source_line.line}')
