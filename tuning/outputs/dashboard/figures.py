"""Our own figures for the dashboard, in Plotly's JSON. They show the same numbers as the report."""

import html
import math
from collections.abc import Iterable, Sequence
from typing import Any

from tuning.core.records import Comparison, Export
from tuning.core.space.parameters import Choice, Configuration, Range, Value
from tuning.core.text import shortened
from tuning.outputs import sentences, tables
from tuning.outputs.colours import BLUE, GREY, ORANGE, RED
from tuning.outputs.predictions import Effect, Landscape, Predictions, TradeOff, colour_range

PREFIX = "tuning-"  # of the figures' names, which tells them from a user's own
SIDE = 24  # of a landscape's grid, which is stored in the database
MAX_BARS, MAX_EFFECTS, MAX_ROWS, MAX_DOTS = 15, 6, 15, 500

Figure = dict[str, Any]


def figures(result: Export, predictions: Predictions) -> dict[str, Figure]:
    found = {}
    if result.check:
        found["held-out"] = _held_out(result)
    for number, trade_off in enumerate(predictions.trade_offs()[:MAX_EFFECTS], 1):
        found[f"trade-off-{number}"] = _trade_off(result, trade_off)
    if predictions.importances:
        found["importances"] = _importances(predictions.quantity, predictions.importances)
    if effects := predictions.effects(MAX_EFFECTS):
        found["effects"] = _effects(predictions, effects)
    landscapes = predictions.landscapes(SIDE)
    for number, landscape in enumerate(landscapes, 1):
        ends = colour_range(landscapes, maximize=result.maximize)
        found[f"landscape-{number}"] = _landscape(result, predictions, landscape, ends)
    return {PREFIX + name: figure for name, figure in found.items()}


def superseded(figure: Figure, budget: int) -> Figure:
    title = _title("Superseded", f"The study was extended to a budget of {budget}.")
    return figure | {"layout": figure["layout"] | {"title": title}}


def _importances(quantity: str, importances: dict[str, float]) -> Figure:
    names = list(importances)[:MAX_BARS]
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": [importances[name] for name in names],
        "y": list(range(len(names))),
        "text": [f"{importances[name]:.0%}" for name in names],
        "hoverinfo": "text",
        "marker": {"color": BLUE},
    }
    explanation = f"The share of the effect on the {_text(quantity)}, as in best.json."
    layout = {"xaxis": {"tickformat": ".0%"}, "yaxis": _rows(names)}
    return _figure("What matters", explanation, [bars], layout)


def _held_out(result: Export) -> Figure:
    assert result.check
    names = [x for x in result.test_instances or result.instances if x in result.check.instances]
    rows: dict[str, Comparison] = {tables.all_deciding(result): result.check}
    if len(names) <= MAX_ROWS and result.held_out and result.held_out.seeds > 1:
        rows |= {name: result.check.instances[name] for name in names}
    traces = []
    for row, (name, check) in enumerate(rows.items()):
        size, ends = check.difference, check.interval
        if check.shares:
            size, ends = tables.wins_minus_losses(check)
        style = {"color": GREY if row else BLUE}
        text = _text(
            f"{name}: {tables.verdict_of(check)}, {sentences.difference_and_caution(check)}", 300
        )
        if ends:
            traces.append(_trace(ends, [row, row], mode="lines", line=style, hoverinfo="skip"))
        traces.append(
            _trace([size], [row], marker=style | {"size": 9}, text=text, hoverinfo="text")
        )
    side = "above" if result.maximize or result.check.shares else "below"
    measure = "wins minus losses" if result.check.shares else "tuned − baseline"
    labels = [f"{shortened(name, 24)}: {tables.verdict_of(x)}" for name, x in rows.items()]
    x_axis = {"title": {"text": f"{measure} ({side} 0 is better)"}, "rangemode": "tozero"}
    if result.check.shares:
        x_axis["tickformat"] = "+.0%"
    layout = {"xaxis": x_axis, "yaxis": _rows(labels)}
    explanation = "On held-out runs, with 95% intervals."
    return _figure(f"Tuned against {_text(tables.rerun_name(result))}", explanation, traces, layout)


def _trade_off(result: Export, found: TradeOff) -> Figure:
    def dots(rows: Sequence[int], name: str, **style: Any) -> Figure:
        names = [tables.trial_name(result, found.trials[k]) for k in rows]
        x, y = found.quantity[list(rows)], found.cost[list(rows)]
        return _trace(x, y, name=name, text=list(map(_text, names)), showlegend=True, **style)

    count = len(found.trials)
    star = {"color": "white", "symbol": "star", "size": 15, "line": {"color": "black", "width": 1}}
    traces = [
        dots(
            range(0, count, math.ceil(count / MAX_DOTS)), "trial", marker={"color": GREY, "size": 4}
        ),
        dots(found.front, "beaten by none on both", mode="lines+markers", line={"color": BLUE}),
        dots([k for k in range(count) if found.trials[k] == result.trial], "exported", marker=star),
    ]
    line = dict.fromkeys(("x0", "x1"), found.limit.threshold) | {"y0": 0, "y1": 1}
    layout = {
        "xaxis": {"title": {"text": f"estimated mean of {_text(found.limit.quantity)}"}},
        "yaxis": {"title": {"text": f"estimated mean {_text(result.cost_name)}"}},
        "shapes": [
            {"type": "line", "yref": "paper", "line": {"color": RED, "dash": "dash"}, **line}
        ],
        "legend": {"orientation": "h", "y": -0.2},
    }
    explanation = f"The dashed line is the limit {_text(found.limit.text, 60)}."
    return _figure("What the limit costs", explanation, traces, layout)


def _effects(predictions: Predictions, effects: list[Effect]) -> Figure:
    columns = min(len(effects), 3)
    grid = {"rows": math.ceil(len(effects) / columns), "columns": columns, "ygap": 0.4}
    traces: list[Figure] = []
    layout: dict[str, Any] = {"grid": grid | {"pattern": "independent"}}
    for number, effect in enumerate(effects, 1):
        suffix = "" if number == 1 else str(number)
        axes = {"xaxis": f"x{suffix}", "yaxis": f"y{suffix}", "name": _text(effect.name)}
        layout[f"xaxis{suffix}"] = _axis(predictions, effect.name, effect.values)
        layout[f"yaxis{suffix}"] = {"matches": "y"} if suffix else {}
        if isinstance(predictions.space[effect.name], Choice):
            own = _choices(effect, predictions.centre)
        else:
            own = _curves(effect)
        traces += [trace | axes for trace in own]
    explanation = f"Expected {_text(predictions.quantity)} ± 2 s.d., {predictions.others}."
    return _figure("One parameter at a time", explanation, traces, layout)


def _choices(effect: Effect, tuned: Configuration) -> list[Figure]:
    colours = [BLUE if value == tuned[effect.name] else GREY for value in effect.values]
    bars = {
        "array": _numbers(effect.high - effect.mean),
        "arrayminus": _numbers(effect.mean - effect.low),
        "color": GREY,
    }
    positions = range(len(effect.values))
    return [_trace(positions, effect.mean, marker={"color": colours, "size": 9}, error_y=bars)]


def _curves(effect: Effect) -> list[Figure]:
    edge = {
        "mode": "lines",
        "line": {"color": GREY, "width": 1, "dash": "dot"},
        "hoverinfo": "skip",
    }
    return [
        _trace(effect.values, effect.mean, mode="lines", line={"color": BLUE}),
        _trace(effect.values, effect.low, **edge),
        _trace(effect.values, effect.high, **edge),
    ]


def _landscape(
    result: Export, predictions: Predictions, landscape: Landscape, ends: tuple[float, float]
) -> Figure:
    across, up = landscape.across, landscape.up
    traces = [
        {
            "type": "contour",
            "x": landscape.xs,
            "y": landscape.ys,
            "z": [_numbers(row) for row in landscape.mean],
            "name": "",
            "zauto": False,
            "zmin": ends[0],
            "zmax": ends[1],
            "colorscale": "YlGnBu",
            "reversescale": result.maximize,
            "connectgaps": False,
            "line": {"width": 0},
        }
    ]
    for name, configurations, marker in (
        ("trial", predictions.trials(rejected=False), {"color": "black", "size": 3}),
        ("rejected", predictions.trials(rejected=True), {"color": RED, "symbol": "x"}),
        ("baseline", [predictions.baseline], {"color": ORANGE, "symbol": "diamond", "size": 11}),
        ("exported", [predictions.tuned], {"color": "white", "symbol": "star", "size": 15}),
    ):
        points = [(x[across], x[up]) for x in configurations if across in x and up in x]
        if points := points[:: math.ceil(len(points) / MAX_DOTS) or 1]:
            xs, ys = zip(*points, strict=True)
            outline = {"line": {"color": "black", "width": 1}} if len(points) == 1 else {}
            traces.append(_trace(xs, ys, marker=marker | outline, name=name, showlegend=True))
            traces[-1]["cliponaxis"] = False
    layout = {
        "xaxis": _axis(predictions, across, landscape.xs),
        "yaxis": _axis(predictions, up, landscape.ys),
        "plot_bgcolor": "#d9d9d9",
        "legend": {"orientation": "h", "y": -0.2},
    }
    title = f"Expected {_text(predictions.quantity)}, {predictions.others}"
    caution = "Use this, and not the contour plot under Analytics, which misleads."
    return _figure(title, caution, traces, layout)


def _figure(title: str, explanation: str, traces: list[Figure], layout: Figure) -> Figure:
    margin = {"l": 60, "r": 20, "t": 80, "b": 50}
    return {
        "data": traces,
        "layout": {"title": _title(title, explanation), "margin": margin, **layout},
    }


def _title(title: str, explanation: str) -> Figure:
    return {"text": f"<b>{title}</b><br><sub>{explanation}</sub>"}


def _trace(xs: Iterable[Any], ys: Iterable[Any], **style: Any) -> Figure:
    plain = {"type": "scatter", "mode": "markers", "showlegend": False}
    return plain | {"x": _numbers(xs), "y": _numbers(ys)} | style


def _axis(predictions: Predictions, name: str, values: list[Value]) -> Figure:
    axis: Figure = {"title": {"text": _text(name)}, "zeroline": False}
    parameter = predictions.space[name]
    if not isinstance(parameter, Range):
        ticks = [_text(tables.cell(value), 12) for value in values]
        return axis | {"tickvals": list(range(len(values))), "ticktext": ticks}
    low, high = float(values[0]), float(values[-1])
    if not parameter.log:
        return axis | {"range": [low, high]}
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    marks = [k * 10.0**power for power in powers for k in ((1, 2, 5) if high < 100 * low else (1,))]
    axis |= {"tickvals": marks, "ticktext": [f"{mark:g}" for mark in marks]}
    return axis | {"type": "log", "range": [math.log10(low), math.log10(high)]}


def _rows(names: list[str]) -> Figure:
    """An axis with a row for each name, the first at the top."""
    return {
        "tickvals": list(range(len(names))),
        "ticktext": [_text(name, 48) for name in names],
        "range": [len(names) - 0.5, -0.5],
        "zeroline": False,
        "automargin": True,
    }


def _numbers(values: Iterable[Any]) -> list[float | None]:
    """JSON has no NaN, and Plotly leaves a gap for null."""
    numbers = [math.nan if each is None else float(each) for each in values]
    return [float(f"{x:.10g}") if abs(x) < 1e300 else None for x in numbers]


def _text(text: str, length: int = 32) -> str:
    """A user's text, which Plotly must not read as markup."""
    return html.escape(shortened(text, length), quote=False)
