"""Files, names and numbers as people save and type them, for `bfoa` and `tuning` alike."""

import codecs
import difflib
import inspect
import json
import math
import numbers
import re
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

FORMAT = 5  # of best.json, study files and journals
MAX_FILE_BYTES = 8 * 2**20

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_STRAYS = {0xDC00 + byte: 0x10FE00 + byte for byte in range(0x80, 0x100)}
STRAY = re.compile("[\U0010fe80-\U0010feff]")
_NUMBER = re.compile(r"[+-]?(\d+(_\d+)*\.?\d*|\.\d+)([eE][+-]?\d+)?")


def read_text(path: Path, *, has_comments: bool = False) -> str:
    """Return a UTF-8, UTF-16 or UTF-32 file's text, with plain newlines and no byte-order mark.

    With `has_comments`, a byte of some legacy code page is let through as a private character.
    The caller must then pass all but the comments to `require_decoded`.
    """
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise ValueError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise ValueError(f"{path}: larger than the limit of {MAX_FILE_BYTES // 2**20} MiB")
    encoding = _encoding(data)
    try:
        text = data.decode(
            encoding, "surrogateescape" if has_comments and encoding == "utf-8" else "strict"
        )
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"{path}, line {line}: byte {data[error.start]:#04x} is not {encoding.upper()}; "
            "save the file as UTF-8"
        ) from None
    if "\0" in text:
        raise ValueError(f"{path}: not a text file (it holds NUL bytes)")
    return text.translate(_STRAYS).lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def require_decoded(content: str, path: Path, line: int) -> None:
    if stray := STRAY.search(content):
        raise ValueError(
            f"{path}, line {line}: byte {ord(stray[0]) & 0xFF:#04x} is not UTF-8; "
            "save the file as UTF-8"
        )


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    if data[:2].count(0) == 1:  # UTF-16 without a mark, starting with an ASCII character
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"


def read_json(path: Path) -> Any:
    """Parse a JSON file, refusing a repeated key rather than keeping its last value."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        table: dict[str, Any] = {}
        for key, value in pairs:
            if key in table:
                raise ValueError(f"key {key!r} is given twice")
            table[key] = value
        return table

    text = read_text(path)
    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except RecursionError:
        raise ValueError(f"{path}: nested too deeply") from None
    except ValueError as error:
        raise ValueError(f"{path}: not valid JSON: {error}") from None


def check_format(found: object) -> None:
    """Refuse a stored format that this version does not know."""
    if (version := whole_number("format", found, 1)) > FORMAT:
        raise ValueError(
            f"format {version} is newer than this version reads ({FORMAT}); upgrade bfoa-tuning"
        )


def brief(value: object) -> str:
    """A value as an error message shows it."""
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."


def unknown(what: str, name: object, known: Iterable[str]) -> ValueError:
    """The error for an unknown name, with the nearest known one."""
    by_form = {_form(candidate): candidate for candidate in known}
    nearest = difflib.get_close_matches(_form(str(name))[:100], by_form, n=1, cutoff=0.5)
    listing = ", ".join(list(by_form.values())[:30]) or "none"
    hint = f"did you mean {by_form[nearest[0]]!r}?" if nearest else f"choose from {listing}"
    return ValueError(f"unknown {what} {brief(name)}; {hint}")


def one_of(what: str, name: object, known: Collection[str]) -> str:
    """Return the known spelling of `name`, whatever its case and separators."""
    if isinstance(name, str):
        if name in known:
            return name
        for candidate in known:
            if _form(candidate) == _form(name):
                return candidate
    raise unknown(what, name, known)


def with_known_keys(what: str, table: object, known: Collection[str]) -> dict[str, Any]:
    """Return a table under its keys' known spellings."""
    if not isinstance(table, Mapping):
        raise ValueError(f"expected a table of {what}s, got {brief(table)}")
    respelled: dict[str, Any] = {}
    for key, value in table.items():
        name = one_of(what, key, known)
        if name in respelled:
            raise ValueError(f"{what} {name!r} is given twice")
        respelled[name] = value
    return respelled


def _form(name: str) -> str:
    return re.sub(r"[\s_-]", "", name.casefold()).replace("β", "beta")


def number(what: str, value: object) -> float:
    """Return a finite number, which may have been typed as text."""
    typed = value.strip().replace("−", "-") if isinstance(value, str) else value
    is_real = isinstance(typed, numbers.Real) and not isinstance(typed, bool)
    if is_real or (isinstance(typed, str) and _NUMBER.fullmatch(typed)):
        try:
            if math.isfinite(result := float(typed)):  # type: ignore[arg-type]
                return result
        except OverflowError:
            pass
    hint = " (use a decimal point and no commas)" if "," in str(typed) else ""
    raise ValueError(f"{what} must be a finite number, got {brief(value)}{hint}")


def whole_number(what: str, value: object, low: int, high: int = 2**63 - 1) -> int:
    """Return a whole number from `low` to `high`; 15e3, 40.0 and "40" all count."""
    exact: float
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        exact = int(value)
    elif isinstance(value, str) and re.fullmatch(r"\d{1,30}", value):
        exact = int(value)  # a float would round a long seed
    elif isinstance(value, str) and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", value.strip()):
        raise ValueError(f"{what} is ambiguous: write {value!r} without the point")
    else:
        exact = number(what, value)
    if exact != int(exact):
        raise ValueError(f"{what} must be a whole number, got {brief(value)}")
    if not low <= exact <= high:
        rule = f"at least {low:,}" if exact < low else f"at most {high:,}"
        raise ValueError(f"{what} must be {rule}, got {brief(value)}")
    return int(exact)


def flag(what: str, value: object) -> bool:
    """Return a boolean, which may have been typed as text."""
    if (word := str(value).strip().lower()) not in ("true", "false"):
        raise ValueError(f"{what} must be true or false, got {brief(value)}")
    return word == "true"


def can_take(signature: inspect.Signature, arguments: int) -> bool:
    """Whether a user's function can be called with so many."""
    try:
        signature.bind(*[None] * arguments)
    except TypeError:
        return False
    return True
