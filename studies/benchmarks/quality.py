"""Quality for a budget: the regret of each tuner's pick, side by side."""

import argparse
import itertools
import json
from functools import partial
from pathlib import Path

import joblib
import numpy as np
import pandas as pd

from studies.benchmarks import synthetic
from studies.benchmarks.tuners import IRACE, OURS, Definition, Tuner, cost, load, ours, plain_optuna
from tuning.check.statistics import t_test
from tuning.core.space.parameters import Configuration
from tuning.outputs import drawing
from tuning.outputs.colours import BLUE, GREEN, GREY, PINK

# Above every seed that a tuner uses, and apart from each other.
SCORING_SEEDS, CONFIRMING_SEEDS, REFERENCE_SEEDS = 2**32, 2**33, 2**34
# Runs on each problem that score one pick: most on the vessel, whose results vary most.
SCORING_RUNS = {"paper": (300, 600, 100), "design": (100, 250, 50), "mbfoa": (40, 80, 30)}
CONTENDERS = 6
# From a regression on 2,000 configurations near the optimum; better than any pick seen so far.
SURVEYED: dict[str, list[Configuration]] = {"paper": [{"sb": 22, "nc": 40, "beta": 0.63}]}

_STUDIES = Path(__file__).parent.parent
SCENARIOS: dict[str, Definition] = {
    "paper": {},
    "design": {"study": _STUDIES / "design.toml"},
    "mbfoa": {"study": _STUDIES / "mbfoa.toml"},
    "synthetic": {
        "target": synthetic.run,
        "space": synthetic.SPACE,
        "instances": synthetic.INSTANCES,
    },
}
TUNERS: dict[str, Tuner] = {
    OURS: ours,
    **IRACE,
    "Optuna TPE, 30 runs": partial(plain_optuna, runs=30),
    "Optuna TPE, 90 runs": partial(plain_optuna, runs=90),
}


def score(scenario: str, configuration: Configuration, first_seed: int, effort: int = 1) -> float:
    """The mean cost on fresh seeds."""
    if scenario == "synthetic":
        return synthetic.expected_cost(configuration)
    study = load(SCENARIOS[scenario])
    means = [
        np.mean(
            [
                cost(study, configuration, k, first_seed + 10**5 * k + s)
                for s in range(effort * runs)
            ]
        )
        for k, runs in enumerate(SCORING_RUNS[scenario])
    ]
    return float(np.mean(means))


def attempt(scenario: str, tuner: str, budget: int, seed: int, position: int) -> dict[str, object]:
    pick = TUNERS[tuner](SCENARIOS[scenario], budget, seed)
    scored = score(scenario, pick, SCORING_SEEDS + 10**6 * position)
    return {"tuner": tuner, "budget": budget, "seed": seed, "cost": scored, "pick": pick}


def best_known(scenario: str, picks: pd.DataFrame, parallel: joblib.Parallel) -> float:
    """The best of the picks and of what was known before, scored afresh so luck has no part."""
    if scenario == "synthetic":
        return 0.0
    shipped = Path(__file__).parent.parent / f"{scenario}.best.json"
    contenders = [
        *picks.nsmallest(CONTENDERS, "cost")["pick"],
        json.loads(shipped.read_text())["parameters"],
        *SURVEYED.get(scenario, []),
    ]
    costs = parallel(joblib.delayed(score)(scenario, x, CONFIRMING_SEEDS, 4) for x in contenders)
    best = contenders[int(np.argmin(costs))]
    halves = parallel(
        joblib.delayed(score)(scenario, best, REFERENCE_SEEDS + k * 10**6, 10) for k in (0, 1)
    )
    print(f"{scenario}: best known {np.mean(halves):.3f} at {best}")
    return float(np.mean(halves))


def summarise(picks: pd.DataFrame) -> pd.DataFrame:
    """Mean regret, and ours as a share of each peer's, with 95% intervals (t, and bootstrap)."""
    rng, rows = np.random.default_rng(0), []
    for (scenario, budget), group in picks.groupby(["scenario", "budget"], sort=False):
        regrets = {x: part["regret"].to_numpy() for x, part in group.groupby("tuner", sort=False)}
        resampled = {
            x: rng.choice(each, (10_000, len(each))).mean(axis=1) for x, each in regrets.items()
        }
        for tuner, each in regrets.items():
            mean, interval, _ = t_test([each])
            shares = np.quantile(resampled[OURS] / resampled[tuner], [0.025, 0.975])
            rows.append(
                {
                    "scenario": scenario,
                    "budget": budget,
                    "tuner": tuner,
                    "cost": group.loc[group["tuner"] == tuner, "cost"].mean(),
                    "regret": mean,
                    **dict(zip(("low", "high"), interval or (mean, mean), strict=True)),
                    "ours / theirs": regrets[OURS].mean() / mean,
                    **dict(zip(("from", "to"), shares, strict=True)),
                }
            )
    return pd.DataFrame(rows)


def plot(summary: pd.DataFrame, path: Path) -> None:
    with drawing.style():
        scenarios = summary.groupby("scenario", sort=False)
        figure, panels = drawing.panels(scenarios.ngroups, height=2.6, width=10, across=4)
        for axes, (scenario, rows) in zip(panels, scenarios, strict=True):
            budgets = rows.groupby("budget")
            colours = (GREY, BLUE, GREEN, PINK)
            for k, ((budget, part), colour) in enumerate(zip(budgets, colours, strict=False)):
                y = np.arange(len(part)) + 0.28 * (k - (budgets.ngroups - 1) / 2)
                axes.hlines(y, part["low"], part["high"], colour)
                axes.plot(
                    part["regret"], y, "o", color=colour, markersize=4, label=f"{budget} runs"
                )
            axes.set_yticks(range(len(TUNERS)), TUNERS if axes is panels[0] else [""] * len(TUNERS))
            axes.set(title=scenario, xlabel="mean regret", ylim=(len(TUNERS) - 0.5, -0.5))
            axes.set_xlim(left=0)
        drawing.legend_above(figure, panels[0])
        drawing.save(figure, path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=list(SCENARIOS), help=", ".join(SCENARIOS))
    parser.add_argument("--budgets", nargs="+", type=int, default=[1000, 3000])
    parser.add_argument("--repeats", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path("studies/out/quality"))
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)

    seeds = range(options.first_seed, options.first_seed + options.repeats)
    cases = list(itertools.product(TUNERS, options.budgets, seeds))
    with joblib.Parallel(-1) as parallel:
        for scenario in options.scenarios:
            picks = pd.DataFrame(
                parallel(
                    joblib.delayed(attempt)(scenario, *case, k) for k, case in enumerate(cases)
                )
            )
            picks["regret"] = picks["cost"] - best_known(scenario, picks, parallel)
            picks.assign(scenario=scenario).to_csv(options.out / f"{scenario}.csv", index=False)

    # Scenarios can be run one at a time; the table and the plot show all that the folder holds.
    files = [options.out / f"{scenario}.csv" for scenario in SCENARIOS]
    summary = summarise(pd.concat(pd.read_csv(file) for file in files if file.exists()))
    print(summary.to_string(index=False, float_format="{:.3f}".format))
    plot(summary, options.out / "quality.png")


if __name__ == "__main__":
    main()
