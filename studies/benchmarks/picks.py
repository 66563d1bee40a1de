"""A file of tuners' picks with their scores, which grows one study at a time."""

import csv
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import joblib
import pandas as pd

from studies.benchmarks.suite import SCENARIOS
from tuning.core.space.parameters import Configuration


class Case(NamedTuple):
    scenario: str
    tuner: str
    baseline: str  # its kind; see `suite.baselines`
    budget: int
    seed: int


def picks(
    tune: Callable[[Case], Configuration], cases: Sequence[Case], file: Path, jobs: int
) -> pd.DataFrame:
    """All that the file holds, after the cases that it lacks have been added."""
    if not file.exists():
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(",".join([*Case._fields, "score", "pick"]) + "\n")
    held = set(pd.read_csv(file)[list(Case._fields)].itertuples(index=False, name=None))
    missing = (joblib.delayed(_row)(tune, case) for case in cases if case not in held)
    for row in joblib.Parallel(jobs, return_as="generator", batch_size=1)(missing):
        with file.open("a", newline="") as stream:
            csv.writer(stream, lineterminator="\n").writerow(row)
    return pd.read_csv(file)


def _row(tune: Callable[[Case], Configuration], case: Case) -> list[object]:
    pick = tune(case)
    return [*case, f"{SCENARIOS[case.scenario].score(pick):.7g}", json.dumps(pick)]
