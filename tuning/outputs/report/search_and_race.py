"""Figures of how the search and the race went."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from tuning.core.history import BASELINE, REUSED
from tuning.core.records import Export
from tuning.outputs import drawing
from tuning.outputs.colours import BLUE, GREEN, GREY, ORANGE
from tuning.outputs.exports import search_costs
from tuning.outputs.report.marks import MARKS
from tuning.outputs.report.units import Unit
from tuning.outputs.tables import chosen, form_to_tell_apart, trial_name
from tuning.store.journal import Journal


class SearchFigures:
    def __init__(self, journal: Journal, result: Export) -> None:
        self._settings, self._history, self._result = journal.settings, journal.history, result

    def history(self) -> Figure:
        history, result = self._history, self._result
        by_trial = search_costs(self._settings, history)
        costs = np.array([by_trial.get(trial, np.nan) for trial in history.trials])
        unit = Unit.of(costs)
        costs = np.where(np.isfinite(costs), unit(costs), np.nan)
        figure, (axes,) = drawing.panels(1)
        axes.plot(costs, ".", color=GREY, alpha=0.7, label="trial")
        if rejected := sorted(history.rejected() & set(history.trials)):
            edge = np.full(len(rejected), 0.0 if result.maximize else 1.0)  # beyond the worst
            where, mark = axes.get_xaxis_transform(), MARKS["rejected"]
            axes.plot(rejected, edge, label="rejected", transform=where, clip_on=False, **mark)
        for step in history.steps_in(REUSED):
            axes.axvspan(-0.5, len(step.new_trials) - 0.5, color=GREEN, alpha=0.12, label="reused")
        for number, step in enumerate(history.steps_in("search")):
            if len(own := costs[step.new_trials][np.isfinite(costs[step.new_trials])]):
                ends = [step.new_trials[0] - 0.5, step.new_trials[-1] + 0.5]
                name = None if number else "median of a round"
                axes.plot(ends, [np.median(own)] * 2, color="black", label=name)
        entrants = [x.trial for standings in result.race[:1] for x in standings]
        if finalists := [trial for trial in entrants if trial != BASELINE]:
            look: dict[str, Any] = {"color": BLUE, "fillstyle": "none", "label": "finalist"}
            axes.plot(finalists, costs[finalists], "o", **look)
        if result.trial != BASELINE:
            axes.plot(result.trial, costs[result.trial], label=chosen(result), **MARKS["tuned"])
        axes.set(xlabel="trial", ylabel=unit.label(f"mean {result.cost_name} of its own few runs"))
        drawing.legend_above(figure, axes)
        return figure

    def race(self) -> Figure:
        result, rounds = self._result, self._result.race
        order = list(dict.fromkeys(x.trial for standings in reversed(rounds) for x in standings))
        figure, (axes,) = drawing.panels(1, height=0.9 + 0.26 * len(order))
        form = form_to_tell_apart([each.mean for standings in rounds for each in standings], 4)
        for row, trial in enumerate(order):
            lasted = [each for standings in rounds for each in standings if each.trial == trial]
            last, colour = lasted[-1], {BASELINE: ORANGE, result.trial: BLUE}.get(trial, GREY)
            axes.barh(row, last.runs, 0.55, color=colour)
            figures = "rejected" if last.mean is None else f"mean {last.mean:{form}}"
            if last.estimate != last.mean:
                figures += f", estimate {last.estimate:.4g}"
            text = f"{self._fate(trial, len(lasted))}: {figures}"
            look: dict[str, Any] = {"textcoords": "offset points", "va": "center", "fontsize": 8}
            axes.annotate(text, (last.runs, row), (5, 0), **look)
        ends = sorted({standings[0].runs for standings in rounds})
        axes.set_yticks(range(len(order)), [drawing.label(trial_name(result, x)) for x in order])
        axes.set(xticks=ends, xlim=(0, 1.75 * ends[-1] + 1), ylim=(len(order) - 0.5, -0.5))
        axes.set_xlabel("runs of each finalist, on shared seeds (the best mean is partly luck)")
        axes.grid(axis="y", visible=False)
        return figure

    def _fate(self, trial: int, rounds: int) -> str:
        if trial == self._result.trial:
            return chosen(self._result)
        if self._result.front and not self._result.provisional:
            return "offered" if any(x.trial == trial for x in self._result.front) else "not offered"
        if self._result.provisional and rounds == len(self._result.race):
            return "in every round so far"
        return f"out after round {rounds}"
