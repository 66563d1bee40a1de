"""Two measures of importance, side by side."""

import itertools
import warnings

import numpy as np
import optuna
from matplotlib.figure import Figure

from tuning.core.records import Export
from tuning.outputs import drawing
from tuning.outputs.dashboard import trials
from tuning.store.journal import Journal
from tuning.tuner.distributions import quiet_optuna
from tuning.tuner.model import CostModel

MAX_BARS = 20


def importances(
    journal: Journal, result: Export, model: CostModel, ours: dict[str, float]
) -> Figure | None:
    if not (shown := list(itertools.islice(ours, MAX_BARS))):
        return None
    sides = (
        ("total effect on the cost, over the whole space", ours, drawing.BLUE),
        ("Optuna's PED-ANOVA, as in the dashboard", _optunas(journal, result, model), drawing.GREY),
    )
    figure, panels = drawing.panels(2, height=0.9 + 0.28 * len(shown))
    for axes, (title, shares, colour) in zip(panels, sides, strict=True):
        bars = axes.barh(
            range(len(shown)), [shares.get(x, np.nan) for x in shown], 0.6, color=colour
        )
        axes.bar_label(bars, fmt="{:.0%}", padding=3)
        names = list(map(drawing.label, shown)) if axes is panels[0] else [""] * len(shown)
        axes.set_yticks(range(len(shown)), names)
        axes.set(ylim=(len(shown) - 0.5, -0.5), xlim=(0, 1.1), xticks=[], title=title)
        axes.grid(visible=False)
    return figure


def _optunas(journal: Journal, result: Export, model: CostModel) -> dict[str, float]:
    with quiet_optuna(), warnings.catch_warnings(action="ignore"):
        study = optuna.create_study(direction="maximize" if result.maximize else "minimize")
        study.add_trials(trials.overview(journal, result, model))
        try:
            evaluator = optuna.importance.PedAnovaImportanceEvaluator()
            return optuna.importance.get_param_importances(study, evaluator=evaluator)
        except ValueError:  # too few trials, or limits that vary too much
            return {}
