"""Adding many finished trials to an Optuna database at once.

`Study.add_trial` takes about 20 ms a trial, longer than a trial's runs. This writes the same rows
in a few statements, to the one schema that a test holds it against. Any other gets Optuna's way.
"""

import json
import math
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import sqlalchemy
from optuna.distributions import distribution_to_json
from optuna.storages import RDBStorage
from optuna.trial import FrozenTrial

KNOWN_SCHEMA = "v3.2.0.a"

_schemas: dict[str, sqlalchemy.MetaData] = {}


class TrialWriter:
    def __init__(self, storage: RDBStorage) -> None:
        self._storage = storage
        self._schema = sqlalchemy.MetaData()
        if storage.get_current_version() == KNOWN_SCHEMA:
            self._schema = _reflected(storage.engine)

    @property
    def can_fill(self) -> bool:
        return bool(self._schema.tables)

    def add(self, study_id: int, trials: Sequence[FrozenTrial]) -> list[int]:
        """Add trials in one transaction, after all that are there, and return their ids.

        A trial that has a number keeps it, if the tables are known.
        """
        if not self.can_fill or not trials:
            return [self._storage.create_new_trial(study_id, trial) for trial in trials]
        table = self._schema.tables["trials"]
        belongs = table.c.study_id == study_id
        with self._storage.engine.begin() as connection:
            stored = (
                connection.scalar(sqlalchemy.select(sqlalchemy.func.count()).where(belongs)) or 0
            )
            heads = [
                {"study_id": study_id, "number": k, **_head(x)}
                for k, x in enumerate(trials, stored)
            ]
            connection.execute(table.insert(), heads)
            every = sqlalchemy.select(table.c.trial_id).where(belongs).order_by(table.c.trial_id)
            ids = list(connection.scalars(every.offset(stored).limit(len(trials))))
            self._add_details(connection, dict(zip(ids, trials, strict=True)))
        return ids

    def fill(self, trials: Mapping[int, FrozenTrial]) -> None:
        """Put trials in the place of stored ones, by id."""
        if not trials:
            return
        with self._storage.engine.begin() as connection:
            self._remove_details(connection, list(trials))
            table = self._schema.tables["trials"]
            for trial_id, trial in trials.items():
                connection.execute(table.update().where(table.c.trial_id == trial_id), _head(trial))
            self._add_details(connection, trials)

    def remove(self, ids: list[int]) -> None:
        with self._storage.engine.begin() as connection:
            self._remove_details(connection, ids)
            table = self._schema.tables["trials"]
            connection.execute(table.delete().where(table.c.trial_id.in_(ids)))

    def _remove_details(self, connection: sqlalchemy.Connection, ids: list[int]) -> None:
        for name in _DETAILS:
            details = self._schema.tables[name]
            connection.execute(details.delete().where(details.c.trial_id.in_(ids)))

    def relabel(self, study_id: int, key: str, old: str, new: str) -> None:
        """Change an attribute of a study's trials, which Optuna refuses once they have ended."""
        if not self.can_fill:
            return
        trials, table = (self._schema.tables[x] for x in ("trials", "trial_user_attributes"))
        own = sqlalchemy.select(trials.c.trial_id).where(trials.c.study_id == study_id)
        matches = (
            table.c.trial_id.in_(own),
            table.c.key == key,
            table.c.value_json == json.dumps(old),
        )
        with self._storage.engine.begin() as connection:
            connection.execute(table.update().where(*matches), {"value_json": json.dumps(new)})

    def _add_details(
        self, connection: sqlalchemy.Connection, trials: Mapping[int, FrozenTrial]
    ) -> None:
        for name, rows_of in _DETAILS.items():
            if rows := [
                {"trial_id": k, **row} for k, trial in trials.items() for row in rows_of(trial)
            ]:
                connection.execute(self._schema.tables[name].insert(), rows)


def _reflected(engine: sqlalchemy.Engine) -> sqlalchemy.MetaData:
    """The tables of the known schema, which are the same in every database of one kind."""
    if engine.name not in _schemas:
        schema = sqlalchemy.MetaData()
        schema.reflect(engine, only=["trials", *_DETAILS])
        _schemas[engine.name] = schema
    return _schemas[engine.name]


def _head(trial: FrozenTrial) -> dict[str, Any]:
    head = {
        "state": trial.state.name,
        "datetime_start": _naive_utc(trial.datetime_start),
        "datetime_complete": _naive_utc(trial.datetime_complete),
    }
    return head | {"number": trial.number} if trial.number >= 0 else head


def _naive_utc(moment: datetime | None) -> datetime | None:
    return moment and moment.astimezone(UTC).replace(tzinfo=None)


def _values(trial: FrozenTrial) -> list[dict[str, Any]]:
    return [] if trial.value is None else [{"objective": 0, **_stored("value", trial.value)}]


def _steps(trial: FrozenTrial) -> list[dict[str, Any]]:
    steps = trial.intermediate_values.items()
    return [{"step": step, **_stored("intermediate_value", value)} for step, value in steps]


def _stored(column: str, value: float) -> dict[str, Any]:
    if math.isinf(value):
        return {column: None, f"{column}_type": "INF_POS" if value > 0 else "INF_NEG"}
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


def _system_attributes(trial: FrozenTrial) -> list[dict[str, Any]]:
    """Optuna keeps a trial's constraints there."""
    return [{"key": key, "value_json": json.dumps(x)} for key, x in trial.system_attrs.items()]


_DETAILS = {
    "trial_values": _values,
    "trial_intermediate_values": _steps,
    "trial_params": _params,
    "trial_user_attributes": _attributes,
    "trial_system_attributes": _system_attributes,
}
