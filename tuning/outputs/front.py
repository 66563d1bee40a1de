"""The configurations that a trade-off offers, in words, as a table and as files."""

import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from tuning.core.history import BASELINE
from tuning.core.records import Export, Offered
from tuning.core.text import assignments, shortened
from tuning.outputs import sentences, tables
from tuning.outputs.tables import Cell, Table, cell
from tuning.store import files
from tuning.store.folder import FRONT

# The keys of best.json that say what any of its configurations is for.
_SHARED_KEYS = (
    *("format", "name", "algorithm", "reading", "max_evals", "objective", "maximize"),
    *("problems", "objects", "runs", "provenance"),
)


def file_of(offered: Offered) -> str:
    return f"{FRONT}/trial-{offered.trial}.json"


def write_files(folder: Path, summary: Mapping[str, Any], result: Export, *, anew: bool) -> None:
    """Each can be used like a best.json."""
    wanted = {
        folder / file_of(x): own
        for x, own in zip(result.front, summary.get("front", ()), strict=True)
    }
    for path in set(folder.glob(f"{FRONT}/trial-*.json")) - wanted.keys() if anew else ():
        path.unlink()  # it was offered at an earlier budget
    for path, own in wanted.items():
        document = {key: summary[key] for key in _SHARED_KEYS if key in summary} | own
        document.pop("limits", None)  # in a best.json, that key has another form
        if document["max_evals"]:
            document["max_evals"] = own["parameters"].get("max_evals", document["max_evals"])
        if anew or not path.exists():
            files.write_text(path, json.dumps(document, indent=2, ensure_ascii=False) + "\n")


def headline(result: Export) -> str:
    count, both = len(result.front), f"{result.cost_name} against {result.trade_off}"
    if result.provisional:
        return f"So far, the front of {both} has {count} configuration{'s' * (count > 1)}."
    if count == 1:
        return f"No trade-off of {both} was found, so one configuration is offered."
    text = f"{count} configurations trade {both}."
    if not result.held_out:
        text = f"{count} configurations are expected to trade {both}, but nothing was validated."
    elif not any(each.saves for each in result.front):
        text = (
            f"No trade-off of {both} was shown: of the {count} configurations offered, none has "
            f"clearly lower {result.trade_off} than the first."
        )
    if result.front[0].check:
        ahead = [str(each.trial) for each in result.front if each.beats_the_baseline]
        name = sentences.name_in_a_sentence(result, BASELINE)
        subject = f"Trial {ahead[0]} beats" if ahead else "None is shown to beat"
        if ahead[1:]:
            subject = f"Trials {', '.join(ahead[:-1])} and {ahead[-1]} beat"
        text += f" {subject} {name} on both."
    return text


def lines(result: Export) -> list[str]:
    """For where no table fits."""
    shown, found = table(result), []
    for each, row in zip(result.front, shown.rows, strict=False):
        numbers = "; ".join(f"{k} {x}" for k, x in zip(shown.header[1:3], row[1:3], strict=True))
        text = f"{row[0].capitalize()}: {shortened(assignments(each.parameters), 200)}; {numbers}."
        if rival := each.same_budget:
            name = sentences.name_in_a_sentence(result, BASELINE)
            text += f" At that budget it {sentences.relation(rival.check)} {name}"
            made = rival.evaluations
            text += f", which makes {made:,.0f} evaluations." if made else "."
        found.append(text)
    return found


def table(result: Export) -> Table:
    """The numbers come first, so that a narrow screen shows them. The baseline comes last."""
    front, held_out, measure = result.front, result.held_out, result.trade_off or ""
    names = list(dict.fromkeys(name for each in front for name in each.parameters))
    header = [Cell("", "configuration"), result.cost_name, measure]
    if not held_out:
        header[1:] = [f"estimated {each}" for each in header[1:]]
    rows = [[f"trial {each.trial}", *_numbers(each, is_measured=bool(held_out))] for each in front]
    columns: dict[str, list[str]] = {}
    if front[0].check:
        columns["better on both"] = [cell("yes" if x.beats_the_baseline else "no") for x in front]
    if any(each.same_budget for each in front):
        rivals = [each.same_budget for each in front]
        columns[f"{result.baseline_name} at that budget"] = [
            cell(x.cost, ".4g") if x else Cell("cannot run", None) for x in rivals
        ]
        columns["its evaluations"] = [cell(x.evaluations if x else None, ",.0f") for x in rivals]
        columns["verdict there"] = [tables.verdict_of(x.check) if x else "-" for x in rivals]
    columns |= {text: [x.limits[text] for x in front] for text in front[0].limits}
    for position, (row, each) in enumerate(zip(rows, front, strict=True)):
        row += [column[position] for column in columns.values()]
        row += [tables.value_of(each.parameters, name) for name in names]
    if held_out and (theirs := held_out.baseline) and result.baseline:
        mean = theirs.measures.get(measure)
        numbers = [
            _with_ends(theirs.cost, theirs.interval),
            _with_ends(mean.value, mean.ends) if mean else "-",
        ]
        values = [tables.value_of(result.baseline.parameters, name) for name in names]
        rows.append([tables.rerun_name(result), *numbers, *[cell(None)] * len(columns), *values])
    return Table([*header, *columns, *names], rows)


def _numbers(offered: Offered, *, is_measured: bool) -> list[str]:
    if not is_measured:
        return [cell(offered.estimate, ".4g"), cell(offered.estimated_measure, ".4g")]
    mean = offered.measure
    measure = _with_ends(mean.value, mean.ends) if mean else cell(None)
    return [_with_ends(offered.cost, offered.interval), measure]


def _with_ends(value: float | None, ends: Sequence[float] | None) -> str:
    if value is not None and not ends and value == round(value) and abs(value) < 1e9:
        return Cell(f"{value:,.0f}", value)
    return Cell(tables.with_interval(value, ends).replace("95% CI ", ""), value)


def note(result: Export) -> str:
    if not result.held_out:
        return "These are the models' estimates from the tuning runs, and nothing has checked them."
    text = "These are the means of held-out runs, with their 95% intervals where they vary."
    if result.front[0].check and result.front[1:]:
        text += f" The verdicts are corrected for {len(result.front)} tests (Holm)."
    return f"{text} The folder {FRONT} has a file for each, which can be used like best.json."


def rows(result: Export, names: Sequence[str]) -> tuple[list[str], list[list[Any]]]:
    """Those of `Result.front`. Without held-out runs, the means are NaN."""
    measure, nothing = result.trade_off, (math.nan, math.nan)
    first, last = (
        ["cost", "cost_low", "cost_high"],
        ["beats_baseline", "baseline_at_same_budget", "file"],
    )
    measure = f"measured_{measure}" if measure in ("trial", *first, *last) else measure
    own = [*first, f"{measure}", f"{measure}_low", f"{measure}_high", *last]
    found = []
    for each in result.front:
        mean, rival = each.measure, each.same_budget
        numbers = [each.cost, *(each.interval or nothing)]
        numbers += [mean.value, *(mean.ends or nothing)] if mean else [None, *nothing]
        numbers.append(rival.cost if rival else None)
        *means, theirs = (math.nan if x is None else x for x in numbers)
        values = map(each.parameters.get, names)
        beats = each.beats_the_baseline if each.check else None
        found.append([each.trial, *values, *means, beats, theirs, file_of(each)])
    parameters = [f"parameter_{x}" if x in ("trial", *own) else x for x in names]
    return ["trial", *parameters, *own], found
