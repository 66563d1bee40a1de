"""Whether an instance of one study is an instance of another.

An instance is known by a *digest* of its content, such as "file:3fa1…". Equal digests prove that
two instances are the same. Unequal ones prove that they differ, unless one is of the kind `OPAQUE`.
Where the digests prove nothing, or none were stored, the names decide.
"""

import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

DATA, FILE = "data", "file"  # the kinds of digest: of plain values, and of values that name files
OPAQUE = "opaque"  # of what may be the same under another digest, such as a folder or a pickle


class Identity(NamedTuple):
    name: str
    digest: str | None = None

    @property
    def kind(self) -> str:
        return self.digest.partition(":")[0] if self.digest else OPAQUE

    def surely_differs(self, other: "Identity") -> bool:
        """A name that was a file's, and no longer is, may still stand for the same thing."""
        return self.kind == other.kind != OPAQUE and self.digest != other.digest


def identities(names: Sequence[str], digests: Sequence[str | None] | None) -> list[Identity]:
    return [Identity(name, digests[k] if digests else None) for k, name in enumerate(names)]


class Instances:
    """Some instances, among which others are looked up."""

    def __init__(self, known: Iterable[Identity]) -> None:
        self._known = list(known)
        self._by_digest: dict[str | None, list[int]] = defaultdict(list)
        self._by_name: dict[str, list[int]] = defaultdict(list)
        for position, each in enumerate(self._known):
            self._by_digest[each.digest].append(position)
            self._by_name[os.path.normpath(each.name)].append(position)
        self._has_opaque = any(each.kind == OPAQUE for each in self._known)

    def matches(self, wanted: Identity) -> list[int]:
        """The positions of those that count as the same, its namesakes first."""
        namesakes = self._by_name[os.path.normpath(wanted.name)]
        same = self._by_digest[wanted.digest] if wanted.digest else []
        if same:
            return [k for k in namesakes if self._known[k].digest == wanted.digest] or same
        return [k for k in namesakes if not wanted.surely_differs(self._known[k])]

    def goes_by_name(self, wanted: Identity) -> bool:
        """Whether `matches` is a guess, as the digests cannot tell."""
        if wanted.digest and self._by_digest[wanted.digest]:
            return False
        return wanted.kind == OPAQUE or self._has_opaque or bool(self.matches(wanted))


def paired(old: Sequence[Identity], new: Sequence[Identity]) -> dict[int, int]:
    """For each old instance that is among the new ones, its position there. No two share one."""
    known = Instances(new)
    matches = {position: known.matches(each) for position, each in enumerate(old)}
    new_names = {each.name for each in new}
    old_by_new: dict[int, int] = {}
    for position in sorted(matches, key=lambda k: old[k].name not in new_names):
        if (free := next((k for k in matches[position] if k not in old_by_new), None)) is not None:
            old_by_new[free] = position
    return {position: k for k, position in old_by_new.items()}
