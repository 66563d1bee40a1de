"""Figures of how the search and the race went."""

import numpy as np
from matplotlib.figure import Figure

from tuning.core.history import BASELINE, REUSED
from tuning.core.records import Export
from tuning.outputs import drawing
from tuning.outputs.colours import BLUE, GREEN, GREY, ORANGE, RED
from tuning.outputs.exports import search_costs
from tuning.outputs.report.units import Unit
from tuning.outputs.tables import chosen, form_to_tell_apart, trial_name
from tuning.store.journal import Journal


def search_history(journal: Journal, result: Export) -> Figure:
    by_trial = search_costs(journal.settings, journal.history)
    costs = np.array([by_trial.get(trial, np.nan) for trial in journal.history.trials])
    unit = Unit.of(costs)
    costs = np.where(np.isfinite(costs), unit(costs), np.nan)
    figure, (axes,) = drawing.panels(1)
    axes.plot(costs, ".", color=GREY, alpha=0.7, label="trial")
    if rejected := sorted(journal.history.rejected() & set(journal.history.trials)):
        edge = np.full(len(rejected), 0.0 if result.maximize else 1.0)  # beyond the worst
        where = axes.get_xaxis_transform()
        axes.plot(rejected, edge, "x", color=RED, label="rejected", transform=where, clip_on=False)
    for step in journal.history.steps_in(REUSED):
        axes.axvspan(-0.5, len(step.new_trials) - 0.5, color=GREEN, alpha=0.12, label="reused")
    for number, step in enumerate(journal.history.steps_in("search")):
        if len(own := costs[step.new_trials][np.isfinite(costs[step.new_trials])]):
            ends = [step.new_trials[0] - 0.5, step.new_trials[-1] + 0.5]
            axes.plot(
                ends,
                [np.median(own)] * 2,
                color="black",
                label=None if number else "median of a round",
            )
    if finalists := [
        x.trial for standings in result.race[:1] for x in standings if x.trial != BASELINE
    ]:
        axes.plot(finalists, costs[finalists], "o", color=BLUE, fillstyle="none", label="finalist")
    if (winner := result.trial) != BASELINE:
        axes.plot(winner, costs[winner], "*", color=BLUE, markersize=13, label=chosen(result))
    axes.set(xlabel="trial", ylabel=unit.label(f"mean {result.cost_name} of its own few runs"))
    drawing.legend_above(figure, axes)
    return figure


def race(result: Export) -> Figure | None:
    rounds = result.race
    if not rounds:
        return None
    order = list(dict.fromkeys(each.trial for standings in reversed(rounds) for each in standings))
    figure, (axes,) = drawing.panels(1, height=0.9 + 0.26 * len(order))
    form = form_to_tell_apart([each.mean for standings in rounds for each in standings], 4)
    for row, trial in enumerate(order):
        lasted = [each for standings in rounds for each in standings if each.trial == trial]
        is_winner, last = trial == result.trial, lasted[-1]
        colour = {BASELINE: ORANGE, result.trial: BLUE}.get(trial, GREY)
        axes.barh(row, last.runs, 0.55, color=colour)
        fate = chosen(result) if is_winner else f"out after round {len(lasted)}"
        figures = "rejected" if last.mean is None else f"mean {last.mean:{form}}"
        if last.estimate != last.mean:
            figures += f", estimate {last.estimate:.4g}"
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
    axes.set(xticks=ends, xlim=(0, 1.75 * ends[-1] + 1), ylim=(len(order) - 0.5, -0.5))
    axes.set_xlabel("runs of each finalist, on shared seeds (these means flatter the winner)")
    axes.grid(axis="y", visible=False)
    return figure
