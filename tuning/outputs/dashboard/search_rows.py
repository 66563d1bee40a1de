"""The trials of the search's Optuna study, in which a trial's number is always ours.

Optuna numbers trials as they are added, but ours end in any order, and users enqueue others in
between. So a row is a slot that holds a placeholder until the trial of its number has ended. A
user's trial makes way: it moves to the end while it waits, and otherwise to a study of its own.
"""

import copy
import logging
from collections.abc import Callable
from datetime import datetime
from typing import Any

from optuna.storages import RDBStorage
from optuna.trial import FrozenTrial, TrialState

from tuning.outputs.dashboard import queue, trials
from tuning.outputs.dashboard.bulk import TrialWriter
from tuning.store.journal import Journal

log = logging.getLogger("tuning")


class SearchRows:
    """`set_aside` stores a trial elsewhere."""

    def __init__(
        self,
        storage: RDBStorage,
        writer: TrialWriter,
        journal: Journal,
        study_id: int,
        set_aside: Callable[[FrozenTrial], None],
    ) -> None:
        self._storage, self._writer, self._journal = storage, writer, journal
        self.study_id, self._set_aside = study_id, set_aside
        self._rows: list[int] = []  # their ids, by number
        self._written: dict[int, int] = {}  # with so many runs, as a trial may get more
        self._attributes: dict[int, dict[str, Any]] = {}  # that users gave to enqueued trials

    def update(self, enqueued: list[queue.Waiting]) -> None:
        """`enqueued` has the users' trials that wait in this study."""
        if not self._writer.can_fill:
            self._append_in_order(enqueued)
            return
        changed: set[int] = set()
        if self._storage.get_n_trials(self.study_id) != len(self._rows):
            changed = self._take_stock()
        counts = dict(trials.ended(self._journal).items() - self._written.items())
        due = sorted(counts)
        for each in enqueued:
            if each.trial is not None and each.trial not in self._written:
                self._attributes[each.trial] = each.stored.user_attrs
                changed.add(each.trial)
        needed = max([*due, *changed], default=-1) + 1
        moved = []
        for each in enqueued:
            if (slot := self._rows.index(each.row)) >= needed and not each.ending:
                continue
            changed.add(slot)
            if not each.ending:
                moved.append(_unnumbered(each.stored))
            elif each.trial is None or each.trial in self._written:
                self._set_aside(_ended(each.stored, *each.ending))

        ended = dict(zip(due, trials.searched(self._journal, due), strict=True))
        held = sorted(k for k in changed.union(due) if k < len(self._rows))
        self._writer.fill({self._rows[k]: self._contents(k, ended) for k in held})
        new = [self._contents(k, ended) for k in range(len(self._rows), needed)]
        self._rows += self._writer.add(self.study_id, [*new, *moved])
        self._written |= counts
        if self._journal.result:
            self._drop_spare_rows({each.row for each in enqueued if not each.ending}, moved)

    def _contents(self, number: int, ended: dict[int, FrozenTrial]) -> FrozenTrial:
        trial = ended.get(number) or trials.waiting(number)
        trial.number = number
        trial.user_attrs = self._attributes.get(number, {}) | trial.user_attrs
        return trial

    def _take_stock(self) -> set[int]:
        """Return the slots that hold what does not belong there."""
        stored = self._storage.get_all_trials(self.study_id, deepcopy=False)
        self._rows, self._written = [each._trial_id for each in stored], {}
        misplaced, foreign = set(), 0
        for slot, each in enumerate(stored):
            number = each.user_attrs.get("trial", slot)
            if queue.is_enqueued(each) and each.state == TrialState.WAITING:
                continue
            if not _is_ours(each):
                self._set_aside(_unnumbered(each))
                misplaced.add(slot)
                foreign += each.state == TrialState.COMPLETE
            elif (number, each.number) != (slot, slot):
                misplaced.add(slot)
            else:
                self._attributes[slot] = each.user_attrs
                if each.state == TrialState.COMPLETE:
                    self._written[slot] = each.user_attrs.get("runs", 0)
        if foreign:
            log.warning(
                "%s trials were added to the search's Optuna study by other means, and are not "
                "used. Enqueue trials, or pass that study as reuse to a new one.",
                foreign,
            )
        return misplaced

    def _drop_spare_rows(self, waiting: set[int], moved: list[FrozenTrial]) -> None:
        """Those at the end that no trial will need."""
        spare = self._rows[len(self._journal.history.trials) :]
        if spare and not moved and waiting.isdisjoint(spare):
            self._writer.remove(spare)
            del self._rows[-len(spare) :]

    def _append_in_order(self, enqueued: list[queue.Waiting]) -> None:
        """In a database of an unknown schema, no row can be replaced. So numbers may shift."""
        for each in enqueued:
            queue.close(self._storage, each)
        if not self._written:
            stored = self._storage.get_all_trials(self.study_id, deepcopy=False)
            self._written = dict.fromkeys(range(sum(map(_is_ours, stored))), 0)
        ended = sorted(trials.ended(self._journal).keys() - self._written)
        due = [k for expected, k in enumerate(ended, len(self._written)) if k == expected]
        self._writer.add(self.study_id, trials.searched(self._journal, due))
        self._written |= dict.fromkeys(due, 0)


def _is_ours(trial: FrozenTrial) -> bool:
    return bool(trial.user_attrs.keys() & {"trial", "runs"}) and not queue.is_enqueued(trial)


def _unnumbered(trial: FrozenTrial) -> FrozenTrial:
    trial = copy.deepcopy(trial)
    trial.number = -1
    return trial


def _ended(trial: FrozenTrial, state: TrialState, note: str) -> FrozenTrial:
    trial = _unnumbered(trial)
    trial.state, trial.user_attrs["note"] = state, note
    trial.datetime_start = trial.datetime_complete = datetime.now()
    return trial
