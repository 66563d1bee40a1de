"""The trials that users have enqueued, in any of the Optuna studies that show a journal."""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from optuna.exceptions import UpdateFinishedTrialError
from optuna.storages import RDBStorage
from optuna.trial import FrozenTrial, TrialState

from tuning.core.space import identity
from tuning.store.journal import Journal

# It journals a trial, or raises a ValueError that says why not.
Take = Callable[[dict[str, Any]], None]

_GIVEN = "fixed_params"  # the attribute in which Optuna keeps an enqueued trial's values

log = logging.getLogger("tuning")


class Waiting(NamedTuple):
    study_id: int
    stored: FrozenTrial
    trial: int | None = None  # of the search, once one has its configuration
    refusal: str | None = None  # why it cannot run

    @property
    def row(self) -> int:
        """Its id in the database. Among the finalists, its number may be another trial's too."""
        return self.stored._trial_id

    @property
    def ending(self) -> tuple[TrialState, str] | None:
        """The state and the note with which it ends; None while it must go on waiting."""
        if self.refusal:
            return TrialState.FAIL, f"It cannot run: {self.refusal}."
        if self.trial is not None:
            return TrialState.PRUNED, f"This is trial {self.trial} of the search."
        return None


def is_enqueued(trial: FrozenTrial) -> bool:
    return _GIVEN in trial.system_attrs


def read(storage: RDBStorage, journal: Journal, take: Take | None) -> list[Waiting]:
    """Those that still wait, once each has been offered to `take`."""
    found = []
    for study in storage.get_all_studies():
        if study.user_attrs.get("journal id") != journal.study_id:
            continue
        study_id = storage.get_study_id_from_name(study.study_name)
        waiting = storage.get_all_trials(study_id, deepcopy=False, states=[TrialState.WAITING])
        for trial in filter(is_enqueued, waiting):
            given = trial.system_attrs[_GIVEN]
            try:
                if take:
                    take(given)
            except ValueError as error:
                log.warning("The enqueued trial %s cannot run: %s.", given, error)
                found.append(Waiting(study_id, trial, refusal=str(error)))
            else:
                found.append(Waiting(study_id, trial, _trial_of(journal, given)))
    return found


def _trial_of(journal: Journal, given: dict[str, Any]) -> int | None:
    history = journal.history
    wanted = [identity(x.configuration) for x in history.enqueued if x.given == given]
    return next((x for x in history.trials if identity(history.configurations[x]) in wanted), None)


def close(storage: RDBStorage, waiting: Waiting) -> None:
    """End it where it is, if its time has come."""
    if ending := waiting.ending:
        with suppress(UpdateFinishedTrialError):  # the user may have done so meanwhile
            storage.set_trial_user_attr(waiting.row, "note", ending[1])
            storage.set_trial_state_values(waiting.row, ending[0])
