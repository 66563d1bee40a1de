"""Every figure of a study, with its caption and when it applies.

To add one, write the function that draws it, and list it here. The report, the dashboard and the
clearing of old files all follow this list.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Literal, NamedTuple

from markupsafe import Markup

from tuning.core.records import Export
from tuning.outputs.dashboard import figures as plotly
from tuning.outputs.predictions import Predictions

if TYPE_CHECKING:  # Matplotlib is slow to load
    from matplotlib.figure import Figure

    from tuning.outputs.report.page import Drawings


class Listed(NamedTuple):
    name: str  # of its files
    title: str
    place: Literal["front", "verdict", "limits", "search", "held-out"]  # in the report
    applies: Callable[[Export, Predictions], object]
    caption: Callable[[Export, Predictions], list[str]]  # sentences; an empty one is left out
    draw: Callable[["Drawings"], "Figure | None"]  # None if the runs show too little
    interactive: Callable[[Export, Predictions], dict[str, plotly.Figure]] | None = None


def _on_the_comparison(result: Export, _: Predictions) -> list[str]:
    method = result.held_out and result.held_out.tuned.method
    has_intervals = method or (result.check and result.check.interval)
    return [
        "These are the means of the held-out runs.",
        "The lines are 95% intervals." if has_intervals else "",
        f"On the left that is the {method}, and on the right it is that of each row's test."
        if method
        else "",
        "Both sides had the same seeds, and the differences are paired.",
    ]


def _on_the_trade_off(result: Export, _: Predictions) -> list[str]:
    return [
        "Each dot is a trial, at the means of its own tuning runs, so its place is partly luck.",
        f"The trials were not all run on the same {result.instance_noun}s."
        if len(result.instances) > 1
        else "",
        "The line joins the trials that no other beats on both. The hatched side breaks the limit.",
        *_on_the_marks(result, unchecked="No held-out run has checked any of them."),
    ]


def _on_the_front(result: Export, _: Predictions) -> list[str]:
    return [
        "Each dot is a trial, at the means of its own tuning runs.",
        *_on_the_marks(result, unchecked="The large marks are the models' estimates."),
    ]


def _on_the_marks(result: Export, unchecked: str) -> list[str]:
    if not result.held_out:
        return [unchecked]
    return [
        "The large marks are the means of the held-out runs, with their 95% intervals.",
        f"Those runs were on the test {result.instance_noun}s." if result.test_instances else "",
    ]


def _on_the_history(result: Export, _: Predictions) -> list[str]:
    return [
        "A trial has only a few runs, so the best dots may be partly luck.",
        "The finalists were chosen by a model of all the trials." if result.race else "",
    ]


def _on_the_importances(result: Export, predictions: Predictions) -> list[str]:
    first = next(iter(predictions.importances))
    return [
        Markup("The parameter that matters most is <strong>{}</strong>.").format(first),
        f"A bar is how much the model's {predictions.quantity} changes when that parameter is "
        "redrawn anywhere in its range, interactions included.",
        "A parameter can do little harm over most of its range and still need setting finely.",
        "The study is scale-free, so the model is of a rank score. That is a run's place among the "
        f"runs on its {result.instance_noun}, in standard deviations from the middle one."
        if predictions.is_of_ranks
        else "",
        "Capped runs show only lower limits, so the model is least sure of the poor regions."
        if predictions.has_capped_runs
        else "",
    ]


def _on_the_landscapes(result: Export, predictions: Predictions) -> list[str]:
    return [
        f"This is the model's expected {predictions.quantity} on the {result.instance_noun}s tuned "
        f"on, for two parameters at a time, {predictions.others}.",
        "The trials are drawn at their values of these two, whatever their other values are.",
        "A region is grey where the values are invalid, or are likely to be rejected.",
        _on_hatching(predictions),
        "Far from the trials, the model guesses.",
    ]


def _on_the_effects(_: Export, predictions: Predictions) -> list[str]:
    is_conditional = any(each.when for each in predictions.space.parameters)
    return [
        f"This is the model's expected {predictions.quantity} ± 2 standard deviations for each "
        f"parameter, {predictions.others}. Blue marks that configuration's own value.",
        "A parameter that a change switches on has its value in the best trial that used it."
        if is_conditional
        else "",
        "The line is broken where the values are invalid, or are likely to be rejected.",
        _on_hatching(predictions),
    ]


def _on_hatching(predictions: Predictions) -> str:
    texts = " or ".join(limit.text for limit in predictions.space.limits)
    return f"Hatching marks where the model expects {texts} to be clearly broken." if texts else ""


def _on_the_race(result: Export, predictions: Predictions) -> list[str]:
    has_estimates = any(x.estimate != x.mean for standings in result.race for x in standings)
    kind = ", which is a score of ranks" if result.aggregate == "scale-free" else ""
    return [
        "" if result.front else "The weakest are dropped after each round.",
        "A mean is over the shared runs so far.",
        Markup("<strong>The best mean is partly luck</strong>, since it was chosen as the best."),
        "So quote the held-out figures." if result.held_out else "",
        f"The finalists are ranked by the estimate{kind}." if has_estimates else "",
        "Finalists that are likely to meet the limits rank before all others."
        if predictions.space.limits
        else "",
    ]


def _on_the_ablation(result: Export, _: Predictions) -> list[str]:
    assert result.ablation
    basis = "These are the model's expectations, and not measurements."
    if seeds := result.ablation.seeds:
        method = result.held_out and result.held_out.tuned.method
        basis = (
            f"These are means with 95% intervals{f' ({method})' if method else ''}, on the first "
            f"{seeds:,} held-out seeds per {result.instance_noun}."
        )
    elif not result.ablation.is_all_modelled:
        basis = "The two ends are measured, and the model shares out the difference between them."
    return ["Each row changes one more parameter, in the order that the model favours.", basis]


FIGURES = (
    Listed(
        "front",
        "The front",
        "front",
        lambda result, _: result.front,
        _on_the_front,
        lambda drawings: drawings.of_limits.front(),
        plotly.front,
    ),
    Listed(
        "comparison",
        "Tuned against baseline",
        "verdict",
        lambda result, _: result.check,
        _on_the_comparison,
        lambda drawings: drawings.held_out.comparison(),
        plotly.held_out,
    ),
    Listed(
        "trade-off",
        "What the limit costs",
        "limits",
        lambda _, predictions: predictions.space.limits,
        _on_the_trade_off,
        lambda drawings: drawings.of_limits.trade_offs(),
        plotly.trade_offs,
    ),
    Listed(
        "history",
        "The search",
        "search",
        lambda *_: True,
        _on_the_history,
        lambda drawings: drawings.of_the_search.history(),
    ),
    Listed(
        "importances",
        "Importances",
        "search",
        lambda _, predictions: predictions.importances,
        _on_the_importances,
        lambda drawings: drawings.of_the_model.importances(),
        plotly.importances,
    ),
    Listed(
        "landscapes",
        "Landscapes",
        "search",
        lambda _, predictions: predictions.importances,
        _on_the_landscapes,
        lambda drawings: drawings.of_the_model.landscapes(),
        plotly.landscapes,
    ),
    Listed(
        "effects",
        "One parameter at a time",
        "search",
        lambda _, predictions: predictions.importances,
        _on_the_effects,
        lambda drawings: drawings.of_the_model.effects(),
        plotly.effects,
    ),
    Listed(
        "race",
        "The race",
        "search",
        lambda result, _: result.race,
        _on_the_race,
        lambda drawings: drawings.of_the_search.race(),
    ),
    Listed(
        "distributions",
        "Distributions",
        "held-out",
        lambda result, _: result.held_out,
        lambda result, _: [
            "These are the held-out runs.",
            f"Further {'right' if result.maximize else 'left'} is better.",
        ],
        lambda drawings: drawings.held_out.distributions(),
    ),
    Listed(
        "convergence",
        "Convergence",
        "held-out",
        lambda result, _: result.held_out and result.max_evals,
        lambda *_: [
            "The line is the median of the held-out runs, and the band their middle half.",
            "A value of 3 or more is an infeasible point.",
        ],
        lambda drawings: drawings.held_out.convergence(),
    ),
    Listed(
        "ablation",
        "From baseline to tuned",
        "held-out",
        lambda result, _: result.ablation,
        _on_the_ablation,
        lambda drawings: drawings.held_out.ablation(),
    ),
)
NAMES = [each.name for each in FIGURES]


def that_apply(result: Export, predictions: Predictions) -> list[Listed]:
    return [each for each in FIGURES if each.applies(result, predictions)]


def for_the_dashboard(result: Export, predictions: Predictions) -> dict[str, plotly.Figure]:
    drawn = (
        x.interactive(result, predictions) for x in that_apply(result, predictions) if x.interactive
    )
    return {plotly.PREFIX + name: figure for each in drawn for name, figure in each.items()}
