"""The rules for a verdict that the benchmarks of the statistics set side by side."""

import argparse
import functools
import runpy
from pathlib import Path
from typing import Any

from tuning.check.procedure import Procedure
from tuning.check.verdicts import Pairs, compare
from tuning.core.methods import BETTER, SEEDS, UNDECIDED, WORSE

HEADER = (
    "| Costs | Pairs | Verdicts | Plain t-test | Version 0.4.0 | With the guard |\n"
    "|---|--:|---|--:|--:|--:|"
)


def add_release(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--release", type=Path, help="a checkout of 0.4.0, for its column")


@functools.cache
def _released(folder: Path) -> Any:
    return runpy.run_path(str(folder / "tuning/check/statistics.py"))["compare"]


def verdicts(pairs: Pairs, release: Path | None, **of_the_release: Any) -> list[str | None]:
    """That of the plain t-test, of the release, and of today. The release had bounds or tails."""
    today = compare(pairs, Procedure(SEEDS))
    plain = UNDECIDED
    if today.p_value is not None and today.p_value < 0.05:
        plain = BETTER if (today.difference or 0) < 0 else WORSE
    released = None
    if release:
        released = _released(release)(pairs.ours, pairs.theirs, **of_the_release).verdict
    return [plain, released, today.verdict]


def row(name: str, pairs: int, kind: str, cells: list[str], release: Path | None) -> str:
    plain, released, today = cells
    return f"| {name} | {pairs} | {kind} | {plain} | {released if release else '-'} | {today} |"
