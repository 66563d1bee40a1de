"""Real SMAC3 on a study's own target. SMAC_PYTHON names the Python of its own environment."""

import itertools
import json
import os
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from studies.benchmarks.irace_peer import Cost
from tuning.core.settings import Settings
from tuning.core.space import Space
from tuning.core.space.parameters import Choice, Configuration, Parameter, Value


def run_smac(settings: Settings, cost: Cost, budget: int, seed: int) -> Configuration:
    """The incumbent of SMAC3's facade for algorithm configuration, with its defaults."""
    space = settings.space
    parameters = {each.name: _described(each, space) for each in space.parameters}
    study = {"parameters": parameters, "instances": len(settings.instances)}
    study["defaults"] = settings.baseline or {}
    command = [os.environ["SMAC_PYTHON"], "-P", str(Path(__file__).with_name("smac_child.py"))]
    with subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        # Without a fixed hash seed, SMAC3 is not reproducible. Threads only slow its small forests.
        env=os.environ
        | {"PYTHONHASHSEED": "0", "LOKY_MAX_CPU_COUNT": "1", "PYTHONWARNINGS": "ignore"},
    ) as child:
        print(json.dumps(study | {"budget": budget, "seed": seed}), file=child.stdin, flush=True)
        for asked in map(json.loads, child.stdout or ()):
            values: Configuration = asked["values"]
            if "instance" not in asked:
                return values
            print(cost(values, asked["instance"], asked["seed"]), file=child.stdin, flush=True)
    raise RuntimeError("SMAC3 ended without a pick")


def _described(parameter: Parameter, space: Space) -> dict[str, Any]:
    parents = {"parents": activating_values(parameter, space)}
    if isinstance(parameter, Choice):
        return parents | {"choices": parameter.values, "ordered": parameter.ordered}
    low, high = (int(x) if parameter.integer else x for x in parameter.limits({}) or ())
    return parents | {"low": low, "high": high, "integer": parameter.integer, "log": parameter.log}


def activating_values(parameter: Parameter, space: Space) -> dict[str, list[Value]]:
    """The condition as ConfigSpace needs it: each parent must have one of its listed values."""
    names = parameter.when.names if parameter.when else ()
    domains = {each.name: _values(each) for each in space.parameters if each.name in names}
    combinations = [
        each
        for each in itertools.product(*domains.values())
        if parameter.is_active(dict(zip(domains, each, strict=True)))
    ]
    allowed = [list(dict.fromkeys(column)) for column in zip(*combinations, strict=True)]
    if set(itertools.product(*allowed)) != set(combinations):
        raise ValueError(f"the condition of {parameter.name} does not split by parent")
    return dict(zip(domains, allowed, strict=True))


def _values(parent: Parameter) -> Sequence[Value]:
    if isinstance(parent, Choice):
        return parent.values
    if not parent.integer:
        raise ValueError(f"{parent.name} is real, so a condition on it cannot be listed")
    low, high = map(int, parent.limits({}) or ())
    return range(low, high + 1)
