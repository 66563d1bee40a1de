"""What each part of the tuner is worth: how much the regret rises without it.

Each study switches every part off with a chance of a third, and a regression tells their effects
apart. So every study informs on all parts, which takes far fewer studies than one part at a time.

A part is switched off by replacing a field of the tuner's policy. Picks are added to a file one by
one, so the benchmark can be stopped and taken up again.
"""

import argparse
import math
import random
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from studies.benchmarks.factorial import effects
from studies.benchmarks.picks import Case, picks
from studies.benchmarks.suite import SCENARIOS
from studies.benchmarks.suite.baselines import PEERS_PICKS, baseline_of
from studies.benchmarks.tuners import in_memory, load
from tuning.core.space.parameters import Configuration
from tuning.tuner.policy import Policy

_NO_VARIANCE = 1e-12, 1.0  # as a prior
# The fields of the policy that switch each part off.
PARTS: dict[str, dict[str, Any]] = {
    "additive kernel": {"main_effect": _NO_VARIANCE},
    "shared noise": {"shared_noise": _NO_VARIANCE},
    "other branches": {"other_branch_share": 0.0},
    "costs in the score": {"rank_share": 1.0},
    "upper-tail model": {"min_tail_deviation": math.inf},
    "instance weights": {"dominant_scale": math.inf},
    "confirmation": {"max_outstanding": 0},
    "trust in the baseline": {"trust": _NO_VARIANCE},
    "the test for disasters": {"disaster_share": 1.0},
}
CHANCE_OFF = 1 / 3
STORED_PICKS = PEERS_PICKS, PEERS_PICKS.with_name("reserved.csv")  # for the best score known
BASELINES = ("none", "defaults")


def variant_of(name: str, baseline: str, budget: int, seed: int) -> str:
    """Names the parts that are switched off."""
    rng = random.Random(f"{name} {baseline} {budget} {seed}")
    return "; ".join(f"no {part}" for part in PARTS if rng.random() < CHANCE_OFF) or "whole"


def tune(case: Case) -> Configuration:
    policy = Policy()
    for part, fields in PARTS.items():
        if part in case.tuner:
            policy = replace(policy, **fields)
    baseline = baseline_of(case.scenario, case.baseline) or False
    stated = {"budget": case.budget, "seed": case.seed, "baseline": baseline}
    return in_memory(load(SCENARIOS[case.scenario].definition | stated), policy)


def summarise(table: pd.DataFrame) -> str:
    best = pd.concat([table, *map(pd.read_csv, STORED_PICKS)]).groupby("scenario")["score"].min()
    table = table.assign(regret=table["score"] - table["scenario"].map(best))
    columns = {f"{budget:,} runs": effects(own, PARTS) for budget, own in table.groupby("budget")}
    columns["All"] = effects(table, PARTS)
    lines = [f"| Without | {' | '.join(columns)} |", "|---|" + "--:|" * len(columns)]
    for part in PARTS:
        cells = ("{:+.0%} ± {:.0%}".format(*each[part]) for each in columns.values())
        lines.append(f"| {part} | {' | '.join(cells)} |")
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budgets", nargs="+", type=int, default=[100, 300, 1000])
    parser.add_argument("--repeats", type=int, default=8)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--out", type=Path, default=PEERS_PICKS.with_name("ablation.csv"))
    options = parser.parse_args()
    cases = [
        Case(name, variant_of(name, baseline, budget, seed), baseline, budget, seed)
        for seed in range(101, 101 + options.repeats)  # apart from the seeds of other benchmarks
        for budget in options.budgets
        for baseline in BASELINES
        for name in SCENARIOS
    ]
    if options.out.exists():  # its studies may have drawn other parts than today's would
        stored = pd.read_csv(options.out)[list(Case._fields)].itertuples(index=False)
        made = {Case(*row)._replace(tuner="") for row in stored}
        cases = [case for case in cases if case._replace(tuner="") not in made]
    print(summarise(picks(tune, cases, options.out, options.jobs)))


if __name__ == "__main__":
    main()
