"""A study: what to tune, on what, and for how long."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from tuning.core.definition import Definition
from tuning.core.history import History, Imported
from tuning.core.identity import Identity, identities
from tuning.core.settings import Reuse, Settings
from tuning.core.target import Target


class Results(NamedTuple):
    """What has been read of results from elsewhere."""

    record: Reuse
    imported: list[Imported]
    seeds: frozenset[int]  # of those that were left behind too


@dataclass(frozen=True)
class Study:
    """A study as it was stated in this invocation. Only its `settings` are stored."""

    settings: Settings
    target: Target
    arguments: tuple[str, ...] | None  # of `python -m tuning.run`; None if only Python can say it
    jobs: int = -1  # unless the user says otherwise
    defaulted: frozenset[str] = frozenset()  # settings for which a stored study keeps its own
    stated: frozenset[str] = frozenset()  # the keys given as flags or arguments
    make_sampler: Callable[[int], Any] | None = None  # the user's own, from a seed
    remarks: tuple[str, ...] = ()  # on how it was stated
    reuse: Path | None = None  # the folder of the study whose runs a new one starts from
    results: Results | None = None  # or those that it starts from in their place
    start: History | None = None  # of a comparison: its runs from elsewhere
    definition: Definition | None = None
    digests: tuple[str | None, ...] = ()  # of `Settings.all_instances`; see `identity`

    @property
    def identities(self) -> list[Identity]:
        return identities(self.settings.all_instances, self.digests)
