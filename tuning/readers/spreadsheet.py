"""A CSV file as spreadsheets save it: its cells, and the numbers in them."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from bfoa import inputs
from tuning.core.errors import located

_DELIMITERS = ",;\t|"
_MAX_ABOVE_HEADER = 100  # rows
_END = "\uffff"  # no text has this character
_UNCLOSED = 'a quote (") is not closed, so the rows after it would be lost'
_MISSING = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}
_DIGITS = re.compile(r"\s*[+-]?[.,]?\d[\d.,eE+-]*\s*")
_PLAIN = re.compile(r"-?\d+(\.\d*)?(e[+-]?\d+)?")
_INFINITE = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)


class Row(NamedTuple):
    place: str  # for messages, such as "line 3"
    cells: list[str]  # as many as the header has


class Sheet(NamedTuple):
    header: list[str]
    rows: list[Row]
    delimiter: str = ","


def read_sheet(path: Path, recognised: Callable[[list[str]], int]) -> Sheet:
    """The header is the first row of which most cells are `recognised`. A title may be above it."""
    # Without a byte-order mark, Excel writes the Western code page.
    text = inputs.STRAY.sub(_as_western, inputs.read_text(path, has_comments=True))
    header, delimiter, position, most = list[str](), ",", 0, -1
    for each in _DELIMITERS:
        with suppress(ValueError):  # under the wrong delimiter, a quote means something else
            for k, row in enumerate(islice(_rows(text, each), _MAX_ABOVE_HEADER)):
                if (count := recognised(row.cells)) > most:
                    header, delimiter, position, most = row.cells, each, k, count
    with located(str(path)):
        found = list(_rows(text, delimiter))
    if most <= 0:
        return Sheet(header, [], delimiter)
    width, rows = len(header), []
    for place, cells in found[position + 1 :]:
        if any(_holds_a_row(cell, delimiter, width) for cell in cells if "\n" in cell):
            raise ValueError(f"{path}, {place}: {_UNCLOSED}")
        if any(cells[width:]):
            raise ValueError(f"{path}, {place}: there are more cells than the header has")
        if cells != header:  # as where files were joined
            rows.append(Row(place, cells[:width] + [""] * (width - len(cells))))
    return Sheet(header, rows, delimiter)


def _as_western(stray: re.Match[str]) -> str:
    return bytes([ord(stray[0]) & 0xFF]).decode("cp1252", "replace")


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    """A `ValueError` if the text ends inside a quote, as it then swallows the mark of its end."""
    lines = io.StringIO(f"{text}\n{_END}")
    reader, first_line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    with suppress(csv.Error):  # a cell is vast, for the same reason
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                break
            if any(cells := [x.strip() for x in cells]) and not _is_comment(cells):
                yield Row(f"line {first_line}", cells)
            first_line = reader.line_num + 1
    raise ValueError(f"line {first_line}: {_UNCLOSED}")


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("# ") and not any(map(_DIGITS.fullmatch, cells))


def _holds_a_row(cell: str, delimiter: str, width: int) -> bool:
    """A quote that was left open is closed by the next one, and the rows between become a cell."""
    lines = (line.split(delimiter) for line in cell.splitlines()[1:])
    return any(len(cells) >= width - 1 and any(map(_DIGITS.fullmatch, cells)) for cells in lines)


def loosely(text: str) -> str:
    return re.sub(r"[\s_#'-]", "", folded(text))


def folded(text: str) -> str:
    """Without case, and with accents in one form, since macOS writes them in another."""
    return unicodedata.normalize("NFC", text).casefold()


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


class Numbers:
    """Reads cells with the decimal mark that all the given ones agree on.

    A cell such as 1.234 may be read in two ways. If no other cell shows which is right, it is read
    only if its mark is the decimal mark that goes with the delimiter.
    """

    def __init__(self, cells: Iterable[str], delimiter: str) -> None:
        self._usual = "," if delimiter == ";" else "."
        self._marks = {".", ","}
        for cell in set(cells):
            if len(fitting := {mark for mark in ".," if _read(cell, mark) is not None}) == 1:
                self._marks &= fitting

    def read(self, what: str, cell: str) -> float | None:
        """None if it is missing. It may be infinite."""
        if is_missing(cell):
            return None
        readings = {mark: x for mark in self._marks or ".," if (x := _read(cell, mark)) is not None}
        if not readings:
            raise ValueError(f"{what} must be a number, got {inputs.brief(cell)}")
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        if self._marks and self._usual in cell:
            return readings[self._usual]
        raise ValueError(
            f"{what} is ambiguous: {cell!r} may be {min(readings.values()):g} or "
            f"{max(readings.values()):g}. Save the file with commas between the columns, "
            "decimal points, and no separators of thousands"
        )

    def or_none(self, cell: str) -> float | None:
        try:
            return self.read("", cell)
        except ValueError:
            return None


def _read(cell: str, mark: str) -> float | None:
    """With that decimal mark. The other mark, a space or an apostrophe may separate thousands."""
    if mark == "." and _PLAIN.fullmatch(cell):  # nearly all are, and this is much faster
        return float(cell)
    cell = cell.replace("−", "-")
    if _INFINITE.fullmatch(cell):
        return float(cell)
    separator = rf"[{'.,'.replace(mark, '')}\s'’]"
    whole = rf"[1-9]\d{{0,2}}(?:{separator}\d{{3}})+|\d*"
    found = re.fullmatch(rf"([+-]?)({whole})(?:[{mark}](\d*))?([eE][+-]?\d+)?\s*(%?)", cell)
    if not found or not (found[2] or found[3]):
        return None
    sign, digits, fraction, exponent, percent = found.groups("")
    number = float(f"{sign}{re.sub(separator, '', digits)}.{fraction}{exponent}")
    return number / 100 if percent else number
