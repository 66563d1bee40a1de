"""The runs of entries that were made elsewhere, from a CSV file or a data frame."""

import math
import os
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from bfoa import inputs
from tuning.core.errors import located
from tuning.core.history import NO_SEED
from tuning.readers.spreadsheet import Numbers, Row, Sheet, loosely, read_sheet

_HEADINGS = {
    "entry": ("entry", "algorithm"),
    "problem": ("problem", "instance"),
    **{name: (name,) for name in ("cost", "f", "violation", "seed", "evaluations")},
}
_NUMERIC = ("cost", "f", "violation", "evaluations")


class Reported(NamedTuple):
    """One run. A number is None if the file has no column for it."""

    entry: str
    problem: str
    seed: int
    cost: float | None
    f: float | None
    violation: float | None
    evaluations: float | None


class Entrants(NamedTuple):
    source: str  # for messages
    runs: list[Reported]
    unread: list[str]  # the headings of the other columns

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(run.entry for run in self.runs))

    @property
    def problems(self) -> list[str]:
        return list(dict.fromkeys(run.problem for run in self.runs))

    @property
    def has_f(self) -> bool:
        return self.runs[0].f is not None


def read_entrants(given: Any) -> Entrants:
    if isinstance(given, str | os.PathLike):
        source = str(given)
        with located(""):
            sheet = read_sheet(Path(given).expanduser(), lambda header: len(_columns(header)))
    elif hasattr(given, "itertuples"):
        source, sheet = "the data frame", _as_sheet(given)
    else:
        with located("results"):
            raise ValueError(f"expected a CSV file or a data frame, got {inputs.brief(given)}")
    with located(source):
        columns = _checked_columns(sheet)
        cells = (row.cells[k] for row in sheet.rows for x, k in columns.items() if x in _NUMERIC)
        numbers = Numbers(cells, sheet.delimiter)
        runs = [_reported(row, columns, numbers) for row in sheet.rows]
        if not runs:
            raise ValueError("it has no runs")
        seeded = Counter(run[:3] for run in runs if run.seed != NO_SEED)
        for (entry, problem, seed), count in seeded.most_common(1):
            if count > 1:
                raise ValueError(f"{entry} has the seed {seed} twice on {problem}")
    unread = [x for k, x in enumerate(sheet.header) if x and k not in columns.values()]
    return Entrants(source, runs, unread)


def _as_sheet(frame: Any) -> Sheet:
    frame = frame.reset_index() if any(frame.index.names) else frame
    rows = frame.itertuples(index=False, name=None)
    texts = ([("" if str(x) == "<NA>" else str(x).strip()) for x in row] for row in rows)
    return Sheet(list(map(str, frame.columns)), [Row(f"row {k}", x) for k, x in enumerate(texts)])


def _columns(header: list[str]) -> dict[str, int]:
    headings = list(map(loosely, header))
    found = {
        key: [headings.index(x) for x in own if x in headings] for key, own in _HEADINGS.items()
    }
    return {key: positions[0] for key, positions in found.items() if positions}


def _checked_columns(sheet: Sheet) -> dict[str, int]:
    columns, headings = _columns(sheet.header), list(map(loosely, sheet.header))
    if not {"entry", "problem"} <= columns.keys() or not columns.keys() & {"cost", "f"}:
        raise ValueError(
            "it needs the columns entry, problem, and f or cost, with a row for each run. "
            f"The header is {inputs.brief(', '.join(sheet.header))}"
        )
    for position in columns.values():
        if headings.count(headings[position]) > 1:
            raise ValueError(f"two columns are named {sheet.header[position]!r}")
    for heading in sheet.header:  # or else infeasible runs would count as feasible
        looks_like_one = "viol" in loosely(heading) or loosely(heading) in ("cv", "mv", "feasible")
        if looks_like_one and "violation" not in columns:
            raise ValueError(f"if the column {heading!r} is a run's violation, name it violation")
    return columns


def _reported(row: Row, columns: dict[str, int], numbers: Numbers) -> Reported:
    cells = {key: row.cells[position] for key, position in columns.items()}
    with located(row.place):
        for key in ("entry", "problem"):
            if not cells[key] or cells[key] == "nan":
                raise ValueError(f"the {key} is missing")
        values = {key: numbers.read(key, cells[key]) for key in _NUMERIC if key in cells}
        for key in values.keys() - {"evaluations"}:
            is_excused = key == "f" and values.get("violation")  # an infeasible run needs no f
            if values[key] is None and not is_excused:
                raise ValueError(f"{key} is missing. For a run that failed, write inf")
        if (values.get("violation") or 0) < 0:
            raise ValueError(f"a violation cannot be below 0, got {cells['violation']}")
        seed = numbers.read("the seed", cells.get("seed", ""))
        seed = NO_SEED if seed is None else inputs.whole_number("the seed", seed, 0, 2**53)
    read = (values.get(key) for key in _NUMERIC)
    found = [
        math.nan if x is None and key in values else x
        for key, x in zip(_NUMERIC, read, strict=True)
    ]
    entry, problem = (cells[key].removeprefix("'") for key in ("entry", "problem"))
    return Reported(entry, problem, seed, *found)
