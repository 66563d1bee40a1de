"""The files that users take away: best.json, runs.csv, trials.csv and elites.txt."""

import json
import logging
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from tuning.history import BASELINE, TUNING, Runs
from tuning.irace.configurations import format_configurations
from tuning.store import files
from tuning.store.journal import Journal
from tuning.tuner.observations import observe

MOST_PROBLEM_COLUMNS = 30

log = logging.getLogger("tuning")


class Rows(NamedTuple):
    header: list[str]
    rows: Iterable[list[Any]]


def write_exports(journal: Journal, result: dict[str, Any]) -> None:
    """Write them all for a new result, and after that only the ones that have gone missing."""
    elites = [each["parameters"] for each in result["elites"]]
    writers: dict[str, Callable[[Path], None]] = {
        "runs.csv": lambda path: files.write_csv(path, *run_rows(journal)),
        "trials.csv": lambda path: files.write_csv(path, *trial_rows(journal, result)),
        "elites.txt": lambda path: files.write_text(
            path, format_configurations(journal.settings.space, elites)
        ),
        "best.json": lambda path: files.write_text(path, _best_json(result)),
    }
    for name, write in writers.items():
        if not journal.exported or not (journal.folder / name).exists():
            write(journal.folder / name)
    if not journal.exported:
        journal.append("exported", {})
    _warn_if_edited(journal.folder / "best.json", result)


def _best_json(result: dict[str, Any]) -> str:
    return json.dumps(result, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def _warn_if_edited(path: Path, result: dict[str, Any]) -> None:
    try:
        is_intact = json.loads(path.read_bytes()) == result
    except (OSError, ValueError):
        is_intact = False
    if not is_intact:
        log.warning("%s is damaged or was edited. Move it away to have it written again.", path)


def run_rows(journal: Journal) -> Rows:
    """A row a run of search, race and validation, in the order in which they were planned."""
    settings, history = journal.settings, journal.history
    steps = history.steps_in(*TUNING, "validation")
    measures = list(dict.fromkeys(name for step in steps for name in sorted(step.runs.measures)))
    names, instances = settings.space.names, settings.all_instances

    def rows() -> Iterator[list[Any]]:
        for step in steps:
            runs = step.runs
            columns = [runs.trial, runs.instance, runs.seed, runs.cost]
            columns += [runs.measures.get(name, runs.cost * math.nan) for name in measures]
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
                    *map(_cell, measured),
                ]

    own = ["phase", "trial", "problem", "seed", "cost"]
    parameters = _apart(names, own, "parameter_")
    return Rows(
        [*own[:2], *parameters, *own[2:], *_apart(measures, own + parameters, "measured_")], rows()
    )


def trial_rows(journal: Journal, result: dict[str, Any]) -> Rows:
    """A row a trial: what the search measured, and how far it came in the race."""
    settings, history = journal.settings, journal.history
    search = history.runs_in("search")
    seen = observe(settings, history.only("search"))
    costs = dict(zip(seen.trials.tolist(), seen.cost.tolist(), strict=True))
    last_round = {each["trial"]: each for standings in result["race"] for each in standings}
    problems = settings.instances if len(settings.instances) <= MOST_PROBLEM_COLUMNS else ()

    def row(trial: int) -> list[Any]:
        runs, standing = search.of(trial), last_round.get(trial, {})
        by_problem = problem_means(runs, settings.instances)
        fate = "exported" if trial == result["trial"] else "finalist" if standing else "searched"
        return [
            *(trial, *map(history.configurations[trial].get, settings.space.names)),
            *(fate, len(runs), costs.get(trial)),
            *(standing.get(key) for key in ("runs", "mean", "estimate")),
            *map(by_problem.get, problems),
        ]

    own = ["trial", "fate", "search_runs", "search_cost", "race_runs", "race_cost", "race_estimate"]
    own += [f"cost: {name}" for name in problems]
    trials = history.trials + ([BASELINE] if BASELINE in last_round else [])
    return Rows(
        [own[0], *_apart(settings.space.names, own, "parameter_"), *own[1:]], map(row, trials)
    )


def problem_means(runs: Runs, names: Sequence[str]) -> dict[str, float]:
    return {names[instance]: float(part.cost.mean()) for instance, part in runs.by_instance()}


def _apart(names: Sequence[str], taken: Sequence[str], prefix: str) -> list[str]:
    return [prefix + name if name in taken else name for name in names]


def _cell(value: float) -> float | int | None:
    if math.isnan(value):
        return None
    return int(value) if value.is_integer() and abs(value) < 1e15 else value
