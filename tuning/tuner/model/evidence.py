"""A model is fitted to evidence, which holds runs from a study, a file or a measure."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tuning.core.runs import Runs
from tuning.core.space.parameters import Configuration


@dataclass(frozen=True)
class Evidence:
    """Lower costs are better, and an infinite one rejects its trial."""

    configurations: Mapping[int, Configuration]  # by trial
    runs: Runs
    instances: int = 1  # how many there are, also those that have had no run
    is_scale_free: bool = False  # then only a run's rank on its instance counts
    is_deterministic: bool = False  # then a run gives the same cost with any seed
    full_bound: float | None = None  # of a run that capping has not cut shorter
    # For each run, if there are any such: whether an earlier study made it, and so has already
    # acted on its rejection; and whether it is of the present race, which counts its own runs.
    is_reused: NDArray[np.bool_] | None = None
    is_raced: NDArray[np.bool_] | None = None

    @property
    def own_runs(self) -> Runs:
        return self.runs if self.is_reused is None else self.runs[~self.is_reused]

    @property
    def unraced_runs(self) -> Runs:
        return self.runs if self.is_raced is None else self.runs[~self.is_raced]

    @property
    def has_survivors(self) -> bool:
        """Whether some trial has had costs, all of them finite."""
        is_finite = np.isfinite(self.runs.cost)
        return bool(np.setdiff1d(self.runs.trial[is_finite], self.runs.trial[~is_finite]).size)
