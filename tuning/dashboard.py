"""Open a finished or running study in optuna-dashboard, on this machine only."""

import errno
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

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

    from tuning.store.folder import find_study

    folder = find_study(given)

    import optuna_dashboard

    from tuning.outputs.dashboard import databases

    class Server(ThreadingMixIn, WSGIServer):  # a browser's idle connection must not block others
        daemon_threads = True

    class Handler(WSGIRequestHandler):
        def log_request(self, code: int | str = "-", size: int | str = "-") -> None:
            """The page polls; a line a request would bury the address."""

    _bring_up_to_date(folder)
    storage = databases.open_local(folder)
    dashboard = optuna_dashboard.wsgi(storage)

    def application(environment: dict[str, Any], respond: Any) -> Any:
        if environment["PATH_INFO"] != "/":
            return dashboard(environment, respond)
        respond("302 Found", [("Location", _opening_page(folder, storage))])
        return []

    try:
        server = Server((HOST, port), Handler)
    except OSError as error:
        cause = "it is in use" if error.errno == errno.EADDRINUSE else error.strerror
        raise InputError(
            f"cannot listen on port {port}: {cause}. Choose another with --port"
        ) from None
    with server:
        server.set_app(application)
        print(f"Dashboard of {folder}: http://{HOST}:{server.server_port}/ (Ctrl-C ends it)")
        print("It opens on the overview, or on the search while that goes on.", flush=True)
        server.serve_forever()


def _bring_up_to_date(found: Path) -> None:
    """A finished study may lack its overview. One that is running looks after its own database."""
    from tuning.outputs.dashboard.mirrors import Mirrors
    from tuning.store import folder
    from tuning.store.journal import Journal

    with suppress(InputError), folder.holding(found), Mirrors(None, "", None) as mirrors:
        mirrors.complete(Journal(found))


def _opening_page(folder: Path, storage: Any) -> str:
    from tuning.outputs.dashboard import mirror
    from tuning.store.journal import Journal

    settings = Journal(folder).settings
    for name in (
        mirror.overview_name(settings.name, settings.budget),
        mirror.search_name(settings.name),
    ):
        with suppress(KeyError):
            return f"/dashboard/studies/{storage.get_study_id_from_name(name)}"
    return "/dashboard"


if __name__ == "__main__":
    cli.exit_with(main)
