"""Opening Optuna storages: the folder's study.db, and any other that the user names."""

import functools
import sqlite3
import tempfile
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

import optuna
import sqlalchemy
from sqlalchemy.exc import MissingGreenlet, NoSuchModuleError, SQLAlchemyError

from tuning.core.errors import InputError, option
from tuning.core.text import without_secrets
from tuning.store import files

NAME = "study.db"
CONNECT_SECONDS = 5
ERRORS = (SQLAlchemyError, sqlite3.Error, optuna.exceptions.StorageInternalError)
_REBUILDING = (
    "Move it away and run the study's command again: "
    "it is rebuilt from the journal, with no new runs"
)


def open_local(folder: Path, *, writing: bool = False) -> optuna.storages.RDBStorage:
    path = (folder / NAME).resolve()
    try:
        if writing and not path.exists():
            with files.replacing(path) as partial:  # so that a kill leaves no half-made schema
                for suffix in ("-wal", "-shm", "-journal"):
                    Path(f"{path}{suffix}").unlink(missing_ok=True)
                partial.write_bytes(_empty_database().content)
        check_intact(path)
        if not writing:
            return _sqlite(path, is_watching=True)
        if _takes_a_log(path):  # with it, a dashboard that reads never blocks the study
            return _sqlite(path, "journal_mode = WAL", "synchronous = NORMAL")
        return _sqlite(path, "synchronous = NORMAL")
    except ERRORS as error:
        raise InputError(f"cannot use {folder / NAME}: {cause(error)}") from None


def _takes_a_log(path: Path) -> bool:
    """Tried on a spare file, since some network folders accept the mode and then cannot write."""
    try:
        with (
            tempfile.TemporaryDirectory(dir=path.parent, prefix=".") as spare,
            closing(sqlite3.connect(Path(spare, NAME))) as connection,
        ):
            connection.executescript(
                "PRAGMA synchronous = OFF; PRAGMA journal_mode = WAL; CREATE TABLE t (x)"
            )
    except (OSError, sqlite3.Error):
        return False
    return True


def close_local(storage: optuna.storages.RDBStorage, folder: Path) -> None:
    """Fold the log back in, so that study.db can be copied alone. A watcher may prevent that."""
    storage.remove_session()
    storage.engine.dispose()
    if not (folder / NAME).exists():
        return
    with suppress(sqlite3.Error), closing(sqlite3.connect(folder / NAME, timeout=0)) as connection:
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        connection.execute("PRAGMA journal_mode = DELETE")


def check_intact(path: Path) -> None:
    if not path.exists():
        raise InputError(f"{path} is missing. Run the study's command again to rebuild it")
    try:
        with closing(sqlite3.connect(path)) as connection:
            verdict = connection.execute("PRAGMA quick_check(1)").fetchone()[0]
    except sqlite3.OperationalError:  # locked or unreadable, which is not damage
        raise
    except sqlite3.DatabaseError as error:
        verdict = str(error)
    if verdict != "ok":
        raise InputError(f"{path} is damaged ({verdict.splitlines()[-1]}). {_REBUILDING}")


class _Database(NamedTuple):
    content: bytes
    schema: str


@functools.cache
def _empty_database() -> _Database:
    """Optuna takes long to make its tables, and to find out which schema is its latest."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, NAME)
        storage = _unchecked(path, "journal_mode = OFF", "synchronous = OFF")
        schema = storage.get_current_version()
        storage.engine.dispose()
        return _Database(path.read_bytes(), schema)


def _sqlite(path: Path, *pragmas: str, is_watching: bool = False) -> optuna.storages.RDBStorage:
    storage = _unchecked(path, *pragmas, is_watching=is_watching)
    if storage.get_current_version() != _empty_database().schema:
        storage.engine.dispose()
        raise InputError(f"{path} was written by another version of Optuna. {_REBUILDING}")
    return storage


def _unchecked(path: Path, *pragmas: str, is_watching: bool = False) -> optuna.storages.RDBStorage:
    """A watcher keeps no connection and makes no file, as the study may be moved aside."""

    def connect() -> sqlite3.Connection:  # SQLAlchemy's URL could not hold a "?" or a "%"
        uri = f"{path.as_uri()}?mode={'rw' if is_watching else 'rwc'}"
        connection = sqlite3.connect(
            uri, timeout=CONNECT_SECONDS, check_same_thread=False, uri=True
        )
        for pragma in pragmas:
            with suppress(sqlite3.OperationalError):  # a network folder may refuse the log
                connection.execute(f"PRAGMA {pragma}")
        return connection

    options: dict[str, Any] = {"creator": connect}
    if is_watching:
        options["poolclass"] = sqlalchemy.NullPool
    return optuna.storages.RDBStorage(f"sqlite:///{NAME}", options, skip_compatibility_check=True)


def open_remote(url: str) -> optuna.storages.RDBStorage:
    if url.count("@") > 1:
        raise InputError(
            f"{option('storage')} has more than one @; write one inside the password as %40"
        )
    try:
        backend = sqlalchemy.make_url(url).get_backend_name()
    except (SQLAlchemyError, ValueError):
        raise InputError(
            f"{option('storage')} must be a URL such as postgresql+psycopg://user@host/database"
        ) from None
    options: dict[str, Any] = {"pool_pre_ping": True}
    if backend in ("postgresql", "mysql", "mariadb") and "connect_timeout" not in url:
        options["connect_args"] = {"connect_timeout": CONNECT_SECONDS}
    try:
        return optuna.storages.RDBStorage(url, options)
    except ImportError as error:
        hint = "install its driver"
        if backend == "postgresql":  # before SQLAlchemy 2.1, a URL with no driver means psycopg2
            hint = "pip install 'psycopg[binary]', and begin the URL with postgresql+psycopg://"
        reason = f"{error.__cause__ or error}; {hint}"
    except Exception as error:  # each driver has its own way to fail
        reason = cause(error)
        if isinstance(error, NoSuchModuleError | MissingGreenlet):
            reason = "its driver is not supported; try postgresql+psycopg:// or sqlite:///"
    raise InputError(without_secrets(f"cannot use the storage {url}: {reason}", url))


def cause(error: BaseException) -> str:
    """The first line of what the database itself said."""
    while error.__cause__ is not None:
        error = error.__cause__
    return (str(error).strip() or type(error).__name__).splitlines()[0]
