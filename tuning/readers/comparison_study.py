"""A study that compares entries, from those entries and a statement of what to run them on."""

import dataclasses
import hashlib
import json
import math
import os
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import bfoa
from bfoa import inputs
from tuning.core.errors import InputError, located, option
from tuning.core.history import FIRST_ENTRY
from tuning.core.identity import Instances
from tuning.core.settings import Contender, Settings
from tuning.core.settings_table import (
    MAX_VALIDATION_RUNS,
    ON_PROBLEMS,
    Kind,
    OnResuming,
    names_with,
)
from tuning.core.space import Space, with_originals
from tuning.core.space.parameters import Choice, Configuration, is_plain
from tuning.core.study import Study
from tuning.readers import entries as forms
from tuning.readers.entrants import Entrants
from tuning.readers.entries import Entry
from tuning.readers.foraging_study import OWN_VALIDATION_SEEDS
from tuning.readers.irace.configurations import read_configurations
from tuning.readers.user_code import UserCode
from tuning.readers.with_entrants import keys_for, with_entrants
from tuning.targets.foraging.optimiser import Optimiser, OwnOptimiser
from tuning.targets.foraging.target import ForagingTarget, stated_of

MAX_ENTRIES = 200  # the pairs grow as its square
MAX_RUNS = 2 * MAX_VALIDATION_RUNS  # in all, as for a study's two sides; all are kept in memory
FORAGING_RUNS = 500
MIN_RUNS = 30  # of an entry on all instances together, by default
_NO_SEARCH: dict[str, Any] = {
    "budget": 1,
    "budget_is_time": False,
    "time_limit": None,
    "capping": False,
    "sampler": "model",
    "baseline": None,
    "outside_baseline": None,
    "initial": (),
    "other_reading": None,
    "validated_sample": None,
    "validated_elites": 1,
    "ablation_seeds": 0,
    "trade_off": None,
}

Read = Callable[[Mapping[str, Any]], Study]  # the study to run on, given its keys


def read_comparison(
    given: object,
    runs: object,
    keys: Mapping[str, Any],
    read: Read,
    *,
    has_file: bool,
    entrants: Entrants | None = None,
) -> Study:
    """`read` may add a study file or a scenario to the `keys`, and then `has_file` is set."""
    keys = {key: value for key, value in keys.items() if value is not None}
    if entrants and not has_file:
        keys |= keys_for(entrants, keys, is_alone=given is None)
    if given is None and not entrants:
        raise InputError("a comparison needs entries, or results")
    for own, tests in (("problems", "test_problems"), ("instances", "test_instances")):
        if own in keys:  # the file's test instances would be run in their place
            keys.setdefault(tests, ())
    function = None
    if has_file:
        base = read(keys)
        named = _read_entries(given, has_presets=base.settings.kind in ON_PROBLEMS)
    elif "target" in keys or "command" in keys:
        named = _read_entries(given, has_presets=False)
        if "space" not in keys and "command" in keys:
            _require_all_passed(named, str(keys["command"]))
        base = read(keys if "space" in keys else keys | {"space": _space_of(named)})
    else:
        named = _read_entries(given, has_presets=True)
        if "algorithm" in keys and "space" not in keys:
            with located("algorithm"):
                function = forms.read_algorithm(keys.pop("algorithm"), UserCode(Path()))
        base = read(_as_tuned(named, keys) | keys)

    if isinstance(base.target, ForagingTarget):
        is_budget_stated = "max_evals" in (base.stated if has_file else keys)
        listed = _fix_optimisers(
            named, base, base.target, function, is_budget_stated=is_budget_stated
        )
    else:
        listed = _configurations(named, base, has_space=has_file or "space" in keys)
    settings = dataclasses.replace(base.settings, **_NO_SEARCH, entries=_distinctly_named(listed))
    settings = _with_tuned_on(settings, base, [entry for entry, _ in listed])
    settings = dataclasses.replace(settings, validation_seeds=_runs(runs, base, settings))
    _require_few_enough_runs(settings)
    settings = _with_unseen_seeds(settings, [entry for _, entry in named])
    study = dataclasses.replace(base, settings=settings, remarks=(), reuse=None, make_sampler=None)
    if entrants:
        study = with_entrants(study, entrants)
        settings = study.settings
    if "name" not in keys:
        settings = dataclasses.replace(settings, name=_name_of(settings, base))
    base.target.is_timed = True
    base.target.entry_names = {k: x.name for k, x in enumerate(settings.entries, FIRST_ENTRY)}
    defaulted = base.defaulted - {"validation_seeds", "aggregate", "capping"}
    if runs is None:
        defaulted |= {"validation_seeds"}
    return dataclasses.replace(study, settings=settings, defaulted=defaulted)


def _read_entries(given: Any, *, has_presets: bool) -> list[tuple[str, Entry]]:
    if given is None:
        return []
    if not isinstance(given, Mapping | list | tuple):
        raise InputError(
            f"entries must be a list, or a dictionary by name, got {inputs.brief(given)}"
        )
    with located(""):
        inputs.whole_number("the number of entries", len(given), 1, MAX_ENTRIES)
    code, named = UserCode(Path()), []
    names = list(map(str, given)) if isinstance(given, Mapping) else [""] * len(given)
    values = given.values() if isinstance(given, Mapping) else given
    for number, (name, each) in enumerate(zip(names, values, strict=True), 1):
        is_a_path = isinstance(each, str | os.PathLike)  # which its own errors name
        with located("" if is_a_path and not name else f"entry {name or number}"):
            entry = forms.read_entry(each, code, has_presets=has_presets)
        named.append((name or entry.name, entry))
    return named


def _require_all_passed(named: Sequence[tuple[str, Entry]], command: str) -> None:
    """Without a space, nothing else would catch a mistyped name."""
    names = {key for _, entry in named for key in entry.parameters}
    placed = {key for key in names if f"{{{key}}}" in command}
    for name, entry in named:
        if lacking := placed - entry.parameters.keys():
            raise InputError(f"entry {name}: the command needs a value for {min(lacking)}")
        if "{parameters}" not in command and (unused := entry.parameters.keys() - placed):
            raise InputError(f"entry {name}: the command does not pass {min(unused)}")


def _space_of(named: Sequence[tuple[str, Entry]]) -> dict[str, Any]:
    """Just the values that the entries have."""
    values: dict[str, list[Any]] = {}
    for name, entry in named:
        with located(f"entry {name}"):
            for key, value in forms.parameters_in(entry).items():
                values.setdefault(key, []).append(value)
    return {
        key: {"choices": list(dict.fromkeys(filter(is_plain, each))) or each[:1]}
        for key, each in values.items()
    }


def _as_tuned(named: Sequence[tuple[str, Entry]], keys: Mapping[str, Any]) -> dict[str, Any]:
    """The problems and the evaluations of the first entry that has any, unless they are stated."""
    found: dict[str, Any] = {}
    for name, entry in named:
        if entry.problems and entry.is_for_problems is not False and "problems" not in keys:
            found["problems"] = _problems_of(name, entry)
            break
    if "max_evals" not in keys and (own := [x.max_evals for _, x in named if x.max_evals]):
        found["max_evals"] = own[0]
    return found


def _problems_of(name: str, entry: Entry) -> list[bfoa.Problem]:
    if entry.live_problems:
        return list(entry.live_problems)
    try:
        problems = [bfoa.get_problem(each) for each in entry.problems]
        for key, value in stated_of(problems).items():
            if entry.stated.get(key, value) != value:
                raise ValueError(f"{key} is not the built-in problem's")
        return problems
    except (ValueError, TypeError) as error:
        raise InputError(
            f"{name} was tuned on a problem that its name alone does not find ({error}). "
            f"Say where it is: {option('problems', 'my_file.py:name')}"
        ) from None


def _fix_optimisers(
    named: Sequence[tuple[str, Entry]],
    base: Study,
    target: ForagingTarget,
    function: forms.Algorithm | None,
    *,
    is_budget_stated: bool,
) -> list[tuple[Entry, Contender]]:
    """Tell the target what each entry runs."""
    settings = base.settings
    if settings.reading == "both":
        raise InputError("a comparison runs under one reading: state text or authors")
    default = function or target.function or target.variant or settings.algorithm
    common = next((x.max_evals for _, x in named if x.max_evals), settings.max_evals or 0)
    optimisers: list[Optimiser] = []
    for name, entry in named:
        max_evals = settings.max_evals if is_budget_stated else entry.max_evals
        reading = settings.reading if "reading" in base.stated else entry.reading
        with located(f"entry {name}"):
            optimiser = forms.optimiser_of(entry, default, reading or "text", max_evals or common)
            if isinstance(optimiser, OwnOptimiser) and optimiser.function is target.function:
                optimiser = _in_the_space(entry, optimiser, settings.space)
            else:
                forms.require_its_objects(entry, {}, {})
        optimisers.append(optimiser)
    target.fix(dict(enumerate(optimisers, FIRST_ENTRY)))
    return [
        (entry, forms.contender_of(name, optimiser))
        for (name, entry), optimiser in zip(named, optimisers, strict=True)
    ]


def _in_the_space(entry: Entry, optimiser: OwnOptimiser, space: Space) -> OwnOptimiser:
    """With the fixed parameters, and with the objects that a stored study's labels stand for."""
    if not optimiser.parameters:  # it is to run with its own defaults
        return optimiser
    values = space.read(optimiser.parameters, within_domains=False)
    forms.require_its_objects(entry, values, space.originals)
    return optimiser._replace(parameters=with_originals(values, space.originals))


def _configurations(
    named: Sequence[tuple[str, Entry]], base: Study, *, has_space: bool
) -> list[tuple[Entry, Contender]]:
    """Of a function or a program. Each row of one of iRace's files is an entry."""
    settings, listed = base.settings, []
    for name, entry in named:
        if entry.file:
            rows = read_configurations(entry.file, settings.space)
        else:
            with located(f"entry {name}"):
                rows = [_configuration(entry, settings, has_space=has_space)]
        for number, row in enumerate(rows, 1):
            label = f"{name}, row {number}" if len(rows) > 1 else name
            listed.append((entry, Contender(label, settings.algorithm, row, limits=entry.limits)))
    if named and not listed:
        raise InputError("every configuration is forbidden")
    with located(""):
        inputs.whole_number("the number of entries", len(listed), 0, MAX_ENTRIES)
    return listed


def _configuration(entry: Entry, settings: Settings, *, has_space: bool) -> Configuration:
    if entry.maximize not in (None, settings.maximize):
        raise ValueError(
            f"it was tuned with maximize = {str(entry.maximize).lower()}, so state that here too"
        )
    values, space = forms.parameters_in(entry), settings.space
    if has_space:
        configuration = space.read(values, within_domains=False)
        forms.require_its_objects(entry, configuration, space.originals)
        return configuration
    forms.require_its_objects(entry, {}, {})
    choices = {each.name: each for each in space.parameters if isinstance(each, Choice)}
    return {name: choices[name].exactly(value) for name, value in values.items()}


def _distinctly_named(listed: Sequence[tuple[Entry, Contender]]) -> tuple[Contender, ...]:
    """Namesakes are told apart by their positions."""
    counts = Counter(each.name for _, each in listed)
    taken, contenders = set(counts), []
    for number, (_, each) in enumerate(listed, 1):
        name = each.name
        while counts[each.name] > 1 and name in taken:
            name += f" #{number}"
        taken.add(name)
        contenders.append(each._replace(name=name))
    return tuple(contenders)


def _with_tuned_on(settings: Settings, base: Study, entries: Sequence[Entry]) -> Settings:
    identities = base.identities
    compared = [identities[k] for k in settings.compared_instances]
    contenders = []
    for entry, contender in zip(entries, settings.entries, strict=True):
        known = Instances(entry.tuned_on)
        tuned_on = tuple(each.name for each in compared if known.matches(each))
        contenders.append(contender._replace(tuned_on=tuned_on))
    return dataclasses.replace(settings, entries=tuple(contenders))


def _runs(stated: object, base: Study, settings: Settings) -> int:
    """Of each entry on each instance."""
    instances = len(settings.compared_instances)
    if stated is not None:
        with located(""):
            return inputs.whole_number("runs", stated, 1, MAX_VALIDATION_RUNS // instances)
    if settings.deterministic or (settings.kind is Kind.TARGET_RUNNER and settings.test_instances):
        return 1
    if settings.kind not in ON_PROBLEMS:
        return max(base.settings.validation_seeds, math.ceil(MIN_RUNS / instances))
    are_compiled = all(each.reading for each in settings.entries)
    return FORAGING_RUNS if are_compiled else OWN_VALIDATION_SEEDS


def _require_few_enough_runs(settings: Settings) -> None:
    sizes = len(settings.entries), len(settings.compared_instances), settings.validation_seeds
    if math.prod(sizes) > MAX_RUNS:
        raise InputError(
            f"entries × instances × runs must be at most {MAX_RUNS:,}, "
            f"got {' × '.join(f'{size:,}' for size in sizes)}; state fewer runs"
        )


def _with_unseen_seeds(settings: Settings, entries: Sequence[Entry]) -> Settings:
    """One study's streams are disjoint, but those of studies with other seeds may meet."""
    seen = frozenset[int]().union(*(each.seeds for each in entries))
    count = settings.validation_seeds * len(settings.compared_instances)
    while not seen.isdisjoint(settings.seeds("evaluate", 0, count)):
        settings = dataclasses.replace(settings, seed_offset=settings.seed_offset + count)
    return settings


def _name_of(settings: Settings, base: Study) -> str:
    """The same call finds its folder again, and another one does not stumble on it."""
    ignored = ("name", *names_with(OnResuming.MAY_CHANGE))
    stated = [x for key, x in settings.to_json().items() if key not in ignored]
    stated.append(base.target.fingerprint().settings)
    return f"comparison-{hashlib.sha256(json.dumps(stated).encode()).hexdigest()[:6]}"
