"""Assembling report.html."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

from tuning.core.records import Export
from tuning.outputs import drawing, figure_list, front, glossary, recipes, sentences, tables
from tuning.outputs.description import describe
from tuning.outputs.predictions import Predictions
from tuning.outputs.report import pages, quoting
from tuning.outputs.report.held_out import HeldOutFigures
from tuning.outputs.report.limit_figures import LimitFigures
from tuning.outputs.report.model_figures import ModelFigures
from tuning.outputs.report.result_tables import ResultTables, on_the_published
from tuning.outputs.report.search_and_race import SearchFigures
from tuning.store import folder
from tuning.store.journal import Journal
from tuning.targets.kinds import traits_of


class Drawings(NamedTuple):
    """What `figure_list` draws with."""

    held_out: HeldOutFigures
    of_limits: LimitFigures
    of_the_model: ModelFigures
    of_the_search: SearchFigures


def figures(
    journal: Journal, result: Export, predictions: Predictions
) -> Iterator[tuple[str, Figure]]:
    """Those that this study has, by name. Use it within `drawing.style`."""
    drawings = Drawings(
        HeldOutFigures(journal, result, traits_of(journal.settings)),
        LimitFigures(result, predictions),
        ModelFigures(result, predictions),
        SearchFigures(journal, result),
    )
    for listed in figure_list.that_apply(result, predictions):
        if figure := listed.draw(drawings):
            yield listed.name, figure


def write_report(journal: Journal, result: Export, predictions: Predictions) -> Path:
    settings, traits = journal.settings, traits_of(journal.settings)
    described = describe(journal, result)
    result = described.result
    if result.provisional:  # what is there may be of an earlier budget
        folder.remove_report(journal.folder, figure_list.NAMES)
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
        described=described,
        front=front,
        listed=[each for each in figure_list.FIGURES if each.name in images],
        predictions=predictions,
        success=glossary.SUCCESS,
        quotation=quoting.paragraph(settings, described),
        recipe=recipes.of_a_study(journal, result),
        citations=quoting.citations(result),
    )
