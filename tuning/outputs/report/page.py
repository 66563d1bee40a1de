"""Assembling report.html."""

import base64
import threading
from pathlib import Path

import jinja2
from threadpoolctl import threadpool_limits

from tuning.check.importance import importances
from tuning.core.records import Export
from tuning.outputs import drawing, sentences, tables
from tuning.outputs.report import importance, search_and_race
from tuning.outputs.report.held_out import HeldOutFigures
from tuning.outputs.report.model_figures import ModelFigures
from tuning.store import files, folder
from tuning.store.journal import Journal
from tuning.targets.kinds import traits_of
from tuning.tuner.model import CostModel

MAX_INSTANCES = 200  # in a table

_drawing = threading.Lock()  # matplotlib's settings are shared by all threads


def write_report(journal: Journal, result: Export) -> Path:
    traits, images = traits_of(journal.settings), {}
    with _drawing, drawing.style(), threadpool_limits(1, "blas"):
        held_out = HeldOutFigures(journal, result, traits)
        model = CostModel(journal.settings, journal.history, with_this_race=True)
        shares = result.importances
        if shares is None:  # the result has none stored
            shares = importances(journal.settings.space, traits, model) if model.has_learnt else {}
        of_model = ModelFigures(journal, result, traits, model, shares)
        for name, draw in {
            "comparison": held_out.comparison,
            "history": lambda: search_and_race.search_history(journal, result),
            "landscapes": of_model.pairs,
            "effects": of_model.effects,
            "importances": lambda: importance.importances(journal, result, model, shares),
            "race": lambda: search_and_race.race(result),
            "distributions": held_out.distributions,
            "convergence": held_out.convergence,
            "ablation": held_out.ablation,
        }.items():
            if figure := draw():
                path = folder.figure_path(journal.folder, name)
                drawing.save(figure, path)
                images[name] = base64.b64encode(path.read_bytes()).decode()

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("tuning.outputs.report", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    page = environment.get_template("report.html").render(
        result=result,
        traits=traits,
        images=images,
        sentences=sentences,
        tables=tables,
        max_instances=MAX_INSTANCES,
    )
    files.write_text(journal.folder / "report.html", page)
    return journal.folder / "report.html"
