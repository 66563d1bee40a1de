"""A view holds all that a stage knows when it plans."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tuning.core.history import History, Plan
from tuning.core.settings import Settings
from tuning.core.study import Study
from tuning.tuner.policy import Policy
from tuning.tuner.race.ranking import Race
from tuning.tuner.schedule import Schedule


@dataclass(frozen=True)
class View:
    """The study at one moment. What takes work is made once, and shared by the stages."""

    study: Study
    policy: Policy
    history: History  # all that was planned
    known: History  # the steps whose results may be used

    @property
    def settings(self) -> Settings:
        return self.study.settings

    @cached_property
    def schedule(self) -> Schedule:
        return Schedule.now(self.settings, self.history, self.known, self.policy)

    @cached_property
    def race(self) -> Race:
        """The finalists and how they stand. It takes a fit of the model."""
        return Race(self.settings, self.history, self.known, self.policy)

    @property
    def knows_all(self) -> bool:
        return len(self.known.steps) == len(self.history.steps)

    @property
    def can_race(self) -> bool:
        """Finalists are chosen once the whole search is in, or its last rounds would be lost."""
        has_runs = self.schedule.runs_left > 0 or self.settings.deterministic
        has_search = self.knows_all or self.history.is_past("search", self.settings.budget)
        return has_runs and has_search and bool(self.known.survivors())

    def new_rng(self) -> np.random.Generator:
        """It follows from the position of the step, so that a resumed study plans the same."""
        return np.random.default_rng([self.settings.seed, len(self.history.steps)])


Stage = Callable[[View], Plan | None]  # None if it has nothing to plan now
