"""The tables of a comparison, and their files."""

import math
import statistics
from functools import cached_property
from typing import Any

import numpy as np

from tuning.core import scaling
from tuning.core.findings import Findings, Pair
from tuning.core.history import COMPARED, FIRST_ENTRY, NO_SEED
from tuning.core.records import Comparison
from tuning.core.runs import Runs
from tuning.core.settings_table import ON_PROBLEMS
from tuning.outputs import tables
from tuning.outputs.comparison import on_problems, sentences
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
        elsewhere, here = map(journal.history.runs_in, COMPARED)
        self._runs = Runs.joined([here, elsewhere[np.argsort(elsewhere.trial, kind="stable")]])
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
            header += ["algorithm", "reading", "max_evals", "evaluations"]
        rows = []
        for name in findings.ranking:
            scores, entry = findings.scores[name], by_name[name]
            cost = settings.sign * math.inf if scores.cost is None else scores.cost
            row = [name, *(cell(x, form) for x in (cost, *(scores.interval or (None, None))))]
            if self._is_on_problems:
                row += [entry.algorithm, cell(entry.reading), cell(entry.max_evals, ",")]
                row.append(cell(scores.evaluations, ",.0f"))
            rows.append(row)
        return Table(header, rows)

    def parameters(self) -> Table:
        entries = self._settings.live_entries.values()
        names = dict.fromkeys(name for each in entries for name in each.parameters)
        rows = [[name, *(tables.value_of(x.parameters, name) for x in entries)] for name in names]
        return Table([Cell("", "parameter"), *(each.name for each in entries)], rows)

    def results(self) -> Table:
        name = self._findings.cost_name
        if self._is_on_problems:  # the other columns are of f
            table = tables.scores(self.measures, self.instances, name)
        else:
            table = tables.scores(self.measures, self.instances, f"mean {name}", 5)
        header = [table.header[0], Cell("", "entry"), *table.header[2:]]
        if not (places := self._findings.places) or len(places) == 1:
            return table._replace(header=header)
        rows, best = [], set()
        for k, column in enumerate(zip(*places.values(), strict=True)):
            for number, place in enumerate(column, k * len(column)):
                rows.append([*table.rows[number], cell(place, "g")])
                if place == min(column):
                    best.add(number)
        return Table([*header, "rank"], rows, table.text_columns, best)

    def times(self) -> Table:
        rows = [
            [instance, *(cell(own[instance]["seconds"], ".3g") for own in self.measures.values())]
            for instance in self.instances
        ]
        return Table(
            [Cell("", "problem"), *self.measures], rows if self._settings.live_entries else []
        )

    def pairs(self) -> Table:
        """The verdict comes early, so that a narrow screen shows it."""
        rows = [
            [
                pair.first,
                pair.second,
                *_test_cells(pair.overall),
                *map(cell, pair.counts),
                tables.test_of(pair.overall),
            ]
            for pair in self._findings.pairs
        ]
        header = ["first", "second", *self._test_header, "wins", "ties", "losses", "test"]
        return Table(header, rows, text_columns=3)

    def pairs_by_instance(self) -> Table:
        rows = [
            [
                name,
                pair.first,
                pair.second,
                *_test_cells(pair.instances[name]),
                tables.test_of(pair.instances[name]),
            ]
            for name in self.instances
            for pair in self._findings.pairs
            if pair.instances
        ]
        header = [Cell("", "problem"), "first", "second", *self._test_header, "test"]
        return Table(header, rows, text_columns=4)

    def wilcoxon(self) -> Table:
        rows = []
        for name in self.instances:
            for pair in self._findings.pairs:
                if test := pair.wilcoxon.get(name):
                    p_values = map(tables.p_cell, (test.p_value, test.p_holm))
                    figures = *p_values, cell(test.a12, ".2f"), test.sign
                    rows.append([name, pair.first, pair.second, *figures, test.test])
        titles = Cell("p", "p_value"), Cell("Holm's p", "p_holm"), Cell("A12", "a12"), "sign"
        header = [Cell("", "problem"), "first", "second", *titles, "test"]
        if len(self._rank_tests) < 2:  # the note then names it
            header, rows = header[:-1], [row[:-1] for row in rows]
        return Table(header, rows, text_columns=3)

    @cached_property
    def _rank_tests(self) -> list[str]:
        tests = (x.test for pair in self._findings.pairs for x in pair.wilcoxon.values())
        return list(dict.fromkeys(tests))

    def wilcoxon_counts(self) -> Table:
        rows = []
        for pair in self._findings.pairs:
            if signs := [test.sign for test in pair.wilcoxon.values()]:
                rows.append([pair.first, pair.second, *(cell(signs.count(x)) for x in "+=-")])
        titles = Cell("+", "wins"), Cell("=", "ties"), Cell("−", "losses")
        return Table(["first", "second", *titles], rows, text_columns=2)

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
        ranked_by = f"their infinite runs, and then their mean {findings.cost_name}"
        if findings.places and self._settings.objective == "log-error":
            ranked_by = "their feasible rate, then their mean violation, and then their mean f"
        results = f"{scores_note} {tables.SCORES_LEGEND}. " if scores_note else ""
        if findings.places and findings.pairs:
            results += f"The entries are ranked by {ranked_by}, and the best are in bold."
        signs = f'"+" is a {noun} on which the first is better, "−" one on which it is worse'
        ranks = " or ".join(self._rank_tests)
        return {
            "entries": sentences.method(self._settings, findings),
            "wilcoxon": f"Wilcoxon's {ranks} test is about typical runs, and the t-test about "
            "means, so the two can disagree. The p-values are corrected for all these rows (Holm). "
            f'{signs}, and "=" one on which the test cannot tell. A12 is the chance that a run of '
            f"the first has a higher {findings.cost_name} than a run of the second, and a tie "
            "counts half.",
            "wilcoxon-counts": f"By Wilcoxon's {ranks} test with Holm's correction, {signs}.",
            "designs": "Each entry's best feasible point. Each g must be at most 0, and each h "
            "within 0.0001 of 0. Rounding can break one, so take a design from the CSV file.",
            "swims": "A successful swim is a move that a bacterium keeps. These are the means over "
            "the runs. The rate is their share of all the moves, if the swarm's size is fixed.",
            "parameters": "A dash is a parameter that is inactive, or at the algorithm's default.",
            "results": results.strip(),
            "times": "The median seconds of one run, by the clock, with other runs beside it.",
            "pairs": f"A verdict is of the first entry against the second. {size} The p-values are "
            f"Holm-adjusted, and the intervals are not. Wins, ties and losses count {counted}.",
            "pairs-by-problem": f"{size} The p-values are Holm-adjusted for all these rows "
            "together, and the intervals are not.",
            "ranks": f"On each {noun}, the entries are ranked by {ranked_by}. "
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
            ("wilcoxon", f"Wilcoxon's test on each {noun}", self.wilcoxon()),
            ("wilcoxon-counts", "Wilcoxon's test for each pair", self.wilcoxon_counts()),
            ("ranks", "Mean ranks", self.ranks()),
            ("designs", "Best designs", on_problems.designs(self._findings)),
            ("swims", "Successful swims", on_problems.swims(self.runs)),
        ):
            if table.rows:
                write_table(out / folder.TABLES / name, title, table, [self.notes[name]])
        curves = on_problems.convergence(self._settings, self.runs)
        if rows := list(curves.rows):
            files.write_csv(out / folder.TABLES / "convergence.csv", curves.header, rows)

    def run_rows(self) -> Rows:
        """A row for each run, in the order planned."""
        settings, runs = self._settings, self._runs
        own, measures = ["entry", "problem", "seed", "cost"], sorted(runs.measures)
        columns: list[list[Any]] = [
            [settings.entries[trial - FIRST_ENTRY].name for trial in runs.trial.tolist()],
            list(map(settings.all_instances.__getitem__, runs.instance.tolist())),
            [None if seed == NO_SEED else seed for seed in runs.seed.tolist()],
            (settings.sign * runs.cost).tolist(),
        ]
        for name in measures:
            columns.append(list(map(measure_cell, runs.measures[name].tolist())))
        header = [*own, *apart(measures, own, "measured_")]
        return Rows(header, map(list, zip(*columns, strict=True)))

    def measure_rows(self) -> Rows:
        """A row for each instance and entry, with the same columns for any target."""
        keys = [*SCORES, "seconds", "evaluations", "rank"]
        if not self._is_on_problems:
            keys = ["cost", "best", "median", "mean", "worst", "std", "seconds", "rank"]
        rows = []
        for k, instance in enumerate(self.instances):
            for name, own in self.measures.items():
                places = self._findings.places.get(name)
                known = own[instance] | {"rank": places[k] if places else None}
                if not self._is_on_problems:
                    known = known | {"mean": known["cost"]}
                rows.append([instance, name, *(_number(known.get(key)) for key in keys)])
        return Rows(["problem", "entry", *keys], rows)

    def pair_rows(self) -> Rows:
        header = ["first", "second", "difference", "low", "high", "p_value", "verdict"]
        header += ["wins", "ties", "losses", "p_unadjusted", "test"]
        return Rows(header, map(_pair_row, self._findings.pairs))


def _test_cells(check: Comparison) -> list[str]:
    return [tables.verdict_of(check), *tables.test_figures(check)]


def _pair_row(pair: Pair) -> list[Any]:
    check = pair.overall
    figures = check.difference, *(check.interval or (None, None)), check.p_holm
    row = [pair.first, pair.second, *map(_number, figures), tables.verdict_of(check), *pair.counts]
    return [*row, _number(check.p_value), tables.test_of(check)]


def _number(value: float | None) -> float:
    return math.nan if value is None else value
