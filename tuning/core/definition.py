"""How a study was stated, in a form that its folder can keep."""

import json
import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Definition:
    """The paths in `arguments` start at `base`, and those in `in_file` at the study file."""

    arguments: Mapping[str, Any]  # the keys that were given as flags, or as arguments of `tune`
    base: Path = Path()
    file: Path | None = None  # the study file or the scenario, from `base`
    in_file: Mapping[str, Any] = field(default_factory=dict)  # the keys of a study file
    irace_flags: Mapping[str, str] | None = None  # None unless it is a scenario

    def as_stored(self, folder: Path, command: tuple[str, ...] | None) -> dict[str, Any]:
        """`command` has the words that state it on the command line, if any can."""
        left_out = ("budget", "reuse")  # the folder knows the first, and holds the second's runs
        in_file, arguments = (
            {name: x for name, x in keys.items() if name not in left_out}
            for keys in (self.in_file, self.arguments)
        )
        in_file = {name: x for name, x in in_file.items() if name not in arguments}
        if objects := [k for k, x in (in_file | arguments).items() if not _is_plain(x, 0)]:
            return {"needs_python": objects, "script": Path(sys.argv[0]).name}
        base, here = self.base.resolve(), folder.resolve()
        home = base / self.file.parent if self.file else base
        stored = {
            "file": self.file and str(self.file),
            "in_file": in_file,
            "arguments": arguments,
            "irace_flags": self.irace_flags,
            "begun_in": str(base),
            # The same place and that of the file, as they are seen from the folder.
            "ways_back": [os.path.relpath(x, here) for x in (base, home) if x.drive == here.drive],
            "command": command,
        }
        return dict(json.loads(json.dumps(stored, default=list)))


def _is_plain(value: object, lists: int) -> bool:
    """Whether JSON gives it back. A tuple within a list is a choice, which must stay a tuple."""
    if isinstance(value, Mapping):
        return all(type(k) is str and _is_plain(x, lists) for k, x in value.items())
    if isinstance(value, list) or (isinstance(value, tuple | range) and not lists):
        return all(_is_plain(each, lists + 1) for each in value)
    return value is None or type(value) in (bool, int, float, str)
