"""A study from a TOML file, from flags, or from the arguments of `tune`: the same keys."""

import dataclasses
import json
import os
import re
import tomllib
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from bfoa import inputs
from bfoa.inputs import FORMAT
from tuning.core import study as limits
from tuning.core.errors import InputError, located, option
from tuning.core.hints import hint_for
from tuning.core.space import Space, identity
from tuning.core.space.parameters import Configuration
from tuning.core.space.table import (
    as_list,
    few_whole_numbers,
    narrowed_limits,
    without_distributions,
)
from tuning.core.study import Settings, Study
from tuning.core.target import Target
from tuning.readers.command_study import define_command
from tuning.readers.foraging_study import define_foraging
from tuning.readers.function_study import define_function
from tuning.readers.user_code import UserCode

_COMMON_KEYS = (
    *("format", "name", "space", "forbidden", "baseline", "initial"),
    *("budget", "time_limit", "seed", "validation_seeds"),
    *("aggregate", "sampler", "run_timeout", "on_failure", "reuse"),
)
_FORAGING_KEYS = ("algorithm", "reading", "problems", "test_problems", "objective", "max_evals")
_OWN_TARGET_KEYS = ("instances", "test_instances", "deterministic", "maximize", "bound", "capping")
# By the key that selects a kind of target: the keys that go with it.
_KEYS_OF = {
    "target": ("target", *_OWN_TARGET_KEYS),
    "command": ("command", "cost", "exit_codes", *_OWN_TARGET_KEYS),
    None: _FORAGING_KEYS,
}
KEYS = tuple(dict.fromkeys(_COMMON_KEYS + sum(_KEYS_OF.values(), ())))
FLAGS = (
    *("problems", "reading", "objective", "max_evals"),
    *("validation_seeds", "time_limit", "seed", "budget"),
    *("aggregate", "maximize", "sampler", "run_timeout", "on_failure"),
    *("command", "cost", "bound", "capping"),
)
_NAMED = {"aggregate": ("mean", "scale-free"), "on_failure": ("stop", "reject")}
_SAMPLERS = ("model", "tpe", "random")
_ONLY_ARGUMENTS = (
    "jobs",
    "out",
    "storage",
    "scheduler",
    "report",
    "quiet",
    "overwrite",
    "finish",
    "recheck",
    "callback",
)


def read_study(path: Path | None, overrides: Mapping[str, Any]) -> Study:
    """The study in `path`, or else the paper's, with `overrides` in place of its own keys."""
    stated = _read_toml(path) if path else {}
    with located(path):
        table = {**known_keys("key", stated), **overrides}
        inputs.check_format(table.get("format", FORMAT))
        if "space" in table:
            table["space"] = without_distributions(table["space"])
        kind = _kind_of(table)

        # Paths in the file start at the file; those in flags start at the current folder.
        folders = {key: path.parent if path and key not in overrides else Path() for key in KEYS}
        loaders = {folder: UserCode(folder) for folder in set(folders.values())}
        code = {key: loaders[folder] for key, folder in folders.items()}
        if kind == "command":
            target, own = define_command(table, folders)
        else:
            target, own = (define_function if kind else define_foraging)(table, code)
        arguments = command_arguments([str(path)] if path else [], overrides)
        if path or kind or arguments is None:
            own["name"] = path.stem if path else "study"
        if path and isinstance(table.get("reuse"), str) and "reuse" not in overrides:
            table["reuse"] = path.parent / Path(table["reuse"]).expanduser()
        return assemble(target, own, table, arguments)


def _kind_of(table: Mapping[str, Any]) -> str | None:
    kind = next((key for key in _KEYS_OF if key in table), None)
    if strays := sorted(set(table) - {*_COMMON_KEYS, *_KEYS_OF[kind]}):
        needed = " or ".join(f"a {key!r}" for key, keys in _KEYS_OF.items() if strays[0] in keys)
        rule = f"does not go with a {kind!r}" if kind else f"needs {needed}"
        raise ValueError(f"{strays[0]!r} {rule}")
    return kind


def known_keys(what: str, table: Mapping[str, Any]) -> dict[str, Any]:
    for key in table:
        if key in _ONLY_ARGUMENTS:
            raise ValueError(f"{key} is no part of a study; give it as {option(key)}")
        if hint := hint_for(key):
            raise ValueError(f"unknown {what} {key!r}; {hint}")
    return inputs.with_known_keys(what, table, KEYS)


def assemble(
    target: Target, own: dict[str, Any], table: Mapping[str, Any], arguments: tuple[str, ...] | None
) -> Study:
    """Add the keys that every study has to a target's `own` settings, and check the whole."""
    values = dict(own)
    if "name" in table:
        values["name"] = table["name"]
    if not isinstance(values["name"], str) or not 0 < len(values["name"].strip()) <= 200:
        raise ValueError(f"name must be 1 to 200 characters, got {inputs.brief(values['name'])}")
    for key, (low, high) in {
        "budget": (1, 2**53 if own.get("budget_is_time") else limits.MAX_BUDGET),
        "seed": (0, 2**63 - 1),
        "validation_seeds": (0, limits.MAX_VALIDATION_RUNS),
    }.items():
        values[key] = inputs.whole_number(key, table.get(key, own.get(key, 0)), low, high)
    if values.get("deterministic"):
        values["validation_seeds"] = min(values["validation_seeds"], 1)
    values["ablation_seeds"] = min(own.get("ablation_seeds", 0), values["validation_seeds"])
    values |= {
        key: _seconds(key, table[key]) for key in ("time_limit", "run_timeout") if key in table
    }
    values |= {
        key: inputs.one_of(key, table[key], names) for key, names in _NAMED.items() if key in table
    }
    values["sampler"], make_sampler = _read_sampler(table.get("sampler", "model"))
    if "initial" in table:
        values["initial"] = _read_initial(
            table["initial"], values["space"], values["baseline"], target
        )

    settings = Settings(**{"initial": (), "is_sample_independent": True, **values})
    _check_sizes(settings)
    digests = tuple(map(target.instance_digest, range(len(settings.all_instances))))
    settings = dataclasses.replace(settings, not_held_out=_tuned_on_too(settings, digests))
    if settings.baseline is not None and (reason := target.why_invalid(settings.baseline)):
        raise ValueError(
            f"the baseline ({settings.baseline_name}) cannot run: {reason}. "
            "Change that, or state another baseline, or baseline = false"
        )
    remarks = (
        few_whole_numbers(table["space"], settings.space) + _misplaced_keys(settings)
        if settings.kind in ("function", "program")
        else ()
    )
    defaulted = {
        "other_reading",
        "compiled",
        "notes",
        "seed_offset",
        "is_sample_independent",
        *({"run_timeout", "on_failure", "capping"} - set(table)),
    }
    # These defaults differ between releases.
    if "validation_seeds" not in table and settings.kind != "function":
        defaulted |= {"validation_seeds", "ablation_seeds", "validated_sample"}
    if settings.kind == "program":
        defaulted.add("bound_digits")
    return Study(
        settings,
        target,
        arguments,
        defaulted=frozenset(defaulted),
        stated=frozenset(table),
        make_sampler=make_sampler,
        digests=digests,
        remarks=remarks + narrowed_limits(settings.space),
        reuse=_read_folder(table["reuse"]) if "reuse" in table else None,
    )


def _misplaced_keys(settings: Settings) -> tuple[str, ...]:
    """In TOML, a line that is added at the end of a file falls into the last table."""
    return tuple(
        f"{each.name} is in the space, so it is passed to the target as a fixed parameter. "
        "If you meant the study's setting of that name, move it above [space]."
        for each in settings.space.parameters
        if each.is_fixed and each.name in KEYS
    )


def _read_folder(folder: object) -> Path:
    if not isinstance(folder, str | os.PathLike) or not str(folder):
        raise ValueError(f"reuse must be the folder of a study, got {inputs.brief(folder)}")
    return Path(folder).expanduser()


def _tuned_on_too(settings: Settings, digests: Sequence[str | None]) -> tuple[int, ...]:
    tests = range(len(settings.instances), len(settings.all_instances))
    tuned_on = set(digests[: tests.start]) - {None}
    return tuple(k for k in tests if digests[k] in tuned_on)


def command_arguments(start: Sequence[str], overrides: Mapping[str, Any]) -> tuple[str, ...] | None:
    """The arguments that say the same on the command line, but for seed, budget and reuse."""
    arguments = list(start)
    for key, value in sorted(overrides.items()):
        if key == "reuse":
            continue
        if key not in FLAGS or (key == "command" and not isinstance(value, str)):
            return None
        words = as_list(value, key, limits.MAX_INSTANCES)
        if not all(isinstance(word, str | int | float) for word in words):
            return None
        if key == "capping":
            arguments.append(f"--capping={str(value).lower()}")
        elif key not in ("seed", "budget"):
            arguments += [
                f"--{key.replace('_', '-')}",
                *(str(x) for x in words if x is not True),
            ] * (value is not False)
    return tuple(arguments)


def _read_toml(path: Path) -> dict[str, Any]:
    with located(""):
        text = inputs.read_text(path, has_comments=True)
    text = re.sub(r"(?m)(^|[{,.])([ \t]*)β(?=[ \t]*[=\].])", r'\1\2"β"', text)  # TOML wants quotes
    try:
        table = tomllib.loads(text + "\n")  # so that an error on the last line has its number
    except RecursionError:
        raise InputError(f"{path}: nested too deeply") from None
    except ValueError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1] if found else ""
        hint = " (use straight quotes)" if re.search("[“”‘’]", line) else ""
        shown = f": {inputs.brief(line.strip())}{hint}" if line else ""
        raise InputError(f"{path}: not valid TOML: {error}{shown}") from None
    if inputs.STRAY.search(json.dumps(table, ensure_ascii=False, default=str)):
        lines = sorted(
            enumerate(text.split("\n"), 1),
            key=lambda x: not inputs.STRAY.search(x[1].split("#")[0]),
        )
        with located(""):
            for number, line in lines:
                inputs.require_decoded(line, path, number)
    if not table:
        raise InputError(f"{path}: the file states nothing")
    return table


def _read_initial(
    entries: object, space: Space, baseline: Configuration | None, target: Target
) -> tuple[Configuration, ...]:
    """What one leaves out is the baseline's, unless the space fixes it."""
    defaults = {x.name: baseline[x.name] for x in space.tuned if baseline and x.name in baseline}
    tables = as_list(entries, "initial configurations", limits.MAX_INITIAL)
    distinct = {}
    for number, table in enumerate(tables, 1):
        with located(f"initial configuration {number}"):
            given = inputs.with_known_keys("parameter", table, space.names)
            configuration = space.read(defaults | target.checked(given))
            if rule := space.broken_rule(configuration):
                raise ValueError(f"it is forbidden by {rule.text!r}")
            if reason := target.why_invalid(configuration):
                raise ValueError(reason)
            distinct[identity(configuration)] = configuration
    return tuple(distinct.values())


def _read_sampler(sampler: object) -> tuple[str, Callable[[int], Any] | None]:
    if isinstance(sampler, str):
        return inputs.one_of("sampler", sampler, _SAMPLERS), None
    from optuna.samplers import BaseSampler

    expected = "sampler must be a name, or a function such as lambda seed: TPESampler(seed=seed)"
    try:
        made = sampler(0) if callable(sampler) else None
    except Exception as error:
        raise ValueError(f"{expected}; calling it gave {error!r}") from None
    if not callable(sampler) or not isinstance(made, BaseSampler):
        raise ValueError(f"{expected}, got {inputs.brief(sampler)}")
    return type(made).__name__, sampler


def _seconds(key: str, limit: object) -> float:
    found = re.fullmatch(r"\s*([\d.]+)\s*(s|m|min|h|d)\s*", str(limit))
    unit = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}[found[2]] if found else 1
    seconds = unit * inputs.number(f'{key} (seconds, or "90m")', found[1] if found else limit)
    if seconds <= 0:
        raise ValueError(f"{key} must be above 0, got {limit!r}")
    return seconds


def _check_sizes(settings: Settings) -> None:
    names = settings.all_instances
    if not settings.instances:
        raise ValueError("there is no problem or instance to tune on")
    inputs.whole_number("the number of instances", len(names), 1, limits.MAX_INSTANCES)
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise ValueError(
            f"{name!r} is listed twice; every problem needs a name of its own, "
            "and a test problem must not be tuned on"
        )
    if settings.validation_seeds * len(names) > limits.MAX_VALIDATION_RUNS:
        raise ValueError(
            f"validation_seeds × problems must be at most {limits.MAX_VALIDATION_RUNS:,}, "
            f"got {settings.validation_seeds:,} × {len(names):,}"
        )
    if not settings.space.tuned:
        raise ValueError("the space has nothing to tune: every parameter is fixed")
