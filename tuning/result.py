"""What `tune` returns."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import bfoa
from tuning.store.journal import Journal

if TYPE_CHECKING:
    import optuna
    import pandas as pd


class Result:
    """A finished study.

    Attributes:
        parameters: The exported configuration.
        verdict: "better", "worse" or "not distinguishable"; None without baseline or validation.
        summary: All that `best.json` holds.
        folder: Where the files are.
    """

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self.summary: dict[str, Any] = journal.result or {}
        self.parameters: dict[str, Any] = self.summary["parameters"]
        self.verdict: str | None = (self.summary["check"] or {}).get("verdict")
        self.folder: Path = journal.folder.resolve()

    def __repr__(self) -> str:
        return f"Result(parameters={self.parameters}, verdict={self.verdict!r})"

    @property
    def config(self) -> bfoa.Config:
        """The exported configuration for `bfoa.minimize`, if BFOAM-DS or MBFOA was tuned."""
        algorithm, max_evals = self.summary["algorithm"], self.summary["max_evals"]
        if max_evals is None:
            raise AttributeError(f"{algorithm} has no bfoa.Config; use .parameters")
        return bfoa.Config(algorithm=algorithm, max_evals=max_evals, **self.parameters)

    @cached_property
    def runs(self) -> "pd.DataFrame":
        """The table of runs.csv."""
        import pandas as pd

        from tuning.store.exports import run_rows

        header, rows = run_rows(self._journal)
        return pd.DataFrame(rows, columns=header)

    @cached_property
    def trials(self) -> "pd.DataFrame":
        """The table of trials.csv."""
        import pandas as pd

        from tuning.store.exports import trial_rows

        header, rows = trial_rows(self._journal, self.summary)
        return pd.DataFrame(rows, columns=header)

    @cached_property
    def study(self) -> "optuna.Study":
        """The Optuna study of the search. Its `best_trial` is the luckiest, not the exported."""
        from tuning.store import mirror

        return self._load(mirror.search_name(self.summary["name"]))

    @cached_property
    def finalists(self) -> "optuna.Study":
        """The Optuna study of the race. Its `best_trial` is the exported configuration."""
        from tuning.store import mirror

        return self._load(mirror.result_name(self.summary["name"], self._journal.settings.budget))

    def _load(self, name: str) -> "optuna.Study":
        import optuna

        from tuning.store import databases

        return optuna.load_study(study_name=name, storage=databases.open_local(self.folder))
