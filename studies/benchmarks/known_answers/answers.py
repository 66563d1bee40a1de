"""One study of a target with some features, and whether its pick and its verdict are right."""

import itertools
import math
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import tuning
from studies.benchmarks.known_answers import targets

# For each target: the share of the baseline's regret that a right pick may keep.
TARGETS = {
    "bowl": 0.25,
    "disasters": 0.25,
    "failing instance": 0.5,  # the best point is at the edge of the region that fails
    "needle": 0.0,
    "no effect": 0.0,
    "on the limit": 0.0,
    "unlike scales": 0.25,
    "front": 0.25,  # the bowl, with its load as a trade-off: every x from 0.3 is on the front
}
MAX_SIZE = 60  # which the best configurations of "on the limit" take exactly
MAX_LOAD = 0.6  # which rules out the best x of most targets
# The settings that each feature adds. Those of "reuse" and "command" depend on the study.
FEATURES: dict[str, dict[str, Any]] = {
    "capping": {"bound": 5000.0},
    "reject": {"on_failure": "reject"},
    "reuse": {},
    "maximize": {"maximize": True},
    "deterministic": {"deterministic": True},
    "test instances": {"test_instances": list(range(targets.SET, 2 * targets.SET))},
    "scale-free": {"aggregate": "scale-free"},
    "two jobs": {"jobs": 2},
    "command": {},
    "constraints": {"constraints": ["mode == 'safe' | x < 0.9", f"load <= {MAX_LOAD}"]},
}
BUDGET = 600
BASELINE = {"x": 1.0, "mode": "safe"}
# The first is poor under both aggregates, and the second meets its limit.
BASELINES = {name: {"x": 0.0, "mode": "safe"} for name in ("unlike scales", "on the limit")}


class Answer(NamedTuple):
    parameters: dict[str, Any]
    verdict: str | None
    is_right_pick: bool
    is_false_verdict: bool
    is_missed_verdict: bool  # the pick is truly better, and the study does not say so


def pairs(target: str) -> list[tuple[str, str]]:
    """All but those that are refused."""
    refused = {"capping", "scale-free"} if target == "front" else set()
    every = itertools.combinations([x for x in FEATURES if x not in refused], 2)
    return [pair for pair in every if pair != ("capping", "maximize")]


def answer(target: str, features: Sequence[str], seed: int) -> Answer:
    baseline = BASELINES.get(target, BASELINE)
    settings = _settings(target, features)
    settings.update(baseline=baseline, seed=seed)
    with tempfile.TemporaryDirectory() as folder:
        if "reuse" in features:
            earlier = Path(folder, "earlier")
            tuning.tune(**settings, budget=BUDGET // 2, out=earlier, validation_seeds=0)
            result = tuning.tune(**settings, budget=BUDGET // 2, out=folder, reuse=earlier)
        else:
            result = tuning.tune(**settings, budget=BUDGET, out=folder)

    true_cost = partial(_true_cost, target, "scale-free" in features)
    grid = itertools.product(np.linspace(0, 1, 101).tolist(), ("safe", "bold"))
    is_feasible = partial(_is_feasible, target, features)
    best = min(true_cost({"x": x, "mode": mode}) for x, mode in grid if is_feasible(x))
    ours, theirs = true_cost(result.parameters), true_cost(baseline)
    return Answer(
        result.parameters,
        result.verdict,
        is_right_pick=is_feasible(result.parameters["x"])
        and ours - best <= TARGETS[target] * (theirs - best)
        and (target != "front" or _is_the_true_front(result.front, is_feasible)),
        is_false_verdict=(result.verdict == "better" and ours >= theirs)
        or (result.verdict == "worse" and ours <= theirs),
        is_missed_verdict=ours < theirs and result.verdict != "better",
    )


def _is_the_true_front(front: pd.DataFrame, is_feasible: Callable[[float], bool]) -> bool:
    """At least four of its points, which reach its far end and leave no wide gap."""
    x = front["x"].sort_values()
    is_spread = len(x) >= 4 and x.max() > 0.9 and x.diff().max() < 0.35
    return bool(is_spread and set(front["mode"]) == {"safe"} and all(map(is_feasible, x)))


def _is_feasible(target: str, features: Sequence[str], x: float) -> bool:
    is_too_large = target == "on the limit" and targets.size(x) > MAX_SIZE
    return not is_too_large and ("constraints" not in features or targets.mean_load(x) <= MAX_LOAD)


def _settings(target: str, features: Sequence[str]) -> dict[str, Any]:
    settings: dict[str, Any] = {
        "space": {"x": {"low": 0.0, "high": 1.0}, "mode": ["safe", "bold"]},
        "instances": list(range(targets.SET)),
        "jobs": 1,
        "report": False,
        "quiet": True,
    }
    for feature in features:
        settings |= FEATURES[feature]
    if target == "needle":
        settings["initial"] = [{"x": targets.NEEDLE, "mode": "safe"}]
    if target == "front":
        settings["trade_off"] = "load"
    if target == "on the limit":
        settings["constraints"] = [*settings.get("constraints", ()), f"size <= {MAX_SIZE}"]
    if "command" not in features:
        return settings | {"target": partial(_function, target, ",".join(features))}
    command = [sys.executable, "-S", "-E", targets.__file__, target, ",".join(features)]
    command += ["{x}", "{mode}", "{instance}", "{seed}"]
    if "constraints" in settings or target == "front":
        settings["measures"] = {"load": r"load (\S+)", "size": r"size (\S+)"}
    if "capping" in features:
        command.append("{bound}")
    return settings | {"command": command}


def _function(
    target: str, features: str, values: Mapping[str, Any], instance: int, seed: int, **bound: float
) -> dict[str, float]:
    words = list(map(str, [values["x"], values["mode"], instance, seed, *bound.values()]))
    return {
        "cost": targets.reported(target, features, words),
        "load": targets.load(features, words),
        "size": targets.size(values["x"]),
    }


def _true_cost(target: str, is_scale_free: bool, values: Mapping[str, Any]) -> float:
    """Ranks see neither an instance's scale nor the size of a rare disaster."""
    x, mode, instances = values["x"], values["mode"], range(targets.SET)
    if is_scale_free:
        return float(np.mean([math.log(targets.usual_cost(target, x, mode, k)) for k in instances]))
    return float(np.mean([targets.mean_cost(target, x, mode, k) for k in instances]))
