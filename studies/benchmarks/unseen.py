"""Quality on other people's solvers, beside the best peer. All start from the solver's defaults.

The others' picks are stored beside the suite, so only those that are missing are made.
"""

import argparse
import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from studies.benchmarks.picks import Case, picks
from studies.benchmarks.suite import RESERVED, SCENARIOS
from studies.benchmarks.suite.baselines import baseline_of
from studies.benchmarks.tuners import IRACE, OURS, Definition, Tuner, ours, plain_optuna, smac
from tuning.core.space.parameters import Configuration
from tuning.outputs import drawing
from tuning.outputs.colours import BLUE, GREY

STORED = Path(__file__).parent / "suite" / "reserved.csv"
BUDGETS, RESAMPLES = (100, 300, 1000), 10_000
REPEATS = 20
SMAC_REPEATS = {100: 6, 300: 6}  # by budget; it is slow
OVERALL = "geometric mean"


def _tpe(definition: Definition, budget: int, seed: int) -> Configuration:
    return plain_optuna(definition, budget, seed, runs=round(math.sqrt(budget) / 3))


PEERS: dict[str, Tuner] = {**IRACE, "Optuna TPE": _tpe, "SMAC3": smac}


def tune(case: Case) -> Configuration:
    baseline = baseline_of(case.scenario, case.baseline)
    definition = SCENARIOS[case.scenario].definition | {"baseline": baseline}
    return (PEERS | {OURS: ours})[case.tuner](definition, case.budget, case.seed)


def cases_of(tuners: list[str]) -> list[Case]:
    return [
        Case(scenario, tuner, "defaults", budget, seed)
        for seed in range(1, REPEATS + 1)
        for budget in BUDGETS
        for scenario in RESERVED
        for tuner in tuners
        if tuner != "SMAC3" or seed <= SMAC_REPEATS.get(budget, 0)
    ]


def runs_to_match_irace(table: pd.DataFrame) -> float:
    """The budget at which our regret is that of iRace's better test at the largest budget.

    Regrets are geometric means over the scenarios, and are interpolated on log scales.
    """
    means = table.pivot_table("regret", ["tuner", "budget"], "scenario")
    theirs = (
        np.log(means.loc[[(name, BUDGETS[-1]) for name in IRACE]].to_numpy()).min(axis=0).mean()
    )
    own = np.log(means.loc[OURS].to_numpy()).mean(axis=1)
    return float(np.exp(np.interp(-theirs, -own, np.log(BUDGETS), right=np.nan)))


def shares(table: pd.DataFrame) -> pd.DataFrame:
    """Each tuner's mean regret, and ours over the best peer's, with a 95% bootstrap interval."""
    rng = np.random.default_rng(0)
    rows: list[dict[Any, Any]] = []
    for budget, at_budget in table.groupby("budget"):
        found, resampled = [], []
        for scenario, group in at_budget.groupby("scenario", sort=False):
            by_seed = group.pivot(index="seed", columns="tuner", values="regret")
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
    others, own = cases_of(list(PEERS)), cases_of([OURS])
    theirs = picks(tune, others, STORED, options.jobs)
    if options.others_only:
        return
    table = pd.concat([picks(tune, own, options.out / "ours.csv", options.jobs), theirs])
    table["regret"] = table["score"] - table.groupby("scenario")["score"].transform("min")
    table = pd.DataFrame(own + others).merge(table)
    summary = shares(table)
    print(summary.to_string(index=False, na_rep="", float_format="{:.3g}".format))
    print(f"Runs that match iRace at {BUDGETS[-1]:,}: {runs_to_match_irace(table):.0f}")
    plot(summary, options.out / "reserved.png")


if __name__ == "__main__":
    main()
