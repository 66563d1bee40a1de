"""What `reuse` gains: a narrowed study and then a full one, against fresh studies."""

import argparse
import tempfile
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd

from studies.benchmarks.suite import SCENARIOS
from studies.benchmarks.suite.baselines import PEERS_PICKS
from studies.benchmarks.suite.scenario import between, one_of
from studies.benchmarks.tuners import ours
from tuning.check.statistics import t_test
from tuning.core.space.table import read_space

BUDGET = 500
NARROWINGS: dict[str, dict[str, Any]] = {
    "osqp": {"rho": between(1e-3, 1.0, log=True), "scaling": one_of(1, 3, 10)},
    "relay": {"a": one_of("de", "pso"), "b": one_of("de", "pso")},
    "scs": {"accelerate": one_of(0)},  # the best configurations accelerate
}


def repeat(name: str, seed: int) -> dict[str, object]:
    """The score of each way's pick."""
    scenario = SCENARIOS[name]
    full, narrow = scenario.definition, {**scenario.space, **NARROWINGS[name]}
    with tempfile.TemporaryDirectory() as folder:
        first = Path(folder, "first")
        picks = {"narrowed 500": ours(full | {"space": narrow, "out": first}, BUDGET, seed)}
        picks["then 500 with reuse"] = grown = ours(full | {"reuse": first}, BUDGET, seed)
    picks["fresh 500"], picks["fresh 1,000"] = (ours(full, k * BUDGET, seed) for k in (1, 2))
    space = read_space(narrow)
    is_new = any(not space[key].admits(value, grown) for key, value in grown.items())
    return {way: scenario.score(x) for way, x in picks.items()} | {"new": is_new}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=20)
    seeds = range(1, parser.parse_args().repeats + 1)
    peers = pd.read_csv(PEERS_PICKS).groupby("scenario")["score"].min()
    rows = []
    for name in NARROWINGS:
        table = pd.DataFrame(joblib.Parallel(-1)(joblib.delayed(repeat)(name, x) for x in seeds))
        is_new, scores = table.pop("new"), table
        regrets = scores - min(peers[name], scores.min().min())
        gain = np.array(scores["then 500 with reuse"] - scores["fresh 500"])
        difference, interval, _ = t_test([gain])
        low, high = interval or (difference, difference)
        rows.append(
            {"scenario": name, **regrets.mean()}
            | {"reuse − fresh 500": difference, "low": low, "high": high, "new": is_new.sum()}
        )
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:.3g}".format))


if __name__ == "__main__":
    main()
