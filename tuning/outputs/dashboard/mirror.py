"""Keeping one Optuna database in step with the journal.

Users may rename or delete studies there, and enqueue trials. So a study is looked up afresh each
time.
"""

import warnings
from functools import cached_property

import optuna
from optuna.exceptions import ExperimentalWarning
from optuna.storages import RDBStorage
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial

from tuning.core.errors import InputError
from tuning.outputs import figure_list
from tuning.outputs.dashboard import figures, notes, queue, trials
from tuning.outputs.dashboard.attachments import read_figures, read_note, write_figures, write_note
from tuning.outputs.dashboard.bulk import TrialWriter
from tuning.outputs.dashboard.search_rows import SearchRows
from tuning.outputs.description import Description, describe
from tuning.outputs.predictions import Predictions
from tuning.store.journal import Journal
from tuning.targets.kinds import traits_of
from tuning.tuner.samplers.distributions import quiet_optuna

LAYOUT, _LAYOUT_KEY = 3, "tuning:layout"  # raise it when a finished study gets other contents


def search_name(name: str) -> str:
    return f"{name}: search (not the result)"


def not_run_name(name: str) -> str:
    return f"{name}: your trials that were not run"


def result_name(name: str, budget: int) -> str:
    return f"{name}: result at budget {budget}"


def overview_name(name: str, budget: int) -> str:
    return f"{name}: overview at budget {budget}"


def is_complete(storage: RDBStorage, journal: Journal) -> bool:
    """Whether the database has the journal's result, in today's layout."""
    name, budget = journal.settings.name, journal.settings.budget
    try:
        finalists = storage.get_study_id_from_name(result_name(name, budget))
        overview = storage.get_study_id_from_name(overview_name(name, budget))
    except KeyError:
        return False
    has_layout = storage.get_study_system_attrs(overview).get(_LAYOUT_KEY) == LAYOUT
    return has_layout and storage.get_n_trials(finalists) > 0


def check_name_is_free(storage: RDBStorage, name: str, study_id: str | None) -> None:
    for study in storage.get_all_studies():
        owner = study.user_attrs.get("journal id")
        if study.study_name == search_name(name) and owner not in (None, study_id):
            raise InputError(
                f"the database already holds another study named {name!r}. "
                "Give this one its own name, or another database"
            )


class Mirror:
    def __init__(self, storage: RDBStorage, journal: Journal) -> None:
        check_name_is_free(storage, journal.settings.name, journal.study_id)
        self._storage, self._journal = storage, journal
        self._rows: SearchRows | None = None
        self.enqueued = 0  # the users' trials that the search has not taken up yet

    def update(self, predictions: Predictions | None, take: queue.Take | None = None) -> None:
        """`predictions` are those of the journal's result, if it has one."""
        journal = self._journal
        study = self._study(search_name(journal.settings.name), "mean {} of a few runs")
        waiting = queue.read(self._storage, journal, take)
        self.enqueued = sum(not each.ending for each in waiting)
        study_id = self._id(study)
        if not self._rows or self._rows.study_id != study_id:
            self._rows = SearchRows(self._storage, self._writer, journal, study_id, self._set_aside)
        self._rows.update([each for each in waiting if each.study_id == study_id])
        for each in waiting:
            if each.study_id != study_id:
                queue.close(self._storage, each)
        self._mark_superseded()
        described = describe(journal, journal.result) if journal.result else None
        if described and predictions:
            self._add_result(described, predictions)
        self._set_note(study, notes.search_note(journal, described))
        _set_labels(study, {"best trial": notes.caution(journal), "caution": notes.CONTOUR})

    @cached_property
    def _writer(self) -> TrialWriter:
        return TrialWriter(self._storage)

    def _study(self, name: str, metric: str) -> optuna.Study:
        settings, result = self._journal.settings, self._journal.result
        try:
            self._storage.get_study_id_from_name(name)
        except KeyError:
            direction = StudyDirection.MAXIMIZE if settings.maximize else StudyDirection.MINIMIZE
            with quiet_optuna():
                self._storage.create_new_study([direction], name)
            self._rows = None if name == search_name(settings.name) else self._rows
        study = optuna.Study(name, self._storage, optuna.samplers.RandomSampler())
        if "journal id" not in study.user_attrs:
            study.set_user_attr("journal id", self._journal.study_id)
            cost = result.cost_name if result else traits_of(settings).cost_name
            with warnings.catch_warnings(action="ignore", category=ExperimentalWarning):
                study.set_metric_names([metric.format(cost)])
        return study

    def _id(self, study: optuna.Study) -> int:
        return self._storage.get_study_id_from_name(study.study_name)

    def _set_aside(self, trial: FrozenTrial) -> None:
        study = self._study(not_run_name(self._journal.settings.name), "{}")
        self._storage.create_new_trial(self._id(study), trial)

    def _add_result(self, described: Description, predictions: Predictions) -> None:
        result = described.result
        journal, name, budget = self._journal, result.name, self._journal.settings.budget
        finalists = self._study(result_name(name, budget), "{}")
        overview = self._study(overview_name(name, budget), "estimated mean {}")
        if not is_complete(self._storage, journal):
            self._put(finalists, "fate", trials.finalists(journal, result))
            self._put(overview, "role", trials.overview(journal, result, predictions.model))
            drawn = figure_list.for_the_dashboard(result, predictions)
            write_figures(self._storage, self._id(overview), drawn)
        self._set_note(finalists, notes.result_note(described))
        self._set_note(overview, notes.overview_note(described))
        _set_labels(overview, notes.overview_labels(described))
        self._storage.set_study_system_attr(self._id(overview), _LAYOUT_KEY, LAYOUT)

    def _put(self, study: optuna.Study, mark: str, wanted: list[FrozenTrial]) -> None:
        """Ours have the attribute `mark`. Those of an earlier layout are brought up to date."""
        study_id = self._id(study)
        stored = self._storage.get_all_trials(study_id, deepcopy=False)
        stored = [trial for trial in stored if mark in trial.user_attrs]
        if not self._writer.can_fill:
            self._writer.add(study_id, wanted[len(stored) :])
        elif not stored:
            self._writer.add(study_id, sorted(wanted, key=lambda trial: trial.number))
        else:
            # The finalists are told apart by an attribute, and the others by their order.
            places = {
                x.user_attrs.get("search trial", k): x._trial_id for k, x in enumerate(stored)
            }
            keyed = {x.user_attrs.get("search trial", k): x for k, x in enumerate(wanted)}
            self._writer.fill({places[key]: keyed[key] for key in keyed.keys() & places})

    def _mark_superseded(self) -> None:
        """As soon as a study is extended, its earlier results are no longer the export."""
        settings = self._journal.settings
        budgets = {step.budget for step in self._journal.history.steps} - {settings.budget}
        if not budgets:
            return
        names = {name(settings.name, x) for x in budgets for name in (result_name, overview_name)}
        labels = notes.superseded_labels(settings.budget)
        for each in self._storage.get_all_studies():
            if each.study_name not in names or labels.items() <= each.user_attrs.items():
                continue
            study = self._study(each.study_name, "{}")
            study_id = self._id(study)
            for key in ("role", "fate"):
                self._writer.relabel(study_id, key, "exported", "superseded")
                self._writer.relabel(study_id, key, "offered", "superseded")
            self._writer.relabel(
                study_id, "role", f"exported, {settings.baseline_name}", "superseded"
            )
            drawn = read_figures(self._storage, study_id, figures.PREFIX)
            drawn = {name: figures.superseded(x, settings.budget) for name, x in drawn.items()}
            write_figures(self._storage, study_id, drawn)
            self._set_note(study, notes.superseded_note(settings.budget))
            _set_labels(study, labels)

    def _set_note(self, study: optuna.Study, note: str) -> None:
        """Replace our part of the note, and keep what the user has written below it."""
        study_id = self._id(study)
        current = read_note(self._storage, study_id)
        own_words = current.partition(notes.END)[2] if notes.END in current else current
        if (updated := f"{note}\n\n{notes.END}{own_words}") != current:
            write_note(self._storage, study_id, updated)


def _set_labels(study: optuna.Study, labels: dict[str, str]) -> None:
    """The dashboard shows a study's attributes right beside its best trial."""
    stored = study.user_attrs
    for key, text in labels.items():
        if stored.get(key) != text:
            study.set_user_attr(key, text)
