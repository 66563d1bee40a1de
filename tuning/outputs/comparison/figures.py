"""The figures of a comparison. An entry looks the same in all of them."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tuning.check.ranks import groups
from tuning.core.findings import Findings
from tuning.core.runs import Floats, Runs
from tuning.core.settings import Settings
from tuning.outputs import drawing
from tuning.outputs.colours import AMBER, BLUE, GREEN, GREY, ORANGE, PINK, SKY
from tuning.outputs.comparison.on_problems import curves_of
from tuning.outputs.drawing import label
from tuning.outputs.report.units import Unit

MAX_PANELS = 24
MIN_RUNS_FOR_A_BOX = 5
TARGET_POINTS = 200  # along the axis of evaluations
_COLOURS = (BLUE, ORANGE, GREEN, PINK, AMBER, SKY, "black", GREY)
_LINES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))  # which stay distinct in grey print


class ComparisonFigures:
    def __init__(
        self, settings: Settings, findings: Findings, runs: dict[str, dict[str, Runs]]
    ) -> None:
        """`runs` are by entry, and then by instance."""
        self._settings, self._findings, self._runs = settings, findings, runs
        self._instances = list(runs[findings.ranking[0]])
        self._unit = Unit.of(*(part.cost for own in runs.values() for part in own.values()))
        self._cost = self._unit.label(findings.cost_name)
        self._max_evals = {x.name: x.max_evals or 0 for x in settings.live_entries.values()}
        looks = zip(runs, itertools.cycle(_COLOURS), itertools.cycle(_LINES), strict=False)
        self._looks: dict[str, dict[str, Any]] = {
            name: {"color": colour, "linestyle": line} for name, colour, line in looks
        }

    def all(self) -> Iterator[tuple[str, Figure]]:
        """Those that this comparison has, by name. Use it within `drawing.style`."""
        for name, draw in {
            "means": self.means,
            "critical-difference": self.critical_difference,
            "distributions": self.distributions,
            "convergence": self.convergence,
            "targets": self.targets,
        }.items():
            if figure := draw():
                yield name, figure

    def means(self) -> Figure:
        ranking = self._findings.ranking
        figure, (axes,) = drawing.panels(1, height=0.8 + 0.3 * len(ranking))
        for row, name in enumerate(ranking):
            scores, colour = self._findings.scores[name], self._looks[name]["color"]
            if scores.cost is None:
                where = axes.get_yaxis_transform()
                axes.text(0.02, row, "some runs were infinite", transform=where, va="center")
            if scores.interval:
                axes.plot(self._unit(scores.interval), [row, row], color=colour, linewidth=1.6)
            axes.plot(self._unit([scores.cost]), [row], "o", color=colour, markersize=5)
        axes.set_yticks(range(len(ranking)), list(map(label, ranking)))
        axes.set(ylim=(len(ranking) - 0.5, -0.5), xlabel=f"mean {self._cost}")
        return figure

    def critical_difference(self) -> Figure | None:
        """As in Demšar (2006), but with the best on the left."""
        if not (ranks := self._findings.ranks):
            return None
        means, joined = list(ranks.mean_ranks.values()), groups(ranks)
        count, on_the_left = len(means), math.ceil(len(means) / 2)
        top_row = 0.9 + 0.45 * len(joined)
        figure, (axes,) = drawing.panels(1, height=0.9 + 0.25 * (top_row + on_the_left))
        margin = 0.06 * count
        for k, (name, mean) in enumerate(ranks.mean_ranks.items()):
            is_left = k < on_the_left
            row = top_row + (k if is_left else count - 1 - k)
            end = 1 - margin if is_left else count + margin
            axes.plot([mean, mean, end], [0, row, row], color=self._looks[name]["color"])
            text = f" {label(name)} ({mean:.2f}) "
            axes.text(end, row, text, ha="right" if is_left else "left", va="center")
        for k, (first, last) in enumerate(joined):
            ends = [means[first] - 0.01 * count, means[last] + 0.01 * count]
            axes.plot(ends, [0.5 + 0.45 * k] * 2, color="black", linewidth=3.5)
        axes.plot([1, count], [0, 0], color="black", linewidth=1)
        for rank in range(1, count + 1, math.ceil(count / 20)):
            axes.plot([rank, rank], [0, -0.2], color="black", linewidth=1)
            axes.text(rank, -0.3, str(rank), ha="center", va="bottom")
        difference = ranks.critical_difference
        axes.plot([1, 1 + difference], [-1.5, -1.5], "|-", color="black", linewidth=1)
        axes.text(1, -1.8, f"critical difference {difference:.2f}", va="bottom")
        axes.set_ylim(top_row + on_the_left - 0.5, -2.5)
        axes.set_axis_off()
        return figure

    def distributions(self) -> Figure:
        if self._settings.validation_seeds >= MIN_RUNS_FOR_A_BOX:
            shown = {name: [name] for name in self._instances[:MAX_PANELS]}
        else:
            shown = {f"all {self._findings.instance_noun}s": self._instances}
        names = list(self._runs)
        figure, panels = drawing.panels(len(shown), height=0.75 + 0.22 * len(names))
        for number, (axes, (title, instances)) in enumerate(
            zip(panels, shown.items(), strict=True)
        ):
            for row, name in enumerate(names):
                costs = np.concatenate([self._runs[name][each].cost for each in instances])
                self._draw_box(axes, row, self._unit(self._settings.sign * costs), name)
            is_leftmost = number % 3 == 0
            axes.set_yticks(range(len(names)), [label(x, 20) if is_leftmost else "" for x in names])
            axes.set(title=label(title), ylim=(len(names) - 0.5, -0.5))
            axes.ticklabel_format(axis="x", useOffset=True)  # costs may differ in the ninth figure
            axes.locator_params(axis="x", nbins=5)
        figure.supxlabel(self._cost, fontsize=9)
        return figure

    def _draw_box(self, axes: Axes, row: int, costs: Floats, name: str) -> None:
        finite, colour = costs[np.isfinite(costs)], self._looks[name]["color"]
        if len(finite) < len(costs):
            text = f"{len(costs) - len(finite):,} infinite"
            axes.text(1, row, text, transform=axes.get_yaxis_transform(), ha="right", fontsize=7)
        if len(finite):
            lowest, low, median, high, highest = np.quantile(finite, [0, 0.25, 0.5, 0.75, 1])
            axes.plot([lowest, highest], [row, row], color=colour, linewidth=1)
            axes.plot([low, high], [row, row], color=colour, linewidth=7, solid_capstyle="butt")
            axes.plot([median], [row], "o", color="white", markeredgecolor=colour, markersize=5)

    def convergence(self) -> Figure | None:
        if not self._findings.targets or not self._max_evals:
            return None
        instances = self._instances[:MAX_PANELS]
        figure, panels = drawing.panels(len(instances), height=2.6 if len(instances) < 7 else 1.7)
        for axes, instance in zip(panels, instances, strict=True):
            for name in self._max_evals:
                median = median_curve(self._runs[name][instance])
                evaluations = np.linspace(0, self._max_evals[name], len(median) + 1)[1:]
                axes.plot(evaluations, median, label=label(name), **self._looks[name])
            axes.set_title(label(instance))
            axes.locator_params(axis="x", nbins=4)
        figure.supxlabel("evaluations", fontsize=9)
        figure.supylabel(f"median {self._findings.error_name} of the best point", fontsize=9)
        drawing.legend_above(figure, panels[0])
        return figure

    def targets(self) -> Figure | None:
        if not self._findings.targets or not self._max_evals:
            return None
        figure, (axes,) = drawing.panels(1, height=3.6)
        for name in self._max_evals:
            own = self._runs[name]
            evaluations = np.geomspace(1, self._max_evals[name], TARGET_POINTS).round()
            shares = shares_reached(Runs.joined(own.values()), self._findings.targets, evaluations)
            look = self._looks[name]
            axes.step(evaluations, shares, where="post", label=label(name), **look)
            axes.plot(evaluations[-1], shares[-1], "x", color=look["color"], clip_on=False)
        axes.set(xscale="log", xlabel="evaluations", ylabel="share of targets reached", ylim=(0, 1))
        drawing.legend_above(figure, axes)
        return figure


def median_curve(runs: Runs) -> Floats:
    curves = curves_of(runs)
    return np.asarray(np.median(curves, axis=0)) if len(curves) else np.empty(0)


def shares_reached(runs: Runs, targets: int, evaluations: Floats) -> Floats:
    """Of all the pairs of a run and a target, after each number of evaluations."""
    hits = np.sort([hit for each in runs.details for hit in each.get("hits", ())])
    return np.asarray(np.searchsorted(hits, evaluations, side="right") / (targets * len(runs)))
