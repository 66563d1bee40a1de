"""iRace's instances: the files in a folder, or the lines of a file."""

import os
from pathlib import Path

from tuning.core.errors import InputError, located
from tuning.core.text import split_words
from tuning.readers.irace.lines import numbered_lines
from tuning.targets.command import Instance


def read_instances(folder: Path | None, file: Path | None) -> list[Instance]:
    if file is not None:
        instances = [_from_line(where, line, folder) for where, line in numbered_lines(file)]
    elif folder is not None:
        if not folder.is_dir():
            raise InputError(f"{folder} is not a folder of instances")
        instances = [
            Instance(x.relative_to(folder).as_posix(), (_absolute(x),)) for x in _files(folder)
        ]
    else:
        return []
    if not instances:
        raise InputError(f"{file or folder} holds no instance")
    return instances


def _files(folder: Path) -> list[Path]:
    """All that are not hidden, at any depth."""
    found = []
    for parent, folders, names in os.walk(folder, followlinks=True):
        folders[:] = [name for name in folders if not name.startswith(".")]
        found += [Path(parent, name) for name in names if not name.startswith(".")]
    return sorted(found)


def _from_line(where: str, line: str, folder: Path | None) -> Instance:
    """The first word is the instance, and any others are further arguments for it."""
    with located(where):
        is_one_file = os.path.exists(folder / line if folder else line)  # noqa: PTH110 (never raises)
        first, *others = [line] if is_one_file else split_words(line)
    return Instance(line, (f"{_absolute(folder)}/{first}" if folder else first, *others))


def _absolute(path: Path) -> str:
    return os.path.abspath(path)  # noqa: PTH100 (links keep the names that the user gave them)
