"""This chooses who enters the race: the trials that the model favours, and the baseline.

Before them come any trials whose own runs are far better than the model expects.
"""

from collections.abc import Iterable
from functools import cached_property
from itertools import chain

import numpy as np

from tuning.core.history import BASELINE, History
from tuning.core.settings import Settings
from tuning.core.space import changed_names, identity
from tuning.tuner.from_history import confirmed_trials, evidence_of
from tuning.tuner.model.cost_model import CostModel
from tuning.tuner.model.limits import Feasibility
from tuning.tuner.policy import Policy
from tuning.tuner.rejections import critical_instances, not_passed
from tuning.tuner.schedule import blocks_before_elimination


class Finalists:
    """`history` has all that was planned, and `known` the steps whose results may be used.

    Attributes:
        are_exact: Whether the trials' costs are known without any noise.
        confirmed: The outstanding trials that were run again at the end of this budget's search.
        lacking: For each trial, the critical instances that it has not passed.
        like_baseline: The trial of the search that is the baseline, if there is one.
        rejected: The trials with an infinite cost, and the baseline if that trial is among them
            or it breaks a constraint.
        trimmed: For each trial that was trimmed under this budget, the trial that came of it.
    """

    def __init__(
        self,
        settings: Settings,
        history: History,
        known: History,
        model: CostModel,
        feasibility: Feasibility,
        policy: Policy,
    ) -> None:
        self._settings, self._history, self._policy = settings, history, policy
        self._model, self._feasibility = model, feasibility
        self._evidence = evidence_of(settings, known)
        self.are_exact = not model.observed.noise.any()
        self.lacking = not_passed(self._evidence, critical_instances(self._evidence, policy))
        self.lacking[BASELINE] = []  # the user would use it anyway, so it need not prove itself
        trials = {identity(history.configurations[x]): x for x in history.trials}
        self.like_baseline = trials.get(identity(settings.baseline or {}))
        self.rejected = known.rejected()
        if settings.start and self.like_baseline in self.rejected:
            self.rejected.add(BASELINE)
        if settings.constraint_against_the_baseline:
            self.rejected.add(BASELINE)
        steps = history.steps_in("search", budget=settings.budget)
        self.confirmed = confirmed_trials(settings, history)
        self.trimmed = {old: new for step in steps for old, new in step.memory.get("trimmed", ())}

    def chosen(self, runs_left: int) -> list[int]:
        """The best trials, and always the baseline.

        Every second one has passed the critical instances, so that not all can be rejected there,
        and has had the most dominant instance, without which a trial may look far too good.
        """
        weights = self._model.observed.weights
        missed = not_passed(self._evidence, [int(weights.argmax())] if weights.max() > 1 else [])
        proven = sorted(self.candidates, key=lambda x: (len(self.lacking[x]), len(missed[x])))
        in_turns = chain.from_iterable(zip(proven, self.candidates, strict=True))
        trials, places = without_repeats(in_turns), self.places(runs_left)
        if trials and self._settings.baseline and BASELINE not in self.rejected:
            return [*trials[: places - 1], BASELINE]
        return trials[:places]

    @cached_property
    def candidates(self) -> list[int]:
        """The trials that may race, in the order in which they should enter."""
        left_out = {*self.rejected, self.like_baseline}
        trials = [trial for trial in self._history.trials if trial not in left_out]
        if not trials:
            return []
        if self.are_exact:
            return self._feasibility.for_the_race(self._by_cost_and_changes(trials))
        by_model = self._feasibility.for_the_race(self._by_expected_score(trials))
        return without_repeats([*self.outstanding, *self._with_trimmed_in_place(by_model)])

    @cached_property
    def outstanding(self) -> list[int]:
        """The trials whose own runs beat the model's best, and by far what it expects of them."""
        model, observed = self._model, self._model.observed
        if self.are_exact:
            return []
        # A few runs cannot show that a trial is spared its region's disasters. But where even the
        # usual cost is winsorised, the upper tail is only that cost, which this trial lacks.
        winsorised_from = (1 - self._policy.rank_share) * self._policy.linear_up_to
        has_disasters = model.left_out_scores() < winsorised_from
        risks = np.maximum(observed.tail, model.risks() * has_disasters)
        excess = self._feasibility.excess(observed.trials.tolist(), margin=0)
        is_ahead = observed.score + risks < model.expected[excess == excess.min()].min()
        is_surprising = model.surprises() > self._policy.outstanding_gap
        # A trial that is still ahead after further runs need not surprise as much again.
        rows = np.flatnonzero(is_ahead & (is_surprising | np.isin(observed.trials, self.confirmed)))
        trials = observed.trials[rows[np.argsort(observed.score[rows], kind="stable")]].tolist()
        trials = [x for x in trials if x not in self.rejected and x != self.like_baseline]
        feasible = [x for x in trials if self._feasibility.is_met_by_own_runs(x)]
        return feasible[: self._policy.max_outstanding]

    def _by_cost_and_changes(self, trials: list[int]) -> list[int]:
        observed, start = self._model.observed, self._settings.start
        costs = observed.cost[np.searchsorted(observed.trials, trials)]
        configurations = [self._history.configurations[trial] for trial in trials]
        changes = [len(changed_names(start, each)) if start else 0 for each in configurations]
        return [trials[k] for k in np.lexsort(np.array([changes, costs]))]

    def _by_expected_score(self, trials: list[int]) -> list[int]:
        expected = self._model.mean([self._history.configurations[trial] for trial in trials])
        return [trials[k] for k in np.argsort(expected, kind="stable")]

    def _with_trimmed_in_place(self, order: list[int]) -> list[int]:
        trimmed = {old: new for old, new in self.trimmed.items() if old in order and new in order}
        if not trimmed:
            return order
        last = max(order.index(old) for old in trimmed)
        entering = [trimmed.get(trial, trial) for trial in order[: last + 1]]
        # The best also races as it was found, in case the model has overlooked a gain.
        best_as_found = next(iter(trimmed))
        entering.insert(1, best_as_found)
        return without_repeats(entering + order)

    def places(self, runs_left: int) -> int:
        """How many entrants the runs allow."""
        policy = self._policy
        if self.are_exact:
            return 2  # the best trial is known exactly, and costs no more runs
        affordable = runs_left // blocks_before_elimination(self._settings, policy)
        comfortable = affordable // policy.finalist_blocks_factor
        if self._settings.start:
            comfortable = max(comfortable, int(runs_left / policy.runs_from_baseline))
        wanted = min(policy.max_finalists, max(policy.min_finalists, comfortable))
        if self._settings.deterministic:  # the search's runs count in the race too
            return wanted
        return min(wanted, max(2, affordable))


def without_repeats(trials: Iterable[int]) -> list[int]:
    """Each keeps the first place that it has."""
    return list(dict.fromkeys(trials))
