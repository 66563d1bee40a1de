"""Quality on other people's solvers: this tuner's regret as a share of the best peer's.

The peers' picks are stored beside the suite, so only those that are missing are made.
"""

import argparse
import csv
import json
import math
from collections.abc import Callable, Sequence
from pathlib import Path

import joblib
import numpy as np
import pandas as pd

from studies.benchmarks.suite import CONFIRMING, RESERVED, SCENARIOS, WORKING
from studies.benchmarks.tuners import IRACE, OURS, Definition, Tuner, ours, plain_optuna, smac
from tuning.core.space.parameters import Configuration
from tuning.outputs import drawing
from tuning.outputs.colours import BLUE, GREY

STORED = Path(__file__).parent / "suite" / "peers.csv"
GROUPS = {"confirming": CONFIRMING, "reserved": RESERVED, "working": WORKING}
RESAMPLES = 10_000
REPEATS = {300: 20, 1000: 20, 5000: 8}  # by budget
SMAC_BUDGET, SMAC_REPEATS = 300, 10  # it is slow

Case = tuple[str, str, int, int]  # scenario, tuner, budget, seed
_COLUMNS = ["scenario", "tuner", "budget", "seed", "score", "pick"]


def _tpe(definition: Definition, budget: int, seed: int) -> Configuration:
    return plain_optuna(definition, budget, seed, runs=round(math.sqrt(budget) / 3))


PEERS: dict[str, Tuner] = {**IRACE, "Optuna TPE": _tpe, "SMAC3": smac}


def attempt(name: str, tuner: str, budget: int, seed: int) -> list[object]:
    pick = (PEERS | {OURS: ours})[tuner](SCENARIOS[name].definition, budget, seed)
    return row_of((name, tuner, budget, seed), pick)


def row_of(case: Case, pick: Configuration) -> list[object]:
    return [*case, f"{SCENARIOS[case[0]].score(pick):.7g}", json.dumps(pick)]


def picks(
    make: Callable[..., list[object]], cases: Sequence[Case], file: Path, jobs: int
) -> pd.DataFrame:
    """All that the file holds, after the cases that it lacks have been added one by one."""
    if not file.exists():
        file.write_text(",".join(_COLUMNS) + "\n")
    held = set(pd.read_csv(file)[_COLUMNS[:4]].itertuples(index=False, name=None))
    missing = (joblib.delayed(make)(*case) for case in cases if case not in held)
    for row in joblib.Parallel(jobs, return_as="generator", batch_size=1)(missing):
        with file.open("a", newline="") as stream:
            csv.writer(stream, lineterminator="\n").writerow(row)
    return pd.read_csv(file)


def summarise(table: pd.DataFrame) -> pd.DataFrame:
    """Mean regrets, and ours over the best peer's, with a 95% bootstrap interval."""
    rng, rows = np.random.default_rng(0), []
    for budget, at_budget in table.groupby("budget"):
        shares, resampled = [], []
        for scenario, group in at_budget.groupby("scenario", sort=False):
            regrets = {str(x): part["regret"].to_numpy() for x, part in group.groupby("tuner")}
            means = {tuner: each.mean() for tuner, each in regrets.items()}
            best = min(PEERS.keys() & means, key=means.__getitem__)
            own, theirs = (
                rng.choice(regrets[x], (RESAMPLES, len(regrets[x]))).mean(axis=1)
                for x in (OURS, best)
            )
            shares.append(means[OURS] / means[best])
            resampled.append(own / theirs)
            rows.append({"budget": budget, "scenario": scenario, **means})
            rows[-1] |= _share(shares[-1], resampled[-1])
        overall = _share(np.exp(np.log(shares).mean()), np.exp(np.log(resampled).mean(axis=0)))
        rows.append({"budget": budget, "scenario": "geometric mean", **overall})
    return pd.DataFrame(rows)


def _share(share: float, resampled: np.ndarray) -> dict[str, float]:
    low, high = np.quantile(resampled, [0.025, 0.975])
    return {"share": share, "low": low, "high": high}


def plot(summary: pd.DataFrame, path: Path) -> None:
    with drawing.style():
        budgets = summary.groupby("budget")
        figure, panels = drawing.panels(budgets.ngroups, height=2.2, width=9, across=3)
        for axes, (budget, rows) in zip(panels, budgets, strict=True):
            y, names = np.arange(len(rows)), rows["scenario"].tolist()
            colours = [GREY] * (len(rows) - 1) + [BLUE]
            axes.axvline(1, color="black", linewidth=0.8)
            axes.hlines(y, rows["low"], rows["high"], colours)
            axes.scatter(rows["share"], y, 20, colours, zorder=3)
            axes.set_yticks(y, names if axes is panels[0] else [""] * len(y))
            axes.set(title=f"{budget:,} runs", xlabel="our regret / the best peer's")
            axes.set(xlim=(0, 1.05 * max(1, summary["high"].max())), ylim=(len(y) - 0.5, -0.5))
        drawing.save(figure, path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("group", choices=GROUPS)
    parser.add_argument("--budgets", nargs="+", type=int, default=list(REPEATS))
    parser.add_argument("--repeats", type=int, help=f"default: by budget, {REPEATS}")
    parser.add_argument("--peers-only", action="store_true")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--out", type=Path, default=Path("studies/out/unseen"))
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)

    def cases(*tuners: str) -> list[Case]:
        return [
            (scenario, tuner, budget, seed)
            for budget in options.budgets
            for seed in range(1, (options.repeats or REPEATS.get(budget, 20)) + 1)
            for scenario in GROUPS[options.group]
            for tuner in tuners
            if tuner != "SMAC3"
            or (scenario in RESERVED and budget == SMAC_BUDGET and seed <= SMAC_REPEATS)
        ]

    theirs = picks(attempt, cases(*PEERS), STORED, options.jobs)
    if options.peers_only:
        return
    table = pd.concat([picks(attempt, cases(OURS), options.out / "ours.csv", options.jobs), theirs])
    table["regret"] = table["score"] - table.groupby("scenario")["score"].transform("min")
    wanted = pd.DataFrame(cases(OURS, *PEERS), columns=_COLUMNS[:4])
    summary = summarise(wanted.merge(table))
    print(summary.to_string(index=False, na_rep="", float_format="{:.3g}".format))
    plot(summary, options.out / f"{options.group}.png")


if __name__ == "__main__":
    main()
