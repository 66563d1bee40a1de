"""The files that users take away: best.json, the tables of runs and trials, and elites.txt."""

import json
import logging
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tuning.core import scaling
from tuning.core.history import BASELINE, EVIDENCE, REUSED, SEARCHED, History
from tuning.core.measures import mean_measures, numeric_measures
from tuning.core.records import Export
from tuning.core.runs import Runs
from tuning.core.settings import Settings
from tuning.core.space import Space
from tuning.core.space.parameters import Configuration, Value
from tuning.core.text import format_value
from tuning.outputs import front
from tuning.store import files
from tuning.store.events import Event
from tuning.store.journal import Journal
from tuning.tuner.from_history import evidence_of
from tuning.tuner.model.observations import observe
from tuning.tuner.policy import Policy

MAX_INSTANCE_COLUMNS = 30
# Their runs have a file of their own, since programs take a trial's rows of runs.csv to be alike.
OTHER_PHASES = ("other reading", "ablation")

log = logging.getLogger("tuning")


class Rows(NamedTuple):
    header: list[str]
    rows: Iterable[list[Any]]


def write_exports(journal: Journal, result: Export) -> None:
    """Write them all for a new result, and after that only the ones that have gone missing."""
    elites = [journal.history.configurations[each.trial] for each in result.elites]
    writers: dict[str, Callable[[Path], None]] = {
        "runs.csv": lambda path: files.write_csv(path, *run_rows(journal)),
        "trials.csv": lambda path: files.write_csv(path, *trial_rows(journal, result)),
        "elites.txt": lambda path: files.write_text(
            path, format_configurations(journal.settings.space, elites)
        ),
        "best.json": lambda path: files.write_text(path, _best_json(journal.summary)),
    }
    if journal.history.count(*OTHER_PHASES):
        writers["other-runs.csv"] = lambda path: files.write_csv(
            path, *run_rows(journal, OTHER_PHASES)
        )
    for name, write in writers.items():
        if not journal.exported or not (journal.folder / name).exists():
            write(journal.folder / name)
    front.write_files(journal.folder, journal.summary, result, anew=not journal.exported)
    if not journal.exported:
        journal.append(Event.EXPORTED, {})
    _warn_if_edited(journal.folder / "best.json", journal.summary)


def _best_json(summary: dict[str, Any]) -> str:
    return json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def _warn_if_edited(path: Path, summary: dict[str, Any]) -> None:
    try:
        is_intact = json.loads(path.read_bytes()) == summary
    except (OSError, ValueError):
        is_intact = False
    if not is_intact:
        log.warning("%s is damaged or was edited. Move it away to have it written again.", path)


def format_configurations(space: Space, configurations: Sequence[Configuration]) -> str:
    def word(value: Value | None) -> str:
        if value is None:
            return "NA"
        if isinstance(value, str):
            return '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"'
        return format_value(value)

    header = [name if re.fullmatch(r"[\w.]+", name) else word(name) for name in space.names]
    rows = [[word(each.get(name)) for name in space.names] for each in configurations]
    return "".join(" ".join(row) + "\n" for row in (header, *rows))


def run_rows(journal: Journal, phases: Sequence[str] = (*EVIDENCE, "validation")) -> Rows:
    """A row for each run of those phases, in the order planned."""
    settings, history = journal.settings, journal.history
    steps = history.steps_in(*phases)
    measures = list(dict.fromkeys(name for step in steps for name in sorted(step.runs.measures)))
    names, instances = settings.space.names, settings.all_instances

    has_capped = settings.capping or history.runs_in(REUSED).is_capped.any()
    capping = ["bound", "capped"] if has_capped else []

    def rows() -> Iterator[list[Any]]:
        for configuration, position, given_seed, given_cost in (
            history.imported if REUSED in phases else ()
        ):
            where = None if position is None else instances[position]
            cells = [*map(configuration.get, names), where, given_seed, settings.sign * given_cost]
            yield [REUSED, None, *cells, *[None] * len(measures + capping)]
        for step in steps:
            runs = step.runs
            columns: list[Any] = [runs.trial, runs.instance, runs.seed, settings.sign * runs.cost]
            columns += [runs.measures.get(name, np.full(len(runs), math.nan)) for name in measures]
            if capping:
                columns += [np.nan_to_num(runs.bound, nan=settings.bound or 0), runs.is_capped]
            for trial, instance, seed, cost, *measured in zip(
                *(x.tolist() for x in columns), strict=True
            ):
                values = map(history.configurations[trial].get, names)
                yield [
                    step.phase,
                    trial,
                    *values,
                    instances[instance],
                    seed,
                    cost,
                    *map(measure_cell, measured),
                ]

    own = ["phase", "trial", "problem", "seed", "cost"]
    parameters = apart(names, own + capping, "parameter_")
    measured = apart(measures, own + capping + parameters, "measured_")
    return Rows([*own[:2], *parameters, *own[2:], *measured, *capping], rows())


def trial_rows(journal: Journal, result: Export) -> Rows:
    """A row a trial: what the search measured, and how far it came in the race."""
    settings, history = journal.settings, journal.history
    search, reused = history.runs_in(*SEARCHED), history.runs_in(REUSED)
    has_reused = settings.reuse and not settings.reuse.is_imported
    costs = search_costs(settings, history)
    last_round = {each.trial: each for standings in result.race for each in standings}
    columns = settings.instances if len(settings.instances) <= MAX_INSTANCE_COLUMNS else ()
    measures, offered = list(numeric_measures(settings, search)), {x.trial for x in result.front}

    def row(trial: int) -> list[Any]:
        runs, standing = search.of(trial), last_round.get(trial)
        by_instance = instance_means(runs, settings)
        fate = "offered" if trial in offered else "finalist" if standing else "searched"
        cells: list[Any] = [trial, *map(history.configurations[trial].get, settings.space.names)]
        cells += ["exported" if trial == result.trial else fate, len(runs), costs.get(trial)]
        cells += [standing.runs, standing.mean, standing.estimate] if standing else [None] * 3
        cells += map(by_instance.get, columns)
        if settings.capping:
            cells.append(int(runs.is_capped.sum()))
        if has_reused:
            cells.append(len(reused.of(trial)))
        return cells + list(map(mean_measures(settings, runs).get, measures))

    own = ["trial", "fate", "search_runs", "search_cost", "race_runs", "race_cost", "race_estimate"]
    own += [f"cost: {name}" for name in columns]
    if settings.capping:
        own.append("capped_runs")
    if has_reused:
        own.append("reused_runs")
    trials = history.trials + ([BASELINE] if BASELINE in last_round else [])
    parameters = apart(settings.space.names, own, "parameter_")
    measured = apart(measures, own + parameters, "measured_")
    return Rows([own[0], *parameters, *own[1:], *measured], map(row, trials))


def search_costs(settings: Settings, history: History) -> dict[int, float]:
    """Each trial's cost on its own runs in the search, in the user's sign."""
    observed = observe(settings.space, evidence_of(settings, history.only(*SEARCHED)), Policy())
    return {
        k: settings.sign * x * observed.unit
        for k, x in zip(observed.trials.tolist(), observed.cost.tolist(), strict=True)
    }


def instance_means(runs: Runs, settings: Settings) -> dict[str, float]:
    names = settings.all_instances
    return {names[k]: settings.sign * scaling.mean(part.cost) for k, part in runs.by_instance()}


def apart(names: Sequence[str], taken: Sequence[str], prefix: str) -> list[str]:
    return [prefix + name if name in taken else name for name in names]


def measure_cell(value: float | str) -> float | str | None:
    if isinstance(value, str | bool):
        return value
    if math.isnan(value):
        return None
    return int(value) if value.is_integer() and abs(value) < 1e15 else value
