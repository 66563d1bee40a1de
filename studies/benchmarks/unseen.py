"""Quality on other people's solvers, beside the best peer and the last release.

The others' picks are stored beside the suite, so only those that are missing are made.
"""

import argparse
import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from studies.benchmarks.picks import Case, picks
from studies.benchmarks.release_peer import run_release
from studies.benchmarks.suite import RESERVED, SCENARIOS
from studies.benchmarks.suite.baselines import baseline_of
from studies.benchmarks.tuners import IRACE, OURS, Definition, Tuner, ours, plain_optuna, smac
from tuning.core.space.parameters import Configuration
from tuning.outputs import drawing
from tuning.outputs.colours import BLUE, GREY

STORED = Path(__file__).parent / "suite" / "reserved.csv"
RELEASE = "release 0.3.0"
BUDGETS, RESAMPLES = (100, 300, 1000), 10_000
REPEATS = {"defaults": 20, "poor": 8, "none": 8}  # by the kind of baseline
SMAC_REPEATS = {100: 6, 300: 6}  # by budget; it is slow
OVERALL = "geometric mean"


def _tpe(definition: Definition, budget: int, seed: int) -> Configuration:
    return plain_optuna(definition, budget, seed, runs=round(math.sqrt(budget) / 3))


PEERS: dict[str, Tuner] = {**IRACE, "Optuna TPE": _tpe, "SMAC3": smac}


def tune(case: Case) -> Configuration:
    baseline = baseline_of(case.scenario, case.baseline)
    if case.tuner == RELEASE:
        return run_release(case.scenario, baseline, case.budget, case.seed)
    definition = SCENARIOS[case.scenario].definition | {"baseline": baseline or False}
    return (PEERS | {OURS: ours})[case.tuner](definition, case.budget, case.seed)


def cases_of(tuners: list[str]) -> list[Case]:
    """The peers get only the defaults."""
    return [
        Case(scenario, tuner, baseline, budget, seed)
        for baseline, repeats in REPEATS.items()
        for seed in range(1, repeats + 1)
        for budget in BUDGETS
        for scenario in RESERVED
        for tuner in tuners
        if tuner not in PEERS or baseline == "defaults"
        if tuner != "SMAC3" or seed <= SMAC_REPEATS.get(budget, 0)
    ]


def changes(scenario: str, pick: str) -> int:
    """How many values of a pick are not the default."""
    defaults = baseline_of(scenario, "defaults") or {}
    return sum(defaults.get(name) != value for name, value in json.loads(pick).items())


def shares(table: pd.DataFrame, rivals: list[str], column: str = "regret") -> pd.DataFrame:
    """Each tuner's mean, and ours over the best rival's, with a 95% bootstrap interval.

    Studies with the same seed are resampled together, which pairs ours with the release's.
    """
    rng = np.random.default_rng(0)
    rows: list[dict[Any, Any]] = []
    for budget, at_budget in table[table["tuner"].isin([OURS, *rivals])].groupby("budget"):
        found, resampled = [], []
        for scenario, group in at_budget.groupby("scenario", sort=False):
            by_seed = group.pivot(index="seed", columns="tuner", values=column)
            means = by_seed.mean().dropna()
            best = str(means.drop(OURS).idxmin())
            drawn = rng.integers(len(by_seed), size=(RESAMPLES, len(by_seed)))
            own, theirs = (np.nanmean(by_seed[x].to_numpy()[drawn], axis=1) for x in (OURS, best))
            found.append(means[OURS] / means[best])
            resampled.append(own / theirs)
            rows.append({"budget": budget, "scenario": scenario, **means.to_dict()})
            rows[-1] |= _share(found[-1], resampled[-1])
        overall = _share(np.exp(np.log(found).mean()), np.exp(np.log(resampled).mean(axis=0)))
        rows.append({"budget": budget, "scenario": OVERALL, **overall})
    return pd.DataFrame(rows)


def _share(share: float, resampled: np.ndarray) -> dict[str, float]:
    low, high = np.nanquantile(resampled, [0.025, 0.975])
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
    parser.add_argument("--others-only", action="store_true")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--out", type=Path, default=Path("studies/out/unseen"))
    options = parser.parse_args()
    others, own = cases_of([RELEASE, *PEERS]), cases_of([OURS])
    theirs = picks(tune, others, STORED, options.jobs)
    if options.others_only:
        return
    table = pd.concat([picks(tune, own, options.out / "ours.csv", options.jobs), theirs])
    table["regret"] = table["score"] - table.groupby("scenario")["score"].transform("min")
    table["changes"] = list(map(changes, table["scenario"], table["pick"]))
    given = dict(iter(pd.DataFrame(own + others).merge(table).groupby("baseline")))
    summaries = {
        "Regret with the defaults, beside the peers": shares(given["defaults"], list(PEERS)),
        "Regret with the defaults": shares(given["defaults"], [RELEASE]),
        "Changes from the defaults": shares(given["defaults"], [RELEASE], "changes"),
        "Regret with a poor baseline": shares(given["poor"], [RELEASE]),
        "Regret with no baseline": shares(given["none"], [RELEASE]),
    }
    for title, summary in summaries.items():
        print(f"\n{title}")
        print(summary.to_string(index=False, na_rep="", float_format="{:.3g}".format))
    plot(next(iter(summaries.values())), options.out / "reserved.png")


if __name__ == "__main__":
    main()
