"""Figures of what the cost model has learnt of the space."""

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, ScalarFormatter

from tuning.core.records import Export
from tuning.core.space.parameters import Choice, Range
from tuning.outputs import drawing
from tuning.outputs.colours import BLUE, GREY, RED
from tuning.outputs.drawing import label
from tuning.outputs.predictions import Effect, Predictions, broken_stretches, colour_range
from tuning.outputs.report.marks import BREAKS, BREAKS_LABEL, MARKS
from tuning.outputs.report.units import Unit
from tuning.outputs.tables import cell, chosen, form_to_tell_apart

MAX_PANELS = 12
MAX_BARS = 20


class ModelFigures:
    def __init__(self, result: Export, predictions: Predictions) -> None:
        self._result, self._predictions = result, predictions
        self._space, self._tuned = predictions.space, predictions.centre
        self._label = f"expected {predictions.quantity}"

    def importances(self) -> Figure | None:
        shares = dict(itertools.islice(self._predictions.importances.items(), MAX_BARS))
        if not shares:
            return None
        figure, (axes,) = drawing.panels(1, height=0.7 + 0.28 * len(shares))
        bars = axes.barh(range(len(shares)), list(shares.values()), 0.6, color=GREY)
        axes.bar_label(bars, fmt="{:.0%}", padding=3)
        axes.set_yticks(range(len(shares)), list(map(label, shares)))
        axes.set(ylim=(len(shares) - 0.5, -0.5), xlim=(0, 1.1), xticks=[])
        axes.set_xlabel(
            f"share of the effect on the {self._predictions.quantity}, over the whole space"
        )
        axes.grid(visible=False)
        return figure

    def landscapes(self) -> Figure | None:
        if not (landscapes := self._predictions.landscapes()):
            return None
        ends = colour_range(landscapes, maximize=self._result.maximize)
        unit = Unit.of(ends)
        low, high = unit(ends).tolist()
        levels = np.linspace(low, high, 15)
        colours, extend = ("YlGnBu", "min") if self._result.maximize else ("YlGnBu_r", "max")
        figure, panels = drawing.panels(len(landscapes), height=3.2)
        for axes, (across, up, xs, ys, mean, breaks) in zip(panels, landscapes, strict=True):
            filled = axes.contourf(xs, ys, unit(mean), levels, cmap=colours, extend=extend)
            if breaks.any():
                hatched = axes.contourf(
                    xs, ys, breaks * 1.0, [0.5, 2], colors="none", hatches=["//"]
                )
                hatched.set(edgecolor=RED, linewidth=0)
            if axes is panels[0] and any(each.breaks.any() for each in landscapes):
                axes.fill([], [], label=BREAKS_LABEL, **BREAKS)
            self._mark_points(axes, across, up)
            self._name_axis(axes, axes.xaxis, across)
            self._name_axis(axes, axes.yaxis, up)
            axes.set_facecolor("#d9d9d9")
            axes.grid(visible=False)
        title, form = unit.label(self._label), form_to_tell_apart([low, high], 3)
        figure.colorbar(filled, ax=panels, label=title, format=f"{{x:{form}}}", pad=0.015)
        drawing.legend_above(figure, panels[0])
        return figure

    def _mark_points(self, axes: Axes, across: str, up: str) -> None:
        predictions = self._predictions
        for kind, name, configurations in (
            ("trial", "trial", predictions.trials(rejected=False)),
            ("rejected", "rejected", predictions.trials(rejected=True)),
            ("baseline", self._result.baseline_name, [predictions.baseline]),
            ("tuned", chosen(self._result), [predictions.tuned]),
        ):
            if points := [(x[across], x[up]) for x in configurations if across in x and up in x]:
                axes.plot(*np.array(points).T, label=label(name), clip_on=False, **MARKS[kind])

    def effects(self) -> Figure | None:
        """One parameter at a time. The panels share a scale, so that they can be compared."""
        if not (effects := self._predictions.effects(MAX_PANELS)):
            return None
        unit = Unit.of(*(each.mean for each in effects))
        figure, panels = drawing.panels(len(effects), height=2.3)
        for axes, effect in zip(panels, effects, strict=True):
            if isinstance(self._space[effect.name], Choice):
                self._draw_choices(axes, effect, unit)
            else:
                self._draw_range(axes, effect, unit)
            if axes is not panels[0]:
                axes.sharey(panels[0])
        panels[0].autoscale(axis="y")
        figure.supylabel(unit.label(self._label), fontsize=9)
        return figure

    def _draw_choices(self, axes: Axes, effect: Effect, unit: Unit) -> None:
        name, values = effect.name, effect.values
        colours = [BLUE if value == self._tuned[name] else GREY for value in values]
        axes.vlines(range(len(values)), unit(effect.low), unit(effect.high), colours)
        axes.scatter(range(len(values)), unit(effect.mean), color=colours)
        ticks = [label(cell(value), 12) for value in values]
        axes.set_xticks(range(len(values)), ticks, rotation=90 if sum(map(len, ticks)) > 30 else 0)
        for position in np.flatnonzero(effect.breaks):
            axes.axvspan(position - 0.5, position + 0.5, alpha=0.3, **BREAKS)
        axes.set(xlabel=label(name), xlim=(-0.5, len(values) - 0.5))

    def _draw_range(self, axes: Axes, effect: Effect, unit: Unit) -> None:
        numbers = np.array(effect.values, float)
        low, high = unit(effect.low), unit(effect.high)
        axes.fill_between(numbers, low, high, color=GREY, alpha=0.25, linewidth=0)
        axes.plot(numbers, unit(effect.mean), color="black")
        axes.axvline(float(self._tuned[effect.name]), color=BLUE)
        for start, end in broken_stretches(effect, numbers.tolist()):
            axes.axvspan(start, end, alpha=0.3, **BREAKS)
        self._name_axis(axes, axes.xaxis, effect.name)
        if len(numbers) > 1:  # with the values that have no prediction
            axes.update_datalim([(numbers[0], 0), (numbers[-1], 0)], updatey=False)
            axes.autoscale(axis="x")

    def _name_axis(self, axes: Axes, axis: Axis, name: str) -> None:
        axis.set_label_text(label(name))
        parameter = self._space[name]
        if isinstance(parameter, Range) and parameter.log:
            (axes.set_xscale if axis is axes.xaxis else axes.set_yscale)("log")
            low, high = parameter.limits(self._tuned) or (1, 1)
            if high / low < 100:
                axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
                axis.set_major_formatter(ScalarFormatter())
                axis.set_minor_formatter(NullFormatter())
