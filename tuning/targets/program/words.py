"""Splitting a line into words as a shell would, with no shell.

Quotes, backslashes, $NAME, ${NAME} and ~ work. Whatever would run a command is refused by name.
"""

import os
import re
from typing import NamedTuple

_TOKEN = re.compile(
    r"""(?P<space>\s+)|'(?P<single>[^']*)'|"(?P<double>(?:\\.|[^"\\])*)"|(?P<open>["'])"""
    r"|\\(?P<escaped>.)|(?P<variable>\$\w+|\$\{\w+\})|(?P<plain>.)",
    re.DOTALL,
)
_IN_DOUBLE_QUOTES = re.compile(r"""\\([$`"\\])|(\$[A-Za-z_]\w*|\$\{\w+\})|(`|\$[({])""")
_OPERATOR = re.compile(r"\d?>&\d|&>|\d?>>?|<|\|\|?|&&?|;")
_NAMES = {"`": "command substitution", "$(": "command substitution", "${": "parameter expansion"}
_NAMES |= {
    "|": "a pipe",
    "&": "a background job",
    **dict.fromkeys((";", "&&", "||"), "a second command"),
}
REDIRECTIONS = ("2>&1", "2>", "2>>", "<")


class Operator(NamedTuple):
    text: str


def split(text: str, *, is_whole: bool = True) -> list[str]:
    """With `is_whole` false, a quote may be left open."""
    words = parse(text, is_whole=is_whole)
    if operators := [x for x in words if isinstance(x, Operator)]:
        raise _refusal(operators[0].text, text)
    return [word for word in words if isinstance(word, str)]


def parse(text: str, *, is_whole: bool = True) -> list[str | Operator]:
    """Words, and `REDIRECTIONS`. Within a word, as in a;b, an operator is just text."""
    words: list[str | Operator] = []
    word, position = None, 0
    text = text.replace("\\", "\\\\") if os.name == "nt" else text
    while position < len(text):
        if word is None and (operator := _OPERATOR.match(text, position)):
            if operator[0] not in REDIRECTIONS:
                raise _refusal(operator[0], text)
            words.append(Operator(operator[0]))
            position = operator.end()
            continue
        if word is None and (home := re.compile(r"~[\w.-]*(?=/|\s|$)").match(text, position)):
            word, position = os.path.expanduser(home[0]), home.end()  # noqa: PTH111 (never raises)
            continue
        token = _TOKEN.match(text, position)
        assert token is not None and token.lastgroup is not None
        if token.lastgroup == "open" and is_whole:
            raise ValueError(f"cannot split {text!r} into words: a quote is never closed")
        # An unquoted variable may hold several words.
        first, *others = _pieces(token.lastgroup, token[token.lastgroup], text, position)
        word = word if first is None else (word or "") + first
        for piece in others:
            words += [word] if word is not None else []
            word = piece
        position = token.end()
    return words + ([word] if word is not None else [])


def _pieces(kind: str, content: str, text: str, position: int) -> list[str | None]:
    """What a token adds to the current word, then the start of each further word."""
    if kind == "space":
        return [None, None]
    if kind == "variable" and not content[1].isdigit():
        return [piece or None for piece in re.split(r"\s+", _value(content))]
    if kind == "plain" and (code := re.compile(r"`|\$[({]").match(text, position)):
        raise _refusal(code[0], text)

    def expanded(found: re.Match[str]) -> str:
        if found[3]:
            raise _refusal(found[3], text)
        return found[1] or _value(found[2])

    return [_IN_DOUBLE_QUOTES.sub(expanded, content) if kind == "double" else content]


def _value(variable: str) -> str:
    if (name := variable.strip("${}")) not in os.environ:
        raise ValueError(f"the environment variable {name} is not set; for a plain $, write \\$")
    return os.environ[name]


def _refusal(symbol: str, text: str) -> ValueError:
    return ValueError(
        f"{_NAMES.get(symbol, 'a redirection')} ({symbol}) in {text!r} needs a shell, and none is "
        "used. Move it into a script, or put it in single quotes to pass it as text"
    )
