"""The tables that only a comparison of optimisers has: designs, swims and convergence."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from tuning.core.findings import Findings
from tuning.core.records import Design
from tuning.core.runs import Floats, Runs
from tuning.core.settings import Settings
from tuning.outputs.exports import Rows
from tuning.outputs.tables import Cell, Table, cell

ByEntry = Mapping[str, Mapping[str, Runs]]  # and then by problem


def designs(findings: Findings) -> Table:
    """A column for each entry, and for each problem a row for f, each x, each g and each h."""
    entries = {name: own for name, own in findings.designs.items() if own}
    rows = []
    for problem in dict.fromkeys(name for own in entries.values() for name in own):
        columns = [_quantities(own[problem]) if problem in own else {} for own in entries.values()]
        for k, quantity in enumerate(dict.fromkeys(name for own in columns for name in own)):
            cells = (own.get(quantity, cell(None)) for own in columns)
            rows.append([Cell("" if k else problem, problem), quantity, *cells])
    return Table([Cell("", "problem"), Cell("", "quantity"), *entries], rows, text_columns=2)


def _quantities(design: Design) -> dict[str, str]:
    names = [f" {name}" for name in design.variables] if design.variables else [""] * len(design.x)
    return {
        "f": cell(design.f, ".10g"),
        **{f"x[{k}]{names[k]}": cell(x, ".8g") for k, x in enumerate(design.x)},
        **{f"g[{k}]": cell(g, ".3g") for k, g in enumerate(design.inequalities)},
        **{f"h[{k}]": cell(h, ".3g") for k, h in enumerate(design.equalities)},
    }


def swims(runs: ByEntry) -> Table:
    """As in the paper's Table 4."""
    rows: list[list[str]] = []
    for problem in next(iter(runs.values())):
        first = len(rows)
        for entry, own in runs.items():
            kept, made = (_mean(own[problem], name) for name in ("successful_swims", "swims"))
            if kept is not None:
                label = Cell("" if len(rows) > first else problem, problem)
                rows.append([label, entry, cell(kept, ",.0f"), cell(made and kept / made, ".2%")])
    header = [Cell("", "problem"), Cell("", "entry"), "successful swims", "rate"]
    return Table(header, rows, text_columns=2)


def _mean(runs: Runs, measure: str) -> float | None:
    values = runs.measures.get(measure, np.empty(0))
    return float(np.nanmean(values)) if not np.isnan(values).all() else None


def curves_of(runs: Runs) -> Floats:
    """Runs × points. A failed run has no curve, and counts as worse than any."""
    curves = [each["curve"] for each in runs.details if each and "curve" in each]
    failed = [[math.inf] * len(curves[0])] * (len(runs) - len(curves)) if curves else []
    return np.array(curves + failed)


def convergence(settings: Settings, runs: ByEntry) -> Rows:
    """The log-error of the best point so far, at equal steps up to each entry's max_evals."""

    def rows() -> Iterator[list[Any]]:
        for entry in settings.live_entries.values():
            for problem, own in runs[entry.name].items():
                curves = curves_of(own)
                for k, errors in enumerate(curves.T, 1):
                    evaluations = int(k * (entry.max_evals or 0) / curves.shape[1])
                    low, high = np.quantile(errors, [0.25, 0.75], method="inverted_cdf").tolist()
                    middle = float(np.median(errors)), float(errors.mean())
                    yield [problem, entry.name, evaluations, *middle, low, high]

    figures = ["median", "mean", "lower_quartile", "upper_quartile"]
    return Rows(["problem", "entry", "evaluations", *figures], rows())
