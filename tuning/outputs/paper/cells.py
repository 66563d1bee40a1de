"""Judging each published cell: could 30 of our runs have given it?"""

import functools
import math
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from bfoa.tunable import PAPER_PROBLEMS
from tuning.core.runs import Floats
from tuning.outputs.paper import published
from tuning.outputs.paper.pool import TUNED, Pool, Pools
from tuning.outputs.tables import Table, cell

RESAMPLES = 4_000

_MEASURES = {
    "best": ("best", ".10g"),
    "mean": ("average", ".8g"),
    "std": ("std", ".3g"),
    "feasible_rate": ("feasible rate", ".1%"),
    "success_rate": ("success rate", ".1%"),
    "success_performance": ("success performance", ".0f"),
    "swims": ("successful swims", ".0f"),
    "swim_rate": ("successful swim rate", ".2%"),
}


class Judgement(NamedTuple):
    verdict: str
    ours: float
    low: float
    high: float


class Cell(NamedTuple):
    problem: str
    algorithm: str
    measure: str
    published: str
    by_reading: dict[str, Judgement]
    tuned: float | None


def resample(pool: Pool, rng: np.random.Generator) -> dict[str, Floats]:
    """Each measure, for many sets of 30 runs drawn from the pool. Undefined counts as infinite."""
    draws = rng.integers(len(pool.seeds), size=(RESAMPLES, published.RUNS))
    sets = [pool.measures(rows) for rows in draws]
    return {name: np.array([_defined(each[name]) for each in sets]) for name in _MEASURES}


def central_range(values: Floats) -> tuple[float, float]:
    """Holds at least 95% of the values. Its ends are among them, as rates move in thirtieths."""
    return float(np.quantile(values, 0.025, method="lower")), float(
        np.quantile(values, 0.975, method="higher")
    )


def could_be(printed: str, low: float, high: float) -> bool:
    """Whether any value in a range would be printed so."""
    digits = Decimal(printed.removesuffix("%"))
    value, unit = float(digits), 10.0 ** int(digits.as_tuple().exponent)
    if printed.endswith("%"):  # rates are cut off, not rounded
        return low * 100 < value + unit and value <= high * 100 + 1e-9
    return low <= value + unit / 2 and value - unit / 2 <= high


def judge(
    pools: dict[str, Pools], tuned: dict[str, Pool] | None, seed: int
) -> dict[int, list[Cell]]:
    """The cells of each table. `pools` is by reading."""

    @functools.cache
    def sets(reading: str, algorithm: str, problem: str) -> dict[str, Floats]:
        return resample(pool_of(reading, algorithm, problem), np.random.default_rng(seed))

    def pool_of(reading: str, algorithm: str, problem: str) -> Pool:
        return (
            tuned[problem] if tuned and algorithm == TUNED else pools[reading][algorithm][problem]
        )

    def judged(key: tuple[str, str, str], measure: str, printed: str) -> Judgement:
        return _judgement(pool_of(*key), sets(*key)[measure], measure, printed)

    def judged_cell(problem: str, algorithm: str, measure: str, printed: str) -> Cell:
        by_reading = {x: judged((x, algorithm, problem), measure, printed) for x in pools}
        has_tuned = tuned and algorithm == published.BFOAM_DS
        ours = judged(("", TUNED, problem), measure, printed).ours if has_tuned else None
        return Cell(problem, algorithm, measure, printed, by_reading, ours)

    return {
        number: [
            judged_cell(problem, algorithm, measure, values[position])
            for position, problem in enumerate(PAPER_PROBLEMS)
            for (algorithm, measure), values in table.items()
        ]
        for number, table in published.TABLES.items()
    }


def _judgement(pool: Pool, of_30_runs: Floats, measure: str, printed: str) -> Judgement:
    # The best of the whole pool would not be comparable.
    ours = float(np.median(of_30_runs)) if measure == "best" else _defined(pool.measures()[measure])
    of_one_run = central_range(pool.runs[measure]) if measure in pool.runs else None
    # The authors' code reports the swims of its last run alone.
    low, high = of_one_run if of_one_run and pool.counts_as_authors else central_range(of_30_runs)
    optimum = -math.inf if pool.counts_as_authors else pool.problem.optimum or 0.0
    if measure == "best" and not could_be(printed, optimum, math.inf):
        verdict = "OUTSIDE, below the optimum"
    elif could_be(printed, low, high):
        verdict = "inside"
    elif of_one_run and could_be(printed, *of_one_run):
        verdict = "OUTSIDE, but one run could"
    else:
        verdict = "OUTSIDE"
    return Judgement(verdict, ours, low, high)


def _finite_cell(value: float | None, form: str) -> str:
    return cell(None if value == math.inf else value, form)


def as_table(cells: list[Cell], has_tuned: bool) -> Table:
    """For each reading: our value, its range, and where the published value lies."""
    rows = []
    for each in cells:
        title, form = _MEASURES[each.measure]
        row = [each.problem, each.algorithm, title, each.published]
        for verdict, *values in each.by_reading.values():
            ours, low, high = (_finite_cell(x, form) for x in values)
            row += [ours, f"{low} to {high}", verdict.partition(",")[0]]
        if has_tuned:
            row.append("" if each.tuned is None else _finite_cell(each.tuned, form))
        rows.append(row)
    header = ["", "", "", "published"]
    header += [title for reading in cells[0].by_reading for title in (reading, "range", "")]
    return Table([*header, TUNED] if has_tuned else header, rows, text_columns=3)


def as_records(cells: list[Cell], has_tuned: bool) -> list[dict[str, object]]:
    records = []
    for each in cells:
        record: dict[str, object] = dict(zip(Cell._fields[:3], each, strict=False))
        record["published"] = str(published.as_number(each.published))
        for reading, judgement in each.by_reading.items():
            prefix = "" if reading == "text" else f"{reading}_"
            record |= {prefix + name: value for name, value in judgement._asdict().items()}
        records.append(record | ({"tuned": each.tuned} if has_tuned else {}))
    return records


def _defined(value: float | None) -> float:
    return math.inf if value is None else value
