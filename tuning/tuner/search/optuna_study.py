"""The Optuna study that one round of the search asks for its trials.

It is made anew each round, since scores are relative, and so that resuming changes nothing. What a
sampler notes on the study and its trials is kept in the rounds' memory, and put back.
"""

import copy
import json
from collections.abc import Mapping
from datetime import datetime
from typing import Any

import optuna
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from tuning.core import scaling
from tuning.core.history import EVIDENCE, History, Memory
from tuning.core.space import Space
from tuning.tuner.samplers.distributions import distributions, quiet_optuna, runs_as_attributes

_NAME = "search"


class _Trial(FrozenTrial):
    """Optuna copies each trial deeply, which for values that never change takes all its time."""

    def __deepcopy__(self, _: object) -> "_Trial":
        trial = copy.copy(self)
        trial.params, trial.distributions = dict(self.params), dict(self.distributions)
        trial.user_attrs, trial.system_attrs = dict(self.user_attrs), dict(self.system_attrs)
        trial.intermediate_values = dict(self.intermediate_values)
        return trial


class RoundStudy(optuna.Study):
    """`history` has all that was planned, and `known` the steps whose results may be used."""

    def __init__(
        self, sampler: optuna.samplers.BaseSampler, space: Space, history: History, known: History
    ) -> None:
        self._database = optuna.storages.InMemoryStorage()
        with quiet_optuna():
            self._id = self._database.create_new_study([StudyDirection.MINIMIZE], _NAME)
        super().__init__(_NAME, self._database, sampler)
        self._space, self._history, self._known = space, history, known
        self._has_stopped = False
        memories = [step.memory for step in history.steps]
        self._notes = {k: x for each in memories for k, x in each.get("sampler", {}).items()}
        self._noted = {k: x for each in memories for k, x in each.get("study", {}).items()}
        for key, value in self._noted.items():
            self._database.set_study_system_attr(self._id, key, value)

    def fill(self, scores: Mapping[int, float] | None = None) -> None:
        """Add the trials so far, with their runs. Those without a score count as running.

        Without `scores`, a trial's value is its mean cost. A trial whose score is new is added
        as running and then told, so that a sampler's `after_trial` sees each trial once.
        """
        history, notes = self._history, self._notes
        attributes = runs_as_attributes(self._known.runs_in(*EVIDENCE))
        told = max((step.memory.get("told", 0) for step in history.steps), default=0)
        if scores is None:
            scores = {trial: scaling.mean(x["runs"].cost) for trial, x in attributes.items()}
            told = len(history.trials)
        now = datetime.now()
        for number in history.trials:
            is_told = number < told and number in scores
            configuration = history.configurations[number]
            trial = _Trial(
                number=-1,
                trial_id=-1,
                state=TrialState.COMPLETE if is_told else TrialState.RUNNING,
                value=scores[number] if is_told else None,
                datetime_start=now,
                datetime_complete=now if is_told else None,
                params=configuration,
                distributions=distributions(self._space, configuration),
                user_attrs=attributes.get(number, {}),
                system_attrs=notes.get(str(number), {}),
                intermediate_values={},
            )
            self._database.create_new_trial(self._id, trial)
            if number in scores and not is_told:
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
