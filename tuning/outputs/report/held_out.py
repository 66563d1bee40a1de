"""Figures of the held-out runs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tuning.core import scaling
from tuning.core.history import BASELINE
from tuning.core.records import Comparison, Export
from tuning.core.runs import Runs
from tuning.core.target.traits import Traits
from tuning.outputs import drawing
from tuning.outputs.colours import BLUE, GREY, ORANGE
from tuning.outputs.drawing import label
from tuning.outputs.report.units import Unit
from tuning.outputs.tables import all_deciding, cell, held_out_sides, rerun_name, wins_minus_losses
from tuning.store.journal import Journal

MAX_PANELS = 12
MAX_ROWS = 30


class HeldOutFigures:
    def __init__(self, journal: Journal, result: Export, traits: Traits) -> None:
        self._result, self._settings = result, journal.settings
        runs = journal.history.runs_in("validation")
        runs.cost = journal.settings.sign * runs.cost
        self._unit = Unit.of(runs.cost)
        self._sides = [("tuned", BLUE, runs.of(result.trial))]
        if result.check:
            self._sides.append((rerun_name(result), ORANGE, runs.of(BASELINE)))
        self._instances = list(self._settings.verdict_instances)
        self._all = all_deciding(result)
        self._cost = self._unit.label(result.cost_name)
        self._curve_length = traits.curve_length
        theirs = (self._settings.baseline or {}).get("max_evals", traits.curve_length)
        self._lengths = [result.max_evals or 0, int(theirs) if self._curve_length else 0]
        self._curve_name = result.cost_name if result.objective == "log-error" else "log-error"

    def _parts(self, instance: int) -> list[tuple[str, str, Runs]]:
        return [
            (name, colour, runs[runs.instance == instance]) for name, colour, runs in self._sides
        ]

    def comparison(self) -> Figure | None:
        result, check = self._result, self._result.check
        if not check or not result.held_out:
            return None
        shown = self._instances if len(self._instances) <= MAX_ROWS else []
        names = [self._settings.all_instances[instance] for instance in shown]
        figure, (left, right) = drawing.panels(2, height=1.5 + 0.32 * len(shown))
        for offset, overall, (name, colour, _) in zip(
            (-0.13, 0.13),
            held_out_sides(result, result.held_out).values(),
            self._sides,
            strict=True,
        ):
            self._point(left, offset, overall.cost, overall.interval, colour, label=name)
        self._effect(right, 0, check, "black")
        for row, (instance, name) in enumerate(zip(shown, names, strict=True), 1):
            for offset, (_, colour, runs) in zip((-0.13, 0.13), self._parts(instance), strict=True):
                self._point(left, row + offset, scaling.mean(runs.cost), None, colour)
            self._effect(right, row, check.instances[name], GREY)
        right.axvline(0, color="black", linewidth=0.8)
        for axes, ticks in (
            (left, [self._all, *map(label, names)]),
            (right, [""] * (len(shown) + 1)),
        ):
            axes.set_yticks(range(len(ticks)), ticks)
            axes.set_ylim(len(shown) + 0.5, -0.5)
        left.set_xlabel(f"mean {self._cost}")
        side = "above" if result.maximize or check.shares else "below"
        measure = (
            "wins minus losses, % of pairs"
            if check.shares
            else self._unit.label("tuned − baseline")
        )
        right.set_xlabel(f"{measure} ({side} 0 is better)")
        drawing.legend_above(figure, left)
        return figure

    def distributions(self) -> Figure | None:
        if not self._result.held_out:
            return None
        if self._settings.validation_seeds < 5:
            groups = [(self._all, self._sides)]
        else:
            names = self._settings.all_instances
            groups = [(names[k], self._parts(k)) for k in self._instances[:MAX_PANELS]]
        figure, panels = drawing.panels(len(groups), height=2.6)
        for axes, (title, parts) in zip(panels, groups, strict=True):
            for name, colour, runs in parts:
                costs = np.sort(self._unit(runs.cost))
                shares = np.arange(len(costs) + 1) / len(costs)
                axes.step([costs[0], *costs], shares, where="post", color=colour, label=name)
            axes.set(title=label(title), ylim=(0, 1.02))
            axes.ticklabel_format(axis="x", useOffset=True)  # costs may differ in the ninth figure
        figure.supxlabel(self._cost, fontsize=9)
        figure.supylabel("share of runs at or below", fontsize=9)
        drawing.legend_above(figure, panels[0])
        return figure

    def convergence(self) -> Figure | None:
        if not self._result.held_out or not self._curve_length:
            return None
        instances = self._instances[:MAX_PANELS]
        figure, panels = drawing.panels(len(instances), height=2.6)
        for axes, instance in zip(panels, instances, strict=True):
            for (name, colour, runs), length in zip(
                self._parts(instance), self._lengths, strict=False
            ):
                if not (curves := [x["curve"] for x in runs.details if "curve" in x]):
                    continue
                low, median, high = np.quantile(curves, [0.25, 0.5, 0.75], axis=0)
                evaluations = np.linspace(0, length, len(median) + 1)[1:]
                axes.fill_between(evaluations, low, high, color=colour, alpha=0.18, linewidth=0)
                axes.plot(evaluations, median, color=colour, label=name)
            axes.set(title=label(self._settings.all_instances[instance]), xlabel="evaluations")
            axes.locator_params(axis="x", nbins=4)
        figure.supylabel(f"{self._curve_name} of the best point", fontsize=9)
        drawing.legend_above(figure, panels[0])
        return figure

    def ablation(self) -> Figure | None:
        if not self._result.ablation:
            return None
        steps = self._result.ablation.steps[:MAX_ROWS]
        figure, (axes,) = drawing.panels(1, height=0.9 + 0.32 * len(steps))
        costs = self._unit([step.cost for step in steps])
        axes.plot(costs, range(len(steps)), color=GREY, linewidth=0.8)
        colours = {0: ORANGE, len(self._result.ablation.steps) - 1: BLUE}
        for row, step in enumerate(steps):
            self._point(axes, row, step.cost, step.interval, colours.get(row, GREY))
        changes = [
            ", ".join(f"{k} → {cell(x)}" for k, x in step.change.items()) for step in steps[1:]
        ]
        axes.set_yticks(
            range(len(steps)), [label(x, 48) for x in (rerun_name(self._result), *changes)]
        )
        axes.set(ylim=(len(steps) - 0.5, -0.5), xlabel=f"mean {self._cost}")
        return figure

    def _effect(self, axes: Axes, row: int, check: Comparison, colour: str) -> None:
        if check.shares:
            lead, ends = wins_minus_losses(check)
            percent = [100 * end for end in ends or ()]
            self._point(axes, row, 100 * lead, percent, colour, is_cost=False)
        elif check.failures:
            where = axes.get_yaxis_transform()
            text = "infinite runs: {:,} against {:,}".format(*check.failures)
            axes.text(0.02, row, text, transform=where, va="center", fontsize=8, color=colour)
        else:
            self._point(axes, row, check.difference, check.interval, colour)

    def _point(
        self,
        axes: Axes,
        row: float,
        value: float | None,
        interval: Sequence[float] | None,
        colour: str,
        *,
        is_cost: bool = True,
        **style: Any,
    ) -> None:
        unit = self._unit if is_cost else Unit(0)
        if interval:
            axes.plot(unit(interval), [row, row], color=colour, linewidth=1.6)
        axes.plot(unit([value]), [row], "o", color=colour, markersize=4.5, **style)
