"""Telling whether the target of a stored study has changed.

A fingerprint has up to three parts, each a table by name: "settings" must stay equal, "probes"
are values at fixed points and must stay close, and "code" holds digests, which may change only
to repair a target that failed.
"""

import dis
import functools
import hashlib
import math
import sys
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

import bfoa

_PROBES = 32
# Bytecode differs between Pythons, so a digest is compared only with one from the same.
CODE_KEY = f"code, Python {sys.version_info.major}.{sys.version_info.minor}"


def changes(stored: dict[str, Any], current: dict[str, Any]) -> tuple[list[str], list[str]]:
    """The changes in behaviour, and the changes in code."""
    behaviour, code = [], []
    for part in stored.keys() & current.keys():
        for name in stored[part].keys() & current[part].keys():
            old, new = stored[part][name], current[part][name]
            if part == "probes":
                behaviour += _changed_probe(name, old, new)
            elif old != new and part == "settings":
                behaviour.append(f"{name}: was {old}, now {new}")
            elif old != new:
                code.append(f"{name}: its code has changed")
    return sorted(behaviour), sorted(code)


def probe(problem: bfoa.Problem) -> list[list[float] | None]:
    """(f, violation) at fixed points; None where it raises, is not finite or is noisy."""
    low, high = np.array(problem.bounds).T
    # Irrational steps spread the points without a random generator, whose stream could change.
    steps = np.sqrt(np.arange(2, len(low) + 2) + math.pi)
    values: list[list[float] | None] = []
    for k in range(1, _PROBES + 1):
        x = low + (k * steps % 1) * (high - low)
        for position, spacing in enumerate(problem.steps or ()):
            if spacing:
                x[position] = low[position] + (x[position] - low[position]) // spacing * spacing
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


def code_digest(*functions: object) -> str:
    """A digest of what functions do, which comments and layout leave alone."""
    seen: set[int] = set()
    parts = [part for function in functions for part in _parts(function, seen)]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _parts(thing: object, seen: set[int]) -> Iterator[object]:
    if isinstance(thing, int | float | str) and not isinstance(thing, bool):
        yield thing
    elif isinstance(thing, tuple):
        for member in thing:
            yield from _parts(member, seen)
    elif isinstance(thing, functools.partial):
        yield from _parts((thing.func, thing.args, tuple(thing.keywords.items())), seen)
    elif isinstance(thing, types.CodeType):
        yield thing.co_code, thing.co_names
        yield from _parts(thing.co_consts, seen)
    elif isinstance(thing, types.FunctionType) and id(thing) not in seen:
        seen.add(id(thing))
        yield from _parts((thing.__code__, thing.__defaults__, _values_read(thing)), seen)


def _values_read(function: types.FunctionType) -> tuple[object, ...]:
    """The constants and same-file helpers that a function uses. One that it assigns is state."""
    code = function.__code__
    assigned = {x.argval for x in dis.get_instructions(code) if x.opname.startswith("STORE_")}
    visible = {name: function.__globals__.get(name) for name in code.co_names}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        visible[name] = cell.cell_contents
    return tuple(
        value
        for name, value in visible.items()
        if name not in assigned
        and not name.startswith("__")
        and getattr(value, "__globals__", function.__globals__) is function.__globals__
    )
