"""Open a finished or running study in optuna-dashboard, on this machine only."""

import errno
from collections.abc import Sequence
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

    from tuning.store.folder import find_study

    folder = find_study(given)

    import optuna_dashboard

    from tuning.outputs import databases

    class Server(ThreadingMixIn, WSGIServer):  # a browser's idle connection must not block others
        daemon_threads = True

    class Handler(WSGIRequestHandler):
        def log_request(self, code: int | str = "-", size: int | str = "-") -> None:
            """The page polls; a line a request would bury the address."""

    application = optuna_dashboard.wsgi(databases.open_local(folder))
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
        print('The exported configuration is the best trial of the "result" study.', flush=True)
        server.serve_forever()


if __name__ == "__main__":
    cli.exit_with(main)
