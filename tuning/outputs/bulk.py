"""Adding many finished trials to an Optuna database at once.

`Study.add_trial` takes about 20 ms a trial, longer than a trial's runs. This writes the same rows
in a few statements, to the one schema that a test holds it against. Any other gets `add_trial`.
"""

import json
import math
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import optuna
import sqlalchemy
from optuna.distributions import distribution_to_json
from optuna.storages import RDBStorage
from optuna.trial import FrozenTrial

KNOWN_SCHEMA = "v3.2.0.a"


class TrialWriter:
    def __init__(self, storage: RDBStorage) -> None:
        self._storage = storage
        self._schema = sqlalchemy.MetaData()
        if storage.get_current_version() == KNOWN_SCHEMA:
            self._schema.reflect(storage.engine, only=["trials", *_DETAILS])

    def count(self, study: optuna.Study) -> int:
        if not self._schema.tables:
            return len(study.get_trials(deepcopy=False))
        study_id = self._storage.get_study_id_from_name(study.study_name)
        belongs = self._schema.tables["trials"].c.study_id == study_id
        with self._storage.engine.connect() as connection:
            return connection.scalar(sqlalchemy.select(sqlalchemy.func.count()).where(belongs)) or 0

    def add(self, study: optuna.Study, trials: Sequence[FrozenTrial], stored: int) -> None:
        """Add finished trials, in one transaction, after the `stored` ones that are there."""
        if not self._schema.tables:
            study.add_trials(trials)
            return
        study_id = self._storage.get_study_id_from_name(study.study_name)
        table = self._schema.tables["trials"]
        heads = [
            {
                "study_id": study_id,
                "number": number,
                "state": trial.state.name,
                "datetime_start": _naive_utc(trial.datetime_start),
                "datetime_complete": _naive_utc(trial.datetime_complete),
            }
            for number, trial in enumerate(trials, stored)
        ]
        new_ids = (
            sqlalchemy.select(table.c.trial_id)
            .where(table.c.study_id == study_id, table.c.number >= stored)
            .order_by(table.c.number)
        )
        with self._storage.engine.begin() as connection:
            connection.execute(table.insert(), heads)
            ids = connection.scalars(new_ids).all()
            for name, rows_of in _DETAILS.items():
                rows = [
                    {"trial_id": trial_id, **row}
                    for trial_id, trial in zip(ids, trials, strict=True)
                    for row in rows_of(trial)
                ]
                if rows:
                    connection.execute(self._schema.tables[name].insert(), rows)


def _naive_utc(moment: datetime | None) -> datetime | None:
    return moment and moment.astimezone(UTC).replace(tzinfo=None)


def _values(trial: FrozenTrial) -> list[dict[str, Any]]:
    return [] if trial.value is None else [{"objective": 0, **_stored("value", trial.value)}]


def _steps(trial: FrozenTrial) -> list[dict[str, Any]]:
    steps = trial.intermediate_values.items()
    return [{"step": step, **_stored("intermediate_value", value)} for step, value in steps]


def _stored(column: str, value: float) -> dict[str, Any]:
    if value == math.inf:
        return {column: None, f"{column}_type": "INF_POS"}
    return {column: value, f"{column}_type": "FINITE"}


def _params(trial: FrozenTrial) -> list[dict[str, Any]]:
    return [
        {
            "param_name": name,
            "param_value": kind.to_internal_repr(trial.params[name]),
            "distribution_json": distribution_to_json(kind),
        }
        for name, kind in trial.distributions.items()
    ]


def _attributes(trial: FrozenTrial) -> list[dict[str, Any]]:
    return [{"key": key, "value_json": json.dumps(x)} for key, x in trial.user_attrs.items()]


_DETAILS = {
    "trial_values": _values,
    "trial_intermediate_values": _steps,
    "trial_params": _params,
    "trial_user_attributes": _attributes,
}
