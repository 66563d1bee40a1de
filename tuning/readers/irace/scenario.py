"""A study from an iRace scenario."""

import dataclasses
import logging
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bfoa import inputs
from tuning.core.definition import Definition
from tuning.core.errors import InputError, located, option
from tuning.core.settings_table import MAX_BUDGET, SETTINGS, Kind
from tuning.core.study import Study
from tuning.readers.assembly import assemble, command_arguments
from tuning.readers.command_study import MAX_HELD_OUT_RUNS, held_out_runs
from tuning.readers.irace import keys
from tuning.readers.irace.configurations import read_configurations
from tuning.readers.irace.parameters import DEFAULT_DIGITS, read_parameters
from tuning.readers.irace.runner import read_target
from tuning.readers.irace.scenario_file import ScenarioFile
from tuning.readers.values import read_values

# Without test instances: so many elites, each on a thirtieth of the budget, within these limits.
# That is enough for ranks. A verdict on a mean gets as many runs as any command's.
MEASURED_ELITES, MIN_RUNS, MAX_RUNS = 3, 6, 30

MAX_TIME = 2**53  # of a budget of time

_SAME_KEYS = {"bound": "boundMax", "capping": "capping"}
_TEST_TYPES = (
    "F-test",
    "friedman",
    "t-test",
    "t-test-holm",
    "t-test-bonferroni",
    "t.none",
    "t.holm",
    "t.bonferroni",
)

log = logging.getLogger("tuning")


def read_scenario(
    path: Path, overrides: Mapping[str, Any], flags: Mapping[str, str] | None = None
) -> Study:
    """`overrides` are keys of a study file, and `flags` keys of the scenario, as iRace's flags."""
    if strays := sorted(x for x in overrides if Kind.TARGET_RUNNER not in SETTINGS[x].kinds):
        raise InputError(f"{strays[0]} does not apply to an iRace scenario")
    flags = flags or {}
    own_flags = {
        theirs: overrides[ours] for ours, theirs in _SAME_KEYS.items() if ours in overrides
    }
    scenario = ScenarioFile(path, {**flags, **own_flags})
    parameters = read_parameters(
        scenario.file("parameterFile") or scenario.default_file("parameterFile", "parameters.txt"),
        scenario.whole_number("digits", DEFAULT_DIGITS, 1, 15),
        scenario.file("forbiddenFile"),
    )
    target = read_target(scenario, parameters)
    names = tuple(each.name for each in target.instances)
    listed = scenario.file("configurationsFile")
    configurations = read_configurations(listed, parameters.space) if listed else []
    budget, is_time = _budget(scenario, len(parameters.space.tuned))
    with located(path):
        # The scenario has taken its own keys, and the limit of a budget depends on its unit.
        stated = read_values(
            {k: x for k, x in overrides.items() if k not in (*_SAME_KEYS, "budget")}
        )
        if "budget" in overrides:
            limit = MAX_TIME if is_time else MAX_BUDGET
            budget = inputs.whole_number("budget", overrides["budget"], 1, limit)
    if not budget:
        raise InputError(f"{path}: set maxExperiments or maxTime, or pass {option('budget')}")
    is_capped = bool(scenario.whole_number("capping", is_time and bool(target.bound), 0, 1))
    if is_capped and not target.bound:
        log.warning("%s: without boundMax, no run is capped.", scenario.where("capping"))

    own = {
        "name": path.resolve().parent.name or "scenario",
        "kind": Kind.TARGET_RUNNER,
        "algorithm": "target-runner",
        "objective": "cost",
        "space": parameters.space,
        "instances": names[: target.training],
        "test_instances": names[target.training :],
        "baseline": configurations[0] if configurations else None,
        "baseline_name": "baseline",
        "budget": budget,
        "budget_is_time": is_time,
        "bound": target.bound,
        "capping": is_capped and bool(target.bound),
        "bound_digits": scenario.whole_number("boundDigits", 0, 0, 15),
        "bound_penalty": scenario.seconds("boundPar", 1) or 1.0,
        "aggregate": _aggregate(scenario, is_capped),
        "seed": scenario.whole_number("seed", 0, 0),
        "deterministic": bool(scenario.whole_number("deterministic", 0, 0, 1)),
    }
    with located(""):
        own |= _validation(scenario, own, stated)
    start = ["--scenario", str(path)] if path.exists() else []
    start += [word for key, value in flags.items() for word in (keys.flags_of(key)[0], value)]
    arguments = command_arguments(start, overrides)
    with located(path):
        study = assemble(target, own, {"initial": configurations[1:], **stated}, arguments)
    unstated = {"validated_elites"} if "testNbElites" not in scenario else set()
    if "capping" in scenario:
        study = dataclasses.replace(study, defaulted=study.defaulted - {"capping"})
    elif "testType" not in scenario and "aggregate" not in overrides and is_capped:
        unstated.add("aggregate")  # it follows from the default of capping, which is kept too
    jobs = scenario.whole_number("parallel", 1, 0, 1024) or 1
    definition = Definition(overrides, file=path, irace_flags=flags)
    return dataclasses.replace(
        study, jobs=jobs, defaulted=study.defaulted | unstated, definition=definition
    )


def _aggregate(scenario: ScenarioFile, is_capped: bool) -> str:
    with located(scenario.where("testType")):
        default = "t-test" if is_capped else "F-test"  # as in iRace
        test = inputs.one_of("testType", scenario.text("testType") or default, _TEST_TYPES)
    return "mean" if test.startswith("t") else "scale-free"


def _budget(scenario: ScenarioFile, dimensions: int) -> tuple[int, bool]:
    """The budget, and whether it is one of time."""
    runs, least = (
        scenario.whole_number(x, 0, 0, MAX_BUDGET) for x in ("maxExperiments", "minExperiments")
    )
    if time := scenario.whole_number("maxTime", 0, 0, MAX_TIME):
        if runs or least:
            other = "maxExperiments" if runs else "minExperiments"
            raise InputError(f"{scenario.where('maxTime')}: set maxTime or {other}, not both")
        return time, True
    return max(least, _least_for_irace(scenario, dimensions)) if least else runs, False


def _least_for_irace(scenario: ScenarioFile, dimensions: int) -> int:
    """iRace 4's smallest budget: for its survivors and one more, in each iteration."""

    def setting(key: str, default: int) -> int:
        return scenario.whole_number(key, default, 0) or default

    usual, block = math.floor(2 + math.log2(max(dimensions, 1))), setting("blockSize", 1)
    iterations, each = setting("nbIterations", usual), setting("eachTest", 1) * block
    new = setting("elitistNewInstances", 1) * block
    growth = each + (iterations - 1) * max(each, new)
    if not scenario.whole_number("elitist", 1, 0, 1):
        growth = 5 * each
    elif iterations > 5:
        growth = each + (iterations - 5) * new + 5 * max(each, new)
    first = max(setting("mu", 5), setting("firstTest", 5) * block)
    return (setting("minNbSurvival", usual) + 1) * iterations * (first + growth)


def _validation(
    scenario: ScenarioFile, own: dict[str, Any], stated: Mapping[str, Any]
) -> dict[str, Any]:
    """Each test instance once, as in iRace. With none, a few fresh seeds on the training ones."""
    has_tests, instances = bool(own["test_instances"]), len(own["instances"])
    is_our_own = not has_tests and "validation_seeds" not in stated
    elites = scenario.whole_number("testNbElites", MEASURED_ELITES if is_our_own else 1, 0, 100)
    runs = _held_out_runs(own, stated.get("aggregate", own["aggregate"]))
    seeds = 1 if has_tests else max(1, runs // instances)
    return {
        "validation_seeds": seeds if elites else 0,
        "validated_sample": runs if is_our_own and runs < instances else None,
        "validated_elites": max(1, elites),
        "validate_on_tuning_instances": not has_tests,
    }


def _held_out_runs(own: dict[str, Any], aggregate: str) -> int:
    """Of each elite, if there are no test instances."""
    tests_a_mean = bool(own["baseline"]) and aggregate == "mean"
    if own["budget_is_time"]:
        return MAX_HELD_OUT_RUNS // 2 if tests_a_mean else MAX_RUNS
    if tests_a_mean:
        return held_out_runs(own["budget"])
    return min(MAX_RUNS, max(MIN_RUNS, int(own["budget"]) // 30))
