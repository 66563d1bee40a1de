"""This makes the Optuna study that one round of the search asks for its trials.

It is made anew each round, since scores are relative, and so that resuming changes nothing. What a
sampler notes on the study and its trials is kept in the rounds' memory, and put back.
"""

import copy
import json
from collections.abc import Mapping
from datetime import datetime
from functools import cached_property
from typing import Any

import optuna
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from tuning.core.history import EVIDENCE, History, Memory
from tuning.core.settings import Settings
from tuning.tuner.from_history import evidence_in
from tuning.tuner.samplers.distributions import (
    distributions,
    quiet_optuna,
    runs_as_attributes,
    runs_in_attributes,
)
from tuning.tuner.samplers.reading import Reading, StatedStudy, Statement

_NAME = "search"


class _Trial(FrozenTrial):
    """Optuna copies each trial deeply, which for values that never change takes all its time."""

    def __deepcopy__(self, _: object) -> "_Trial":
        trial = copy.copy(self)
        trial.params, trial.distributions = dict(self.params), dict(self.distributions)
        trial.user_attrs, trial.system_attrs = dict(self.user_attrs), dict(self.system_attrs)
        trial.intermediate_values = dict(self.intermediate_values)
        return trial


class RoundStudy(StatedStudy):
    """It holds the trials so far, each with its runs. They are running until `tell_scores`.

    `history` has all that was planned, and `known` the steps whose results may be used.
    """

    def __init__(
        self,
        sampler: optuna.samplers.BaseSampler,
        settings: Settings,
        statement: Statement,
        history: History,
        known: History,
    ) -> None:
        self._database = optuna.storages.InMemoryStorage()
        with quiet_optuna():
            self._id = self._database.create_new_study([StudyDirection.MINIMIZE], _NAME)
        super().__init__(_NAME, self._database, sampler)
        self._settings, self._statement, self._has_stopped = settings, statement, False
        memories = [step.memory for step in history.steps]
        self._told = max((each.get("told", 0) for each in memories), default=0)
        self._noted = {k: x for each in memories for k, x in each.get("study", {}).items()}
        for key, value in self._noted.items():
            self._database.set_study_system_attr(self._id, key, value)
        notes = {k: x for each in memories for k, x in each.get("sampler", {}).items()}
        attributes, now = runs_as_attributes(known.runs_in(*EVIDENCE)), datetime.now()
        for number in history.trials:
            configuration = history.configurations[number]
            trial = _Trial(
                number=-1,
                trial_id=-1,
                state=TrialState.RUNNING,
                value=None,
                datetime_start=now,
                datetime_complete=None,
                params=configuration,
                distributions=distributions(settings.space, configuration),
                user_attrs=attributes.get(number, {}),
                system_attrs=notes.get(str(number), {}),
                intermediate_values={},
            )
            self._database.create_new_trial(self._id, trial)

    @cached_property
    def reading(self) -> Reading:
        """The round shares it with the sampler, so that the model is fitted once."""
        trials = self.get_trials(deepcopy=False)
        configurations = {trial.number: trial.params for trial in trials}
        evidence = evidence_in(self._settings, configurations, runs_in_attributes(trials))
        return Reading(self._statement, evidence)

    def tell_scores(self, scores: Mapping[int, float]) -> None:
        """Complete those trials. A sampler's `after_trial` sees each in one round only."""
        for number in sorted(x for x in scores if x >= 0):
            if number < self._told:
                row = self._database.get_trial_id_from_study_id_trial_number(self._id, number)
                self._database.set_trial_state_values(row, TrialState.COMPLETE, [scores[number]])
            else:
                self.tell(number, scores[number])

    def stop(self) -> None:
        """A sampler calls this when its list is used up. Optuna's own works only in `optimize`."""
        self._has_stopped = True

    @property
    def is_exhausted(self) -> bool:
        sampler = self.sampler
        return self._has_stopped or (
            isinstance(sampler, optuna.samplers.GridSampler) and sampler.is_exhausted(self)
        )

    def notes_on(self, trial: optuna.Trial) -> dict[str, Any]:
        row = self._database.get_trial_id_from_study_id_trial_number(self._id, trial.number)
        return dict(json.loads(json.dumps(self._database.get_trial_system_attrs(row))))

    def memory(self, notes: dict[str, dict[str, Any]]) -> Memory:
        """For the step. `notes` are those on its new trials, by their numbers in the history."""
        noted = json.loads(json.dumps(self._database.get_study_system_attrs(self._id)))
        changed = {key: value for key, value in noted.items() if self._noted.get(key) != value}
        return {"sampler": notes, "study": changed} if changed else {"sampler": notes}
