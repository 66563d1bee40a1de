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
from tuning.outputs.predictions import (
    Effect,
    Landscape,
    Predictions,
    broken_stretches,
    colour_range,
)
from tuning.outputs.trade_offs import TradeOff

PREFIX = "tuning-"  # of the figures' names, which tells them from a user's own
SIDE = 24  # of a landscape's grid, which is stored in the database
MAX_BARS, MAX_EFFECTS, MAX_ROWS, MAX_DOTS = 15, 6, 15, 500

Figure = dict[str, Any]

_STAR = {"color": BLUE, "symbol": "star", "size": 16, "line": {"color": "white", "width": 1}}
_DIAMOND = _STAR | {"color": ORANGE, "symbol": "diamond", "size": 11}
_SHADE = {"type": "rect", "fillcolor": RED, "opacity": 0.15, "line": {"width": 0}}


def front(result: Export, predictions: Predictions) -> dict[str, Figure]:
    found = predictions.front()
    dots = list(found.trials.values())
    dots = dots[:: math.ceil(len(dots) / MAX_DOTS) or 1]
    look: Figure = {"name": "trial", "marker": {"color": "black", "size": 3}, "showlegend": True}
    traces = [_trace((x for x, _ in dots), (y for _, y in dots), **look)]
    for name, marks, marker in (
        ("baseline", found.baseline, _DIAMOND),
        ("offered", found.offered, _STAR),
    ):
        look = {"name": name, "marker": marker, "text": [_text(x.name) for x in marks]}
        xs, ys = [x.quantity for x in marks], [x.cost for x in marks]
        traces += [_trace(xs, ys, showlegend=True, **look)] if marks else []
    across = {"title": {"text": f"mean of {_text(result.trade_off or '')}"}}
    layout = {
        "xaxis": across | {"type": "log" if found.spans_decades else "linear"},
        "yaxis": {"title": {"text": f"mean {_text(result.cost_name)}"}},
        "legend": {"orientation": "h", "y": -0.2},
    }
    basis = "held-out means" if result.held_out else "estimates"
    return {"front": _figure("The front", f"The large marks are {basis}.", traces, layout)}


def held_out(result: Export, _: Predictions) -> dict[str, Figure]:
    return {"held-out": _held_out(result)}


def trade_offs(result: Export, predictions: Predictions) -> dict[str, Figure]:
    found = enumerate(predictions.trade_offs()[:MAX_EFFECTS], 1)
    return {f"trade-off-{number}": _trade_off(result, each) for number, each in found}


def importances(_: Export, predictions: Predictions) -> dict[str, Figure]:
    return {"importances": _importances(predictions.quantity, predictions.importances)}


def effects(_: Export, predictions: Predictions) -> dict[str, Figure]:
    found = predictions.effects(MAX_EFFECTS)
    return {"effects": _effects(predictions, found)} if found else {}


def landscapes(result: Export, predictions: Predictions) -> dict[str, Figure]:
    if not (found := predictions.landscapes(SIDE)):
        return {}
    ends = colour_range(found, maximize=result.maximize)
    return {
        f"landscape-{number}": _landscape(result, predictions, each, ends)
        for number, each in enumerate(found, 1)
    }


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
        "marker": {"color": GREY},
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
    every = range(0, count, math.ceil(count / MAX_DOTS))
    traces = [
        dots(every, "trial", marker={"color": "black", "size": 3}),
        dots(found.front, "beaten by none on both", mode="lines+markers", line={"color": GREY}),
    ]
    for mark in found.marks:
        look = {"marker": _STAR if mark.is_tuned else _DIAMOND, "name": _text(mark.name)}
        traces.append(_trace([mark.quantity], [mark.cost], showlegend=True, **look))
    limit = found.limit
    shown = [*found.quantity.tolist(), *(x.quantity for x in found.marks), limit.threshold]
    beyond = (max if limit.sign > 0 else min)(shown) + limit.sign * (max(shown) - min(shown)) / 20
    layout = {
        "xaxis": {"title": {"text": f"mean of {_text(limit.quantity)}"}},
        "yaxis": {"title": {"text": f"mean {_text(result.cost_name)}"}},
        "shapes": [
            _SHADE | {"x0": limit.threshold, "x1": beyond, "yref": "paper", "y0": 0, "y1": 1}
        ],
        "legend": {"orientation": "h", "y": -0.2},
    }
    explanation = f"As measured. The shaded side breaks {_text(limit.text, 60)}."
    return _figure("What the limit costs", explanation, traces, layout)


def _effects(predictions: Predictions, effects: list[Effect]) -> Figure:
    columns = min(len(effects), 3)
    grid = {"rows": math.ceil(len(effects) / columns), "columns": columns, "ygap": 0.4}
    traces: list[Figure] = []
    layout: dict[str, Any] = {"grid": grid | {"pattern": "independent"}, "shapes": []}
    for number, effect in enumerate(effects, 1):
        suffix = "" if number == 1 else str(number)
        axes = {"xaxis": f"x{suffix}", "yaxis": f"y{suffix}", "name": _text(effect.name)}
        layout[f"xaxis{suffix}"] = _axis(predictions, effect.name, effect.values)
        layout[f"yaxis{suffix}"] = {"matches": "y"} if suffix else {}
        if isinstance(predictions.space[effect.name], Choice):
            own = _choices(effect, predictions.centre)
            stretches = [(k - 0.5, k + 0.5) for k, x in enumerate(effect.breaks) if x]
        else:
            own = _curves(effect)
            stretches = broken_stretches(effect, list(map(float, effect.values)))
        traces += [trace | axes for trace in own]
        where = {"xref": f"x{suffix}", "yref": f"y{suffix} domain", "y0": 0, "y1": 1}
        layout["shapes"] += [_SHADE | where | {"x0": x0, "x1": x1} for x0, x1 in stretches]
    explanation = f"Expected {_text(predictions.quantity)} ± 2 s.d., {predictions.others}."
    explanation += " Shaded values break a limit." if layout["shapes"] else ""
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
        _trace(effect.values, effect.mean, mode="lines", line={"color": "#444"}),
        _trace(effect.values, effect.low, **edge),
        _trace(effect.values, effect.high, **edge),
    ]


def _landscape(
    result: Export, predictions: Predictions, landscape: Landscape, ends: tuple[float, float]
) -> Figure:
    across, up = landscape.across, landscape.up
    traces: list[Figure] = [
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
    if landscape.breaks.any():
        traces.append(
            {
                "type": "contour",
                "x": landscape.xs,
                "y": landscape.ys,
                "z": landscape.breaks.astype(int).tolist(),
                "name": "breaks a limit",
                "contours": {"type": "constraint", "operation": "<", "value": 0.5},
                "fillcolor": "rgba(176, 0, 32, 0.35)",
                "line": {"color": RED},
                "hoverinfo": "skip",
                "showlegend": True,
            }
        )
    for name, configurations, marker in (
        ("trial", predictions.trials(rejected=False), {"color": "black", "size": 3}),
        ("rejected", predictions.trials(rejected=True), {"color": RED, "symbol": "x"}),
        ("baseline", [predictions.baseline], _DIAMOND),
        ("tuned", [predictions.tuned], _STAR),
    ):
        points = [(x[across], x[up]) for x in configurations if across in x and up in x]
        if points := points[:: math.ceil(len(points) / MAX_DOTS) or 1]:
            xs, ys = zip(*points, strict=True)
            traces.append(_trace(xs, ys, marker=marker, name=name, showlegend=True))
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
