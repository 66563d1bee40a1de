"""iRace's instances: the files in a folder, or the lines of a file."""

import os
from collections import Counter
from pathlib import Path

from tuning.core.errors import InputError, located
from tuning.readers.irace.lines import numbered_lines
from tuning.readers.irace.scenario_file import ScenarioFile
from tuning.store.folder import is_output
from tuning.targets import words
from tuning.targets.command import Instance

_exists = os.path.exists  # unlike Path's, it never raises


def read_instances(scenario: ScenarioFile, working: Path) -> tuple[list[Instance], list[Instance]]:
    """For training and for testing. `working` is the folder in which the runner is called."""
    # iRace 3.5 looks in ./Instances by default and 4.x does not, so use it only if it is there.
    listed = scenario.file("trainInstancesFile")
    default = "Instances" if not listed or (scenario.path.parent / "Instances").is_dir() else ""
    folder = scenario.file("trainInstancesDir", default)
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
        instances = [_from_line(where, line, folder, homes) for where, line in numbered_lines(file)]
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
    return sorted(found)


def _from_line(where: str, line: str, folder: Path | None, homes: tuple[Path, ...]) -> Instance:
    """The first word is the instance, and any others are further arguments for it."""
    if found := _located(line, folder, homes):
        return Instance(line, (found,))
    with located(where):
        first, *others = words.split(line)
    prefixed = f"{_absolute(folder)}/{first}" if folder else first
    return Instance(line, (_located(first, folder, homes) or prefixed, *others))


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
