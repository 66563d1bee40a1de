"""What `tune` returns."""

import html
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from msgspec.structs import replace

import bfoa
from tuning.core.space import Originals, with_originals
from tuning.outputs import exports, front, summary, tables
from tuning.outputs.description import describe
from tuning.store import folder
from tuning.store.journal import Journal
from tuning.targets.foraging.optimiser import varied
from tuning.targets.kinds import traits_of

if TYPE_CHECKING:
    import optuna
    import pandas as pd


class Result:
    """This is what `tune` returns: the tuned configuration, its verdict and the runs.

    Attributes:
        parameters: The exported configuration.
        verdict: "better", "worse" or "not distinguishable"; None if there is none.
        summary: All that `best.json` holds.
        folder: Where the files are.
    """

    def __init__(
        self,
        journal: Journal,
        originals: Originals | None = None,
        function: object = None,
        problems: Sequence[bfoa.Problem] = (),
    ) -> None:
        self._function, self._problems = function, problems  # for when it is a comparison's entry
        stored = journal.finished_result()
        doubts = [each for each in dict.fromkeys(journal.doubts) if each not in stored.remarks]
        remarks = stored.remarks + doubts
        self.summary: dict[str, Any] = journal.summary | {"remarks": remarks}
        self._journal = journal
        self._described = describe(journal, replace(stored, remarks=remarks))
        self._export = self._described.result
        self.parameters = with_originals(
            journal.history.configurations[self._export.trial], originals or {}
        )
        self.verdict: str | None = self._export.check.verdict if self._export.check else None
        self.folder: Path = journal.folder.resolve()

    def __repr__(self) -> str:
        last = f"Result(parameters={self.parameters}, verdict={self.verdict!r})"
        changes = self._described.changes
        return "\n".join([*self._lines(), *changes, f"The files are in {self.folder}", last])

    def _lines(self) -> list[str]:
        described = self._described
        verdict = [described.headline, *described.offers, *described.evidence, *described.earlier]
        return [*verdict, *described.designs(), *self._export.remarks]

    def _repr_html_(self) -> str:
        def row(tag: str, cells: Sequence[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(x)}</{tag}>" for x in cells) + "</tr>"

        headline, *others = map(html.escape, self._lines())
        header, rows, *_ = tables.parameters(self._export)
        table = row("th", header) + "".join(row("td", cells) for cells in rows)
        lines = "<br>".join([f"<strong>{headline}</strong>", *others])
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p>{lines}</p><table>{table}</table></div>'
        )

    @property
    def config(self) -> bfoa.Config:
        """The exported configuration for `bfoa.minimize`, if BFOAM-DS or MBFOA was tuned."""
        return traits_of(self._journal.settings).config(self.parameters)

    @property
    def variant(self) -> bfoa.Variant | None:
        """The variant with its tuned parameters, if one was tuned. It goes with `config`."""
        if not isinstance(self._function, bfoa.Variant):
            return None
        return varied(self.config, self._function, self.parameters).variant

    @cached_property
    def front(self) -> "pd.DataFrame":
        """With a `trade_off`, a row for each configuration that is offered, from the lowest cost.

        It has the parameters, the held-out means of the cost and of the measure with their
        intervals, whether it beats the baseline on both, and the file that holds it.
        """
        if not self._export.trade_off:
            raise AttributeError("only a study with a trade_off has a front")
        header, rows = front.rows(self._export, self._journal.settings.space.names)
        return as_frame(exports.Rows(header, rows))

    @cached_property
    def runs(self) -> "pd.DataFrame":
        """The table of runs.csv."""
        return as_frame(exports.run_rows(self._journal))

    @cached_property
    def trials(self) -> "pd.DataFrame":
        """The table of trials.csv."""
        return as_frame(exports.trial_rows(self._journal, self._export))

    @cached_property
    def study(self) -> "optuna.Study":
        """The Optuna study of the search. Its `best_trial` is the luckiest, not the tuned one."""
        from tuning.outputs.dashboard import mirror

        return self._load(mirror.search_name(self._export.name))

    @cached_property
    def finalists(self) -> "optuna.Study":
        """The Optuna study of the race. Its `best_trial` is the exported configuration."""
        from tuning.outputs.dashboard import mirror

        return self._load(mirror.result_name(self._export.name, self._journal.settings.budget))

    def _load(self, name: str) -> "optuna.Study":
        import optuna

        from tuning.outputs.dashboard import databases

        storage = databases.open_local(folder.folder_of(self._journal.study_id, self.folder))
        return optuna.load_study(study_name=name, storage=storage)


def print_result(result: Result, *, verbose: bool = True) -> None:
    traits = traits_of(result._journal.settings)
    summary.print_summary(result._described, traits, result.folder, verbose=verbose)


def as_frame(table: exports.Rows) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(table.rows, columns=table.header)
