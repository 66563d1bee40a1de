"""Assembling a comparison's report.html."""

from pathlib import Path

from tuning.core.findings import Findings
from tuning.core.text import small_number
from tuning.outputs import drawing, earlier, glossary, recipes
from tuning.outputs.comparison import on_problems, sentences
from tuning.outputs.comparison.figures import MAX_PANELS, ComparisonFigures
from tuning.outputs.comparison.tables import ComparisonTables
from tuning.outputs.report import pages
from tuning.store.journal import Journal


def write_report(journal: Journal, findings: Findings) -> Path:
    findings = earlier.shown_findings(journal, findings)
    settings, tables = journal.settings, ComparisonTables(journal, findings)
    with drawing.style():
        images = {
            name: pages.save_figure(figure, journal.folder, name)
            for name, figure in ComparisonFigures(settings, findings, tables.runs).all()
        }
    return pages.write_page(
        journal.folder,
        "comparison.html",
        settings=settings,
        findings=findings,
        headline=sentences.headline(findings),
        tables=tables,
        images=images,
        recipe=recipes.of_a_comparison(journal, findings),
        max_panels=MAX_PANELS,
        log_error=glossary.log_error(settings.precision),
        precision=small_number(settings.precision),
        success=glossary.SUCCESS,
        designs=on_problems.designs(findings),
        swims=on_problems.swims(tables.runs),
    )
