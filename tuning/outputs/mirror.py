"""The journal as Optuna studies, for the dashboard and for Optuna's own tools.

Only finished trials are written, each within one transaction, so none is ever left RUNNING. The
search is one study and the race another, whose best trial is the exported configuration.
"""

import logging
import math
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any

import optuna
from optuna.storages import RDBStorage
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState
from optuna_dashboard import get_note, save_note

from tuning.core.errors import InputError
from tuning.core.history import Runs
from tuning.core.parameters import Configuration
from tuning.core.records import Export
from tuning.core.text import without_secrets
from tuning.outputs import databases, notes
from tuning.outputs.bulk import TrialWriter
from tuning.outputs.exports import MOST_INSTANCE_COLUMNS, instance_means
from tuning.store.journal import Journal
from tuning.tuner.observations import observe
from tuning.tuner.sampler import distributions
from tuning.tuner.search import quiet_optuna

log = logging.getLogger("tuning")


def search_name(name: str) -> str:
    return f"{name}: search (not the result)"


def result_name(name: str, budget: int) -> str:
    return f"{name}: result at budget {budget}"


def check_name_is_free(storage: RDBStorage, name: str, study_id: str | None) -> None:
    for study in storage.get_all_studies():
        owner = study.user_attrs.get("journal id")
        if study.study_name == search_name(name) and owner not in (None, study_id):
            raise InputError(
                f"the database already holds another study named {name!r}. "
                "Give this one its own name, or another database"
            )


class Mirror:
    def __init__(self, storage: RDBStorage, label: str, journal: Journal) -> None:
        self._storage, self._label, self._journal = storage, label, journal
        self._is_failing = False

    def follow(self) -> None:
        """Add the new trials. Trouble with a database does not stop the runs."""
        if self._is_failing:
            return
        try:
            self.complete()
        except InputError as error:
            self._is_failing = True
            log.warning("%s. The study goes on, and tries again at its end.", error)

    def complete(self) -> None:
        try:
            self._add_search_trials()
            if (result := self._journal.result) is not None:
                self._add_result(result)
            _set_note(self._search, notes.search_note(result))
            # The dashboard shows a study's attributes right beside its best trial.
            if self._search.user_attrs.get("best trial") != (caution := notes.caution(result)):
                self._search.set_user_attr("best trial", caution)
        except databases.ERRORS as error:
            message = f"cannot write to {self._label}: {databases.cause(error)}"
            raise InputError(without_secrets(message, self._label)) from None

    @cached_property
    def _search(self) -> optuna.Study:
        check_name_is_free(self._storage, self._journal.settings.name, self._journal.study_id)
        return self._study(search_name(self._journal.settings.name))

    @cached_property
    def _writer(self) -> TrialWriter:
        return TrialWriter(self._storage)

    def _study(self, name: str) -> optuna.Study:
        try:
            self._storage.get_study_id_from_name(name)
        except KeyError:
            with quiet_optuna():
                self._storage.create_new_study([StudyDirection.MINIMIZE], name)
        study = optuna.Study(name, self._storage, optuna.samplers.RandomSampler())
        if "journal id" not in study.user_attrs:
            study.set_user_attr("journal id", self._journal.study_id)
        return study

    def _add_search_trials(self) -> None:
        settings, history = self._journal.settings, self._journal.history
        stored, trials = self._writer.count(self._search), []
        rounds = [step for step in history.steps_in("search") if not step.missing]
        for done, step in enumerate(rounds, 1):
            if not (numbers := [number for number in step.new_trials if number >= stored]):
                continue
            seen = observe(settings, history.only("search", first=done))
            for number in numbers:
                runs = step.runs.of(number)
                trial = self._trial(
                    history.configurations[number],
                    value=float(seen.cost[number]),
                    user_attrs={"runs": len(runs), **self._by_instance(runs, "cost")},
                )
                trial.datetime_start = datetime.now() - timedelta(seconds=step.seconds)
                trials.append(trial)
        if trials:
            self._writer.add(self._search, trials, stored)

    def _add_result(self, result: Export) -> None:
        settings, history = self._journal.settings, self._journal.history
        study = self._study(result_name(settings.name, settings.budget))
        raced = history.runs_in("race", budget=settings.budget)
        held_out = history.runs_in("validation")
        standings = [each for standings in result.race for each in standings]
        finalists = list(dict.fromkeys([result.trial, *(each.trial for each in standings)]))
        stored, trials = self._writer.count(study), []
        for number in finalists[stored:]:
            means = {x.runs: _cost(x.mean) for x in standings if x.trial == number}
            is_exported = number == result.trial
            attributes = {
                "fate": "exported" if is_exported else "dropped",
                "search trial": number if number >= 0 else settings.baseline_name,
                **self._by_instance(raced.of(number), "race cost"),
                **self._by_instance(held_out.of(number), "held-out cost"),
            }
            trials.append(
                self._trial(
                    history.configurations[number],
                    state=TrialState.COMPLETE if is_exported else TrialState.PRUNED,
                    value=self._exported_value(result, means) if is_exported else None,
                    intermediate_values=means,
                    user_attrs=attributes,
                )
            )
        if trials:
            self._writer.add(study, trials, stored)
        _set_note(study, notes.result_note(result))
        names = [each.study_name for each in self._storage.get_all_studies()]
        for budget in result.provenance.budgets:
            if (
                budget != settings.budget
                and (earlier := result_name(settings.name, budget)) in names
            ):
                _set_note(self._study(earlier), notes.superseded_note(settings.budget))

    def _exported_value(self, result: Export, race_means: dict[int, float]) -> float:
        """The held-out cost, which selection has not flattered; failing that, the best we have."""
        if result.held_out:
            return _cost(result.held_out.tuned.cost)
        if race_means:
            return race_means[max(race_means)]
        return float(self._journal.history.runs_in("search").of(result.trial).cost.mean())

    def _trial(self, configuration: Configuration, **fields: Any) -> FrozenTrial:
        kinds = distributions(self._journal.settings.space, configuration)
        return optuna.trial.create_trial(params=configuration, distributions=kinds, **fields)

    def _by_instance(self, runs: Runs, label: str) -> dict[str, Any]:
        names = self._journal.settings.all_instances
        means = {
            k: x if math.isfinite(x) else "inf" for k, x in instance_means(runs, names).items()
        }
        if len(names) > MOST_INSTANCE_COLUMNS or max(map(len, names)) > 200:
            return {label: means} if means else {}
        return {f"{label}: {name}": mean for name, mean in means.items()}


def _cost(stored: float | None) -> float:
    return math.inf if stored is None else stored


def _set_note(study: optuna.Study, note: str) -> None:
    """Replace our part of the note, and keep what the user has written below it."""
    current = get_note(study)
    own_words = current.partition(notes.END)[2] if notes.END in current else current
    if (updated := f"{note}\n\n{notes.END}{own_words}") != current:
        save_note(study, updated)
