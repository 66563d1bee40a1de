"""One round of the search: a batch of new trials, each with a few runs.

1. The model is fitted to the runs that are known.
2. An Optuna study is made. For any sampler but the default, it gets the trials and their scores.
3. Its sampler is asked for each new trial. The default one hands out the points of
   `initial_design` at first, and after that the candidates of `thompson`.
4. A configuration that is invalid or has been tried is refused, and another is asked for.
5. `blocks` gives each new trial its instances and seeds, and `capping` each run its bound.
"""

import itertools
import json
import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np
import optuna
from optuna.trial import TrialState

from tuning.core.history import EVIDENCE, History, Plan
from tuning.core.space import identity
from tuning.core.space.parameters import Configuration
from tuning.core.space.region import Region
from tuning.core.study import Study
from tuning.tuner import blocks, capping, initial_design, thompson
from tuning.tuner.distributions import as_trial, quiet_optuna, suggest
from tuning.tuner.features import Encoder
from tuning.tuner.limits import Feasibility
from tuning.tuner.model import CostModel
from tuning.tuner.proposals import Proposals, Ranking
from tuning.tuner.sampler import RankingSampler
from tuning.tuner.schedule import Schedule

# The share of trials that go to other branches rises to the first number over so many runs. Both
# are heuristic. A short search gains more by keeping to the best branch that it has found.
OTHER_BRANCH_SHARE, OTHER_BRANCH_RUNS = 0.3, 1_000
MAX_ASKS = 20  # for one trial; after so many refusals it is drawn at random

_SAMPLERS = {"tpe": optuna.samplers.TPESampler, "random": optuna.samplers.RandomSampler}
_FINITE_SAMPLERS = optuna.samplers.GridSampler, optuna.samplers.BruteForceSampler


class Round:
    """One round of the search. `known` is the part of the history whose results it may use."""

    def __init__(self, study: Study, history: History, known: History, schedule: Schedule) -> None:
        self._study, self._history, self._schedule = study, history, schedule
        self._settings, self._space = study.settings, study.settings.space
        self._rng = np.random.default_rng([study.settings.seed, len(history.steps)])
        self._taken = {identity(history.configurations[trial]) for trial in history.trials}
        self._model = CostModel(study.settings, known) if known.survivors() else None
        self._encoder = (
            self._model.encoder if self._model else Encoder(self._space, study.settings.start)
        )
        self._feasibility = Feasibility(study.settings, known)
        self._tried = [history.configurations[trial] for trial in history.trials]
        self._region = Region(self._space, study.target.traits.is_valid)
        self._proposals = Proposals(
            study.settings, self._region, self._encoder, self._rng, self._tried
        )
        self._known, self._rejected = known, known.rejected()
        self._has_stopped = False

    def plan(self) -> Plan | None:
        """None if there is nothing left to try."""
        first, model = len(self._history.trials), self._model
        optuna_study = self._optuna_study()
        size, notes = first + self._schedule.next_batch, {}
        for configuration in self._settings.initial:
            if identity(configuration) not in self._taken:
                self._take(configuration)
        start = initial_design.nearest_to_start(self._encoder)
        if start and len(self._tried) < size and self._is_valid_and_new(start):
            self._take(start)
        while len(self._tried) < size and (found := self._ask(optuna_study)):
            configuration, note = found
            if note:
                notes[str(len(self._tried))] = note
            self._take(configuration)
        if not (trials := dict(enumerate(self._tried[first:], first))):
            return None
        weights = model.observed.weights if model else np.ones(len(self._settings.instances))
        runs = blocks.for_search(
            self._settings, self._history, self._schedule, list(trials), weights, self._rng
        )
        # The memory holds what a sampler has noted on each new trial, where the next fit starts,
        # and how many trials the samplers have been told the scores of.
        plan = Plan("search", self._settings.budget, runs, trials, memory={"sampler": notes})
        if model:
            plan.incumbent = int(model.observed.trials[self._best_rows[0]])
            plan.memory |= model.memory | self._feasibility.memory
            plan.memory["told"] = len(model.observed.trials)
            plan.bounds = self._bounds(model, trials, runs)
        return plan

    def _take(self, configuration: Configuration) -> None:
        self._tried.append(configuration)
        self._taken.add(identity(configuration))

    @cached_property
    def _best_rows(self) -> list[int]:
        """As the model's, but those that are expected to meet the limits come first."""
        assert self._model
        rows, trials = self._model.best_rows, self._model.observed.trials
        excess = self._feasibility.excess(trials[rows].tolist(), margin=0)
        return [rows[k] for k in np.argsort(excess, kind="stable")]

    def _bounds(
        self, model: CostModel, trials: dict[int, Configuration], runs: list[tuple[int, int, int]]
    ) -> list[float | None] | None:
        known = self._known.runs_in(*EVIDENCE)
        if not self._settings.capping or not self._study.target.bound_limits_cost(known):
            return None
        ranking = model.observed.trials[self._best_rows].tolist()
        instances = [instance for _, instance, _ in runs]
        bounds = capping.bounds_for(self._settings, known, ranking, instances)
        expected = {}
        if not self._schedule.is_initial_design:  # of a random trial, nothing can be expected
            expected = dict(zip(trials, model.mean(list(trials.values())).tolist(), strict=True))
        is_free = capping.allowed_to_finish(expected, [trial for trial, _, _ in runs], self._rng)
        for position, instance in enumerate(instances):
            # A capped run cannot show whether its trial would have been rejected.
            if is_free[position] or instance in self._schedule.critical:
                bounds[position] = None
        return bounds

    def _ask(self, optuna_study: optuna.Study) -> tuple[Configuration, object] | None:
        """A new configuration, and what the sampler has noted on its trial."""
        for asked in itertools.count():
            if self._is_exhausted(optuna_study):
                return None
            if asked >= MAX_ASKS and not isinstance(optuna_study.sampler, _FINITE_SAMPLERS):
                break
            trial = optuna_study.ask()
            if configuration := self._suggested(trial, optuna_study.sampler):
                notes = optuna_study.get_trials(deepcopy=False)[trial.number].system_attrs
                return configuration, json.loads(json.dumps(notes))
            optuna_study.tell(trial, state=TrialState.PRUNED)  # samplers take it for a poor result
        configuration = self._first_new(self._proposals.last_resort())
        return (configuration, None) if configuration else None

    def _suggested(self, trial: optuna.Trial, sampler: object) -> Configuration | None:
        """What the sampler has asked for, if that is valid and new."""
        wanted = suggest(trial, self._space)
        if isinstance(sampler, RankingSampler):
            return sampler.chosen or self._first_new([wanted])
        is_movable = self._proposals.is_tight and not isinstance(sampler, _FINITE_SAMPLERS)
        if wanted and is_movable and self._space.broken_rule(wanted):
            return self._first_new(self._proposals.toward(wanted))
        return self._first_new([wanted])

    def _first_new(self, ranking: Iterable[Configuration | None]) -> Configuration | None:
        return next((x for x in ranking if x and self._is_valid_and_new(x)), None)

    def _is_exhausted(self, optuna_study: optuna.Study) -> bool:
        """A sampler with a finite list, such as a grid, says when it is used up."""
        sampler = optuna_study.sampler
        return self._has_stopped or (
            isinstance(sampler, optuna.samplers.GridSampler) and sampler.is_exhausted(optuna_study)
        )

    def _stop(self) -> None:
        self._has_stopped = True

    def _is_valid_and_new(self, configuration: Configuration) -> bool:
        return identity(configuration) not in self._taken and self._region.allows(configuration)

    def _sampler(self) -> optuna.samplers.BaseSampler:
        seed, name = int(self._rng.integers(2**31)), self._settings.sampler
        if self._study.make_sampler:
            own: optuna.samplers.BaseSampler = self._study.make_sampler(seed)
            if isinstance(own, optuna.samplers.GridSampler):  # the seed numbers its points
                own = self._study.make_sampler(self._settings.seed % 2**31)
            return own
        if name in _SAMPLERS:
            sampler: optuna.samplers.BaseSampler = _SAMPLERS[name](seed=seed)
            return sampler
        return RankingSampler(self._space, self._rankings(), self._is_valid_and_new, seed)

    def _rankings(self) -> Iterable[Ranking]:
        """One for each new trial."""
        count, model, proposals = self._schedule.next_batch, self._model, self._proposals
        has_signal = model and (np.ptp(model.observed.score) or self._space.limits)
        if not model or self._schedule.is_initial_design or not has_signal:
            first = len(self._history.trials)
            return map(proposals.for_initial_design, range(first, first + count))
        share = OTHER_BRANCH_SHARE * min(1, self._history.count(*EVIDENCE) / OTHER_BRANCH_RUNS)
        samples = self._feasibility.penalising(model.samples(self._rng, count), self._rng, count)
        ranked, tight = model.points[self._best_rows], proposals if proposals.is_tight else None
        found = thompson.rankings(model.encoder, samples, ranked, self._rng, count, share, tight)
        return (map(proposals.at, points) for points in found)

    def _optuna_study(self) -> optuna.Study:
        """Made anew each round, since scores are relative, and so that resuming changes nothing.

        A trial whose score is new is added as running and then told, so that a sampler's
        `after_trial` sees each trial once.
        """
        with quiet_optuna():
            study = optuna.create_study(sampler=self._sampler())
        study.stop = self._stop  # type: ignore[method-assign]  # Optuna's own needs optimize()
        if isinstance(study.sampler, RankingSampler):  # its model has seen the trials already
            return study
        observed, steps = self._model.observed if self._model else None, self._history.steps
        scores = (
            dict(zip(observed.trials.tolist(), observed.score.tolist(), strict=True))
            if observed
            else {}
        )
        # Optuna's samplers take a trial that is expected to break a limit for a poor one.
        worst, excess = max(scores.values(), default=0), self._feasibility.excess(list(scores), 0)
        scores |= {x: worst + over for x, over in zip(scores, excess.tolist(), strict=True) if over}
        scores |= dict.fromkeys(self._rejected, math.inf)
        told = max((step.memory.get("told", 0) for step in steps), default=0)
        notes = {int(k): x for step in steps for k, x in step.memory.get("sampler", {}).items()}
        for number in self._history.trials:
            is_told = number < told and number in scores
            fields = {"value": scores[number]} if is_told else {"state": TrialState.RUNNING}
            configuration = self._history.configurations[number]
            study.add_trial(
                as_trial(self._space, configuration, system_attrs=notes.get(number), **fields)
            )
            if number in scores and not is_told:
                study.tell(number, scores[number])
        return study
