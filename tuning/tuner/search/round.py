"""This stage plans one round of the search, which is a batch of new trials with their runs.

1. An Optuna study is made of the trials so far, each with its runs as an attribute.
2. The model is fitted to those runs, and each trial is told its score.
3. The configurations that the user has named come first. The sampler is asked for the others.
4. A configuration that is invalid or has been tried is refused, and another is asked for.
5. `blocks` gives each new trial its instances and seeds, and `capping` each run its bound.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import optuna
from optuna.trial import TrialState

from tuning.core.history import EVIDENCE, Plan
from tuning.core.space import identity
from tuning.core.space.parameters import Configuration
from tuning.core.space.region import Region
from tuning.tuner import blocks
from tuning.tuner.from_history import memory_of
from tuning.tuner.model import imported
from tuning.tuner.model.features import Encoder
from tuning.tuner.model.surrogate import Surrogate
from tuning.tuner.samplers import other_samplers
from tuning.tuner.samplers.distributions import suggest
from tuning.tuner.samplers.reading import Statement
from tuning.tuner.search import capping, initial_design
from tuning.tuner.search.optuna_study import RoundStudy
from tuning.tuner.search.proposals import Proposals
from tuning.tuner.view import View


def plan(view: View) -> Plan | None:
    """None once the search has had its share of the runs, or has nothing left to try."""
    return Round(view).plan() if view.schedule.next_batch else None


class Round:
    def __init__(self, view: View) -> None:
        study, history, schedule, policy = view.study, view.history, view.schedule, view.policy
        self._study, self._history, self._known = study, history, view.known
        self._settings, self._space = study.settings, study.settings.space
        self._schedule, self._policy, self._rng = schedule, policy, view.new_rng()
        self._tried = [history.configurations[trial] for trial in history.trials]
        self._taken = set(map(identity, self._tried))
        self._numbers = range(len(self._tried), len(self._tried) + schedule.next_batch)
        self._encoder = Encoder(self._space, policy, study.settings.start)
        self._region = Region(self._space, study.target.traits.is_valid)
        self._proposals = Proposals(
            study.settings, self._region, self._encoder, self._rng, self._tried, policy
        )
        self._memory = memory_of(view.known)
        self._imported = None
        if (reuse := self._settings.reuse) and history.imported:
            results = imported.Import(
                reuse.study_id, history.imported, self._settings.is_scale_free
            )
            self._imported = imported.fitted(self._space, results, policy)

    def plan(self) -> Plan | None:
        """None if there is nothing left to try."""
        settings, first = self._settings, self._numbers.start
        sampler = other_samplers.sampler_of(self._study, int(self._rng.integers(2**31)))
        optuna_study = RoundStudy(sampler, settings, self._statement(), self._history, self._known)
        surrogate = optuna_study.reading.surrogate
        scores = _scores(surrogate) if surrogate else {}
        optuna_study.tell_scores(scores | dict.fromkeys(self._known.rejected(), math.inf))
        for configuration in self._history.untried(settings.initial):
            self._take(configuration)
        for configuration in self._named():
            if len(self._tried) < self._numbers.stop and self._is_valid_and_new(configuration):
                self._take(configuration)
        notes, drawn, named = {}, 0, len(self._tried) - first
        while len(self._tried) < self._numbers.stop and (found := self._ask(optuna_study)):
            configuration, note = found
            if note:
                notes[str(len(self._tried))] = note
            elif note is None:
                drawn += 1
            self._take(configuration)
        if not (trials := dict(enumerate(self._tried[first:], first))):
            return None

        weights = np.ones(len(settings.instances))
        if surrogate:
            weights = surrogate.model.observed.weights
        runs = blocks.for_search(
            settings, self._history, self._schedule, list(trials), weights, self._rng, self._policy
        )
        plan = Plan("search", settings.budget, runs, trials, memory=optuna_study.memory(notes))
        modelled = min(optuna_study.reading.modelled, len(trials) - named - drawn)
        plan.memory |= {"named": named, "modelled": modelled}
        if drawn:
            plan.memory["drawn"] = drawn
        if surrogate:
            observed = surrogate.model.observed
            plan.incumbent = int(observed.trials[surrogate.best_rows[0]])
            plan.memory |= surrogate.memory
            plan.memory["told"] = len(observed.trials)
            plan.bounds = self._bounds(surrogate, trials, runs)
        return plan

    def _statement(self) -> Statement:
        return Statement(
            self._space,
            self._policy,
            self._is_valid_and_new,
            self._history.count(*EVIDENCE),
            self._memory,
            trade_offs=self._settings.trade_offs,
            batch=self._numbers,
            rng=self._rng,
            is_initial_design=self._schedule.is_initial_design,
            proposals=self._proposals,
            start=self._settings.start,
            prior=self._imported.scores_at if self._imported else None,
        )

    def _named(self) -> Iterator[Configuration]:
        """Enqueued configurations, the baseline, and the best of the results from elsewhere."""
        yield from (each.configuration for each in self._history.enqueued)
        if start := initial_design.nearest_to_start(self._encoder):
            yield start
        if self._imported:
            yield from self._imported.favourites()

    def _take(self, configuration: Configuration) -> None:
        self._tried.append(configuration)
        self._taken.add(identity(configuration))

    def _bounds(
        self,
        surrogate: Surrogate,
        trials: dict[int, Configuration],
        runs: list[tuple[int, int, int]],
    ) -> list[float | None] | None:
        known, model = self._known.runs_in(*EVIDENCE), surrogate.model
        if not self._settings.capping or not self._study.target.bound_limits_cost(known):
            return None
        ranking = model.observed.trials[surrogate.best_rows].tolist()
        instances = [instance for _, instance, _ in runs]
        bounds = capping.bounds_for(self._settings, known, ranking, instances, self._policy)
        expected = {}
        if not self._schedule.is_initial_design:  # of a random trial, nothing can be expected
            expected = dict(zip(trials, model.mean(list(trials.values())).tolist(), strict=True))
        numbers = [trial for trial, _, _ in runs]
        is_free = capping.allowed_to_finish(expected, numbers, self._rng, self._policy)
        for position, instance in enumerate(instances):
            # A capped run cannot show whether its trial would have been rejected.
            if is_free[position] or instance in self._schedule.critical:
                bounds[position] = None
        return bounds

    def _ask(self, optuna_study: RoundStudy) -> tuple[Configuration, dict[str, Any] | None] | None:
        """A new configuration, and what the sampler has noted on it; None if it was drawn."""
        for asked in itertools.count():
            if optuna_study.is_exhausted:
                return None
            if asked >= self._policy.max_asks and not other_samplers.is_finite(
                optuna_study.sampler
            ):
                break
            trial = optuna_study.ask()
            if configuration := self._suggested(trial, optuna_study.sampler):
                return configuration, optuna_study.notes_on(trial)
            optuna_study.tell(trial, state=TrialState.PRUNED)  # samplers take it for a poor result
        configuration = self._first_new(self._proposals.last_resort())
        return (configuration, None) if configuration else None

    def _suggested(self, trial: optuna.Trial, sampler: object) -> Configuration | None:
        """What the sampler has asked for, if that is valid and new."""
        wanted = suggest(trial, self._space, other_samplers.unrounded(sampler, self._space))
        is_movable = self._proposals.is_tight and not other_samplers.is_finite(sampler)
        if wanted and is_movable and self._space.broken_rule(wanted):
            return self._first_new(self._proposals.toward(wanted))
        return self._first_new([wanted])

    def _first_new(self, ranking: Iterable[Configuration | None]) -> Configuration | None:
        return next((x for x in ranking if x and self._is_valid_and_new(x)), None)

    def _is_valid_and_new(self, configuration: Configuration) -> bool:
        return identity(configuration) not in self._taken and self._region.allows(configuration)


def _scores(surrogate: Surrogate) -> dict[int, float]:
    """Optuna's samplers are to take a trial that is expected to break a limit for a poor one."""
    observed = surrogate.model.observed
    excess = surrogate.feasibility.excess(observed.trials.tolist(), margin=0)
    scores = np.where(excess > 0, observed.score.max() + excess, observed.score)
    return dict(zip(observed.trials.tolist(), scores.tolist(), strict=True))
