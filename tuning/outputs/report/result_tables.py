"""The tables of a report that need the runs, and their files for a paper."""

from pathlib import Path

from bfoa.tunable import PAPER_MAX_EVALS, PAPER_PROBLEMS
from tuning.core.history import BASELINE
from tuning.core.records import Export
from tuning.core.settings_table import ON_PROBLEMS
from tuning.outputs import front, sentences, tables
from tuning.outputs.paper import published
from tuning.outputs.spread import with_spread
from tuning.outputs.table_files import write_table
from tuning.outputs.tables import SCORES, Cell, Entries, Table
from tuning.store.journal import Journal

_PUBLISHED_AS = {"bfoam-ds": published.BFOAM_DS, "mbfoa": published.MBFOA}


class ResultTables:
    def __init__(self, journal: Journal, result: Export) -> None:
        self._journal, self._result = journal, result
        self._sides: dict[str, Entries] = {}
        if not result.held_out:
            return
        runs, settings = journal.history.runs_in("validation"), journal.settings
        sides = tables.held_out_sides(result, result.held_out).items()
        for (side, scores), trial in zip(sides, (result.trial, BASELINE), strict=False):
            parts = {settings.all_instances[k]: x for k, x in runs.of(trial).by_instance()}
            self._sides[side] = {
                name: with_spread(entry, parts[name], settings)
                for name, entry in scores.instances.items()
            }

    def held_out(self, instances: list[str]) -> Table:
        result = self._result
        if self._journal.settings.kind in ON_PROBLEMS:  # the other columns are of f
            return tables.scores(self._sides, instances, result.cost_name)
        return tables.scores(self._sides, instances, f"mean {result.cost_name}", 5)

    def against_the_paper(self) -> Table | None:
        """For the paper's own problems, if they were run as there."""
        rows: list[list[str]] = []
        measures = [key for key in SCORES if self._published("P01", key)]
        for label, problem in self._papers_problems().items():
            name, optimum = problem, PAPER_PROBLEMS[label].optimum
            printed = [self._published(label, key) for key in measures]
            rows.append([name, "published", tables.cell(optimum, ".10g"), *printed])
            for side, entries in reversed(self._sides.items()):
                ours = [tables.cell(entries[name].get(key), _FORMS[key]) for key in measures]
                rows.append([Cell("", name), side, Cell("", optimum), *ours])
        header = [Cell("", "problem"), Cell("", "side"), "optimum"]
        header += [SCORES[key][0] for key in measures]
        return Table(header, rows, text_columns=2) if rows else None

    def _papers_problems(self) -> dict[str, str]:
        """By the paper's label, the names of those that were validated. A namesake is not one."""
        result, stated = self._result, self._journal.fingerprint.settings
        if not self._sides or result.max_evals != PAPER_MAX_EVALS.get(result.algorithm):
            return {}
        found = {}
        for label, problem in PAPER_PROBLEMS.items():
            keys = ("bounds", "steps", "optimum")
            is_same = all(
                stated.get(f"{problem.name}: {x}") == repr(getattr(problem, x)) for x in keys
            )
            if is_same and problem.name in self._sides["tuned"]:
                found[label] = problem.name
        return found

    def _published(self, label: str, measure: str) -> str:
        key = _PUBLISHED_AS.get(self._result.algorithm, ""), measure
        for table in published.TABLES.values():
            if key in table:
                text = table[key][list(PAPER_PROBLEMS).index(label)]
                return Cell(text, published.as_number(text))
        return ""

    def comparison(self) -> Table | None:
        """Every test, the one that gives the verdict first."""
        result = self._result
        if not (check := result.check):
            return None
        rows = [
            [name, *tables.test_figures(each), tables.verdict_of(each), tables.test_of(each)]
            for name, each in ((tables.all_deciding(result), check), *check.instances.items())
        ]
        size = sentences.measure(check)
        return Table([Cell("", "problem"), size, "95% from", "to", "p", "verdict", "test"], rows)

    def _with_roles(self, table: Table) -> Table:
        """A file has no headings to tell the test instances from the others, so a column does."""
        result = self._result
        if not result.test_instances:
            return table
        tuned_on, rows = set(result.instances), []
        for first, *others in table.rows:
            role = "tuned on" if getattr(first, "value", first) in tuned_on else "test"
            rows.append([first, role, *others])
        first, *others = table.header
        return Table([first, "role", *others], rows, table.text_columns + 1)

    def write(self, folder: Path, scores_note: str) -> None:
        result = self._result
        write_table(folder / "parameters", "The configuration", tables.parameters(result))
        if result.front:
            write_table(folder / "front", "The front", front.table(result), [front.note(result)])
        if result.held_out:
            names = list(result.held_out.tuned.instances)
            notes = [f"{result.held_out.seeds:,} held-out runs of each side on each.", scores_note]
            held_out = self._with_roles(self.held_out(names))
            write_table(folder / "held-out", "Held-out runs", held_out, notes)
        if table := self.comparison():
            is_scale_free = self._journal.settings.is_scale_free
            unit = "shares of the pairs of runs" if is_scale_free else result.cost_name
            table = self._with_roles(table)
            notes = [
                f"Tuned against {tables.rerun_name(result)}, in {unit}. "
                "Below the first row, the p-values are Holm-adjusted, and the intervals are not."
            ]
            write_table(folder / "comparison", "Tuned against baseline", table, notes)
        if table := self.against_the_paper():
            notes = [on_the_published(result), scores_note]
            write_table(folder / "published", "Against the published results", table, notes)


_FORMS = {key: form for key, (_, form) in SCORES.items()} | {"best": ".10g", "mean": ".10g"}


def on_the_published(result: Export) -> str:
    seeds = result.held_out.seeds if result.held_out else 0
    return (
        f"The published figures are from {published.SHORT_CITATION}. They rest on "
        f"{published.RUNS} runs each, so they are noisy, and ours rest on {seeds:,}. "
        f"The best of many runs tends to beat the best of {published.RUNS}. The authors' own "
        "program made their figures. It differs from the paper's text, and its rounded constants "
        "can put a best below the optimum. So no verdict is about them: the tuned configuration "
        "is tested against our rerun."
    )
