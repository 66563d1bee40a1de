"""`compare`, and what it returns."""

import dataclasses
import html
import os
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import bfoa
from tuning.commands import api
from tuning.commands.options import Options, read_options
from tuning.commands.result import as_frame
from tuning.commands.session import run_study
from tuning.core.errors import InputError, located
from tuning.core.settings_table import OPTIONS, SETTINGS, Kind
from tuning.core.study import Study
from tuning.outputs.comparison import sentences
from tuning.outputs.comparison.tables import ComparisonTables
from tuning.outputs.earlier import shown_findings
from tuning.readers.comparison_study import read_comparison
from tuning.readers.entrants import read_entrants
from tuning.readers.user_code import UserCode
from tuning.readers.values import known_keys
from tuning.store.journal import Journal, holds_a_comparison, stored_settings
from tuning.targets.foraging.target import ForagingTarget

if TYPE_CHECKING:
    import pandas as pd

_ONLY_FOR_TUNING = (
    *("budget", "time_limit", "sampler", "reuse", "baseline", "initial", "capping"),
    *("validation_seeds", "trade_off"),
)


class Comparison:
    """This is what `compare` returns: the ranking, the tests and the runs of all entries.

    Attributes:
        ranking: The entries' names, from the best. `pairs` says which differences are certain.
        remarks: What a reader must know, such as which entries were tuned on these problems.
        folder: Where the files are.
    """

    def __init__(self, journal: Journal) -> None:
        assert journal.findings
        self._settings, self._findings = journal.settings, shown_findings(journal, journal.findings)
        self._tables = ComparisonTables(journal, self._findings)
        self.ranking: list[str] = list(journal.findings.ranking)
        self.remarks: list[str] = list(dict.fromkeys(self._findings.remarks + journal.doubts))
        self.folder: Path = journal.folder.resolve()

    @cached_property
    def table(self) -> "pd.DataFrame":
        """A row for each problem and entry: the mean cost, the usual measures, and the rank."""
        return as_frame(self._tables.measure_rows())

    @cached_property
    def pairs(self) -> "pd.DataFrame":
        """A row for each pair of entries, with the `verdict` of the `first` against the `second`.

        `difference` is the first's mean cost less the second's, and `low` and `high` are its 95%
        interval. If scale-free, it is the share of runs that the first lost, less the share won.
        `p_value` is Holm-adjusted, `p_unadjusted` is not, and `test` names the test. `wins`,
        `ties` and `losses` count the problems. A verdict is "better", "worse",
        "not distinguishable", or "withheld", in which case `test` also gives the reason.
        """
        return as_frame(self._tables.pair_rows())

    @cached_property
    def runs(self) -> "pd.DataFrame":
        """The table of runs.csv."""
        return as_frame(self._tables.run_rows())

    def _lines(self) -> list[str]:
        findings = self._findings
        return [
            sentences.headline(findings),
            f"From the best: {', '.join(self.ranking)}.",
            sentences.method(self._settings, findings),
            *self.remarks,
            f"The files are in {self.folder}",
        ]

    def __repr__(self) -> str:
        return "\n".join(self._lines())

    def _repr_html_(self) -> str:
        headline, *others = map(html.escape, self._lines())
        lines = "<br>".join([f"<strong>{headline}</strong>", *others])
        return f'<div class="tex2jax_ignore mathjax_ignore"><p>{lines}</p></div>'


def compare(
    entries: Sequence[api.Entry] | Mapping[str, api.Entry] | None = None,
    runs: int | None = None,
    *,
    results: "api.AnyPath | pd.DataFrame | None" = None,
    study: api.AnyPath | None = None,
    scenario: api.AnyPath | None = None,
    # What to run on.
    problems: api.AnyProblems | None = None,
    test_problems: api.AnyProblems | None = None,
    algorithm: bfoa.Variant | Callable[..., Any] | str | None = None,
    reading: Literal["text", "authors"] | None = None,
    objective: Literal["log-error", "success-rate", "evaluations-to-success", "anytime"]
    | None = None,
    max_evals: int | None = None,
    precision: float | None = None,
    target: Callable[..., Any] | str | None = None,
    command: str | Sequence[str] | None = None,
    cost: str | None = None,
    exit_codes: Sequence[int] | int | None = None,
    bound: float | None = None,
    instances: api.AnyInstances | None = None,
    test_instances: api.AnyInstances | None = None,
    maximize: bool | None = None,
    deterministic: bool | None = None,
    space: Mapping[str, Any] | None = None,
    # How to run.
    name: str | None = None,
    seed: int | None = None,
    aggregate: Literal["mean", "scale-free"] | None = None,
    run_timeout: float | str | None = None,
    on_failure: Literal["stop", "reject"] | None = None,
    out: api.AnyPath | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    quiet: bool = False,
    overwrite: bool = False,
    recheck: bool = True,
    **settings: Any,
) -> Comparison:
    """Run entries on the same fresh seeds, and test all pairs; or resume, or just load, that.

    The keywords mean what they do for `tune`. If there are test instances, only those are run.

    Args:
        entries: A list, or a dictionary by name. An entry is a preset's name, "mbfoa", a
            `bfoa.Config`, a `best.json`, a study's folder or `Result`, a dictionary of parameters,
            or a `bfoa.Variant` or an algorithm function, alone or as a pair with its parameters.
        runs: Of each entry on each problem or instance. docs/comparing.md gives the defaults.
        results: A CSV file or a data frame of runs that were made elsewhere, with the columns
            `entry`, `problem`, and `f` or `cost`. `violation`, `seed` and `evaluations` are
            optional. With it, `entries` may be left out.
        study: A TOML study file, which says what to run on. Its settings for tuning are ignored.
        scenario: An iRace scenario file, likewise.
        problems: By default, those that the first stored study was tuned on, or else the paper's.
        algorithm: The optimiser for those entries that are only parameters.
        max_evals: For every entry. By default a stored study or a `bfoa.Config` keeps its own.
        space: It is not needed. With it, the entries' parameters are checked and completed.
        name: Of the comparison, and by default of its folder. By default it follows from the call.
        **settings: A study file's keys in any other spelling that a file accepts.

    Raises:
        InputError: An entry, setting, file, folder or server cannot be used.
        TargetError: An algorithm or problem failed. The same call resumes the comparison.
    """
    keys = {key: value for key, value in locals().items() if key in SETTINGS}
    options = read_options(locals())
    for key in settings.keys() & OPTIONS:
        raise InputError(f"{key} is for tuning, and does not apply to a comparison")
    with located(""):
        keys |= known_keys("argument", settings)
    return Comparison(run_study(read(entries, runs, study, scenario, keys, results), options))


def read(
    entries: object,
    runs: object,
    study: api.AnyPath | None,
    scenario: api.AnyPath | None,
    keys: Mapping[str, Any],
    results: object = None,
) -> Study:
    for key in _ONLY_FOR_TUNING:
        if keys.get(key) is not None:
            raise InputError(f"{key} is for tuning; a comparison has only entries and runs")

    if not study and not scenario:
        study = _folder_with_the_target(entries, keys)

    def read_base(stated: Mapping[str, Any]) -> Study:
        is_scenario = scenario or (study and _kind_in(study) is Kind.TARGET_RUNNER)
        without_search = {} if is_scenario else {"baseline": False, "initial": ()}
        return api.read(study, scenario, {**stated, **without_search}, is_tuned=False)

    entrants, has_file = (
        None if results is None else read_entrants(results),
        bool(study or scenario),
    )
    return read_comparison(entries, runs, keys, read_base, has_file=has_file, entrants=entrants)


def _folder_with_the_target(entries: object, keys: Mapping[str, Any]) -> Path | None:
    """The first entry that is a study's folder, if only its definition says what to run."""
    if any(keys.get(key) is not None for key in ("target", "command", "algorithm")):
        return None
    listed = entries.values() if isinstance(entries, Mapping) else entries
    for entry in listed if isinstance(listed, Iterable) else ():
        if isinstance(entry, str | os.PathLike) and (kind := _kind_in(entry)):
            journal = Journal(Path(entry))
            stated = journal.definition or {"needs_python": True}
            if stated.get("needs_python"):
                return None
            problems = str((stated["in_file"] | stated["arguments"]).get("problems"))
            has_own_problems = keys.get("problems") is None and UserCode.is_reference(problems)
            return Path(entry) if kind is not Kind.FORAGING or has_own_problems else None
    return None


def _kind_in(folder: api.AnyPath) -> Kind | None:
    """Of the study there, if there is one."""
    kind = stored_settings(Path(folder)).get("kind")
    return Kind(kind) if kind in list(Kind) and not holds_a_comparison(Path(folder)) else None


def run_unstored(study: Study, options: Options) -> Journal:
    """For a comparison that nobody asked to keep. Only the journal in memory is left of it."""
    if isinstance(study.target, ForagingTarget) and all(
        x.reading or x.results for x in study.settings.entries
    ):
        study.target.keeps_curves = False  # only those of a user's optimiser are checked
    with tempfile.TemporaryDirectory() as folder:
        return run_study(study, dataclasses.replace(options, out=Path(folder), report=False))
