"""Judging each published cell: could 30 of our runs have given it?"""

import math
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from tuning.core.history import Floats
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


class Cell(NamedTuple):
    problem: str
    algorithm: str
    measure: str
    published: str
    verdict: str
    ours: float
    low: float
    high: float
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


def as_number(printed: str) -> float:
    return float(Decimal(printed.removesuffix("%")) / (100 if printed.endswith("%") else 1))


def could_be(printed: str, low: float, high: float) -> bool:
    """Whether any value in a range would be printed so."""
    digits = Decimal(printed.removesuffix("%"))
    value, unit = float(digits), 10.0 ** int(digits.as_tuple().exponent)
    if printed.endswith("%"):  # rates are cut off, not rounded
        return low * 100 < value + unit and value <= high * 100 + 1e-9
    return low <= value + unit / 2 and value - unit / 2 <= high


def judge(pools: Pools, seed: int) -> dict[int, list[Cell]]:
    rng = np.random.default_rng(seed)
    judged = (published.BFOAM_DS, published.MBFOA, published.NO_MUTATION, TUNED)
    sets = {
        (x, name): resample(pool, rng) for x in judged for name, pool in pools.get(x, {}).items()
    }

    def ours(algorithm: str, problem: str, measure: str) -> float:
        if measure == "best":  # the best of the whole pool would not be comparable
            return float(np.median(sets[algorithm, problem][measure]))
        return _defined(pools[algorithm][problem].measures()[measure])

    def judged_cell(problem: str, algorithm: str, measure: str, printed: str) -> Cell:
        pool = pools[algorithm][problem]
        low, high = central_range(sets[algorithm, problem][measure])
        verdict = "inside" if could_be(printed, low, high) else "OUTSIDE"
        if measure == "best" and not could_be(printed, pool.problem.optimum or 0.0, math.inf):
            verdict = "OUTSIDE, below the optimum"
        if (
            verdict != "inside"
            and measure in pool.runs
            and could_be(printed, *central_range(pool.runs[measure]))
        ):
            verdict = "OUTSIDE, but one run could"
        has_tuned = TUNED in pools and algorithm == published.BFOAM_DS
        tuned = ours(TUNED, problem, measure) if has_tuned else None
        value = ours(algorithm, problem, measure)
        return Cell(problem, algorithm, measure, printed, verdict, value, low, high, tuned)

    return {
        number: [
            judged_cell(problem, algorithm, measure, values[position])
            for position, problem in enumerate(pools[published.BFOAM_DS])
            for (algorithm, measure), values in table.items()
        ]
        for number, table in published.TABLES.items()
    }


def as_table(cells: list[Cell], has_tuned: bool) -> Table:
    rows = []
    for each in cells:
        title, form = _MEASURES[each.measure]
        ours, low, high, tuned = (cell(None if x == math.inf else x, form) for x in each[-4:])
        row = [*each[:2], title, each.published, ours, f"{low} to {high}", each.verdict]
        rows.append([*row, "" if each.tuned is None else tuned] if has_tuned else row)
    header = ["", "", "", "published", "ours", "30 runs give", "published is"]
    return Table([*header, TUNED] if has_tuned else header, rows, text_columns=3)


def _defined(value: float | None) -> float:
    return math.inf if value is None else value
