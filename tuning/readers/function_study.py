"""The keys of a study that tunes a Python function."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bfoa import inputs
from tuning.core.errors import located
from tuning.core.space_table import as_list, read_space
from tuning.core.target import Target
from tuning.readers.user_code import UserCode
from tuning.targets.function import FunctionTarget


def define_function(
    table: Mapping[str, Any], code: Mapping[str, UserCode]
) -> tuple[Target, dict[str, Any]]:
    function = table["target"]
    with located("target"):
        function = code["target"].load(function) if isinstance(function, str) else function
        if not callable(function):
            raise ValueError("expected a function of (configuration, instance, seed)")
    if "space" not in table:
        raise ValueError("a 'target' needs a 'space'")
    space = read_space(table["space"], table.get("forbidden", ()))
    instances = _named(table.get("instances", {"instance": None}), 0)
    test_instances = _named(table.get("test_instances", ()), len(instances))
    baseline = None
    if table.get("baseline", False) is not False:
        with located("baseline"):
            baseline = space.read(table["baseline"], within_domains=False)
    validated = len(instances) + len(test_instances)
    maximize = inputs.flag("maximize", table.get("maximize", False))
    target = FunctionTarget(
        function, instances + test_instances, space.originals, maximize=maximize
    )
    return target, {
        "maximize": maximize,
        "algorithm": getattr(function, "__name__", type(function).__name__),
        "objective": "cost",
        "kind": "function",
        "space": space,
        "instances": tuple(name for name, _ in instances),
        "test_instances": tuple(name for name, _ in test_instances),
        "baseline": baseline,
        "baseline_name": "baseline",
        "budget": 1_000,
        "validation_seeds": -(-100 // max(1, validated)),
        "deterministic": inputs.flag("deterministic", table.get("deterministic", False)),
    }


def _named(instances: object, first: int) -> list[tuple[str, Any]]:
    """Instances with names that are the same in every process, which a `repr` need not be."""
    if isinstance(instances, Mapping):
        return [(str(name), each) for name, each in instances.items()]

    def name_of(instance: Any, position: int) -> str:
        if isinstance(instance, str | int | float | Path):
            return str(instance)
        if isinstance(name := getattr(instance, "name", getattr(instance, "__name__", 0)), str):
            return f"instance {position}" if name == "<lambda>" else name
        try:
            return json.dumps(instance) if len(str(instance)) < 60 else f"instance {position}"
        except (TypeError, ValueError):
            return f"instance {position}"

    return [(name_of(each, k), each) for k, each in enumerate(as_list(instances), first + 1)]
