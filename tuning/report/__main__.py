"""Rebuild a finished study's report.html and figures from what it stored."""

from collections.abc import Sequence
from pathlib import Path

from tuning import cli
from tuning.errors import InputError


def main(arguments: Sequence[str] | None = None) -> int:
    parser = cli.Parser("report", __doc__)
    parser.add_argument(
        "folder", nargs="?", type=Path, metavar="DIR", help="default: the latest in studies/out"
    )
    options = parser.parse_args(arguments)

    def command() -> None:
        from tuning.store import folder
        from tuning.store.journal import Journal

        found = folder.find_study(options.folder)
        with folder.holding(found):
            if (journal := Journal(found)).result is None:
                raise InputError(
                    f"the study in {found} has not finished; run its command to resume it"
                )

            from tuning.report.page import write_report

            print(write_report(journal))

    return cli.execute(command)


if __name__ == "__main__":
    cli.exit_with(main)
