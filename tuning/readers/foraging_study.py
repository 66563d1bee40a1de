"""The keys of a study that tunes an optimiser on problems. Their defaults are the paper's study."""

import dataclasses
from collections.abc import Callable, Collection, Mapping
from typing import Any

import bfoa
from bfoa import inputs
from bfoa.tunable import (
    PAPER_MAX_EVALS,
    PAPER_PROBLEMS,
    TABLE_1,
    checked_value,
    operators_of,
    parameter_names,
    suite,
)
from tuning.core.errors import located
from tuning.core.history import BASELINE
from tuning.core.settings_table import MAX_INSTANCES, Kind
from tuning.core.space import Space
from tuning.core.space.parameters import Choice, Parameter
from tuning.core.space.table import as_list, space_in
from tuning.core.target import Target
from tuning.readers.entries import (
    contender_of,
    name_of,
    optimiser_of,
    parameters_of,
    read_algorithm,
    read_entry,
    require_its_objects,
)
from tuning.readers.user_code import UserCode
from tuning.targets.foraging.costs import PRECISION
from tuning.targets.foraging.optimiser import Optimiser, OwnOptimiser, Varied
from tuning.targets.foraging.target import ForagingTarget, other_reading
from tuning.targets.foraging.traits import ForagingTraits, ProblemTraits

PROBLEMS = ("spring", "pressure-vessel", "welded-beam")
OWN_VALIDATION_SEEDS = 30  # as in the paper; an optimiser in Python is far slower than ours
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
    variant = table["algorithm"] if isinstance(table["algorithm"], bfoa.Variant) else None
    algorithm = "bfoam-ds" if variant else inputs.one_of("algorithm", table["algorithm"], TABLE_1)
    reading, of_the_variant = table["reading"], dict(variant.parameters if variant else {})
    max_evals = table.get("max_evals", PAPER_MAX_EVALS[algorithm])
    base = bfoa.Config(
        algorithm=algorithm, reading="text" if reading == "both" else reading, max_evals=max_evals
    )
    problems, own = _read_the_problems(table, code)

    stated = table.get("baseline", True)
    with located("baseline"):
        name, changes, outside = _read_baseline(stated, code["baseline"], base, variant)
        changes = _checked(changes or {}, algorithm, of_the_variant)
    usual = {name: getattr(base, name) for name in parameter_names(algorithm)} | of_the_variant
    usual["max_evals"] = max_evals
    reference, is_table_1 = usual | changes, (usual | changes) == usual
    always = [*TABLE_1[algorithm], *changes, *of_the_variant]
    space = _read_space(table, algorithm, reference, always, of_the_variant)
    defaults = {name: reference[name] for name in space.names}
    defaults |= {name: space[name].read(reference[name]) for name in of_the_variant}

    settled = sorted(
        set(space.names) - {*parameter_names(algorithm, "authors"), *of_the_variant, "max_evals"}
    )
    if settled and reading != "text":
        raise ValueError(f"{settled[0]} cannot be chosen under the authors' reading")
    is_the_papers = all(x in PAPER_PROBLEMS.values() for x in problems)
    checks_both = reading == "both" or (is_the_papers and not settled)

    tuned = {x.name: defaults[x.name] for x in space.tuned}
    first = problems[0].name if problems else ""
    traits = ForagingTraits(base, first, tuned, list(of_the_variant) if variant else None)
    traits.originals = space.originals
    target = ForagingTarget(
        base,
        problems,
        table["objective"],
        traits,
        variant=variant,
        tunes_both_readings=reading == "both",
        precision=table["precision"],
    )
    table_1 = "the untuned variant" if variant else "Table 1"
    folder = "paper" if algorithm == "bfoam-ds" else algorithm
    _check_tuned_budget(space, table, traits, has_baseline=stated is not False)
    own |= {
        "name": folder if reading == "text" else f"{folder}-{reading}",
        "kind": Kind.FORAGING,
        "algorithm": name_of(variant or algorithm),
        "max_evals": max_evals,
        "space": space,
        "baseline": None if stated is False else defaults,
        "baseline_name": table_1 if is_table_1 else name,
        # A study is the independent check of Table 1, so that never guides it.
        "starts_from_baseline": not is_table_1,
        "other_reading": other_reading(base.reading) if checks_both else None,
        "ablation_seeds": 200,
    }
    return target, own | _outside_baseline(target, name, outside)


def define_optimiser(
    table: Mapping[str, Any], code: Mapping[str, UserCode]
) -> tuple[Target, dict[str, Any]]:
    with located("algorithm"):
        function = read_algorithm(table["algorithm"], code["algorithm"])
    assert callable(function)
    if "space" not in table:
        raise ValueError("an 'algorithm' of your own needs a 'space'")
    space = space_in(table, table["space"])
    if "max_evals" in space.names:
        _within_the_algorithms_rules(space["max_evals"])
    base = bfoa.Config(max_evals=table.get("max_evals", PAPER_MAX_EVALS["bfoam-ds"]))
    problems, own = _read_the_problems(table, code)
    with located("baseline"):
        stated = table.get("baseline", False)
        name, values, outside = _read_baseline(stated, code["baseline"], base, function)
        if values is not None and "max_evals" in space.names:
            values = {"max_evals": base.max_evals, **values}
        baseline = None if values is None else space.read(values, within_domains=False)
    traits = ProblemTraits(base.max_evals, space.originals)
    target = ForagingTarget(
        base, problems, table["objective"], traits, function=function, precision=table["precision"]
    )
    _check_tuned_budget(space, table, traits, has_baseline=stated is not False)
    own |= {
        "kind": Kind.OPTIMISER,
        "algorithm": name_of(function),
        "max_evals": base.max_evals,
        "space": space,
        "baseline": baseline,
        "baseline_name": name,
        "validation_seeds": OWN_VALIDATION_SEEDS,
    }
    return target, own | _outside_baseline(target, name, outside)


def _check_tuned_budget(
    space: Space, table: Mapping[str, Any], traits: ProblemTraits, *, has_baseline: bool
) -> None:
    if "max_evals" not in space.names:
        return
    if (objective := table["objective"]) not in ("log-error", "success-rate"):
        raise ValueError(f"{objective} is relative to max_evals, so that cannot be in the space")
    budget, theirs = space["max_evals"], traits.curve_length
    most = max(map(int, budget.values)) if isinstance(budget, Choice) else budget.high
    is_beyond = isinstance(most, int | float) and theirs > most
    if has_baseline and is_beyond and "trade_off" not in table:
        raise ValueError(
            f"the baseline would have {theirs:,} evaluations, which is more than any trial. "
            "State max_evals for it, beside the space"
        )
    traits.effort = ""


def _read_the_problems(
    table: Mapping[str, Any], code: Mapping[str, UserCode]
) -> tuple[list[bfoa.Problem], dict[str, Any]]:
    """All of them, and the settings that name them."""
    objective, precision = table["objective"], table["precision"]
    if not MIN_PRECISION <= precision <= MAX_PRECISION:
        raise ValueError(
            f"precision must be from {MIN_PRECISION} to {MAX_PRECISION}, got {precision}"
        )
    if precision != PRECISION and objective not in ("log-error", "anytime"):
        raise ValueError(f"precision is that of log-error; it has no effect on {objective}")
    with located("problems"):
        problems = read_problems(table.get("problems", PROBLEMS), code["problems"])
    with located("test_problems"):
        test_problems = read_problems(table.get("test_problems", ()), code["test_problems"])
    return problems + test_problems, {
        "instances": tuple(problem.name for problem in problems),
        "test_instances": tuple(problem.name for problem in test_problems),
    }


def _read_baseline(
    stated: object,
    code: UserCode,
    base: bfoa.Config,
    function: Callable[..., object] | bfoa.Variant | None,
) -> tuple[str, Mapping[str, Any] | None, Optimiser | None]:
    """Its name, and either its values for the algorithm that is tuned, or another optimiser.

    It always gets the study's `max_evals`.
    """
    if isinstance(stated, bool):
        return "baseline", {} if stated else None, None
    if isinstance(stated, Mapping):
        return "baseline", stated, None
    entry = read_entry(stated, code, has_presets=True)
    reading = entry.reading or base.reading
    optimiser = optimiser_of(entry, function or base.algorithm, reading, base.max_evals)
    name = "baseline" if isinstance(stated, bfoa.Config) else entry.name
    if isinstance(optimiser, OwnOptimiser):
        if optimiser.function is function and optimiser.parameters:
            return "baseline", optimiser.parameters, None
        require_its_objects(entry, {}, {})
        return name, None, optimiser
    if isinstance(optimiser, Varied):
        config, variant = optimiser
        is_same = isinstance(function, bfoa.Variant) and operators_of(variant) == operators_of(
            function
        )
        if is_same and reading == base.reading:
            return "baseline", parameters_of(config) | dict(variant.parameters), None
        return name, None, optimiser
    if not function and (optimiser.algorithm, reading) == (base.algorithm, base.reading):
        return name, parameters_of(optimiser), None
    return "Table 1" if optimiser == bfoa.Config() else name, None, optimiser


def _outside_baseline(
    target: ForagingTarget, name: str, outside: Optimiser | None
) -> dict[str, Any]:
    if outside is None:
        return {}
    target.fix({BASELINE: outside})
    return {
        "baseline": None,
        "baseline_name": name,
        "outside_baseline": contender_of(name, outside),
        "other_reading": None,
        "ablation_seeds": 0,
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
        elif members := suite(entry):
            problems += map(bfoa.get_problem, members)
        else:
            problems.append(entry if isinstance(entry, bfoa.Problem) else bfoa.get_problem(entry))
    return problems


def _checked(table: object, algorithm: str, own: Collection[str]) -> dict[str, Any]:
    """A variant's `own` parameters may have any values."""
    known = inputs.with_known_keys("parameter", table, [*parameter_names(algorithm), *own])
    return {name: x if name in own else checked_value(name, x) for name, x in known.items()}


def _read_space(
    table: Mapping[str, Any],
    algorithm: str,
    reference: Mapping[str, Any],
    always: list[str],
    own: Collection[str],
) -> Space:
    names = list(reference)
    with located("space"):
        stated = inputs.with_known_keys("parameter", table.get("space", SPACES[algorithm]), names)
    # What the space leaves out is held at the baseline's value, so it is no part of the comparison.
    entries = {
        name: {"choices": [reference[name]]} if name in own else reference[name] for name in always
    } | stated
    for name, entry in entries.items():
        # The algorithm knows which parameters are whole: beta from 1 to 2 is still real.
        if isinstance(entry, Mapping) and "choices" not in map(str.lower, map(str, entry)):
            if name not in own:
                entries[name] = {"integer": type(reference[name]) is int, **entry}
            elif isinstance(reference[name], float):
                entries[name] = {"integer": False, **entry}
    space = space_in(table, entries)
    parameters = [x if x.name in own else _within_the_algorithms_rules(x) for x in space.parameters]
    return Space(parameters, space.forbidden, space.constraints)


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
