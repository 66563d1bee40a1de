"""Open a finished or running study in optuna-dashboard, on this machine only."""

import errno
import logging
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from tuning.commands import cli
from tuning.core.errors import InputError

HOST = "127.0.0.1"


def main(arguments: Sequence[str] | None = None) -> int:
    parser = cli.Parser("dashboard", __doc__)
    parser.add_folder()
    parser.add_argument(
        "--port", type=int, default=8080, metavar="N", help="default 8080; 0 picks a free one"
    )
    options = parser.parse_args(arguments)
    if not 0 <= options.port <= 65535:
        parser.error(f"--port must be from 0 to 65535, got {options.port}")
    return cli.execute(lambda: _serve(options.folder, options.port))


def _serve(given: Path | None, port: int) -> None:
    from socketserver import ThreadingMixIn
    from wsgiref.simple_server import WSGIRequestHandler, WSGIServer

    from tuning.outputs.dashboard.application import Application

    folder = _wait_for_study(given)
    _bring_up_to_date(folder)

    class Server(ThreadingMixIn, WSGIServer):  # a browser's idle connection must not block others
        daemon_threads = True

    class Handler(WSGIRequestHandler):
        def log_request(self, code: int | str = "-", size: int | str = "-") -> None:
            """The page polls; a line a request would bury the address."""

    try:
        server = Server((HOST, port), Handler)
    except OSError as error:
        cause = "it is in use" if error.errno == errno.EADDRINUSE else error.strerror
        raise InputError(
            f"cannot listen on port {port}: {cause}. Choose another with --port"
        ) from None
    with server:
        server.set_app(Application(folder))
        print(f"Dashboard of {folder}: http://{HOST}:{server.server_port}/ (Ctrl-C ends it)")
        print("It opens on the overview, or on the search while that goes on.", flush=True)
        server.serve_forever()


def _wait_for_study(given: Path | None) -> Path:
    """A study that is starting holds its folder before it has stored anything there."""
    from tuning.store import folder

    if given is None:
        held = [each for each in folder.DEFAULT_PARENT.glob("*/") if folder.is_held(each)]
        given = max(held, key=lambda path: path.stat().st_mtime, default=None)
    is_announced = False
    while given and folder.is_held(given) and not (given / "study.db").exists():
        if not is_announced:
            logging.getLogger("tuning").info("Waiting for the study in %s to begin.", given)
            is_announced = True
        time.sleep(0.2)
    return folder.find_study(given)


def _bring_up_to_date(found: Path) -> None:
    """A study that is running looks after its own database."""
    from tuning.outputs.dashboard import databases, mirror
    from tuning.outputs.dashboard.mirrors import Mirrors
    from tuning.outputs.predictions import Predictions
    from tuning.store import folder
    from tuning.store.journal import Journal

    path = found / databases.NAME
    if not path.exists() or not mirror.is_complete(databases.open_local(found), Journal(found)):
        with suppress(InputError), folder.holding(found), Mirrors(None, "", None) as mirrors:
            journal = Journal(found)
            mirrors.complete(
                journal, Predictions(journal, journal.result) if journal.result else None
            )
    if not folder.is_held(found):
        databases.check_intact(path)


if __name__ == "__main__":
    cli.exit_with(main)
