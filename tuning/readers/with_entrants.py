"""A comparison in which some entries, or all, have had their runs elsewhere."""

import dataclasses
import hashlib
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NoReturn

import bfoa
from bfoa import inputs
from tuning.core.errors import InputError, located, option
from tuning.core.history import FIRST_ENTRY, REUSED, History, Plan
from tuning.core.runs import Outcome
from tuning.core.settings import Contender, Settings
from tuning.core.study import Study
from tuning.readers.entrants import Entrants, Reported
from tuning.targets.foraging.target import ForagingTarget

ELSEWHERE = "run elsewhere"  # in place of an algorithm's name


def keys_for(entrants: Entrants, keys: Mapping[str, Any], *, is_alone: bool) -> dict[str, Any]:
    """What to run on, as far as only the file says that."""
    if keys.keys() & {"problems", "test_problems", "instances", "test_instances"}:
        stated: dict[str, Any] = {}
    elif keys.keys() & {"target", "command"} or not entrants.has_f:
        stated = {"instances": entrants.problems}
    else:
        stated = {"problems": [_problem(x, entrants, is_alone) for x in entrants.problems]}
    if not entrants.has_f and not keys.keys() & {"target", "command"}:
        if not is_alone:
            raise InputError(
                f"{entrants.source}: beside an optimiser's runs, it needs the column f"
            )
        stated |= {"target": _is_not_run, "space": {"unused": 0}}
    return stated


def _problem(name: str, entrants: Entrants, is_alone: bool) -> bfoa.Problem:
    """If it is not known, the best feasible value in the file stands in for its optimum."""
    if known := _built_in(name):
        return known
    if not is_alone:
        raise InputError(
            f"{entrants.source} has the problem {name!r}, which is not built in. "
            f"Give it, or those to compare on, with {option('problems')}"
        )
    own = [run for run in entrants.runs if run.problem == name and math.isfinite(run.f or 0)]
    best = min((run.f or 0.0 for run in own if not run.violation), default=0.0)
    return bfoa.Problem(_is_not_run, [(0, 1)], optimum=best, name=name, compile=False)


def _built_in(name: str) -> bfoa.Problem | None:
    with suppress(ValueError):
        return bfoa.get_problem(name)
    return None


def _is_not_run(*_: object) -> NoReturn:
    raise RuntimeError("the runs of this comparison were made elsewhere")


def with_entrants(study: Study, entrants: Entrants) -> Study:
    """They come after the study's own entries."""
    settings = study.settings
    with located(entrants.source):
        placed = list(_placed(entrants, settings))
        counts = _checked_counts(placed, entrants.names, settings)
        outcomes = [_outcome(study, run, instance) for instance, run in placed]
    first = FIRST_ENTRY + len(settings.entries)
    trials = {name: trial for trial, name in enumerate(entrants.names, first)}
    triples = [(trials[run.entry], instance, run.seed) for instance, run in placed]
    history, plan = (
        History(),
        Plan(REUSED, settings.budget, triples, {k: {} for k in trials.values()}),
    )
    history.begin(plan).record(dict(enumerate(outcomes)), 0.0)

    def digest(name: str) -> str:
        own = repr([run for _, run in placed if run.entry == name])
        return hashlib.sha256(own.encode()).hexdigest()[:16]

    added = tuple(Contender(name, ELSEWHERE, {}, results=digest(name)) for name in entrants.names)
    settings = dataclasses.replace(
        settings,
        entries=settings.entries + added,
        validation_seeds=settings.validation_seeds if settings.entries else min(counts),
    )
    remarks = tuple(_remarks(study, entrants, len(placed)))
    return dataclasses.replace(study, settings=settings, start=history, remarks=remarks)


def _placed(entrants: Entrants, settings: Settings) -> Iterator[tuple[int, Reported]]:
    """The runs on the instances that are compared, each with its position among them."""
    compared = {settings.all_instances[k]: k for k in settings.compared_instances}
    positions = {}
    for name in entrants.problems:
        known = None if name in compared else _built_in(name)
        positions[name] = compared.get(known.name if known else name)
    for run in entrants.runs:
        if (position := positions[run.problem]) is not None:
            yield position, run


def _checked_counts(
    placed: list[tuple[int, Reported]], names: list[str], settings: Settings
) -> list[int]:
    if taken := {each.name for each in settings.entries}.intersection(names):
        raise ValueError(f"{min(taken)} is also the name of an entry that is run here")
    counts = Counter((run.entry, instance) for instance, run in placed)
    for name in names:
        for k in settings.compared_instances:
            if not counts[name, k]:
                raise ValueError(
                    f"{name} has no run on {settings.all_instances[k]}. Every entry needs all the "
                    "problems, so leave one of the two out"
                )
    sizes = [*counts.values(), *([settings.validation_seeds] if settings.entries else [])]
    if min(sizes) == 1 < max(sizes):
        raise ValueError(
            "every entry needs at least two runs on each problem, or else all have one"
        )
    if settings.is_scale_free and max(sizes) > 1:
        raise ValueError("a scale-free comparison needs pairs of runs that were made here")
    return list(counts.values())


def _outcome(study: Study, run: Reported, instance: int) -> Outcome:
    settings, target = study.settings, study.target
    if not isinstance(target, ForagingTarget):
        if run.cost is None:
            raise ValueError("beside the runs of a function or a program, it needs the column cost")
        cost = settings.sign * run.cost
        return Outcome(cost if math.isfinite(cost) else math.inf, {}, {})
    if run.f is None or settings.objective != "log-error":
        raise ValueError("its runs can be compared on problems only by the log-error of f")
    if not (normalisation := target.pilots.normalisations.get(instance)):
        raise ValueError(f"its runs on {run.problem} need that problem's optimum; state one")
    violation = run.violation or (0.0 if math.isfinite(run.f) else math.inf)
    f = math.inf if math.isnan(run.f) else run.f
    measured = {"f": f, "violation": violation, "evaluations": run.evaluations}
    return Outcome(
        normalisation.log_error(f, violation), measured | {"evaluations_to_success": None}, {}
    )


def _remarks(study: Study, entrants: Entrants, taken: int) -> Iterator[str]:
    names = inputs.brief(", ".join(entrants.names)).strip("'")
    yield (
        f"The runs of {names} are from {entrants.source}, and could not be checked. "
        "Their numbers count as written, so rounding alone can make a difference."
    )
    if left := len(entrants.runs) - taken:
        yield f"{left:,} of its runs are on other problems, and were left out."
    if entrants.unread:
        yield f"These columns were not read: {inputs.brief(', '.join(entrants.unread))}."
    if not isinstance(study.target, ForagingTarget):
        return
    if entrants.runs[0].violation is None:
        yield "It has no column named violation, so all its runs count as feasible."
    if entrants.runs[0].evaluations is None:
        yield "It does not say how many evaluations a run made, so check that the efforts match."
    if unknown := [x.name for x in study.target.problems if x.objective is _is_not_run]:
        yield (
            f"These problems are not known here: {inputs.brief(', '.join(unknown))}. They are "
            "taken to be minimised, and the best feasible f in the file stands in for the optimum. "
            "That flatters the log-error of the entry which found it, so go by the ranks, or state "
            f"the optima with {option('problems')}."
        )
