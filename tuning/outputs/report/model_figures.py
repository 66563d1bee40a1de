"""Figures of what the cost model has learnt of the space."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, ScalarFormatter

from tuning.core.history import SEARCHED
from tuning.core.records import Export
from tuning.core.runs import Floats
from tuning.core.space.parameters import Choice, Configuration, Range, Value
from tuning.core.target.traits import Traits
from tuning.outputs import drawing
from tuning.outputs.drawing import BLUE, GREY, ORANGE, label
from tuning.outputs.report.units import Unit
from tuning.outputs.tables import cell
from tuning.store.journal import Journal
from tuning.tuner.model import CostModel

GRID = 36
MAX_PANELS = 12


class ModelFigures:
    def __init__(
        self,
        journal: Journal,
        result: Export,
        traits: Traits,
        model: CostModel,
        order: Iterable[str],
    ) -> None:
        """`order` has the parameters from the most important."""
        self._settings, history = journal.settings, journal.history
        self._space = self._settings.space
        self._traits = traits
        self._model = model
        self._order = list(order)
        self._trials = [history.configurations[trial] for trial in model.observed.trials]
        self._tuned = history.configurations[result.trial]
        self._baseline: Configuration = self._settings.baseline or {}
        self._unit = Unit.of(history.runs_in(*SEARCHED).cost)
        self._label = self._unit.label(f"expected {'value' if result.maximize else 'cost'}")

    def _cost(self, score: Floats) -> Floats:
        return np.asarray(
            self._model.cost(score) * self._unit(self._settings.sign * self._model.observed.unit)
        )

    def _expected(self, configurations: Sequence[Configuration]) -> Floats:
        """NaN where a configuration cannot run."""
        can_run = list(map(self._can_run, configurations))
        return np.where(can_run, self._cost(self._model.mean(configurations)), np.nan)

    def _can_run(self, configuration: Configuration) -> bool:
        return not self._space.broken_rule(configuration) and self._traits.is_valid(configuration)

    def _values(self, name: str) -> list[Value]:
        parameter = self._space[name]
        if isinstance(parameter, Choice):
            return list(parameter.values)
        values = (
            parameter.from_unit(unit, self._tuned) for unit in np.linspace(0, 1, GRID).tolist()
        )
        return list(dict.fromkeys(value for value in values if value is not None))

    def pairs(self) -> Figure | None:
        """Slices through the tuned configuration, for three of its numeric parameters."""
        numeric = [x for x in self._order if isinstance(self._space[x], Range) and x in self._tuned]
        numeric = [name for name in numeric if len(self._values(name)) > 1]
        numeric.sort(key=lambda name: name not in self._traits.leading)
        pairs = list(itertools.combinations(sorted(numeric[:3], key=self._space.names.index), 2))
        if not pairs:
            return None
        slices = []
        for across, up in pairs:
            xs, ys = self._values(across), self._values(up)
            grid = [self._tuned | {across: x, up: y} for y in ys for x in xs]
            slices.append((xs, ys, self._expected(grid).reshape(len(ys), len(xs))))
        everything = np.concatenate([costs.ravel() for _, _, costs in slices])
        if np.isnan(everything).all():
            return None
        is_upward = self._settings.maximize
        low, high = np.nanquantile(everything, (0.1, 1) if is_upward else (0, 0.9))
        levels = np.linspace(low, max(high, low + 1e-9 * (abs(low) or 1)), 15)
        look: dict[str, Any] = (
            {"cmap": "YlGnBu", "extend": "min"}
            if is_upward
            else {"cmap": "YlGnBu_r", "extend": "max"}
        )

        figure, panels = drawing.panels(len(pairs), height=3.2)
        for axes, (across, up), (xs, ys, costs) in zip(panels, pairs, slices, strict=True):
            filled = axes.contourf(xs, ys, costs, levels, **look)
            self._mark_points(axes, across, up)
            self._name_axis(axes, axes.xaxis, across)
            self._name_axis(axes, axes.yaxis, up)
            axes.set_facecolor("#d9d9d9")
            axes.grid(visible=False)
        figure.colorbar(filled, ax=panels, label=self._label, format="{x:.3g}", pad=0.015)
        drawing.legend_above(figure, panels[0])
        return figure

    def _mark_points(self, axes: Axes, across: str, up: str) -> None:
        star: dict[str, Any] = {
            "marker": "*",
            "markersize": 14,
            "color": "white",
            "markeredgecolor": "black",
        }
        diamond: dict[str, Any] = {
            "marker": "D",
            "markersize": 7,
            "color": ORANGE,
            "markeredgecolor": "white",
        }
        dot: dict[str, Any] = {"marker": ".", "markersize": 2.5, "color": "black", "alpha": 0.45}
        for name, configurations, look in (
            ("trial", self._trials, dot),
            (self._settings.baseline_name, [self._baseline], diamond),
            ("tuned", [self._tuned], star),
        ):
            if points := [(x[across], x[up]) for x in configurations if across in x and up in x]:
                axes.plot(*np.array(points).T, linestyle="", label=name, clip_on=False, **look)

    def effects(self) -> Figure | None:
        """One parameter at a time, the others held at their tuned values."""
        if not (names := [name for name in self._order if name in self._tuned][:MAX_PANELS]):
            return None
        figure, panels = drawing.panels(len(names), height=2.3)
        for axes, name in zip(panels, names, strict=True):
            values = self._values(name)[:GRID]
            configurations = [self._tuned | {name: value} for value in values]
            mean, covariance = self._model.posterior(configurations)
            mean[[not self._can_run(each) for each in configurations]] = np.nan
            margin = 2 * np.sqrt(np.maximum(covariance.diagonal(), 0))
            low, middle, high = (self._cost(mean + k * margin) for k in (-1, 0, 1))
            if isinstance(self._space[name], Choice):
                colours = [BLUE if value == self._tuned[name] else GREY for value in values]
                axes.vlines(range(len(values)), low, high, colours)
                axes.scatter(range(len(values)), middle, color=colours)
                ticks = [label(cell(value), 12) for value in values]
                axes.set_xticks(
                    range(len(values)), ticks, rotation=90 if sum(map(len, ticks)) > 30 else 0
                )
                axes.set(xlabel=label(name), xlim=(-0.5, len(values) - 0.5))
            else:
                numbers = np.array(values, float)
                axes.fill_between(numbers, low, high, color=GREY, alpha=0.25, linewidth=0)
                axes.plot(numbers, middle, color="black")
                axes.axvline(float(self._tuned[name]), color=BLUE)
                self._name_axis(axes, axes.xaxis, name)
        figure.supylabel(self._label, fontsize=9)
        return figure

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
