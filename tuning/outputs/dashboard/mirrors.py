"""The folder's database and any other. Nothing that happens to them stops the runs."""

import logging
import time
from contextlib import ExitStack
from typing import TYPE_CHECKING

from threadpoolctl import threadpool_limits

from tuning.core.errors import InputError
from tuning.core.text import without_secrets
from tuning.store.journal import Journal

if TYPE_CHECKING:
    from tuning.outputs.dashboard.mirror import Mirror
    from tuning.outputs.dashboard.queue import Take
    from tuning.outputs.predictions import Predictions

SECONDS_BETWEEN_UPDATES = 1.0
MAX_SHARE_OF_TIME = 0.05

log = logging.getLogger("tuning")


class Mirrors(ExitStack):
    """The database at `url` is tried at once. The folder's is opened once runs are under way."""

    def __init__(self, url: str | None, name: str, stored: Journal | None) -> None:
        super().__init__()
        self._url, self._due, self._has_followed = url, 0.0, False
        self._mirrors: dict[str | None, Mirror] = {}  # by URL; the folder's has none
        self._failing: set[str | None] = set()
        self._local = self.enter_context(ExitStack())
        if url:
            from tuning.outputs.dashboard import databases, mirror

            self._remote = databases.open_remote(url)
            self.callback(self._remote.engine.dispose)
            mirror.check_name_is_free(self._remote, name, stored.study_id if stored else None)

    def follow(self, journal: Journal, take: "Take | None" = None, at_once: bool = False) -> None:
        """Add the trials that have ended and `take` the enqueued, unless that was just done."""
        if (start := time.monotonic()) < self._due and not at_once:
            return
        for url in dict.fromkeys((None, self._url)).keys() - self._failing:
            try:
                self._update(journal, url, None, take)
            except InputError as error:
                self._failing.add(url)
                log.warning("%s. The study goes on, and tries again at its end.", error)
        pause = SECONDS_BETWEEN_UPDATES
        if self._has_followed:  # the first time includes opening the database
            pause = max(pause, (time.monotonic() - start) / MAX_SHARE_OF_TIME)
        self._due, self._has_followed = time.monotonic() + pause, True

    def complete(self, journal: Journal, predictions: "Predictions | None") -> None:
        if self._failing or not (journal.folder / "study.db").exists():
            self._local.close()
            self._mirrors.clear()
        with threadpool_limits(1, "blas"):
            for url in dict.fromkeys((None, self._url)):
                self._update(journal, url, predictions)

    def count_enqueued(self) -> int:
        """Those that were still waiting at the last update."""
        return sum(mirror.enqueued for mirror in self._mirrors.values())

    def _update(
        self,
        journal: Journal,
        url: str | None,
        predictions: "Predictions | None",
        take: "Take | None" = None,
    ) -> None:
        from tuning.outputs.dashboard import databases
        from tuning.outputs.dashboard.mirror import Mirror

        try:
            if url not in self._mirrors:
                storage = (
                    self._remote if url else databases.open_local(journal.folder, writing=True)
                )
                if not url:
                    self._local.callback(databases.close_local, storage, journal.folder)
                self._mirrors[url] = Mirror(storage, journal)
            self._mirrors[url].update(predictions, take)
        except (*databases.ERRORS, KeyError, OSError) as error:  # a study may be deleted meanwhile
            label = url or str(journal.folder / databases.NAME)
            message = f"cannot write to {label}: {databases.cause(error)}"
            raise InputError(without_secrets(message, label)) from None
