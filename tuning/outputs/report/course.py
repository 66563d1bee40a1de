"""Figures of how the search and the race went."""

import numpy as np
from matplotlib.figure import Figure

from tuning.core.history import BASELINE
from tuning.core.records import Export
from tuning.outputs import drawing
from tuning.outputs.drawing import BLUE, GREY, ORANGE
from tuning.outputs.tables import trial_name
from tuning.store.journal import Journal
from tuning.tuner.observations import observe


def search_history(journal: Journal, result: Export) -> Figure:
    seen = observe(journal.settings, journal.history.only("search"))
    figure, (axes,) = drawing.panels(1)
    axes.plot(seen.trials, seen.cost, ".", color=GREY, alpha=0.7, label="trial")
    for number, step in enumerate(journal.history.steps_in("search")):
        ends, median = (
            [step.new_trials[0] - 0.5, step.new_trials[-1] + 0.5],
            np.median(seen.cost[step.new_trials]),
        )
        axes.plot(ends, [median] * 2, color="black", label=None if number else "median of a round")
    finalists = [each.trial for standings in result.race[:1] for each in standings]
    finalists = [trial for trial in finalists if trial != BASELINE]
    axes.plot(finalists, seen.cost[finalists], "o", color=BLUE, fillstyle="none", label="finalist")
    if (winner := result.trial) != BASELINE:
        axes.plot(winner, seen.cost[winner], "*", color=BLUE, markersize=13, label="exported")
    axes.set(xlabel="trial", ylabel="mean cost on its own few runs")
    drawing.legend_above(figure, axes)
    return figure


def race(result: Export) -> Figure | None:
    rounds = result.race
    if not rounds:
        return None
    order = list(dict.fromkeys(each.trial for standings in reversed(rounds) for each in standings))
    figure, (axes,) = drawing.panels(1, height=0.9 + 0.26 * len(order))
    for row, trial in enumerate(order):
        lasted = [each for standings in rounds for each in standings if each.trial == trial]
        is_winner, last = trial == result.trial, lasted[-1]
        colour = BLUE if is_winner else ORANGE if trial == BASELINE else GREY
        axes.barh(row, last.runs, 0.55, color=colour)
        fate = "exported" if is_winner else f"dropped after round {len(lasted)}"
        figures = (
            "infinite cost"
            if last.mean is None
            else f"mean {last.mean:.4g}, estimate {last.estimate:.4g}"
        )
        axes.annotate(
            f"{fate}: {figures}",
            (last.runs, row),
            (5, 0),
            textcoords="offset points",
            va="center",
            fontsize=8,
        )
    ends = sorted({standings[0].runs for standings in rounds})
    axes.set_yticks(range(len(order)), [trial_name(result, trial) for trial in order])
    axes.set(xticks=ends, xlim=(0, 1.75 * ends[-1]), ylim=(len(order) - 0.5, -0.5))
    axes.set_xlabel("runs of each finalist, on shared seeds")
    axes.grid(axis="y", visible=False)
    return figure
