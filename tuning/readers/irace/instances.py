"""iRace's instances: the files in a folder, or the lines of a file."""

import glob
import os
from collections import Counter
from pathlib import Path

from bfoa import inputs
from tuning.core.errors import InputError, located
from tuning.core.settings_table import MAX_INSTANCES
from tuning.readers.irace.lines import numbered_lines
from tuning.readers.irace.scenario_file import ScenarioFile
from tuning.store.folder import is_output
from tuning.targets.program import words
from tuning.targets.program.target import Instance

_exists = os.path.exists  # unlike Path's, it never raises


def read_instances(scenario: ScenarioFile, working: Path) -> tuple[list[Instance], list[Instance]]:
    """For training and for testing. `working` is the folder in which the runner is called."""
    # iRace 3.5 looks in ./Instances by default and 4.x does not, so use it only if it is there.
    listed = scenario.file("trainInstancesFile")
    folder = scenario.file("trainInstancesDir", "Instances")
    if listed and folder and "trainInstancesDir" not in scenario and not folder.is_dir():
        folder = None
    # A folder that is stated goes before every line, as in iRace. Otherwise a file is looked for.
    homes = () if "trainInstancesDir" in scenario else (working, scenario.path.parent)
    with located(scenario.where("trainInstancesFile" if listed else "trainInstancesDir")):
        if not (training := _read(folder, listed, homes)):
            raise ValueError("set trainInstancesDir or trainInstancesFile")
    listed = scenario.file("testInstancesFile")
    homes = () if "testInstancesDir" in scenario else (working, scenario.path.parent)
    with located(scenario.where("testInstancesFile" if listed else "testInstancesDir")):
        testing = _read(scenario.file("testInstancesDir"), listed, homes)

    seen: Counter[str] = Counter()

    def distinct(instance: Instance) -> Instance:  # iRace lets a name recur, in either list
        seen[instance.name] += 1
        count = seen[instance.name]
        return instance if count == 1 else instance._replace(name=f"{instance.name} ({count})")

    return list(map(distinct, training)), list(map(distinct, testing))


def _read(folder: Path | None, file: Path | None, homes: tuple[Path, ...]) -> list[Instance]:
    if file is not None:
        lines = list(numbered_lines(file))
        inputs.whole_number("the number of instances", len(lines), 0, MAX_INSTANCES)
        instances = [_from_line(where, line, folder, homes) for where, line in lines]
    elif folder is not None:
        if not folder.is_dir():
            raise InputError(f"{folder} is not a folder of instances")
        instances = [
            Instance(x.relative_to(folder).as_posix(), (_absolute(x),)) for x in files_in(folder)
        ]
    else:
        return []
    if not instances:
        raise InputError(f"{file or folder} holds no instance")
    return instances


def files_in(folder: Path) -> list[Path]:
    """All that are neither hidden nor a study's own output, at any depth."""
    found = []
    for parent, folders, names in os.walk(folder, followlinks=True):
        for entries in (folders, names):
            entries[:] = [
                x for x in entries if not x.startswith(".") and not is_output(Path(parent, x))
            ]
        found += [Path(parent, name) for name in names]
        if len(found) > MAX_INSTANCES:
            raise ValueError(f"{folder} holds more than the limit of {MAX_INSTANCES:,} instances")
    return sorted(found)


def _from_line(where: str, line: str, folder: Path | None, homes: tuple[Path, ...]) -> Instance:
    """The first word is the instance, and any others are further arguments for it."""
    if found := _located(line, folder, homes):
        return Instance(line, (found,))
    with located(where):
        first, *others = words.split(line)
    if found := _located(first, folder, homes):
        return Instance(line, (found, *others))
    # The default folder applies only to a name in it, to which the runner may add an extension.
    if folder and (not homes or glob.glob(f"{glob.escape(first)}.*", root_dir=folder)):  # noqa: PTH207
        first = f"{_absolute(folder)}/{first}"
    return Instance(line, (first, *others))


def _located(name: str, folder: Path | None, homes: tuple[Path, ...]) -> str | None:
    """How the runner finds a file: in the instances' folder, where it runs, or by the scenario."""
    if folder and _exists(prefixed := f"{_absolute(folder)}/{name}"):
        return prefixed
    if not homes:
        return None
    working, beside = homes
    if _exists(working / name):
        return name
    return _absolute(beside / name) if _exists(beside / name) else None


def _absolute(path: Path) -> str:
    return os.path.abspath(path)  # noqa: PTH100 (links keep the names that the user gave them)
