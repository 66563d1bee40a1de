"""Whether the target is still the one that made a study's runs. Repeating some of them decides."""

import logging
import time
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from tuning.core.errors import TargetError, option
from tuning.core.history import PHASES, Floats, History
from tuning.core.parameters import Choice
from tuning.core.study import Settings
from tuning.core.target import Fingerprint, Outcome, Run, Target
from tuning.core.text import assignments, duration
from tuning.execution.attempts import Attempt, Failure, stopping_error
from tuning.execution.runner import Runner
from tuning.store.journal import Journal

# The repeats may take a minute, or this share of the stored runs' time if that is more.
SECONDS, SHARE_OF_STORED_TIME = 60, 0.02
# As time allows, so many runs are repeated even if fewer would cover the study. Both are heuristic.
MIN_REPEATS, MIN_REPEATS_AFTER_EDIT = 5, 100
LONG_SECONDS = 10  # the user is told beforehand of repeats that take longer
ROUNDING = 1e-9  # a relative difference that another processor or library can cause
# A noisy target is refused if its costs have moved by this many times their noise. The margin is
# wide because a time moves with the machine's load.
NOISE_MARGIN = 6

NOT_RECHECKED = "The stored runs were used without checking that the target is still the same."

log = logging.getLogger("tuning")


class StoredRun(NamedTuple):
    run: Run
    outcome: Outcome


def changed_settings(stored: Fingerprint, current: Fingerprint) -> list[str]:
    """The differences in what the user has stated of the target, such as a problem's bounds."""
    return [
        f"{name}: was {stored.settings[name]}, now {value}"
        for name, value in current.settings.items()
        if stored.settings.get(name, value) != value
    ]


def edited_files(stored: Fingerprint, current: Fingerprint) -> list[str]:
    """Nothing, if an earlier release stored no hashes."""
    if stored.sources is None or current.sources is None:
        return []
    return sorted(name for digest, name in current.sources.items() if digest not in stored.sources)


def differences(
    journal: Journal, target: Target, runner: Runner, stored: Sequence[StoredRun], edited: list[str]
) -> list[str]:
    """Why the target cannot be the one that made the `stored` runs; nothing if it can.

    Raises a `TargetError` if a run that had a cost now fails.
    """
    edits = [f"{name} has changed" for name in edited]
    is_in_doubt = bool(edits) or journal.fingerprint.sources is None
    sample, attempts = _repeat_some(journal, runner, stored, is_in_doubt)
    pairs = []
    for (run, before), now in zip(sample, attempts, strict=True):
        where = _where(target, run)
        if _has_failed(before) and isinstance(now, Outcome):
            return [*edits, f"the run of {where} had failed, and now succeeds"]
        if isinstance(now, Outcome):
            pairs.append((StoredRun(run, before), now))
        elif not _has_failed(before) and now.cause != "time-out":
            raise _now_fails(target, run, now)

    sample = [each for each, _ in pairs]
    before_values = _values(target, [each.outcome for each in sample])
    repeats = [_values(target, [now for _, now in pairs])]
    if not (differs := _differ(before_values, repeats[0])).any():
        if edits or len(pairs) < 1 <= len(attempts):
            log.warning("%s", ". ".join([*edits, _agreement(len(pairs))]))
        return []

    while len(repeats) < 3 and not _differ(repeats[0], repeats[-1]).any():
        repeats.append(_values(target, runner.attempt([each.run for each in sample])))
    row, column = np.argwhere(differs)[0]
    name, sign = target.repeated_measures[column], journal.settings.sign
    name = target.cost_name if name == "cost" else name
    old, new = (sign * float(x[row, column]) for x in (before_values, repeats[0]))
    change = f"the run of {_where(target, sample[row].run)} had the {name} {old}, and now has {new}"
    if not _differ(repeats[0], repeats[-1]).any() or _exceeds_noise(before_values, repeats):
        return [*edits, change]
    cannot_tell = "the target's costs vary even for one seed, so repeating runs cannot tell"
    if edits:
        return [*edits, f"{cannot_tell} whether that matters"]
    log.warning(
        "No source file is known to have changed, but %s whether the target has.", cannot_tell
    )
    return []


def _agreement(count: int) -> str:
    if not count:
        return "No stored run could be repeated, so nothing shows that the target is the same."
    runs = "1 stored run was" if count == 1 else f"{count:,} stored runs were"
    return f"{runs} repeated with the same result, so the study goes on."


def _where(target: Target, run: Run) -> str:
    instance = target.instance_name(run.instance)
    return f"{assignments(run.configuration)} on {instance} with seed {run.seed}"


def _now_fails(target: Target, run: Run, failure: Failure) -> TargetError:
    advice = (
        "That stored run had succeeded, and was repeated to check that the target is the same. "
        f"Mend the target, or skip the check with {option('recheck', False)}."
    )
    return stopping_error(target, run, failure, advice)


def _has_failed(outcome: Outcome) -> bool:
    return "failure" in (outcome.details or {})


def stored_runs(history: History) -> list[StoredRun]:
    """Those that could be repeated. A time-out would take long, and tells little."""
    found = []
    for step in history.steps_in(*set(PHASES) - {"pilot"}):
        runs = step.runs[~np.isnan(step.runs.cost)]
        for row, (trial, instance, seed) in enumerate(runs.triples()):
            if (runs.details[row] or {}).get("failure") != "time-out":
                run = Run(trial, history.configurations[trial], instance, seed, step.phase)
                found.append(StoredRun(run, runs.outcome(row)))
    return found


def _repeat_some(
    journal: Journal, runner: Runner, stored: Sequence[StoredRun], is_in_doubt: bool
) -> tuple[list[StoredRun], list[Attempt]]:
    """The runs that time allowed, and what came of repeating them."""
    history = journal.history
    stored_seconds = sum(step.seconds for step in history.steps)
    pace = stored_seconds / max(1, sum(len(x.runs) - len(x.missing) for x in history.steps))
    allowed = max(SECONDS, SHARE_OF_STORED_TIME * stored_seconds) * (2 if is_in_doubt else 1)
    incumbent = journal.result.trial if journal.result else history.leader()
    fewest = MIN_REPEATS_AFTER_EDIT if is_in_doubt else MIN_REPEATS
    sample = covering(journal.settings, stored, incumbent, fewest)
    sample = sample[: max(1, int(allowed / max(pace, 1e-9)))]
    if pace * len(sample) > LONG_SECONDS:
        log.warning(
            "Repeating %s of the stored runs to check that the target is the same, which will take "
            "at least %s. %s skips this.",
            f"{len(sample):,}",
            duration(pace * len(sample)),
            option("recheck", False),
        )
    # The stored pace may be that of many more workers, so the clock has the last word.
    deadline, attempts = time.monotonic() + allowed, list[Attempt]()
    while len(attempts) < len(sample) and (not attempts or time.monotonic() < deadline):
        batch = sample[len(attempts) :][: max(runner.queue.workers, len(attempts) // 2)]
        attempts += runner.attempt([each.run for each in batch])
    return sample[: len(attempts)], attempts


def covering(
    settings: Settings, stored: Sequence[StoredRun], incumbent: int | None, fewest: int
) -> list[StoredRun]:
    """A run of the incumbent, then runs that cover the instances, the choices and the failures.

    It is a greedy set cover, so the first few cover most. Random runs make up the `fewest`.
    """
    choices = [each.name for each in settings.space.tuned if isinstance(each, Choice)]

    def features(each: StoredRun) -> set[Hashable]:
        values, measures = each.run.configuration, each.outcome.measures
        if _has_failed(each.outcome):  # it says nothing of the costs of its instance and choices
            return {("failure", measures.get("failure_message"))}
        chosen = ((name, values[name]) for name in choices if name in values)
        return {each.run.instance, *chosen, *["infinite"] * (each.outcome.cost == np.inf)}

    order = np.random.default_rng(0).permutation(len(stored)).tolist()
    chosen = [row for row in order if stored[row].run.trial == incumbent][:1]
    covered = set[Hashable]().union(*(features(stored[row]) for row in chosen))
    candidates, gain = {row: features(stored[row]) for row in order}, len(choices) + 1
    while gain:
        for row, own in candidates.items():
            if len(own - covered) >= gain:
                chosen.append(row)
                covered |= own
        gain //= 2
    rows = list(dict.fromkeys([*chosen, *order[:fewest]]))
    return [stored[row] for row in rows[: max(len(chosen), fewest)]]


def _values(target: Target, attempts: Sequence[Attempt]) -> Floats:
    """A row for each run, and a column for each of the target's `repeated_measures`."""

    def row(attempt: Attempt) -> list[Any]:
        known = {} if isinstance(attempt, Failure) else {**attempt.measures, "cost": attempt.cost}
        return [known.get(name) for name in target.repeated_measures]

    return np.array(list(map(row, attempts)), float).reshape(-1, len(target.repeated_measures))


def _differ(first: Floats, second: Floats) -> Any:
    with np.errstate(all="ignore"):
        return ~np.isclose(first, second, rtol=ROUNDING, atol=0, equal_nan=True)


def _exceeds_noise(stored: Floats, repeats: list[Floats]) -> bool:
    """Whether the stored values lie far further from the repeats than those do from each other."""
    with np.errstate(all="ignore"):
        noise = np.abs(repeats[0] - repeats[-1])[:, 0]
        shift = np.abs((repeats[0] + repeats[-1]) / 2 - stored)[:, 0]
    is_known = np.isfinite(noise + shift)
    if np.count_nonzero(noise[is_known]) < MIN_REPEATS:  # too few to know the noise by
        return False
    return bool(shift[is_known].mean() > NOISE_MARGIN * noise[is_known].mean())
