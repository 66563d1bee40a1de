"""Giving a run its own copy of each choice, so that what it changes reaches no other run."""

import copy
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from tuning.core.space.parameters import is_plain


@contextmanager
def own_copies(values: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    with ExitStack() as stack:
        yield {name: x if is_plain(x) else _own_copy(x, stack) for name, x in values.items()}


def _own_copy(choice: Any, stack: ExitStack) -> Any:
    kind: Any = type(choice)
    has_identity = kind.__eq__ is object.__eq__
    with suppress(TypeError):
        if not has_identity and hash(choice) is not None and not isinstance(choice, tuple):
            return choice  # what is hashed by its value cannot change
    try:
        duplicate = copy.deepcopy(choice)
    except Exception:  # it holds a lock or a connection, so it can only be shared
        return choice
    if kind is object or duplicate is choice:
        return choice
    if has_identity and kind.__reduce__ is object.__reduce__ and hasattr(choice, "__dict__"):
        # A copy would not equal the original, which the target may compare it with or look it up
        # by. So the run gets the original, with a copy of its attributes.
        stack.callback(object.__setattr__, choice, "__dict__", vars(choice))
        object.__setattr__(choice, "__dict__", vars(duplicate))
        return choice
    return duplicate
