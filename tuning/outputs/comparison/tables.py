"""The tables of a comparison, and their files."""

import math
import statistics
from functools import cached_property
from typing import Any

from tuning.core import scaling
from tuning.core.findings import Findings, Pair
from tuning.core.history import FIRST_ENTRY
from tuning.core.records import Comparison
from tuning.core.runs import Runs
from tuning.core.settings_table import ON_PROBLEMS
from tuning.outputs import tables
from tuning.outputs.comparison import sentences
from tuning.outputs.exports import Rows, apart, measure_cell
from tuning.outputs.spread import with_spread
from tuning.outputs.table_files import write_table
from tuning.outputs.tables import SCORES, Cell, Table, cell
from tuning.store import files, folder
from tuning.store.journal import Journal
from tuning.targets.kinds import traits_of


class ComparisonTables:
    """Times vary from one invocation to the next, so they have a file of their own."""

    def __init__(self, journal: Journal, findings: Findings) -> None:
        self._journal, self._settings, self._findings = journal, journal.settings, findings
        self._runs = journal.history.runs_in("validation")
        self._is_on_problems = self._settings.kind in ON_PROBLEMS
        self.instances = [
            self._settings.all_instances[k] for k in self._settings.compared_instances
        ]

    @cached_property
    def runs(self) -> dict[str, dict[str, Runs]]:
        """By entry, and then by instance."""
        names = self._settings.all_instances
        return {
            entry.name: {names[k]: part for k, part in self._runs.of(trial).by_instance()}
            for trial, entry in enumerate(self._settings.entries, FIRST_ENTRY)
        }

    @cached_property
    def measures(self) -> dict[str, dict[str, dict[str, Any]]]:
        """By entry, and then by instance."""
        return {
            name: {
                x: self._measured(scores.instances[x], self.runs[name][x]) for x in self.instances
            }
            for name, scores in self._findings.scores.items()
        }

    def _measured(self, stored: dict[str, Any], runs: Runs) -> dict[str, Any]:
        seconds = [each["seconds"] for each in runs.details if each and "seconds" in each]
        return with_spread(stored, runs, self._settings) | {
            "cost": self._settings.sign * scaling.mean(runs.cost),  # JSON has no infinity
            "seconds": statistics.median(seconds) if seconds else None,
        }

    def entries(self) -> Table:
        """From the best."""
        settings, findings = self._settings, self._findings
        by_name = {each.name: each for each in settings.entries}
        form = tables.form_to_tell_apart([each.cost for each in findings.scores.values()], 4)
        header = ["entry", f"mean {findings.cost_name}", "95% from", "to"]
        if self._is_on_problems:
            header += ["algorithm", "reading", "evaluations"]
        rows = []
        for name in findings.ranking:
            scores, entry = findings.scores[name], by_name[name]
            cost = settings.sign * math.inf if scores.cost is None else scores.cost
            row = [name, *(cell(x, form) for x in (cost, *(scores.interval or (None, None))))]
            if self._is_on_problems:
                row += [entry.algorithm, cell(entry.reading), cell(entry.max_evals, ",")]
            rows.append(row)
        return Table(header, rows)

    def parameters(self) -> Table:
        entries = self._settings.entries
        names = dict.fromkeys(name for each in entries for name in each.parameters)
        rows = [[name, *(tables.value_of(x.parameters, name) for x in entries)] for name in names]
        return Table([Cell("", "parameter"), *(each.name for each in entries)], rows)

    def results(self) -> Table:
        name = self._findings.cost_name
        if self._is_on_problems:  # the other columns are of f
            table = tables.scores(self.measures, self.instances, name)
        else:
            table = tables.scores(self.measures, self.instances, f"mean {name}", 5)
        return table._replace(header=[table.header[0], Cell("", "entry"), *table.header[2:]])

    def times(self) -> Table:
        rows = [
            [instance, *(cell(own[instance]["seconds"], ".3g") for own in self.measures.values())]
            for instance in self.instances
        ]
        return Table([Cell("", "problem"), *self.measures], rows)

    def pairs(self) -> Table:
        """The verdict comes early, so that a narrow screen shows it."""
        rows = [
            [pair.first, pair.second, *_test_cells(pair.overall), *map(cell, pair.counts)]
            for pair in self._findings.pairs
        ]
        header = ["first", "second", *self._test_header, "wins", "ties", "losses"]
        return Table(header, rows, text_columns=3)

    def pairs_by_instance(self) -> Table:
        rows = [
            [name, pair.first, pair.second, *_test_cells(pair.instances[name])]
            for name in self.instances
            for pair in self._findings.pairs
            if pair.instances
        ]
        header = [Cell("", "problem"), "first", "second", *self._test_header]
        return Table(header, rows, text_columns=4)

    @property
    def _test_header(self) -> list[str]:
        size = "wins minus losses" if self._settings.is_scale_free else "difference"
        return ["verdict", size, "95% from", "to", "p"]

    def ranks(self) -> Table:
        """With Nemenyi's p-value against each other entry."""
        if not (ranks := self._findings.ranks):
            return Table([], [])
        p_values = {
            frozenset((pair.first, pair.second)): p_value
            for pair, p_value in zip(self._findings.pairs, ranks.nemenyi, strict=True)
        }
        rows = []
        for name, mean in ranks.mean_ranks.items():
            against = [p_values.get(frozenset((name, other))) for other in ranks.mean_ranks]
            rows.append([name, cell(mean, ".2f"), *map(tables.p_cell, against)])
        return Table(["entry", "mean rank", *(f"p against {x}" for x in ranks.mean_ranks)], rows)

    @cached_property
    def notes(self) -> dict[str, str]:
        """What each table needs to be understood, by the name of its file."""
        findings, noun = self._findings, self._findings.instance_noun
        scores_note = traits_of(self._settings).scores_note
        counted = f"the {noun}s by their own verdicts, and a tie is one that has none"
        if self._settings.validation_seeds == 1:
            counted = f"the {noun}s by their single runs, without a test"
        size = f"A difference is the first's mean {findings.cost_name} less the second's."
        if self._settings.is_scale_free:
            size = "Wins minus losses is the first's lead, as a share of all the pairs of runs."
        return {
            "entries": sentences.method(self._settings, findings),
            "parameters": "A dash is a parameter that is inactive, or at the algorithm's default.",
            "results": f"{scores_note} {tables.SCORES_LEGEND}." if scores_note else "",
            "times": "The median seconds of one run, by the clock, with other runs beside it.",
            "pairs": f"A verdict is of the first entry against the second. {size} The p-values are "
            f"Holm-adjusted, and the intervals are not. Wins, ties and losses count {counted}.",
            "pairs-by-problem": f"{size} The p-values are Holm-adjusted for all these rows "
            "together, and the intervals are not. Each test allows for a rare run that was not "
            "seen, so a small difference needs many runs, even if every run agrees with it.",
            "ranks": f"On each {noun}, the entries are ranked by their mean {findings.cost_name}. "
            f"{sentences.on_the_ranks(findings)}",
        }

    def write(self) -> None:
        out, noun = self._journal.folder, self._findings.instance_noun
        files.write_csv(out / "runs.csv", *self.run_rows())
        for name, title, table in (
            ("entries", "The entries, from the best", self.entries()),
            ("parameters", "Their parameters", self.parameters()),
            ("results", f"Results on each {noun}", self.results()),
            ("times", "Times", self.times()),
            ("pairs", "All pairs", self.pairs()),
            ("pairs-by-problem", f"All pairs on each {noun}", self.pairs_by_instance()),
            ("ranks", "Mean ranks", self.ranks()),
        ):
            if table.rows:
                write_table(out / folder.TABLES / name, title, table, [self.notes[name]])

    def run_rows(self) -> Rows:
        """A row for each run, in the order planned."""
        settings, runs = self._settings, self._runs
        own, measures = ["entry", "problem", "seed", "cost"], sorted(runs.measures)
        columns: list[list[Any]] = [
            [settings.entries[trial - FIRST_ENTRY].name for trial in runs.trial.tolist()],
            list(map(settings.all_instances.__getitem__, runs.instance.tolist())),
            runs.seed.tolist(),
            (settings.sign * runs.cost).tolist(),
        ]
        for name in measures:
            columns.append(list(map(measure_cell, runs.measures[name].tolist())))
        header = [*own, *apart(measures, own, "measured_")]
        return Rows(header, map(list, zip(*columns, strict=True)))

    def measure_rows(self) -> Rows:
        """A row for each instance and entry, with the same columns for any target."""
        keys = [*SCORES, "seconds"]
        if not self._is_on_problems:
            keys = ["cost", "best", "median", "mean", "worst", "std", "seconds"]
        rows = []
        for instance in self.instances:
            for name, own in self.measures.items():
                known = own[instance]
                if not self._is_on_problems:
                    known = known | {"mean": known["cost"]}
                rows.append([instance, name, *(_number(known.get(key)) for key in keys)])
        return Rows(["problem", "entry", *keys], rows)

    def pair_rows(self) -> Rows:
        header = ["first", "second", "difference", "low", "high", "p_value", "verdict"]
        return Rows([*header, "wins", "ties", "losses"], map(_pair_row, self._findings.pairs))


def _test_cells(check: Comparison) -> list[str]:
    *figures, verdict = tables.test_figures(check)
    return [verdict, *figures]


def _pair_row(pair: Pair) -> list[Any]:
    check = pair.overall
    figures = check.difference, *(check.interval or (None, None)), check.p_holm
    return [pair.first, pair.second, *map(_number, figures), tables.verdict_of(check), *pair.counts]


def _number(value: float | None) -> float:
    return math.nan if value is None else value
