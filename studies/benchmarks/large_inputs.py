"""What a large import and a rule over many parameters cost, beside the same study without them.

Each study has a process of its own, whose processor time and peak memory are given. Linux only.
"""

import argparse
import multiprocessing
import random
import resource
import sys
import tempfile
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import tuning

ROWS, PARAMETERS, BUDGET = (10_000, 100_000), 40, 200


def cost(values: Mapping[str, Any], instance: object, seed: int) -> float:
    return float(sum((x - 0.02) ** 2 for x in values.values()) + random.Random(seed).gauss(0, 1e-3))


def measured(parameters: int, rows: int = 0, has_rule: bool = False) -> tuple[float, float]:
    names = [f"w{k}" for k in range(parameters)]
    settings: dict[str, Any] = {"space": {name: {"low": 0.0, "high": 1.0} for name in names}}
    settings |= {"budget": BUDGET, "validation_seeds": 0, "jobs": 1, "report": False, "quiet": True}
    with tempfile.TemporaryDirectory() as folder:
        if rows:
            values = np.random.default_rng(0).random((rows, parameters + 1)).round(5)
            settings["reuse"] = Path(folder, "old.csv")
            pd.DataFrame(values, columns=[*names, "cost"]).to_csv(settings["reuse"], index=False)
        if has_rule:
            settings["constraints"] = [f"{' + '.join(names)} == 1"]
        tuning.tune(target=cost, out=Path(folder, "out"), **settings)
    if sys.platform == "win32":
        raise SystemExit("Windows has no getrusage")
    usage = resource.getrusage(resource.RUSAGE_SELF)
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    studies = {f"2 parameters, {rows:,} rows": (2, rows, False) for rows in (0, *ROWS)}
    studies[f"{PARAMETERS} parameters"] = PARAMETERS, 0, False
    studies[f"{PARAMETERS} parameters that sum to 1"] = PARAMETERS, 0, True
    for name, arguments in studies.items():
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            seconds, megabytes = process.submit(measured, *arguments).result()
        print(f"{name}: {seconds:.1f} s, {megabytes:.0f} MB", flush=True)


if __name__ == "__main__":
    main()
