"""Starting a study from the search and race runs of an earlier one."""

import math
import shlex
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tuning.core.budget import budget_of
from tuning.core.errors import InputError
from tuning.core.history import EVIDENCE, PHASES, PILOT, REUSED, History, Plan
from tuning.core.identity import paired
from tuning.core.runs import Outcome, Run
from tuning.core.settings import Reuse, Settings
from tuning.core.settings_table import SETTINGS, Kind, Setting
from tuning.core.space import identity
from tuning.core.space.parameters import Configuration
from tuning.core.study import Results, Study
from tuning.core.target import Fingerprint
from tuning.pipeline import pilots
from tuning.pipeline.resume_check import StoredRun, changed_settings
from tuning.store.journal import Journal
from tuning.targets.program.template import placeholders_in
from tuning.tuner.policy import Policy
from tuning.tuner.schedule import minimum_budget

RETRY_SHARE = 0.25  # of the budget, at most, so that the search keeps most of it; a heuristic

_OTHER_INSTANCE = "on an instance that is no longer tuned on"
_OUTSIDE = "outside the new space"
_FAILED = "failed, timed out or infinite"


@dataclass
class Inheritance:
    """What a new study takes from an earlier one, in the new study's numbering."""

    earlier: Journal
    settings: Settings  # the new study's, with the record of its reuse and its fresh seeds
    history: History  # with which it starts: pilot runs, reused runs, and failed ones to retry
    runs: list[StoredRun]  # the reused ones
    incumbent: int | None  # the earlier study's, if it is among the trials


def differences(earlier: Journal, settings: Settings, fingerprint: Fingerprint) -> list[str]:
    """What shows, before any run, that the earlier study had another target."""
    old, new = earlier.settings.to_json(), settings.to_json()
    names = [x.name for x in SETTINGS.values() if x.same_under_reuse and _is_for(x, settings)]
    lines = [
        f"{name}: was {old[name]!r}, now {new[name]!r}"
        for name in ("kind", *names)
        if old.get(name) != new.get(name)
    ]
    # The fingerprint has what the target alone reads. A command may name new parameters.
    stated = {name: x for name, x in fingerprint.settings.items() if name != "command"}
    return lines + changed_settings(earlier.fingerprint, fingerprint._replace(settings=stated))


def _is_for(setting: Setting, settings: Settings) -> bool:
    """A scenario states `deterministic` in a file of its own."""
    if setting.name == "algorithm" and settings.kind is Kind.OPTIMISER:
        return False  # a function may be renamed, so repeated runs decide
    kind = Kind.COMMAND if settings.kind is Kind.TARGET_RUNNER else settings.kind
    return kind in setting.kinds


def possible_differences(
    earlier: Journal, settings: Settings, fingerprint: Fingerprint
) -> list[str]:
    """What is stated otherwise, and may or may not make it another target."""
    old, lines = earlier.settings, []
    if old.algorithm != settings.algorithm:
        lines.append(f"the target was {old.algorithm}, and is now {settings.algorithm}")
    before, now = (each.settings.get("command", "") for each in (earlier.fingerprint, fingerprint))
    unshared = set(old.space.names) ^ set(settings.space.names)
    if _words_without(before, unshared) != _words_without(now, unshared):
        lines.append(f"the command's arguments were {before}, and are now {now}")
    return lines


def _words_without(command: str, parameters: set[str]) -> list[str]:
    """The command's words, apart from those that pass these parameters."""
    words: list[str] = []
    for word in shlex.split(command):
        if not parameters.intersection(placeholders_in(word)):
            words.append(word)
        elif word.startswith("{") and words and words[-1].startswith("-"):
            words.pop()  # its switch
    return words


def inherit(earlier: Journal, study: Study) -> Inheritance:
    settings = study.settings
    left: Counter[str] = Counter()
    numbers: dict[object, int] = {}  # of the new trials, by configuration
    taken: list[StoredRun] = []
    failed: list[Run] = []
    for run, outcome in _in_new_terms(earlier, study, left):
        if _still_holds(run, outcome, earlier.settings, settings):
            trial = numbers.setdefault(identity(run.configuration), len(numbers))
            taken.append(StoredRun(run._replace(trial=trial), outcome))
        else:
            left[_FAILED] += 1
            failed.append(run._replace(bound=None))

    before = earlier.settings.reuse
    steered = earlier.identities[: len(earlier.settings.instances)]
    steered = list(dict.fromkeys(steered + (before.steered_by if before else [])))
    everything = [*failed, *(each.run for each in taken)] if settings.deterministic else []
    seeds = {settings.instances[run.instance]: run.seed for run in everything}
    record = Reuse(
        str(earlier.folder),
        earlier.study_id,
        len(taken),
        dict(left),
        [each.name for each in steered],
        seeds,
        [each.digest for each in steered],
    )
    old, seen = earlier.settings, set(earlier.history.runs_in(*PHASES).seed.tolist())
    used = len(old.all_instances) * max(1, old.validation_seeds) + earlier.history.count(*PHASES)
    settings = replace(settings.with_reuse(record, study.identities), seed_offset=old.seed_offset)
    settings = _with_fresh_seeds(settings, seen, used)

    history = History()
    _add_pilots(history, earlier, study)
    if taken:
        step = history.begin(_plan(REUSED, settings, [each.run for each in taken], known=0))
        outcomes = {position: each.outcome for position, each in enumerate(taken)}
        step.record(outcomes, earlier.history.pace() * len(taken))
    if retries := _retries(settings, failed, taken, numbers):
        history.begin(_plan("search", settings, retries, known=len(numbers)))

    best = earlier.incumbent
    moved = None if best is None else _in_new_space(earlier, study, best)
    return Inheritance(earlier, settings, history, taken, numbers.get(identity(moved or {})))


def _still_holds(run: Run, outcome: Outcome, old: Settings, new: Settings) -> bool:
    """If the bound or its penalty has changed, a run that reached either bound is void."""
    limit = math.inf
    if (old.bound, old.bound_penalty) != (new.bound, new.bound_penalty):
        limit = min(filter(None, (old.bound, new.bound)), default=math.inf)
    time = outcome.measures.get("time") if old.kind is Kind.TARGET_RUNNER else None
    needed = max(time if isinstance(time, float) else outcome.cost, run.bound or -math.inf)
    return math.isfinite(outcome.cost) and needed < limit and bool(new.bound or not run.bound)


def _in_new_terms(earlier: Journal, study: Study, left: Counter[str]) -> Iterator[StoredRun]:
    """The runs that belong in the new study, whatever came of them. `left` counts the others."""
    moved_to = paired(
        earlier.identities[: len(earlier.settings.instances)],
        study.identities[: len(study.settings.instances)],
    )
    runs = earlier.history.runs_in(*EVIDENCE)
    runs = runs[~np.isnan(runs.cost)]
    moved = {trial: _in_new_space(earlier, study, trial) for trial in set(runs.trial.tolist())}
    bounds = runs.bounds()
    for row, (trial, old_instance, seed) in enumerate(runs.triples()):
        if (instance := moved_to.get(old_instance)) is None:
            left[_OTHER_INSTANCE] += 1
        elif (configuration := moved[trial]) is None:
            left[_OUTSIDE] += 1
        else:
            run = Run(trial, configuration, instance, seed, "search", bounds[row])
            yield StoredRun.of(run, runs.outcome(row))


def _in_new_space(earlier: Journal, study: Study, trial: int) -> Configuration | None:
    """An earlier trial's configuration as the new space writes it; None if it is invalid there."""
    space, target = study.settings.space, study.target
    old, implied = earlier.history.configurations[trial], target.traits.implied_values()
    values: Configuration = {}
    unknown = []
    for _, parameter in space.parents_first:
        if not parameter.is_active(values):
            continue
        name = parameter.name
        fixed = parameter.from_unit(0.5, values) if parameter.is_fixed else None
        stated = (study.settings.baseline or {}).get(name) if fixed is None else fixed
        if (value := old.get(name, implied.get(name, stated))) is None:
            unknown.append(name)
        elif (same := parameter.as_own(value, values)) is None:
            return None
        else:
            values[name] = same
    if new := [name for name in unknown if name not in earlier.settings.space.names]:
        raise InputError(
            f"the study in {earlier.folder} had no parameter {new[0]}, so its runs need a value "
            "for it. State a baseline with the value that the target used then"
        )
    # A parameter that is gone must have had the value that the target now takes for it.
    was_fixed = {x.name for x in earlier.settings.space.parameters if x.is_fixed}
    for name in old.keys() - values.keys():
        if old[name] != implied.get(name, old[name] if name in was_fixed else None):
            return None
    configuration = space.active_part(values)
    is_valid = (
        not unknown and not space.broken_rule(values) and target.traits.is_valid(configuration)
    )
    return configuration if is_valid else None


def with_results(study: Study, results: Results) -> Study:
    """A new study that starts from results from elsewhere."""
    settings = study.settings.with_reuse(results.record, study.identities)
    if results.seeds:  # they may be those of an earlier study with the same seed
        used = results.record.taken + sum(results.record.left.values())
        settings = _with_fresh_seeds(settings, results.seeds, used)
    return replace(study, settings=settings)


def _with_fresh_seeds(settings: Settings, seen: Collection[int], used: int) -> Settings:
    """Move a new study's streams of seeds on by as many as were used, and beyond those seen."""
    from tuning.check.validation import held_out_runs  # SciPy's statistics are slow to load

    settings = replace(settings, seed_offset=settings.seed_offset + used)
    instances = range(len(settings.all_instances))
    while any(  # the streams of two different study seeds can overlap, by a rare chance
        seed in seen
        for *_, seed in held_out_runs(settings, [0], instances, settings.validation_seeds)
    ):
        settings = replace(settings, seed_offset=settings.seed_offset + used)
    return settings


def _add_pilots(history: History, earlier: Journal, study: Study) -> None:
    """A reused cost is measured from the earlier pilot runs, so only new instances get new ones."""
    settings = study.settings
    moved_to = paired(earlier.identities, study.identities)
    runs: list[Sequence[int]] = []
    outcomes = []
    for step in earlier.history.steps_in("pilot"):
        for row, (_, old, seed) in enumerate([] if step.missing else step.runs.triples()):
            if old in moved_to:
                runs.append((PILOT, moved_to[old], seed))
                outcomes.append(step.runs.outcome(row))
    known = {instance for _, instance, _ in runs}
    needed = pilots.plan(study.target, settings.seed, settings.budget)
    if runs := runs + [x for x in (needed.runs if needed else ()) if x[1] not in known]:
        step = history.begin(Plan("pilot", settings.budget, runs, {PILOT: {}}))
        step.record(dict(enumerate(outcomes)), 0.0)


def _retries(
    settings: Settings, failed: list[Run], taken: list[StoredRun], numbers: dict[object, int]
) -> list[Run]:
    """The failed runs of as many configurations as the budget allows.

    Those that also had successes come first, since their successes alone would flatter them.
    """
    # A run that failed before may well take the longest time again.
    affordable = budget_of(settings).runs_at_worst([x.outcome for x in taken], settings.run_timeout)
    room = RETRY_SHARE * (affordable - minimum_budget(settings, Policy()))
    by_configuration: dict[object, list[Run]] = {}
    for run in sorted(failed, key=lambda run: identity(run.configuration) not in numbers):
        by_configuration.setdefault(identity(run.configuration), []).append(run)
    retries: list[Run] = []
    trials = dict(numbers)
    for key, runs in by_configuration.items():
        if len(retries) + len(runs) <= room:
            trial = trials.setdefault(key, len(trials))
            retries += [run._replace(trial=trial) for run in runs]
    return retries


def _plan(phase: str, settings: Settings, runs: list[Run], known: int) -> Plan:
    """The trials from the number `known` on are new."""
    new = {run.trial: run.configuration for run in runs if run.trial >= known}
    triples = [(run.trial, run.instance, run.seed) for run in runs]
    return Plan(phase, settings.budget, triples, new, bounds=[run.bound for run in runs])
