"""Rebuild a finished study's report.html and figures from what it stored."""

from collections.abc import Sequence

from tuning.commands import cli
from tuning.core.errors import InputError


def main(arguments: Sequence[str] | None = None) -> int:
    parser = cli.Parser("report", __doc__)
    parser.add_folder()
    options = parser.parse_args(arguments)

    def command() -> None:
        from tuning.store import folder
        from tuning.store.journal import Journal

        found = folder.find_study(options.folder)
        with folder.holding(found):
            if (result := (journal := Journal(found)).result) is None:
                raise InputError(
                    f"the study in {found} has not finished; run its command to resume it"
                )

            from tuning.outputs.report.page import write_report

            print(write_report(journal, result))

    return cli.execute(command)


if __name__ == "__main__":
    cli.exit_with(main)
