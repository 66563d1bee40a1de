"""The baselines that a tuner may be given on a scenario: the defaults, a good or a poor one."""

import functools
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from studies.benchmarks.suite import SCENARIOS
from studies.benchmarks.suite.defaults import DEFAULTS
from tuning.core.space.table import read_space

PEERS_PICKS = Path(__file__).with_name("peers.csv")  # on the development scenarios, from scratch
POOR_DRAWS, POOR_RUNS = 5, 20


@functools.cache
def baseline_of(name: str, kind: str) -> dict[str, Any] | None:
    """`kind` is "defaults", "good", "poor" or "none"."""
    if kind == "none":
        return None
    return {"defaults": DEFAULTS.__getitem__, "good": _good, "poor": _poor}[kind](name)


def _good(name: str) -> dict[str, Any]:
    """The best of the stored picks that were made with 300 runs."""
    stored = map(pd.read_csv, (PEERS_PICKS, PEERS_PICKS.with_name("ablation.csv")))
    picks = pd.concat(stored).query("scenario == @name and budget == 300")
    pick: dict[str, Any] = json.loads(picks.sort_values("score", kind="stable")["pick"].iloc[0])
    return pick


def _poor(name: str) -> dict[str, Any]:
    """The worst of a few random configurations."""
    scenario = SCENARIOS[name]
    space = read_space(scenario.space)
    points = np.random.default_rng(0).random((POOR_DRAWS, len(space.parameters)))
    drawn = [each for each in map(space.decode, points.tolist()) if each]
    return max(drawn, key=lambda each: scenario.score(each, POOR_RUNS))
