"""Figures of the cost against other measures."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tuning.core.records import Export
from tuning.outputs import drawing
from tuning.outputs.colours import BLUE, GREY, RED
from tuning.outputs.drawing import label
from tuning.outputs.predictions import Predictions
from tuning.outputs.report.marks import BREAKS, MARKS
from tuning.outputs.trade_offs import Mark

MAX_PANELS = 12


class LimitFigures:
    def __init__(self, result: Export, predictions: Predictions) -> None:
        self._result, self._predictions = result, predictions

    def front(self) -> Figure | None:
        found, result = self._predictions.front(), self._result
        if not found.offered:
            return None
        figure, (axes,) = drawing.panels(1, height=3.6)
        xs, ys = np.array(list(found.trials.values())).reshape(-1, 2).T
        axes.plot(xs, ys, label="trial", **MARKS["trial"])
        for k, mark in enumerate(found.baseline):
            draw_mark(axes, mark._replace(name="" if k else mark.name))
        for k, mark in enumerate(found.offered):
            draw_mark(axes, mark._replace(name="" if k else "offered"))
            place = mark.quantity, mark.cost
            axes.annotate(mark.name, place, (7, 5), textcoords="offset points", color=BLUE)
        axes.set(xlabel=f"mean of {label(result.trade_off)}", ylabel=f"mean {result.cost_name}")
        axes.set_xscale("log" if found.spans_decades else "linear")
        drawing.legend_above(figure, axes)
        return figure

    def trade_offs(self) -> Figure | None:
        if not (found := self._predictions.trade_offs()[:MAX_PANELS]):
            return None
        figure, panels = drawing.panels(len(found), height=3)
        for axes, each in zip(panels, found, strict=True):
            x, y, front = each.quantity, each.cost, each.front
            axes.plot(x, y, label="trial", **MARKS["trial"])
            axes.plot(x[front], y[front], ".-", color=GREY, label="beaten by none on both")
            axes.axvline(each.limit.threshold, color=RED, linewidth=1)
            for mark in each.marks:
                draw_mark(axes, mark)
            ends = axes.get_xlim()
            beyond = ends[each.limit.sign > 0]
            axes.axvspan(
                each.limit.threshold, beyond, alpha=0.3, label="breaks the limit", **BREAKS
            )
            axes.set(xlim=ends, title=label(each.limit.text, 48))
            axes.set_xlabel(f"mean of {label(each.limit.quantity)}")
            axes.set_ylabel(f"mean {self._result.cost_name}")
        drawing.legend_above(figure, panels[0])
        return figure


def draw_mark(axes: Axes, mark: Mark) -> None:
    look = MARKS["tuned" if mark.is_tuned else "baseline"]
    if mark.quantity_interval:
        axes.plot(mark.quantity_interval, [mark.cost] * 2, color=look["color"])
    if mark.cost_interval:
        axes.plot([mark.quantity] * 2, mark.cost_interval, color=look["color"])
    axes.plot(mark.quantity, mark.cost, label=label(mark.name), **look)
