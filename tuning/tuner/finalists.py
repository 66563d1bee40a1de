"""Which trials enter the race.

1. If the search started from a baseline, the best trials are trimmed (see `trimming`). Each trimmed
   configuration becomes a trial, and races in place of the one that it came from.
2. If an instance is critical (see `rejections`), the trials that lack it are run on it, which is
   *screening*.
3. The finalists are the trials that the model expects most of, and the baseline.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import chain, product

import numpy as np

from tuning.core.history import BASELINE, TUNING, History, Plan
from tuning.core.settings import Settings
from tuning.core.space import changed_names, identity
from tuning.core.space.parameters import Configuration
from tuning.tuner import blocks
from tuning.tuner.limits import Feasibility
from tuning.tuner.model import CostModel
from tuning.tuner.rejections import critical_instances, not_passed
from tuning.tuner.schedule import (
    MAX_FINALISTS,
    Schedule,
    blocks_before_elimination,
    min_race_runs,
)
from tuning.tuner.trimming import trimmed

# All of these are heuristic.
MIN_FINALISTS = 3
# A finalist gets so many times `blocks_before_elimination`; a small budget has fewer finalists.
FINALIST_BLOCKS_FACTOR = 3
RUNS_FROM_BASELINE = 7.5  # or only so many runs, if trimmed trials take some of the places
SCREENING_SHARE = 1 / 4  # of the runs that are left, for one round of screening
TRIMMING_SHARE = 1 / 4  # likewise, for the trimmed trials' first runs
# The margins of `trimmed`. Exact runs show whether too much went back, so bolder tries do no harm.
MARGIN, EXACT_MARGINS = 1.0, (1.0, 3.0, 10.0)


class Finalists:
    """`history` has all that was planned, and `known` the steps whose results may be used.

    Attributes:
        lacking: For each trial, the critical instances that it has not passed.
        like_baseline: The trial of the search that is the baseline, if there is one.
        rejected: The trials with an infinite cost, and the baseline if that trial is among them
            or it breaks a constraint.
    """

    def __init__(
        self,
        settings: Settings,
        history: History,
        known: History,
        model: CostModel,
        feasibility: Feasibility,
    ) -> None:
        self._feasibility = feasibility
        self._settings, self._history, self._known, self._model = settings, history, known, model
        self._trials = {identity(history.configurations[x]): x for x in history.trials}
        self.lacking = not_passed(known, critical_instances(known))
        self.lacking[BASELINE] = []  # the user would use it anyway, so it need not prove itself
        self.like_baseline = self._trials.get(identity(settings.baseline or {}))
        self.rejected = known.rejected()
        if settings.start and self.like_baseline in self.rejected:
            self.rejected.add(BASELINE)
        if settings.constraint_against_the_baseline:
            self.rejected.add(BASELINE)

    def chosen(self, runs_left: int) -> list[int]:
        """The best trials, and always the baseline.

        Every second one has passed the critical instances, so that not all can be rejected there,
        and has had the most dominant instance, without which a trial may look far too good.
        """
        candidates, weights = self._candidates(), self._model.observed.weights
        missed = not_passed(self._known, [int(weights.argmax())] if weights.max() > 1 else [])
        proven = sorted(candidates, key=lambda x: (len(self.lacking[x]), len(missed[x])))
        trials = list(dict.fromkeys(chain.from_iterable(zip(proven, candidates, strict=True))))
        places = self._places(runs_left)
        if trials and self._settings.baseline and BASELINE not in self.rejected:
            return [*trials[: places - 1], BASELINE]
        return trials[:places]

    def trimming(
        self, schedule: Schedule, is_valid: Callable[[Configuration], bool]
    ) -> Plan | None:
        """The first runs of the trimmed trials. There is one such round in a budget.

        It has no runs if all of them have been tried, and then only stores which they are.
        """
        settings, history, runs_left = self._settings, self._history, schedule.runs_left
        if not settings.start or self._trimmed() or history.is_past("search", settings.budget):
            return None
        best = self._candidates()[: self._places(runs_left) - 1]
        if self._is_exact:  # a trial's own runs are then all that it is judged by
            margins, runs_each = list(EXACT_MARGINS), schedule.runs_per_trial
            has_run_baseline = self.like_baseline is not None and not settings.capping
            spare = runs_left if has_run_baseline else runs_left - len(settings.instances)
        else:
            margins = [MARGIN]
            spare = min(runs_left - min_race_runs(settings), int(TRIMMING_SHARE * runs_left))
            runs_each = max(1, min(schedule.runs_per_trial, spare // MAX_FINALISTS))
        numbers, new, pairs = dict(self._trials), dict[int, Configuration](), []
        for trial, margin in product(best, margins):
            found = history.configurations[trial]
            may_replace = partial(self._may_replace, found, is_valid)
            fewer = trimmed(settings.space, settings.start, self._model, found, may_replace, margin)
            if identity(fewer) not in numbers and runs_each * (len(new) + 1) <= spare:
                numbers[identity(fewer)] = len(history.trials) + len(new)
                new[numbers[identity(fewer)]] = fewer
            pairs.append([trial, numbers.get(identity(fewer), trial)])
        if all(old == fewer for old, fewer in pairs):
            return None
        rng = np.random.default_rng([settings.seed, len(history.steps)])
        schedule, weights = (
            replace(schedule, runs_per_trial=runs_each),
            self._model.observed.weights,
        )
        runs = blocks.for_search(settings, history, schedule, list(new), weights, rng)
        return Plan("search", settings.budget, runs, new, memory={"trimmed": pairs})

    def _may_replace(
        self, found: Configuration, is_valid: Callable[[Configuration], bool], fewer: Configuration
    ) -> bool:
        """A change that gains nothing may still be what keeps a limit."""
        before, after = self._feasibility.predicted_excess([found, fewer])
        return is_valid(fewer) and bool(after <= before)

    def screening(self, runs_left: int) -> Plan | None:
        """Runs on the critical instances, if a trial that would be a finalist lacks one."""
        settings, candidates = self._settings, self._candidates()
        if not any(self.lacking[trial] for trial in candidates[: self._places(runs_left)]):
            return None
        waiting = [trial for trial in candidates if self.lacking[trial]]
        # A race of two must still be possible afterwards.
        spare = runs_left - 2 * blocks_before_elimination(settings)
        count = min(spare, math.ceil(SCREENING_SHARE * runs_left), MAX_FINALISTS, len(waiting))
        if count < 1:
            return None
        # The best trials may all lie in the region that fails, so the later ones are spread out.
        ranks = np.maximum(np.arange(count), np.geomspace(1, len(waiting), count).astype(int) - 1)
        trials = [waiting[rank] for rank in np.unique(ranks)]
        instances = [self.lacking[trial][0] for trial in trials]
        seeds = blocks.seeds_for(settings, instances, self._history.count(*TUNING))
        return Plan("search", settings.budget, list(zip(trials, instances, seeds, strict=True)))

    @property
    def _is_exact(self) -> bool:
        return not self._model.observed.noise.any()

    def _trimmed(self) -> dict[int, int]:
        """For each trial that was trimmed under this budget, the trial that came of it."""
        steps = self._history.steps_in("search", budget=self._settings.budget)
        return dict(pair for step in steps for pair in step.memory.get("trimmed", ()))

    def _candidates(self) -> list[int]:
        """The trials that may race, from the one that the model expects most of."""
        left_out = {*self.rejected, self.like_baseline}
        if not (trials := [trial for trial in self._history.trials if trial not in left_out]):
            return []
        model, observed = self._model, self._model.observed
        configurations = [self._history.configurations[x] for x in trials]
        if self._is_exact:
            costs = observed.cost[np.searchsorted(observed.trials, trials)]
            start = self._settings.start
            changes = [len(changed_names(start, x)) if start else 0 for x in configurations]
            return self._feasibility.for_the_race(
                [trials[k] for k in np.lexsort(np.array([changes, costs]))]
            )
        order = [trials[k] for k in np.argsort(model.mean(configurations), kind="stable")]
        order = self._feasibility.for_the_race(order)
        fewer = {old: new for old, new in self._trimmed().items() if old in order and new in order}
        if not fewer:
            return order
        down_to_last_trimmed = order[: 1 + max(map(order.index, fewer))]
        first, *others = (fewer.get(trial, trial) for trial in down_to_last_trimmed)
        # The best also races as it was found, in case the model has overlooked a gain.
        return list(dict.fromkeys([first, next(iter(fewer)), *others, *order]))

    def _places(self, runs_left: int) -> int:
        """How many entrants the runs allow."""
        if self._is_exact:
            return 2  # the best trial is known exactly, and costs no more runs
        affordable = runs_left // blocks_before_elimination(self._settings)
        places = affordable // FINALIST_BLOCKS_FACTOR
        if self._settings.start:
            places = max(places, int(runs_left / RUNS_FROM_BASELINE))
        places = min(MAX_FINALISTS, max(MIN_FINALISTS, places))
        if self._settings.deterministic:  # the search's runs count in the race too
            return places
        return min(places, max(2, affordable))
