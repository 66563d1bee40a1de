"""optuna-dashboard for one study folder, as a WSGI application.

It differs from the plain one in four ways. It puts the answer first, it shows our importances, it
cautions against the contour plot, and it follows the folder: an open page turns to the result when
the study ends, and to the new study if that one is replaced.
"""

import html
import json
import re
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from importlib import resources
from pathlib import Path
from typing import Any

import optuna_dashboard
from threadpoolctl import threadpool_limits

from tuning.check.conclusion import Conclusion
from tuning.core.errors import InputError
from tuning.outputs.dashboard import answer, databases, mirror, notes
from tuning.outputs.predictions import Predictions
from tuning.store import journal as journals
from tuning.store.journal import Journal
from tuning.targets.kinds import traits_of

Respond = Callable[..., Any]

_IMPORTANCES = re.compile(r"/api/studies/(\d+)/param_importances/?")
_MAX_SHARE_OF_TIME = 0.1  # for reading the journal of a running study
_WAITING = (
    '<!doctype html><meta charset="utf-8"><meta http-equiv="refresh" content="1; url=/">'
    "<title>Waiting</title><p>Waiting for the study to store its first runs.</p>"
)


class Application:
    def __init__(self, folder: Path) -> None:
        self._folder, self._lock = folder, threading.Lock()
        self._shown: _Shown | None = None

    def __call__(self, environment: dict[str, Any], respond: Respond) -> Iterable[bytes]:
        path, shown = environment["PATH_INFO"], self._current()
        if path == "/tuning/study":
            return _answer(respond, "text/plain", shown.study_id if shown else "")
        if path == "/tuning/answer":
            body = shown.answer(environment.get("QUERY_STRING", "")) if shown else {"study": ""}
            return _answer(respond, "application/json", json.dumps(body))
        if path == "/tuning/follow.js":
            script = resources.files(__package__).joinpath("follow.js").read_text("utf-8")
            return _answer(respond, "text/javascript", script)
        if shown is None:
            return _answer(respond, "text/html", _WAITING, "503 Service Unavailable")
        if path == "/":
            respond(
                "302 Found", [("Location", shown.opening_page()), ("Cache-Control", "no-store")]
            )
            return []
        if (found := _IMPORTANCES.fullmatch(path)) and shown.is_ours(int(found[1])):
            body = {"param_importances": [shown.importances()]}
            return _answer(respond, "application/json", json.dumps(body))
        if path.startswith("/dashboard"):
            return shown.page(environment, respond)
        their_own: Iterable[bytes] = shown.dashboard(environment, respond)
        return their_own

    def _current(self) -> "_Shown | None":
        """None while the folder has no study, or that has no database yet."""
        with self._lock:
            study_id = journals.stored_id(self._folder)
            if study_id is None or not (self._folder / databases.NAME).exists():
                self._shown = None
            elif self._shown is None or self._shown.study_id != study_id:
                self._shown = None
                with suppress(InputError):  # it is being replaced just now
                    self._shown = _Shown(self._folder, study_id)
            return self._shown


class _Shown:
    """One study. Its dashboard has caches of its own, which no other study may inherit."""

    def __init__(self, folder: Path, study_id: str) -> None:
        self._folder, self.study_id = folder, study_id
        self._storage = databases.open_local(folder)
        self.dashboard = optuna_dashboard.wsgi(self._storage)
        self._lock = threading.Lock()
        self._importances: tuple[int, dict[str, float]] = -1, {}  # by the size of the journal
        self._size, self._due = -1, 0.0  # of the journal, and when it may be read again

    def answer(self, optuna_id: str) -> dict[str, Any]:
        """For the page of the Optuna study with that id, if it is one."""
        with self._lock:
            size, start = (self._folder / journals.NAME).stat().st_size, time.monotonic()
            if size != self._size and start >= self._due:
                self._journal = Journal(self._folder)
                self._size, self._answer = size, answer.answer_of(self._journal)
                self._due = start + (time.monotonic() - start) / _MAX_SHARE_OF_TIME
            journal, text = self._journal, self._answer
        name, shown = journal.settings.name, ""
        with suppress(KeyError, ValueError):
            shown = self._storage.get_study_name_from_id(int(optuna_id))
        is_finished = mirror.is_complete(self._storage, journal)
        names = (mirror.overview_name, mirror.result_name)
        if shown in {each(name, budget) for budget in journal.earlier_results for each in names}:
            text = answer.SUPERSEDED + answer.LINK
        elif is_finished and shown != mirror.overview_name(name, journal.settings.budget):
            text += answer.LINK
        return {"study": self.study_id, "is_finished": is_finished, "html": text}

    def opening_page(self) -> str:
        journal = Journal(self._folder)
        names = [mirror.search_name(journal.settings.name)]
        if mirror.is_complete(self._storage, journal):
            names.insert(0, mirror.overview_name(journal.settings.name, journal.settings.budget))
        for name in names:
            with suppress(KeyError):
                return f"/dashboard/studies/{self._storage.get_study_id_from_name(name)}"
        return "/dashboard"

    def is_ours(self, optuna_id: int) -> bool:
        try:
            return self._storage.get_study_user_attrs(optuna_id).get("journal id") == self.study_id
        except KeyError:
            return False

    def importances(self) -> list[dict[str, object]]:
        with self._lock:
            size = (self._folder / journals.NAME).stat().st_size
            if size != self._importances[0]:
                self._importances = size, _importances_of(Journal(self._folder))
            shares = self._importances[1]
        return [{"name": name, "importance": x, "distribution": ""} for name, x in shares.items()]

    def page(self, environment: dict[str, Any], respond: Respond) -> Iterable[bytes]:
        """The dashboard's own page, with our script and our caution added."""
        status, headers = "", []

        def note(own_status: str, own_headers: list[tuple[str, str]], *_: object) -> None:
            nonlocal status, headers
            status, headers = own_status, own_headers

        # A browser's stored copy would be that of another study.
        uncached = {k: x for k, x in environment.items() if not k.startswith("HTTP_IF_")}
        page = b"".join(self.dashboard(uncached, note)).decode()
        addition = (
            f"<style>{answer.STYLE}</style>"
            f'<div id="caution" hidden>{html.escape(notes.CONTOUR)}</div>'
            f'<script src="/tuning/follow.js" data-study="{html.escape(self.study_id)}"></script>'
        )
        body = page.replace("</body>", f"{addition}</body>").encode()
        kept = [each for each in headers if each[0].lower() not in ("content-length", "etag")]
        respond(status, [*kept, ("Content-Length", str(len(body))), ("Cache-Control", "no-store")])
        return [body]


def _importances_of(journal: Journal) -> dict[str, float]:
    """Those of the result, or else of the runs so far."""
    with threadpool_limits(1, "blas"):
        if journal.result:
            return Predictions(journal, journal.result).importances
        history = journal.history.made_so_far()
        if not history.survivors():
            return {}
        conclusion = Conclusion(journal.settings, traits_of(journal.settings), history)
        return conclusion.provisional().importances or {}


def _answer(respond: Respond, kind: str, text: str, status: str = "200 OK") -> list[bytes]:
    body = text.encode()
    headers = [("Content-Type", f"{kind}; charset=utf-8"), ("Content-Length", str(len(body)))]
    respond(status, [*headers, ("Cache-Control", "no-store")])
    return [body]
