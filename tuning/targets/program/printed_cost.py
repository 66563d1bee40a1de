"""The cost in what a program has printed. It is a number just as printed, or the run fails."""

import math
import re
from collections import deque

import regex  # unlike `re`, it can give up on a search

from tuning.core.errors import InputError, RunError
from tuning.core.text import shortened
from tuning.targets.program.processes import Ending

MAX_SEARCH_SECONDS = 10  # of processor time, for a pattern in one output
_BLOCK = 2**20  # characters that are cleaned at a time
_CONTEXT = 20  # characters beside a number, which are enough to see if it goes on

# A terminal's codes: for colours and the cursor, for the window's title, and for a character set.
_ESCAPE = re.compile(r"\x1b(?:\[[0-?]{0,60}[ -/]?[@-~]|\][^\x07\x1b]{0,999}\x07?|\(.|[78\\])")
_MINUS = "-−–‐﹣－"
_SIGN = f"[{_MINUS}+]"
_AS_PYTHON = str.maketrans(dict.fromkeys(_MINUS, "-") | dict.fromkeys("dD", "e"))  # Fortran's 1D3
_NUMBER = re.compile(
    rf"{_SIGN}?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[ed]{_SIGN}?\d+)?|inf(?:inity)?|nan)", re.IGNORECASE
)

# With no pattern, the search goes backward, as (?r) says. All that such marks join to the last
# digit is one word, as in 1,234 or 0:01.5 or 2^10, and that word must be a number or a name.
_LAST_DIGIT = regex.compile(r"(?r)\d|\b(?:inf(?:inity)?|nan)\b", regex.IGNORECASE)
_MARK = r"[,/'’^×*\u00a0\u202f]+|:(?=\d\d(?!\d))"  # between digits; a colon only as in a time
_JOINED = regex.compile(rf"(?r)(?:[\w.]|{_SIGN}|(?<=\d)(?:{_MARK})(?=\d|{_SIGN}))*+")
_LABEL = re.compile(r"[^\W\d]\w*[:,]|[^\W\d]*\.{2,}")  # as in f1:93.5 and cost....5
_NAME = re.compile(r"[^\W\d]\w*+(?:(?<=\d)\.\w++|\.[^\W\d]\w*+)*+")  # as x1 and v1.2.3 are
_UNFINISHED = re.compile(r"(?<=\b0)x[\da-f]|\.?#", re.IGNORECASE)  # as in 0xFF and 1.#INF

# With a pattern, these show that the number goes on beyond the part that the pattern has taken.
_GOES_ON = re.compile(
    rf"\d|\.0*[1-9]|\.?\d*[ed]{_SIGN}?\d|x[\da-f]|\^|[×*]10|\.?#[inq]", re.IGNORECASE
)
_BARE_EXPONENT = re.compile(r"[+-]\d{3}\b")  # Fortran writes 1.5e-105 as 1.5-105
_EXPONENT_BEFORE = re.compile(rf"(?:\d\.?[ed]|\^){_SIGN}?\Z", re.IGNORECASE)
_DIGITS_BEFORE = re.compile(r"(?:\d\.?|(?<![\w.])\.|\b0x)\Z", re.IGNORECASE)
_MINUS_BEFORE = re.compile(rf"(?<!\w|{_SIGN})[{_MINUS}]\Z")  # and not a hyphen, as in run-5
# Digits in groups: thousands, a decimal comma, and times such as 1:02.5 and 1m30s.
_GROUPED = re.compile(
    r"(?<![\w.])\d+(?:(?:[,_'’\u00a0\u202f]\d{3}(?!\d))+(?:[.,]\d+)?"
    r"|,\d++(?![.,]\d)|(?::\d\d(?!\d))+(?:\.\d+)?|(?:[hm]\d+)+(?:\.\d+)?)"
)


def printed_cost(ending: Ending, pattern: str | None) -> float:
    """Raise a `RunError` that completes "the command ..." if there is none."""
    outputs = [ending.stdout, ending.stderr]
    if not pattern and ending.stdout.strip():  # a number in a warning must not pass for the cost
        del outputs[1]
    for text in map(_cleaned, outputs):
        found = _last_match(text, pattern) if pattern else _last_number(text)
        if found is not None:
            return _value(found)
    wanted = f"nothing that matches {pattern!r}" if pattern else "no number"
    raise RunError(f"printed {wanted}", "bad output")


def _cleaned(output: str) -> str:
    """Without a terminal's codes, and with plain line ends. Going by blocks saves memory."""
    if "\x1b" not in output and "\r" not in output:
        return output
    blocks, start = [], 0
    while start < len(output):
        # A block ends before a code, never within one.
        end = output.find("\x1b", start + _BLOCK)
        end = len(output) if end < 0 else end
        blocks.append(_ESCAPE.sub("", output[start:end]))
        start = end
    return "".join(blocks).replace("\r\n", "\n").replace("\r", "\n")


def _last_number(text: str) -> str | None:
    """The last word with a digit that is no name, such as x1. A unit after it is left out."""
    end = len(text)
    while digit := _LAST_DIGIT.search(text, 0, end):
        joined = _JOINED.match(text, 0, digit.end())
        end = joined.start() if joined else digit.start()
        word = text[end : digit.end()]
        if label := _LABEL.match(word):
            word = word[label.end() :]
        if rest := _UNFINISHED.match(text, digit.end()):
            return word + rest[0]
        if _NUMBER.fullmatch(word) or not _NAME.fullmatch(word):
            return word
    return None


def _last_match(text: str, pattern: str) -> str | None:
    """The group of the last match. It must not be a part of a longer number."""
    # To `regex`, a brace before a letter asks for a fuzzy match. To `re`, it is text.
    compiled = regex.compile(
        re.sub(r"(?<!\\)(?<!\\N)\{(?=[a-z])", r"\\{", pattern), regex.MULTILINE
    )
    try:
        matches = deque(compiled.finditer(text, timeout=MAX_SEARCH_SECONDS, concurrent=True), 1)
    except (TimeoutError, MemoryError):
        raise InputError(
            f"the cost's pattern {pattern!r} was given up after {MAX_SEARCH_SECONDS} s on one "
            "run's output. Avoid a repeat within a repeat, and begin it with fixed text"
        ) from None
    if not matches:
        return None
    match = matches[0]
    group = match[compiled.groups] or ""
    if not _NUMBER.fullmatch(found := group.strip()):
        return found
    start = match.start(compiled.groups) + group.index(found)
    end = start + len(found)
    before, after = text[max(0, start - _CONTEXT) : start], text[end : end + _CONTEXT]
    if _is_a_part(before, found, after) or _is_one_group(before, found, after, pattern):
        whole = re.split(r"[ \t\n]", before)[-1] + found + re.split(r"[ \t\n]", after)[0]
        raise RunError(
            f"printed {shortened(whole, 80)!r}, of which the cost's pattern takes only "
            rf"{shortened(found, 80)!r}. If that is one number, a group such as (\S+) takes all of "
            "it. If commas part several, put a comma in the pattern",
            "bad output",
            is_mistake=True,
        )
    return found


def _is_a_part(before: str, found: str, after: str) -> bool:
    if _GOES_ON.match(after) or _EXPONENT_BEFORE.search(before):
        return True
    if "." in found and _BARE_EXPONENT.match(after):
        return True
    has_sign = re.match(_SIGN, found)
    return not has_sign and bool(_DIGITS_BEFORE.search(before) or _MINUS_BEFORE.search(before))


def _is_one_group(before: str, found: str, after: str, pattern: str) -> bool:
    """Of a number in groups. A pattern that has a comma means it to part the columns of a table."""
    start, end = len(before), len(before) + len(found)
    parts_columns = "," in re.sub(r"\{\d*,\d*\}", "", pattern)
    for number in _GROUPED.finditer(before + found + after):
        overlaps = number.start() < end and start < number.end()
        if overlaps and not (parts_columns and "," in number[0]):
            return True
    return False


def _value(found: str) -> float:
    if not _NUMBER.fullmatch(found):
        raise RunError(
            f"printed {shortened(found, 80)!r} as its cost, which is not one plain number; "
            "state a regular expression as cost that matches just the number",
            "bad output",
        )
    value = float(found.translate(_AS_PYTHON))
    if math.isinf(value) and found[-1].isdigit():
        raise RunError(f"printed {shortened(found, 80)}, which is too large a number", "bad output")
    return value
