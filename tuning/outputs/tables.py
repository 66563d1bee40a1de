"""The tables of a result, as text cells that any medium can lay out."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self

from tuning.core import methods
from tuning.core.records import (
    Check,
    Comparison,
    Design,
    Export,
    HeldOut,
    Interval,
    Measured,
    Scores,
)
from tuning.core.space import changed_names

SCORES = {
    "cost": ("cost", ".4g"),
    "best": ("best", ".8g"),
    "median": ("median", ".8g"),
    "mean": ("mean", ".8g"),
    "worst": ("worst", ".8g"),
    "std": ("std", ".2g"),
    "feasible_rate": ("FR", ".1%"),
    "success_rate": ("SR", ".1%"),
    "success_performance": ("SP", ",.0f"),
}
SCORES_LEGEND = "FR feasible rate, SR success rate, SP success performance (evaluations)"
_REASONS = {
    methods.INFINITE_RUNS: "infinite runs",
    methods.FEW_UNITS: "too few differences",
    methods.RARE_RUN: "a rare run",
}


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1  # the first ones are aligned left, the others right
    bold_rows: Collection[int] = ()


class Cell(str):
    """Text as it is shown, with the `value` that a CSV file gets in its place."""

    value: object

    def __new__(cls, text: str, value: object) -> Self:
        made = super().__new__(cls, text)
        made.value = value
        return made


def cell(value: Any, form: str = "") -> str:
    return Cell(_formatted(value, form), value)


def values_of(table: Table) -> list[list[object]]:
    """The rows with every number in full."""
    return [[getattr(each, "value", each) for each in row] for row in table.rows]


def _formatted(value: Any, form: str) -> str:
    if value is None:
        return "-"
    if isinstance(value, bool):
        return str(value).lower()
    if form == ".1%" and value in (0, 1):
        return f"{value:.0%}"
    if form == ".1%" and not 0.0005 <= value < 0.9995:  # neither none nor all, so do not say so
        return "<0.1%" if value < 0.5 else ">99.9%"
    return format(value, form)


def value_of(configuration: Mapping[str, Any], name: str) -> str:
    """A dash for an inactive parameter, which differs from the choice None."""
    return "None" if configuration.get(name, "") is None else cell(configuration.get(name))


def cost_form(interval: Sequence[float] | None, value: float | None) -> str:
    """Enough figures to show an interval's width to two."""
    if not interval or not value or interval[0] == interval[1]:
        return ".4g"
    decimals = 1 - int(f"{(interval[1] - interval[0]) / 2:e}".split("e")[1])
    return f",.{max(decimals, 0)}f" if decimals <= 8 and abs(value) < 1e12 else ".6g"


def form_to_tell_apart(values: Iterable[float | None], figures: int) -> str:
    """At least so many significant figures, and enough to show how the values differ."""
    finite = [each for each in values if each is not None and math.isfinite(each)]
    if finite and (half_spread := max(finite) / 2 - min(finite) / 2):
        decades = math.log10(max(map(abs, finite))) - math.log10(half_spread)
        figures = min(max(figures, math.ceil(decades) + 1), 16)
    return f".{figures}g"


def two_means(ours: float | None, theirs: float | None) -> str:
    form = form_to_tell_apart([ours, theirs], 4)
    return " against ".join("infinite" if x is None else format(x, form) for x in (ours, theirs))


def with_interval(
    value: float | None, interval: Sequence[float] | None, sign: str = "", method: str | None = None
) -> str:
    form, named = sign + cost_form(interval, value), f", {method}" if method else ""
    ends = f" (95% CI {interval[0]:{form}} to {interval[1]:{form}}{named})" if interval else ""
    return ("infinite" if value is None else format(value, form)) + ends


def wins_minus_losses(check: Comparison) -> tuple[float, Interval]:
    """A scale-free comparison as a share of all pairs, in the sign in which more is better."""
    ends = check.interval
    return 0.0 - (check.difference or 0.0), ends and (0.0 - ends[1], 0.0 - ends[0])


def effect(check: Comparison) -> str:
    """The size of a comparison, which is called a difference in mean cost only if it is one."""
    if check.shares:
        lead, ends = wins_minus_losses(check)
        interval = f" (95% CI {ends[0]:+.1%} to {ends[1]:+.1%})" if ends else ""
        return f"{lead:+.1%} of the pairs{interval}"
    if not check.failures:
        return with_interval(check.difference, check.interval, "+")
    counts = "infinite runs: {:,} against {:,}".format(*check.failures)
    finite = check.finite_difference
    others = "" if finite is None else f"; finite pairs alone: {finite:+.4g}"
    return f"undefined ({counts}{others})"


def p_value(value: float | None) -> str:
    if value is None:
        return "no test is possible"
    return "p < 0.0001" if value < 1e-4 else f"p = {value:.3g}"


def p_cell(value: float | None) -> str:
    shown = "-" if value is None else p_value(value).removeprefix("p ").removeprefix("= ")
    return Cell(shown, value)


def parameters(result: Export, *, only_changes: bool = False) -> Table:
    """The exported values beside the baseline's. The changes come first, from the most useful."""
    baseline, title = result.baseline, chosen(result)
    sides = [result.parameters | result.derived]
    sides += [baseline.parameters | baseline.derived] if baseline else []
    names = [name for name in sides[0] | sides[-1] if name not in result.derived]
    if changes := [name for name in result.changes or () if name in names]:
        rest = [name for name in names if name not in changes]
        names = changes + [x for x in rest if not (only_changes and x in unchanged(result))]
    rows = [[name, *(value_of(side, name) for side in sides)] for name in (*names, *result.derived)]
    return Table([Cell("", "parameter"), title, *([baseline.name] if baseline else [])], rows)


def unchanged(result: Export) -> list[str]:
    """The exported parameters that have the baseline's value."""
    changed = changed_names(
        result.baseline.parameters if result.baseline else {}, result.parameters
    )
    changed += result.changes or ()  # it also knows True from 1
    return [name for name in result.parameters if name not in changed]


Entries = Mapping[str, Mapping[str, Any]]  # for each instance, its measures by name


def scores(
    sides: Mapping[str, Entries], instances: Sequence[str], cost: str = "cost", figures: int = 0
) -> Table:
    """A row for each problem and side, with the measures that any of them has.

    With `figures`, all of them are of the cost itself, and get at least so many.
    """
    present = {key for entries in sides.values() for name in instances for key in entries[name]}
    columns = [key for key in SCORES if key in present]
    rows = []
    for name in instances:
        forms = {key: SCORES[key][1] for key in columns}
        if figures:
            costs = [x[name].get(key) for x in sides.values() for key in ("cost", "best", "worst")]
            forms |= dict.fromkeys(forms.keys() - {"std"}, form_to_tell_apart(costs, figures))
        for position, (side, entries) in enumerate(sides.items()):
            cells = [cell(entries[name].get(key), form) for key, form in forms.items()]
            rows.append([Cell("" if position else name, name), side, *cells])
    titles = [cost if key == "cost" else SCORES[key][0] for key in columns]
    return Table([Cell("", "problem"), Cell("", "side"), *titles], rows, text_columns=2)


def rerun_name(result: Export) -> str:
    """Of the baseline, beside figures that we measured and that could pass for published ones."""
    return "Table 1, rerun" if result.baseline_name == "Table 1" else result.baseline_name


def all_deciding(result: Export) -> str:
    """The instances that the verdict is about."""
    nouns = f"{result.instance_noun}s"
    return f"all test {nouns}" if result.test_instances else f"all {nouns}"


def held_out_sides(result: Export, held_out: HeldOut) -> dict[str, Scores]:
    others = {rerun_name(result): held_out.baseline} if held_out.baseline else {}
    return {"tuned": held_out.tuned, **others}


def measures(result: Export) -> Table | None:
    """The held-out means of the numbers that runs give besides their cost."""
    if not result.held_out:
        return None
    sides = held_out_sides(result, result.held_out)
    rows = []
    for name in dict.fromkeys(name for side in sides.values() for name in side.measures):
        found = (side.measures.get(name) for side in sides.values())
        rows.append([name, *(Cell(measured(x), x.value) if x else "-" for x in found)])
    return Table(["mean of", *sides], rows) if rows else None


def measured(mean: Measured) -> str:
    return with_interval(mean.value, mean.ends, method=mean.method)


def instance_groups(result: Export, held_out: HeldOut) -> dict[str, Sequence[str]]:
    """The validated instances by title; one group needs none."""
    if not (tests := result.test_instances):
        return {"": list(held_out.tuned.instances)}
    tuned_on = [name for name in result.instances if name in held_out.tuned.instances]
    tests = tuple(name for name in tests if name in held_out.tuned.instances)
    nouns = f"{result.instance_noun}s"
    return {
        f"Test {nouns}": tests,
        **({f"{nouns.capitalize()} tuned on": tuned_on} if tuned_on else {}),
    }


def verdict_of(check: Comparison) -> str:
    return "withheld" if check.withheld or check.breaks_a_limit else check.verdict or "-"


def test_of(check: Comparison) -> str:
    """Its name, and why its verdict is withheld, if it is."""
    reason = _REASONS[check.reason or methods.INFINITE_RUNS]
    return (check.test or "-") + (f"; withheld for {reason}" if check.withheld else "")


def differences(check: Check, instances: Sequence[str]) -> Table:
    """The verdict comes first, so that a narrow screen shows it."""
    rows = []
    for name in instances:
        own = check.instances[name]
        rows.append([name, verdict_of(own), effect(own), p_cell(own.p_holm), test_of(own)])
    title = "wins minus losses" if check.shares else "tuned − baseline"
    return Table(["", "verdict", title, "Holm's p", "test"], rows, text_columns=2)


def test_figures(check: Comparison) -> list[str]:
    """The size, the ends of its interval, and the p-value that the verdict follows."""
    size, ends = wins_minus_losses(check) if check.shares else (check.difference, check.interval)
    p = check.p_value if check.p_holm is None else check.p_holm
    form = "+.1%" if check.shares else "+" + cost_form(ends, size)
    return [*(cell(each, form) for each in (size, *(ends or (None, None)))), p_cell(p)]


def elites(result: Export) -> Table:
    """The finalists in the order of the race, a column each."""
    entries = result.elites
    names = dict.fromkeys(name for each in entries for name in each.parameters)
    rows = [[name, *(value_of(each.parameters, name) for each in entries)] for name in names]
    if result.held_out:
        costs = [each.held_out_cost for each in entries]
        form = form_to_tell_apart(costs, 4)
        rows.append([f"held-out {result.cost_noun}", *(cell(x, form) for x in costs)])
    return Table(["elites", *(trial_name(result, each.trial) for each in entries)], rows)


def design(found: Design) -> Table:
    names = found.variables or [""] * len(found.x)
    active = found.active or [False] * len(found.inequalities)
    rows = [["f", f"{found.f:.8g}", ""]]
    rows += [[f"x[{k}]", f"{x:.6g}", names[k]] for k, x in enumerate(found.x)]
    for k, g in enumerate(found.inequalities):
        rows.append([f"g[{k}]", f"{g:.3g}", "active" if active[k] else ""])
    rows += [[f"h[{k}]", f"{h:.3g}", ""] for k, h in enumerate(found.equalities)]
    return Table(["", "", "value"], [[symbol, note, x] for symbol, x, note in rows], text_columns=2)


def chosen(result: Export) -> str:
    return "best so far" if result.provisional else "tuned"


def trial_name(result: Export, trial: int) -> str:
    return f"trial {trial}" if trial >= 0 else result.baseline_name
