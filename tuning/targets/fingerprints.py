"""Telling whether the target of a stored study has changed.

A fingerprint has parts, each a table by name. "settings" must stay equal, and "probes", the values
at fixed points, close. Code may change only to repair a failure. Data and files may change
harmlessly, as a counter or a log does, so there only the target's runs can tell.
"""

import math
import sys
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

import bfoa
from tuning.core.history import Floats
from tuning.targets.digests import digest

Fingerprint = dict[str, dict[str, Any]]

_PROBES = 32
# Bytecode differs between Pythons, so a digest is compared only with one from the same.
_PYTHON = f"Python {sys.version_info.major}.{sys.version_info.minor}"
_CODE, _DATA = f"functions, {_PYTHON}", f"data, {_PYTHON}"


class Changes(NamedTuple):
    behaviour: list[str]
    code: list[str]
    doubts: dict[str, str]  # by the name of the target's part or instance


def of_objects(objects: Mapping[str, object]) -> Fingerprint:
    digests = {name: digest(each) for name, each in objects.items()}
    return {
        _CODE: {name: x.code for name, x in digests.items()},
        _DATA: {name: x.whole for name, x in digests.items()},
        "files": {path: found for x in digests.values() for path, found in x.files.items()},
        "unreadable": {name: x.unreadable for name, x in digests.items() if x.unreadable},
    }


def changes(stored: Fingerprint, current: Fingerprint) -> Changes:
    found = Changes([], [], {})
    for part, table in current.items():
        for name, new in table.items():
            old = stored.get(part, {}).get(name)
            if part == "unreadable":
                found.doubts[name] = f"{name} holds a {new[0]}, which cannot be compared"
            elif old is None and part == _DATA:
                found.doubts[name] = f"{name} was stored by another version"
            elif old is None or old == new:
                continue
            elif part == "probes":
                found.behaviour.extend(_changed_probe(name, old, new))
            elif part == "settings":
                found.behaviour.append(f"{name}: was {old}, now {new}")
            elif part in (_CODE, "code"):
                found.code.append(f"{name}: its code has changed")
            else:
                found.doubts[name] = (
                    f"{name}: its {'data' if part == _DATA else 'content'} has changed"
                )
    return found


def fixed_points(problem: bfoa.Problem) -> Floats:
    low, high = np.array(problem.bounds).T
    # Irrational steps spread the points without a random generator, whose stream could change.
    steps = np.sqrt(np.arange(2, len(low) + 2) + math.pi)
    points = low + (np.arange(1, _PROBES + 1)[:, None] * steps % 1) * (high - low)
    for k, spacing in enumerate(problem.steps or ()):
        if spacing:
            points[:, k] = low[k] + (points[:, k] - low[k]) // spacing * spacing
    return np.asarray(points)


def probe(problem: bfoa.Problem) -> list[list[float] | None]:
    """(f, violation) at fixed points; None where it raises, is not finite or is noisy."""
    values: list[list[float] | None] = []
    for x in fixed_points(problem):
        try:
            with np.errstate(all="ignore"):
                first, second = problem.evaluate(x), problem.evaluate(x)
            values.append(list(first) if first == second and np.isfinite(first).all() else None)
        except bfoa.ProblemError:
            values.append(None)
    return values


def _changed_probe(name: str, old: list[Any], new: list[Any]) -> list[str]:
    for before, now in zip(old, new, strict=True):
        if before and now and not np.allclose(before, now, rtol=1e-9, atol=0):
            return [f"{name}: (f, violation) at a test point was {before}, now {now}"]
    return []
