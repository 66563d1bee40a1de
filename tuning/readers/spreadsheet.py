"""A CSV file as spreadsheets save it: its cells, and the numbers in them."""

import csv
import io
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from bfoa import inputs

_DELIMITERS = ",;\t|"
_MISSING = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}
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
    best, most = Sheet([], []), -1
    for delimiter in _DELIMITERS:
        rows = _rows(text, delimiter)
        for position, row in enumerate(rows[:100]):
            if (count := recognised(row.cells)) > most:
                best, most = Sheet(row.cells, rows[position + 1 :], delimiter), count
    if most <= 0:
        return best._replace(rows=[])
    width, rows = len(best.header), []
    for place, cells in best.rows:
        if any(cells[width:]):
            raise ValueError(f"{path}, {place}: there are more cells than the header has")
        if cells != best.header:  # as where files were joined
            rows.append(Row(place, cells[:width] + [""] * (width - len(cells))))
    return best._replace(rows=rows)


def _as_western(stray: re.Match[str]) -> str:
    return bytes([ord(stray[0]) & 0xFF]).decode("cp1252", "replace")


def _rows(text: str, delimiter: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [Row(f"line {reader.line_num}", [x.strip() for x in cells]) for cells in reader]
    except csv.Error:  # a cell is vast, as a whole line is under the wrong delimiter
        return []
    return [row for row in rows if any(row.cells) and not row.cells[0].startswith("# ")]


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
