"""The search: rounds of new trials from an Optuna study, each on a few runs."""

import json
import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain

import numpy as np
import optuna
from optuna.trial import TrialState

from tuning.core.history import Floats, History, Plan
from tuning.core.parameters import Configuration
from tuning.core.space import identity
from tuning.core.study import Study
from tuning.tuner import blocks, thompson
from tuning.tuner.distributions import as_trial, quiet_optuna, suggest
from tuning.tuner.model import CostModel
from tuning.tuner.sampler import RankingSampler
from tuning.tuner.schedule import MOST_DRAWS, Schedule

# The model's doubt is multiplied by a width that falls from the first to the second.
WIDEST, NARROWEST = 1.6, 0.45
FEW_PARAMETERS = 8  # with fewer, it is wider in proportion: there is less to get lost in
SCOUTS = 0.12  # of the trials
MOST_ASKS = 20  # for one trial; after so many refusals it is drawn at random

_SAMPLERS = {"tpe": optuna.samplers.TPESampler, "random": optuna.samplers.RandomSampler}


class Round:
    """One round of the search. `known` is the part of the history whose results it may use."""

    def __init__(self, study: Study, history: History, known: History, schedule: Schedule) -> None:
        self._study, self._history, self._schedule = study, history, schedule
        self._settings, self._space = study.settings, study.settings.space
        self._rng = np.random.default_rng([study.settings.seed, len(history.steps)])
        self._taken = {identity(history.configurations[trial]) for trial in history.trials}
        self._model = CostModel(study.settings, known) if known.survivors() else None
        self._rejected = known.rejected()

    def plan(self) -> Plan | None:
        """None if there is nothing left to try."""
        first, model = len(self._history.trials), self._model
        asked = self._optuna_study()
        new = [x for x in self._settings.initial if identity(x) not in self._taken]
        self._taken.update(map(identity, new))
        notes = {}
        while len(new) < self._schedule.next_batch and (found := self._ask(asked)):
            if found[1]:
                notes[str(first + len(new))] = found[1]
            new.append(found[0])
            self._taken.add(identity(found[0]))
        if not new:
            return None
        trials, seen = dict(enumerate(new, first)), model.seen if model else None
        runs = blocks.for_search(
            self._settings, self._history, self._schedule, list(trials), seen, self._rng
        )
        plan = Plan("search", self._settings.budget, runs, trials, memory={"sampler": notes})
        if model:
            plan.leader = int(model.seen.trials[model.best_rows[0]])
            plan.memory |= {"model": model.fit, "told": len(model.seen.trials)}
        return plan

    def _ask(self, asked: optuna.Study) -> tuple[Configuration, object] | None:
        """A new configuration, and what the sampler has noted on its trial."""
        for _ in range(MOST_ASKS):
            trial = asked.ask()
            configuration = suggest(trial, self._space)
            if configuration and self._is_welcome(configuration):
                notes = asked.get_trials(deepcopy=False)[trial.number].system_attrs
                return configuration, json.loads(json.dumps(notes))
            _tell(asked, trial.number, None)
        decoded = (self._space.decode(point.tolist()) for point in self._uniform())
        return next(((x, None) for x in decoded if x and self._is_welcome(x)), None)

    def _is_welcome(self, configuration: Configuration) -> bool:
        return identity(configuration) not in self._taken and self._study.target.is_valid(
            configuration
        )

    def _uniform(self) -> Iterator[Floats]:
        for _ in range(int(min(MOST_DRAWS, 50 * self._space.size))):
            yield self._rng.random(len(self._space.parameters))

    def _sampler(self) -> optuna.samplers.BaseSampler:
        seed, name = int(self._rng.integers(2**31)), self._settings.sampler
        if self._study.make_sampler:
            own: optuna.samplers.BaseSampler = self._study.make_sampler(seed)
            return own
        if name in _SAMPLERS:
            sampler: optuna.samplers.BaseSampler = _SAMPLERS[name](seed=seed)
            return sampler
        count, model = self._schedule.next_batch, self._model
        rankings: Iterable[Iterable[Floats]] = (self._uniform() for _ in range(count))
        if model and not self._schedule.is_opening and np.ptp(model.seen.score):
            width = WIDEST * (NARROWEST / WIDEST) ** self._schedule.progress
            width *= max(1, FEW_PARAMETERS / max(3, len(self._space.tuned)))
            scouts = round(SCOUTS * count)
            rankings = chain(
                thompson.descents(model, self._rng, width, count - scouts),
                thompson.scouts(model, self._rng, scouts),
            )
        return RankingSampler(self._space, rankings, self._is_welcome, seed)

    def _optuna_study(self) -> optuna.Study:
        """Made anew each round, since scores are relative, and so that resuming changes nothing."""
        with quiet_optuna():
            study = optuna.create_study(sampler=self._sampler())
        seen, steps = self._model.seen if self._model else None, self._history.steps
        scores = dict(zip(seen.trials.tolist(), seen.score.tolist(), strict=True)) if seen else {}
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
                _tell(study, number, scores[number])
        return study


def _tell(study: optuna.Study, number: int, score: float | None) -> None:
    """A trial that cannot be tried is pruned, which samplers take for a poor result."""
    with suppress(RuntimeError):  # an exhausted sampler calls stop(), which only optimize() allows
        study.tell(number, score, TrialState.PRUNED if score is None else None)
