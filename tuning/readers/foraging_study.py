"""The keys of a study that tunes BFOAM-DS or MBFOA. Their defaults are the paper's study."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import bfoa
from bfoa import inputs
from bfoa.tunable import (
    PAPER_MAX_EVALS,
    PAPER_PROBLEMS,
    TABLE_1,
    checked_value,
    parameter_names,
)
from tuning.core.errors import located
from tuning.core.settings_table import MAX_INSTANCES, Kind
from tuning.core.space import Space
from tuning.core.space.parameters import Choice, Parameter
from tuning.core.space.table import as_list, read_space
from tuning.core.target import Target
from tuning.readers.user_code import UserCode
from tuning.targets.foraging.costs import PRECISION
from tuning.targets.foraging.target import ForagingTarget, other_reading

PROBLEMS = ("spring", "pressure-vessel", "welded-beam")
MIN_PRECISION, MAX_PRECISION = 1e-16, 0.1  # a float has sixteen digits

_SWARM = {"sb": {"low": 10, "high": 200, "log": True}, "nc": {"low": 2, "high": 70, "log": True}}
SPACES = {
    "bfoam-ds": {**_SWARM, "beta": {"low": 0.01, "high": 0.99}},
    "mbfoa": {
        **_SWARM,
        "beta": {"low": 0.01, "high": 2.0},
        "r": {"low": 1e-4, "high": 1.0, "log": True},
    },
}


def define_foraging(
    table: Mapping[str, Any], code: Mapping[str, UserCode]
) -> tuple[Target, dict[str, Any]]:
    algorithm, objective, reading = table["algorithm"], table["objective"], table["reading"]
    max_evals = table.get("max_evals", PAPER_MAX_EVALS[algorithm])
    precision = table["precision"]
    if not MIN_PRECISION <= precision <= MAX_PRECISION:
        raise ValueError(
            f"precision must be from {MIN_PRECISION} to {MAX_PRECISION}, got {precision}"
        )
    if precision != PRECISION and objective != "log-error":
        raise ValueError(f"precision is that of log-error; it has no effect on {objective}")
    base = bfoa.Config(
        algorithm=algorithm, reading="text" if reading == "both" else reading, max_evals=max_evals
    )
    with located("problems"):
        problems = read_problems(table.get("problems", PROBLEMS), code["problems"])
    with located("test_problems"):
        test_problems = read_problems(table.get("test_problems", ()), code["test_problems"])

    stated_baseline = table.get("baseline", True)
    with located("baseline"):
        changes = {} if isinstance(stated_baseline, bool) else _checked(stated_baseline, algorithm)
    reference = dataclasses.replace(base, **changes)
    space = _read_space(table, algorithm, reference, [*TABLE_1[algorithm], *changes])
    defaults = {name: getattr(reference, name) for name in space.names}

    settled = sorted(set(space.names) - set(parameter_names(algorithm, "authors")))
    if settled and reading != "text":
        raise ValueError(f"{settled[0]} cannot be chosen under the authors' reading")
    is_the_papers = all(x in PAPER_PROBLEMS.values() for x in problems + test_problems)
    checks_both = reading == "both" or (is_the_papers and not settled)

    tuned = {x.name: defaults[x.name] for x in space.tuned}
    target = ForagingTarget(
        base,
        problems + test_problems,
        objective,
        tuned,
        tunes_both_readings=reading == "both",
        precision=precision,
    )
    name = "paper" if algorithm == "bfoam-ds" else algorithm
    return target, {
        "name": name if reading == "text" else f"{name}-{reading}",
        "other_reading": other_reading(base.reading) if checks_both else None,
        "kind": Kind.FORAGING,
        "max_evals": max_evals,
        "space": space,
        "instances": tuple(problem.name for problem in problems),
        "test_instances": tuple(problem.name for problem in test_problems),
        "baseline": None if stated_baseline is False else defaults,
        "baseline_name": "Table 1" if reference == base else "baseline",
        "ablation_seeds": 200,
    }


def read_problems(entries: object, code: UserCode) -> list[bfoa.Problem]:
    problems = []
    for entry in as_list(entries, "problems", MAX_INSTANCES):
        if code.is_reference(entry):
            problem = code.load(entry)
            if not isinstance(problem, bfoa.Problem):
                raise ValueError(f"{entry} must be a bfoa.Problem, got a {type(problem).__name__}")
            if problem.name == bfoa.Problem.name:
                problem = dataclasses.replace(problem, name=entry.rpartition(":")[2])
            problems.append(problem)
        else:
            problems.append(entry if isinstance(entry, bfoa.Problem) else bfoa.get_problem(entry))
    return problems


def _checked(table: object, algorithm: str) -> dict[str, Any]:
    known = inputs.with_known_keys("parameter", table, parameter_names(algorithm))
    return {name: checked_value(name, value) for name, value in known.items()}


def _read_space(
    table: Mapping[str, Any], algorithm: str, reference: bfoa.Config, always: list[str]
) -> Space:
    names = parameter_names(algorithm)
    with located("space"):
        stated = inputs.with_known_keys("parameter", table.get("space", SPACES[algorithm]), names)
    # What the space leaves out is held at the baseline's value, so it is no part of the comparison.
    entries = {name: getattr(reference, name) for name in always} | stated
    for name, entry in entries.items():
        # The algorithm knows which parameters are whole: beta from 1 to 2 is still real.
        if isinstance(entry, Mapping) and "choices" not in map(str.lower, map(str, entry)):
            entries[name] = {"integer": type(getattr(reference, name)) is int, **entry}
    space = read_space(entries, table.get("forbidden", ()))
    return Space(map(_within_the_algorithms_rules, space.parameters), space.forbidden)


def _within_the_algorithms_rules(parameter: Parameter) -> Parameter:
    name = parameter.name
    with located(f"space.{name}"):
        if isinstance(parameter, Choice):
            values = tuple(checked_value(name, value) for value in parameter.values)
            return dataclasses.replace(parameter, values=values)
        for end in (parameter.low, parameter.high):
            if isinstance(end, float):
                checked = checked_value(name, int(end) if end.is_integer() else end)
                if isinstance(checked, int) and not parameter.integer:
                    raise ValueError(f"{name} takes whole numbers")
        return parameter
