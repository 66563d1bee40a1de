"""A run, what came of it, and many runs as columns."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tuning.core.space.parameters import Configuration

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

Key = tuple[int, int]  # a step of the history, and a position in that step
UNRECORDED = -1  # in place of the step, for a run that is no part of the history


class Run(NamedTuple):
    """One call of the target that is to be made."""

    trial: int  # the configuration's number; see `history.BASELINE` for the negative ones
    configuration: Configuration
    instance: int  # a position in `Settings.all_instances`
    seed: int  # from 1 to 2³¹ − 1
    phase: str  # one of `history.PHASES`
    bound: float | None = None  # set if capping has lowered it; see `capped_at`
    calibration: Any = None  # what `Pilots.calibrated` has added


class Outcome(NamedTuple):
    """What a run gave. The journal stores it as JSON."""

    cost: float  # lower is better, so a maximised value is negated; infinity rejects the trial
    measures: Mapping[str, float | str | None]  # further columns of runs.csv; None is an empty cell
    details: Mapping[str, Any] | None = None  # for the report, such as a convergence curve


def capped_at(bound: float | None, cost: float) -> float:
    """A run that has reached a lowered bound shows only that much, whatever penalty it reports."""
    return cost if bound is None else min(cost, bound)


_COLUMNS = ("trial", "instance", "seed", "bound", "cost", "details")


@dataclass
class Runs:
    """Runs as columns, with an entry for each run in every one."""

    trial: Ints
    instance: Ints  # a position in `Settings.all_instances`
    seed: Ints
    bound: Floats  # NaN unless capping has lowered it
    cost: Floats  # as in `Outcome`; NaN for a run that is still to be made
    measures: dict[str, NDArray[Any]]  # floats, or objects once one is text; NaN where missing
    details: NDArray[np.object_]  # as in `Outcome`

    def __len__(self) -> int:
        return len(self.cost)

    def __getitem__(self, rows: Any) -> "Runs":
        measures = {name: column[rows] for name, column in self.measures.items()}
        return Runs(measures=measures, **{name: getattr(self, name)[rows] for name in _COLUMNS})

    @property
    def is_capped(self) -> NDArray[np.bool_]:
        """For each run: whether it reached a lowered bound, so its cost is only a lower limit."""
        return np.asarray((self.cost >= self.bound) & np.isfinite(self.cost))

    def of(self, trial: int) -> "Runs":
        return self[self.trial == trial]

    def outcome(self, row: int) -> Outcome:
        known: dict[str, float | str | None] = {}
        for name, column in self.measures.items():
            value = column[row]
            if isinstance(value, str):
                known[name] = value
            else:
                known[name] = None if math.isnan(value) else float(value)
        return Outcome(float(self.cost[row]), known, self.details[row])

    def bounds(self) -> list[float | None]:
        return [None if math.isnan(each) else each for each in self.bound.tolist()]

    def triples(self) -> list[tuple[int, int, int]]:
        columns = (self.trial, self.instance, self.seed)
        return list(zip(*(column.tolist() for column in columns), strict=True))

    def rows_by_instance(self) -> Iterator[tuple[int, Ints]]:
        order = np.argsort(self.instance, kind="stable")
        instances, starts = np.unique(self.instance[order], return_index=True)
        return zip(instances.tolist(), np.split(order, starts[1:]), strict=False)

    def by_instance(self) -> Iterator[tuple[int, "Runs"]]:
        return ((instance, self[rows]) for instance, rows in self.rows_by_instance())

    @classmethod
    def planned(
        cls, requests: Sequence[Sequence[int]], bounds: Sequence[float | None] | None = None
    ) -> "Runs":
        trial, instance, seed = np.array(requests, np.int64).reshape(-1, 3).T
        bound, cost = np.array(bounds or [None] * len(seed), float), np.full(len(seed), np.nan)
        return cls(trial, instance, seed, bound, cost, {}, np.full(len(seed), None))

    @classmethod
    def joined(cls, parts: Iterable["Runs"]) -> "Runs":
        parts = [cls.planned([]), *parts]
        columns = {
            name: np.concatenate([getattr(part, name) for part in parts]) for name in _COLUMNS
        }
        measures = {
            name: np.concatenate([x.measures.get(name, np.full(len(x), np.nan)) for x in parts])
            for name in dict.fromkeys(name for part in parts for name in part.measures)
        }
        return cls(measures=measures, **columns)
