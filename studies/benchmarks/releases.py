"""This tuner's regret over an earlier release's, on all the scenarios and with the same seeds.

RELEASE_FOLDER names a folder with that release's `tuning` and `bfoa`.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from studies.benchmarks.ablation import BASELINES, STORED_PICKS
from studies.benchmarks.picks import Case, picks
from studies.benchmarks.release_peer import run_release
from studies.benchmarks.suite import SCENARIOS
from studies.benchmarks.suite.baselines import PEERS_PICKS, baseline_of
from studies.benchmarks.tuners import OURS, in_memory, load
from tuning.core.space.parameters import Configuration

FIRST_SEED, RESAMPLES = 501, 10_000  # the tuner was developed with lower seeds
CELL = ["scenario", "baseline", "budget"]


def tune(case: Case) -> Configuration:
    baseline = baseline_of(case.scenario, case.baseline)
    if case.tuner != OURS:
        return run_release(case.scenario, baseline, case.budget, case.seed)
    stated = {"budget": case.budget, "seed": case.seed, "baseline": baseline or False}
    return in_memory(load(SCENARIOS[case.scenario].definition | stated))


def relative_regrets(table: pd.DataFrame, release: str) -> pd.DataFrame:
    """A row for each pair of studies. The unit is the mean regret of the ablation's studies."""
    usual = pd.read_csv(PEERS_PICKS.with_name("ablation.csv"))
    known = pd.concat([table, usual, *map(pd.read_csv, STORED_PICKS)])
    best = known.groupby("scenario")["score"].min()
    unit = usual.groupby(CELL)["score"].mean().sub(best, level="scenario")
    scores = table.pivot(index=[*CELL, "seed"], columns="tuner", values="score")[[OURS, release]]
    regrets = scores.dropna().sub(best, axis=0, level="scenario")
    return regrets.div(unit.reindex(regrets.droplevel("seed").index).to_numpy(), axis=0)


def ratio(pairs: pd.DataFrame) -> str:
    """Of the two means, with a 95% interval from resampling the pairs."""
    values = pairs.to_numpy()
    drawn = np.random.default_rng(0).choice(values, (RESAMPLES, len(values))).sum(axis=1)
    low, high = np.quantile(drawn[:, 0] / drawn[:, 1], [0.025, 0.975])
    return f"{values[:, 0].sum() / values[:, 1].sum():.2f} ({low:.2f} to {high:.2f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", help="a name for it, such as 0.4.0")
    parser.add_argument("--budgets", nargs="+", type=int, default=[100, 300, 1000])
    parser.add_argument("--baselines", nargs="+", default=BASELINES, choices=BASELINES)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--out", type=Path, default=Path("studies/out/releases.csv"))
    options = parser.parse_args()
    release = f"release {options.release}"
    cases = [
        Case(name, tuner, baseline, budget, seed)
        for seed in range(FIRST_SEED, FIRST_SEED + options.repeats)
        for budget in options.budgets
        for baseline in options.baselines
        for name in SCENARIOS
        for tuner in (OURS, release)
    ]
    regrets = relative_regrets(picks(tune, cases, options.out, options.jobs), release)
    for baseline, own in regrets.groupby("baseline"):
        print(f"Baseline {baseline}, {len(own)} pairs: {ratio(own)}")
        for budget, part in own.groupby("budget"):
            print(f"  {budget:,} runs: {ratio(part)}")


if __name__ == "__main__":
    main()
