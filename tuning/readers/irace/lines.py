"""What iRace's text files have in common: comments, quotes and line numbers."""

import re
from collections.abc import Iterator
from pathlib import Path

from bfoa import inputs
from tuning.core.errors import located
from tuning.core.space import expressions

QUOTED = r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'"""

_BEFORE_COMMENT = re.compile(rf"""(?:{QUOTED}|[^#])*+""")


def numbered_lines(path: Path) -> Iterator[tuple[str, str]]:
    """("file, line n", text) for each line that holds more than a comment."""
    with located(""):
        text = inputs.read_text(path, has_comments=True)
    for number, line in enumerate(text.split("\n"), 1):
        where = f"{path}, line {number}"
        with located(where):
            if len(line) > expressions.MAX_LENGTH:
                raise ValueError(f"a line is limited to {expressions.MAX_LENGTH:,} characters")
        found = _BEFORE_COMMENT.match(line)
        if content := (found[0] if found else line).strip():
            with located(""):
                inputs.require_decoded(content, path, number)
            yield where, content


def unquoted(word: str) -> str:
    if re.fullmatch(QUOTED, word):
        return expressions.unquote(word)
    if re.search("[\"“”‘’]|^'", word):
        raise ValueError(f"{inputs.brief(word)} needs a pair of straight quotes")
    return word


def statements(path: Path) -> Iterator[tuple[str, str]]:
    """R's: split at semicolons, and joined where a line ends in an open bracket or an operator."""
    start, pending = "", ""
    for where, line in numbered_lines(path):
        start, pending = start or where, f"{pending} {line}".strip()
        bare = re.sub(QUOTED, "''", pending)
        is_open = bare.count("(") > bare.count(")") or bare.endswith(tuple("=-+*/,&|<>%!^"))
        if not is_open or len(pending) > expressions.MAX_LENGTH:
            parts = re.findall(rf"(?:{QUOTED}|[^;])++", pending)
            yield from ((start, part.strip()) for part in parts if part.strip())
            start, pending = "", ""
    if pending:
        yield start, pending
