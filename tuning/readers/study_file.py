"""A study from a TOML file, from flags, or from the arguments of `tune`: the same keys."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bfoa import inputs
from tuning.core.definition import Definition
from tuning.core.errors import located
from tuning.core.settings_table import SETTINGS, Kind, defaults_for
from tuning.core.space.table import is_written_whole, without_distributions
from tuning.core.study import Study
from tuning.readers.assembly import assemble, command_arguments
from tuning.readers.entries import read_algorithm
from tuning.readers.foraging_study import define_foraging, define_optimiser
from tuning.readers.function_study import define_function
from tuning.readers.toml_file import read_toml
from tuning.readers.user_code import UserCode
from tuning.readers.values import known_keys, read_values

_SELECTED_BY = {Kind.FUNCTION: "target", Kind.COMMAND: "command"}  # with neither, it is foraging


def read_study(path: Path | None, overrides: Mapping[str, Any], *, is_tuned: bool = True) -> Study:
    """The study in `path`, or else the paper's, with `overrides` in place of its own keys."""
    in_file = read_toml(path) if path else {}
    with located(path):
        in_file = known_keys("key", in_file)
    return read_definition(Definition(overrides, file=path, in_file=in_file), {}, is_tuned=is_tuned)


def read_definition(
    definition: Definition, changes: Mapping[str, Any], *, is_tuned: bool = True
) -> Study:
    """`changes` take the place of its keys, and their paths start at the current folder."""
    path, overrides = definition.file, {**definition.arguments, **changes}
    with located(path):
        written = {**definition.in_file, **overrides}
        inputs.check_format(written.get("format", inputs.FORMAT))
        home = definition.base / path.parent if path else definition.base
        folders = dict.fromkeys(SETTINGS, home)
        folders |= dict.fromkeys(definition.arguments, definition.base)
        folders |= dict.fromkeys(changes, Path())
        loaders = {folder: UserCode(folder) for folder in set(folders.values())}
        code = {key: loaders[folder] for key, folder in folders.items()}
        if UserCode.is_reference(reference := written.get("algorithm")):
            with located("algorithm"):  # it may be a variant or a function, which is another kind
                written["algorithm"] = read_algorithm(reference, code["algorithm"])

        kind = _kind_of(written)
        stated = read_values(written)
        if "space" in stated:
            stated["space"] = without_distributions(stated["space"])
        table = defaults_for(kind) | stated
        if isinstance(stated.get("reuse"), str) and "reuse" not in overrides:
            stated["reuse"] = home / Path(stated["reuse"]).expanduser()

        if kind is Kind.COMMAND:
            has_whole_bound = is_written_whole(written.get("bound"))
            from tuning.readers.command_study import define_command  # slow to load

            target, own = define_command(table, folders, has_whole_bound=has_whole_bound)
        elif kind is Kind.FUNCTION:
            target, own = define_function(table, code)
        elif kind is Kind.OPTIMISER:
            target, own = define_optimiser(table, code)
        else:
            target, own = define_foraging(table, code)

        arguments = command_arguments([str(path)] if path else [], overrides)
        if path:
            own["name"] = path.stem
        elif kind is not Kind.FORAGING or arguments is None or "algorithm" in overrides:
            own["name"] = "study"
        study = assemble(target, own, stated, arguments, is_tuned=is_tuned)
    return dataclasses.replace(study, definition=definition)


def _kind_of(table: Mapping[str, Any]) -> Kind:
    kind = next((each for each, key in _SELECTED_BY.items() if key in table), Kind.FORAGING)
    algorithm = table.get("algorithm")
    if kind is Kind.FORAGING and callable(algorithm):
        kind = Kind.OPTIMISER
    for name in sorted(table):
        takers = SETTINGS[name].kinds
        if kind in takers:
            continue
        if kind in _SELECTED_BY:
            raise ValueError(f"{name!r} does not go with a {_SELECTED_BY[kind]!r}")
        if Kind.FORAGING in takers:
            raise ValueError(f"{name!r} does not go with an 'algorithm' of your own")
        keys = [f"a {key!r}" for each, key in _SELECTED_BY.items() if each in takers]
        raise ValueError(f"{name!r} needs {' or '.join(keys)}")
    return kind
