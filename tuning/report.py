"""Draw a study's report.html and figures from what it has stored, finished or not."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from tuning.commands import cli
from tuning.core.errors import InputError

if TYPE_CHECKING:
    from tuning.store.journal import Journal


def main(arguments: Sequence[str] | None = None) -> int:
    parser = cli.Parser("report", __doc__)
    parser.add_folder()
    options = parser.parse_args(arguments)

    return cli.execute(lambda: _draw(options.folder))


def _draw(given: Path | None) -> None:
    from tuning.store import folder
    from tuning.store.journal import Journal

    journal = Journal(folder.find_study(given, or_comparison=True))
    if journal.result or journal.findings:
        with folder.holding(journal.folder):
            return _draw_stored(Journal(journal.folder))  # it may have changed before we held it
    return _draw_stored(journal)  # it may be running, and will draw its own report at the end


def _draw_stored(journal: "Journal") -> None:
    if journal.findings:
        from tuning.outputs.comparison import page

        return print(page.write_report(journal, journal.findings))
    if journal.settings.entries:
        raise InputError(f"the comparison in {journal.folder} has not finished; run it again")
    steps = journal.history.steps
    if journal.result is None:
        journal.history = journal.history.made_so_far()
        if not journal.history.survivors():
            raise InputError(f"the study in {journal.folder} has no usable run to draw yet")

    from tuning.check.conclusion import Conclusion
    from tuning.core.history import REUSED
    from tuning.outputs.predictions import Predictions
    from tuning.outputs.report.page import write_report
    from tuning.targets.kinds import traits_of

    settings = journal.settings
    if not (result := journal.result):
        result = Conclusion(settings, traits_of(settings), journal.history).provisional()
        for phase in result.runs.keys() - {REUSED}:  # also those of a round that has not ended
            made = (len(x.runs) - len(x.missing) for x in steps if x.phase == phase)
            result.runs[phase] = sum(made)
    print(write_report(journal, result, Predictions(journal, result)))


if __name__ == "__main__":
    cli.exit_with(main)
