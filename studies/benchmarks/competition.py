"""The general preset and Table 1 on the mechanical problems of CEC 2020, by that contest's rules.

With a file of the entrants' runs (entry, problem, f and violation), it sets them beside those.
"""

import argparse
from pathlib import Path

import joblib
import pandas as pd

import bfoa
import tuning
from bfoa.tunable import suite

PROBLEMS, RUNS = suite("cec2020:mechanical") or [], 25
EVALUATIONS = 100_000  # or twice as many for over ten variables


def attempt(preset: str, name: str, seed: int) -> dict[str, object]:
    problem = bfoa.get_problem(name)
    budget = EVALUATIONS * (2 if len(problem.bounds) > 10 else 1)
    result = bfoa.minimize(problem, bfoa.Config.preset(preset), max_evals=budget, seed=seed)
    return {"entry": preset, "problem": name, "f": result.f, "violation": result.violation}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("entrants", nargs="?", type=Path)
    parser.add_argument("--out", type=Path, default=Path("studies/out/competition"))
    options = parser.parse_args()
    runs = pd.DataFrame(
        joblib.Parallel(-1)(
            joblib.delayed(attempt)(preset, name, seed)
            for name in PROBLEMS
            for preset in ("general", "table-1")
            for seed in range(RUNS)
        )
    )
    if options.entrants:
        runs = pd.concat([runs, pd.read_csv(options.entrants)])
    comparison = tuning.compare(results=runs, out=options.out, overwrite=True)
    means = comparison.table.groupby("entry")[
        ["rank", "feasible_rate", "success_rate", "cost"]
    ].mean()
    print(comparison, means.sort_values("rank").to_string(float_format="{:.3f}".format), sep="\n")


if __name__ == "__main__":
    main()
