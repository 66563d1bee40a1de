"""Assembling report.html."""

from collections.abc import Iterator
from pathlib import Path

from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

from tuning.core.records import Export
from tuning.core.text import small_number
from tuning.outputs import drawing, earlier, recipes, sentences, tables
from tuning.outputs.elites import near_copies
from tuning.outputs.paper import published
from tuning.outputs.predictions import Predictions
from tuning.outputs.report import pages, quoting, search_and_race
from tuning.outputs.report.held_out import HeldOutFigures
from tuning.outputs.report.model_figures import ModelFigures
from tuning.outputs.report.result_tables import ResultTables, on_the_published
from tuning.store import folder
from tuning.store.journal import Journal
from tuning.targets.kinds import traits_of


def figures(
    journal: Journal, result: Export, predictions: Predictions
) -> Iterator[tuple[str, Figure]]:
    """Those that this study has, by name. Use it within `drawing.style`."""
    held_out = HeldOutFigures(journal, result, traits_of(journal.settings))
    of_model = ModelFigures(result, predictions)
    for name, draw in {
        "comparison": held_out.comparison,
        "trade-off": of_model.trade_offs,
        "history": lambda: search_and_race.search_history(journal, result),
        "landscapes": of_model.landscapes,
        "effects": of_model.effects,
        "importances": of_model.importances,
        "race": lambda: search_and_race.race(result),
        "distributions": held_out.distributions,
        "convergence": held_out.convergence,
        "ablation": held_out.ablation,
    }.items():
        if figure := draw():
            yield name, figure


def write_report(journal: Journal, result: Export, predictions: Predictions) -> Path:
    settings, traits = journal.settings, traits_of(journal.settings)
    result = earlier.shown_result(journal, result)
    with drawing.style(), threadpool_limits(1, "blas"):
        images = {
            name: pages.save_figure(figure, journal.folder, name)
            for name, figure in figures(journal, result, predictions)
        }
    result_tables = ResultTables(journal, result)
    scores_note = f"{traits.scores_note} {tables.SCORES_LEGEND}." if traits.scores_note else ""
    if not result.provisional:
        result_tables.write(journal.folder / folder.TABLES, scores_note)
    return pages.write_page(
        journal.folder,
        "report.html",
        result=result,
        traits=traits,
        images=images,
        sentences=sentences,
        tables=tables,
        result_tables=result_tables,
        scores_note=scores_note,
        on_the_published=on_the_published(result),
        paper=published.SHORT_CITATION,
        precision=small_number(settings.precision),
        predictions=predictions,
        near_copies=near_copies(journal, result),
        quotation=quoting.paragraph(settings, result),
        recipe=recipes.of_a_study(journal, result),
        citations=quoting.citations(result),
    )
