"""The keys of a study that tunes a program by its `command`."""

import glob
import math
import os
import re
import shutil
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

from bfoa import inputs
from tuning.core.errors import located
from tuning.core.settings_table import MAX_INSTANCES, Kind
from tuning.core.space import Space
from tuning.core.space.table import as_list, space_in
from tuning.core.target import Target
from tuning.readers.function_study import read_own_target_keys
from tuning.readers.irace.instances import files_in
from tuning.readers.user_code import UserCode
from tuning.targets.program import words
from tuning.targets.program.command import TIME, CommandTarget
from tuning.targets.program.processes import is_bare_python
from tuning.targets.program.target import Instance
from tuning.targets.program.template import RESERVED, Template, placeholders_in

_INSTANCE_KEYS = ("instances", "test_instances")
# Each side gets a quarter of the budget as held-out runs, within these limits. With fewer, a mean
# of skewed costs, such as run times, seldom gets a verdict (docs/statistics.md).
MIN_HELD_OUT_RUNS, MAX_HELD_OUT_RUNS = 30, 100


def define_command(
    table: Mapping[str, Any], folders: Mapping[str, Path], *, has_whole_bound: bool
) -> tuple[Target, dict[str, Any]]:
    """`folders` says where each key's paths start. The program runs in that of `command`."""
    if not isinstance(table.get("space"), Mapping):
        raise ValueError("a 'command' needs a 'space', which is a table of parameters")
    entries, switches = _without_switches(table["space"])
    space, folder = space_in(table, entries), folders["command"].absolute()
    training, testing = (_instances(table, x, folders[x], folder) for x in _INSTANCE_KEYS)
    has_instances = bool(training or testing)
    training = training if "instances" in table else [Instance("instance", ("",))]
    own = read_own_target_keys(table, space, UserCode(folders["baseline"]))
    with located("cost"):
        cost = _read_cost(table.get("cost"))
    with located("measures"):
        measures = _read_measures(table.get("measures", {}))
    if both := sorted(space.constrained & measures.keys()):
        raise ValueError(f"constraints: {both[0]} is a parameter and a measure; rename the measure")
    for name in (name for limit in space.limits for name in limit.measures):
        if name not in measures:
            cause = inputs.unknown("parameter or measure", name, [*space.names, *measures])
            raise ValueError(f"constraints: {cause}. The key measures says how to read one")
    if (name := table.get("trade_off", "cost")) not in ("cost", *measures, *space.names):
        cause = inputs.unknown("measure", name, measures)
        raise ValueError(f"trade_off: {cause}. The key measures says how to read one")
    with located("command"):
        template = _read_template(table["command"], folder)
        named = _check_placeholders(template, space, has_instances, table.get("bound"))
    if table["maximize"] and cost == TIME:
        raise ValueError('cost = "time" cannot be maximised')
    if own["capping"] and cost != TIME and "bound" not in named:
        if "capping" in table:
            raise ValueError('capping needs {bound} in the command, or cost = "time"')
        own["capping"] = False
    if "bound" in named and has_whole_bound:  # the program may take no other
        own["bound_digits"] = 0

    codes = [
        inputs.whole_number("an exit code", x, 0, 255)
        for x in as_list(table["exit_codes"], "exit codes", 256)
    ]
    target = CommandTarget(
        folder=folder,
        instances=training + testing,
        bound=table.get("bound"),
        template=Template(template, switches),
        cost=cost,
        measures=measures,
        exit_codes=codes,
        maximize=table["maximize"],
    )
    return target, own | _validation(table, len(training), len(testing)) | {
        "kind": Kind.COMMAND,
        "algorithm": Path(template[0]).name,
        "instances": tuple(each.name for each in training),
        "test_instances": tuple(each.name for each in testing),
    }


def _without_switches(space: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, list[str]]]:
    """The entries as any space has them, and each parameter's switch as words."""
    entries, switches = {}, {}
    for name, entry in space.items():
        switch: object = f"--{name}="
        if isinstance(entry, Mapping):
            switch = next((x for key, x in entry.items() if str(key).lower() == "switch"), switch)
            entry = {key: x for key, x in entry.items() if str(key).lower() != "switch"}
        if not isinstance(switch, str):
            raise ValueError(f"space.{name}: switch must be text, got {inputs.brief(switch)}")
        # After a space at its end, the value is an argument of its own.
        entries[name], switches[name] = entry, re.split(r"\s+", switch.lstrip())
    return entries, switches


def _instances(table: Mapping[str, Any], key: str, start: Path, working: Path) -> list[Instance]:
    """A list holds any names. A single text must be a folder, a pattern or a file."""
    if key not in table:
        return []
    stated, found = table[key], []
    with located(key):
        for entry in as_list(stated, "instances", MAX_INSTANCES):
            if not isinstance(entry, str | int | float | os.PathLike):
                raise ValueError(f"expected names or paths, got {inputs.brief(entry)}")
            found += _expanded(str(entry), start, is_alone=entry is stated)
            inputs.whole_number("the number of instances", len(found), 0, MAX_INSTANCES)
    return [Instance(name, (_as_seen_from(working, start, name),)) for name in found]


def _expanded(text: str, start: Path, *, is_alone: bool) -> list[str]:
    path = os.path.expanduser(text)  # noqa: PTH111 (never raises)
    if is_alone and os.path.isdir(start / path):  # noqa: PTH112
        files = [Path(path, x.relative_to(start / path)) for x in files_in(start / path)]
    elif os.path.exists(start / path):  # noqa: PTH110
        return [path]
    elif is_alone or re.search(r"[*?]", text):
        matches = sorted(glob.glob(path, root_dir=start, recursive=True))  # noqa: PTH207
        files = [Path(each) for each in matches if (start / each).is_file()]
    else:
        return [text]
    if not files:
        raise ValueError(f"no file matches {text!r} in {start.absolute()}")
    return [each.as_posix() for each in files]


def _as_seen_from(working: Path, start: Path, name: str) -> str:
    if not os.path.exists(start / name):  # noqa: PTH110
        return name
    if start.absolute() != working:
        return str((start / name).absolute())
    return f"./{name}" if name.startswith("-") else name  # or else it would be read as a switch


def _read_measures(table: object) -> dict[str, str]:
    if not isinstance(table, Mapping) or not all(isinstance(x, str) for x in table.values()):
        raise ValueError(f"expected a table of names and patterns, got {inputs.brief(table)}")
    if taken := sorted(table.keys() & {"cost", "failure", "failure_message"}):
        raise ValueError(f"the name {taken[0]} is taken")
    return {str(name): _read_cost(pattern) or "" for name, pattern in table.items()}


def _read_cost(cost: object) -> str | None:
    if cost is None or (isinstance(cost, str) and cost.strip().lower() == TIME):
        return cost and TIME
    if not isinstance(cost, str):
        raise ValueError(f'expected a regular expression or "time", got {inputs.brief(cost)}')
    try:
        groups = re.compile(cost).groups
    except re.error as error:
        raise ValueError(f"{cost!r} is not a regular expression: {error}") from None
    if groups > 1:
        raise ValueError(f"{cost!r} has {groups} groups; write all but the cost's as (?:...)")
    return cost


def _read_template(command: object, folder: Path) -> list[str]:
    if not isinstance(command, str | list | tuple):
        raise ValueError(f"expected text or a list of arguments, got {inputs.brief(command)}")
    template = words.split(command) if isinstance(command, str) else list(map(str, command))
    if not template:
        raise ValueError("it is empty")
    program, path = template[0], folder / template[0]
    if placeholders_in(program) or (not os.path.dirname(program) and shutil.which(program)):  # noqa: PTH120
        return template
    if not path.is_file():
        raise ValueError(f"cannot find the program {program!r} on the PATH or in {folder}")
    if not os.access(path, os.X_OK) and not is_bare_python(path):
        raise ValueError(f"{path} is not executable; try chmod +x")
    return [program if Path(program).name != program else f"./{program}", *template[1:]]


def _check_placeholders(
    template: list[str],
    space: Space,
    has_instances: bool,
    bound: float | None,
) -> set[str]:
    """Return their names. Whatever is stated must reach the program, or tuning is in vain."""
    named = {name for word in template for name in placeholders_in(word)}
    if unknown := sorted(named - {*RESERVED, *space.names}):
        error = inputs.unknown("placeholder", unknown[0], [*RESERVED, *space.names])
        raise ValueError(f"{error} (for plain braces, write {{{{{unknown[0]}}}}})")
    if any("parameters" in placeholders_in(word) and word != "{parameters}" for word in template):
        raise ValueError("{parameters} is several arguments, so it must stand alone")
    if clashes := sorted(named & set(RESERVED) & set(space.names)):
        raise ValueError(
            f"{{{clashes[0]}}} is ambiguous; rename the parameter and state its switch"
        )
    if has_instances != ("instance" in named):
        raise ValueError("{instance} and the key instances go together; one of them is missing")
    if "bound" in named and bound is None:
        raise ValueError("{bound} needs the key bound")
    read = {name for each in space.parameters for rule in each.expressions for name in rule.names}
    unused = [each.name for each in space.tuned if each.name not in named | read]
    if unused and "parameters" not in named:
        raise ValueError(
            f"{unused[0]} is tuned, but neither {{{unused[0]}}} nor {{parameters}} passes it"
        )
    for before, word in pairwise(template):
        optional = [x for x in placeholders_in(word) if x in space.names and space[x].expressions]
        if optional and re.fullmatch(r"--?[\w-]+", before) and not word.startswith("-"):
            raise ValueError(
                f"where {optional[0]} is inactive, {before} would be left without its value. "
                f'Pass it by {{parameters}}, with switch = "{before} "'
            )
    return named


def held_out_runs(budget: int) -> int:
    """Of each side. Runs may be slow, so validation keeps in proportion to the budget."""
    return min(MAX_HELD_OUT_RUNS, max(MIN_HELD_OUT_RUNS, budget // 4))


def _validation(table: Mapping[str, Any], training: int, testing: int) -> dict[str, Any]:
    runs = held_out_runs(table["budget"])
    is_sampled = not testing and runs < training and "validation_seeds" not in table
    return {
        "validation_seeds": math.ceil(runs / (testing or training)),
        "validated_sample": runs if is_sampled else None,
        "validate_on_tuning_instances": not testing,
    }
