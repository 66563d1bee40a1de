"""The keys of a study that tunes a Python function."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bfoa import inputs
from tuning.core.errors import located
from tuning.core.settings_table import MAX_INSTANCES, Kind
from tuning.core.space import Space
from tuning.core.space.table import as_list, space_in
from tuning.core.target import Target
from tuning.readers.entries import parameters_in, read_entry
from tuning.readers.user_code import UserCode
from tuning.targets.function.target import FunctionTarget, advice_on_a_trial

HELD_OUT_RUNS = 100  # of each side, by default


def define_function(
    table: Mapping[str, Any], code: Mapping[str, UserCode]
) -> tuple[Target, dict[str, Any]]:
    function = table["target"]
    with located("target"):
        function = code["target"].load(function) if isinstance(function, str) else function
        if not callable(function):
            raise ValueError("expected a function of (configuration, instance, seed)")
    if "space" not in table:
        raise ValueError(f"a 'target' needs a 'space'{advice_on_a_trial(function)}")
    space = space_in(table, table["space"])
    instances = _named(table.get("instances", {"instance": None}), 0)
    test_instances = _named(table.get("test_instances", ()), len(instances))
    own = read_own_target_keys(table, space, code["baseline"])
    needed = [name for limit in space.limits for name in limit.measures]
    needed += [table["trade_off"]] if "trade_off" in table else []
    target = FunctionTarget(
        function,
        instances + test_instances,
        space.originals,
        maximize=table["maximize"],
        bound=table.get("bound"),
        limited=needed,
        constrained=sorted(space.constrained),
    )
    return target, own | {
        "algorithm": getattr(function, "__name__", type(function).__name__),
        "kind": Kind.FUNCTION,
        "instances": tuple(name for name, _ in instances),
        "test_instances": tuple(name for name, _ in test_instances),
        "validation_seeds": math.ceil(HELD_OUT_RUNS / max(1, len(instances) + len(test_instances))),
    }


def read_own_target_keys(table: Mapping[str, Any], space: Space, code: UserCode) -> dict[str, Any]:
    """The settings that a function and a command have in common."""
    baseline = None
    if table.get("baseline", False) is not False:
        with located("baseline"):
            entry = read_entry(table["baseline"], code, has_presets=False)
            baseline = space.read(parameters_in(entry), within_domains=False)
    bound = table.get("bound")
    if bound and table["maximize"]:
        raise ValueError("bound goes only with a cost that is minimised")
    if table.get("capping") and not bound:
        raise ValueError("capping needs a bound, which is the most that one run may cost")
    return {
        "objective": "cost",
        "space": space,
        "baseline": baseline,
        "baseline_name": "baseline",
        "capping": table.get("capping", bound is not None),
    }


def _named(instances: object, first: int) -> list[tuple[str, Any]]:
    """Instances with names that are the same in every process, which a `repr` need not be."""
    if isinstance(instances, Mapping):
        inputs.whole_number("the number of instances", len(instances), 0, MAX_INSTANCES)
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

    listed = as_list(instances, "instances", MAX_INSTANCES)
    return [(name_of(each, k), each) for k, each in enumerate(listed, first + 1)]
