"""What each part of the tuner is worth: how much the regret rises without it.

A part is switched off by replacing a constant or a function, so the tuner needs no flags for this.
Picks are added to a file one by one, so the benchmark can be stopped and taken up again.
"""

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import pandas as pd

from studies.benchmarks.suite import DEVELOPMENT, SCENARIOS
from studies.benchmarks.suite.scenario import Scenario
from studies.benchmarks.tuners import in_memory, load
from studies.benchmarks.unseen import STORED, picks, row_of
from tuning.check.statistics import estimate
from tuning.tuner import blocks, gaussian_process, model, observations, race, search

WHOLE = "the whole tuner"
_NO_VARIANCE = 1e-12, 1.0  # as a prior


def _aims_at_the_mean(scenario: Scenario) -> bool:
    return scenario.aggregate == "mean"


class Variant(NamedTuple):
    module: object
    replacements: dict[str, Any]
    applies: Callable[[Scenario], bool] = lambda _: True  # elsewhere it changes no run


_MIDDLE_SCALE = math.sqrt(search.FIRST_SCALE * search.LAST_SCALE)
VARIANTS = {
    WHOLE: Variant(search, {"LAST_SCALE": search.LAST_SCALE}),
    "no additive kernel": Variant(gaussian_process, {"MAIN_EFFECT": _NO_VARIANCE}),
    "no upper-tail model": Variant(model, {"MIN_TAIL_DEVIATION": math.inf}, _aims_at_the_mean),
    "ranks alone": Variant(observations, {"RANK_SHARE": 1.0}, _aims_at_the_mean),
    "costs alone": Variant(observations, {"RANK_SHARE": 0.0}, _aims_at_the_mean),
    "no instance weights": Variant(observations, {"DOMINANT": math.inf}, _aims_at_the_mean),
    "no shared noise": Variant(gaussian_process, {"SHARED_NOISE": _NO_VARIANCE}),
    "no Neyman allocation": Variant(blocks, {"EVEN_WEIGHT": 1e12}, _aims_at_the_mean),
    "no one-exchange neighbours": Variant(search, {"ONE_EXCHANGE_SHARE": 0.0}),
    "constant exploration": Variant(
        search, {"FIRST_SCALE": _MIDDLE_SCALE, "LAST_SCALE": _MIDDLE_SCALE}
    ),
    "no prior in the race": Variant(race, {"posterior_means": lambda _, __, means, ___: means}),
}


def attempt(name: str, variant: str, budget: int, seed: int) -> list[object]:
    module, replacements, _ = VARIANTS[variant]
    with mock.patch.multiple(module, **replacements):
        pick = in_memory(load(SCENARIOS[name].definition | {"budget": budget, "seed": seed}))
    return row_of((name, variant, budget, seed), pick)


def change(without: pd.DataFrame, whole: pd.DataFrame) -> str:
    """The mean paired difference in relative regret, with its 95% t interval."""
    pairs = without.merge(whole, on=["scenario", "budget", "seed"])
    mean, interval, _ = estimate([(pairs["regret_x"] - pairs["regret_y"]).to_numpy()])
    return f"{mean:+.0%} ± {(interval[1] - mean if interval else 0):.0%}"


def summarise(table: pd.DataFrame) -> str:
    best = pd.concat([table, pd.read_csv(STORED)]).groupby("scenario")["score"].min()
    regret = table["score"] - table["scenario"].map(best)
    # One variant's mean can be near 0, so regret is divided by the mean over all variants.
    typical = regret.groupby([table["scenario"], table["budget"]]).transform("mean")
    table = table.assign(regret=regret / typical)
    whole, budgets = table[table["tuner"] == WHOLE], sorted(set(table["budget"]))
    lines = ["| | " + " | ".join(f"{x:,} runs" for x in budgets) + " | All |"]
    lines.append("|---|" + "--:|" * (len(budgets) + 1))
    for variant in list(VARIANTS)[1:]:
        own = table[table["tuner"] == variant]
        cells = [change(own[own["budget"] == budget], whole) for budget in budgets]
        lines.append(f"| {variant} | {' | '.join(cells)} | {change(own, whole)} |")
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budgets", nargs="+", type=int, default=[300, 1000, 5000])
    parser.add_argument("--repeats", type=int, default=10)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--out", type=Path, default=STORED.with_name("ablation.csv"))
    options = parser.parse_args()
    options.out.parent.mkdir(parents=True, exist_ok=True)
    cases = [
        (name, variant, budget, seed)
        for seed in range(101, 101 + options.repeats)  # apart from the seeds of other benchmarks
        for budget in options.budgets
        for name, scenario in DEVELOPMENT.items()
        for variant, each in VARIANTS.items()
        if each.applies(scenario)
    ]
    print(summarise(picks(attempt, cases, options.out, options.jobs)))


if __name__ == "__main__":
    main()
