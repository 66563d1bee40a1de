"""Whether the target is still the one that made a study's runs. Repeating some of them decides."""

import logging
import time
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tuning.core.errors import TargetError, option
from tuning.core.history import PHASES, History
from tuning.core.runs import Floats, Outcome, Run
from tuning.core.scaling import differ
from tuning.core.settings import Settings
from tuning.core.space.parameters import Choice
from tuning.core.study import Study
from tuning.core.target import Fingerprint, Target
from tuning.core.text import assignments, duration
from tuning.execution.attempts import Attempt, Failure, repeated_values, stopping_error
from tuning.execution.runner import Runner
from tuning.store.journal import Journal

# The repeats may take a minute, or this share of the stored runs' time if that is more.
SECONDS, SHARE_OF_STORED_TIME = 60, 0.02
# As time allows, so many runs are repeated even if fewer would cover the study. Both are heuristic.
MIN_REPEATS, MIN_REPEATS_AFTER_EDIT = 5, 100
LONG_SECONDS = 10  # the user is told beforehand of repeats that take longer
# A noisy target is refused if its costs have moved by this many times their noise. The margin is
# wide because a time moves with the machine's load.
NOISE_MARGIN = 6
# Fewer than five repeats give the noise only roughly, so the margin is then this quantile of t.
MARGIN_QUANTILE = 0.999
MAX_EDITS_SHOWN = 5

_VARIES = "the target's results vary even for one seed, so repeating runs cannot tell"
VARYING_COSTS = f"Stored runs were used, but {_VARIES} whether it is still the same."
NOTHING_REPEATED = "No stored run could be repeated, so nothing shows that the target is the same."

log = logging.getLogger("tuning")


class StoredRun(NamedTuple):
    run: Run
    outcome: Outcome

    @classmethod
    def of(cls, run: Run, outcome: Outcome) -> "StoredRun":
        """A cost above the planned bound comes from a retry, which had the full one."""
        return cls(run._replace(bound=None) if outcome.cost > (run.bound or 0) else run, outcome)


class Finding(NamedTuple):
    differences: list[str]  # what shows the user that it is another target; nothing if it is not
    doubts: list[str]  # remarks for the result, if the repeats cannot tell
    is_repair: bool = False  # the costs agree, but a run that had failed now succeeds


def changed_settings(stored: Fingerprint, current: Fingerprint) -> list[str]:
    """The differences in what the user has stated of the target, such as a problem's bounds."""
    return [
        f"{name}: was {stored.settings[name]}, now {value}"
        for name, value in current.settings.items()
        if stored.settings.get(name, value) != value
    ]


def edited_files(stored: Fingerprint, current: Fingerprint) -> list[str]:
    """A line for each. There are none if no hashes were stored."""
    names = []
    if stored.sources is not None and current.sources is not None:
        names = sorted(x for digest, x in current.sources.items() if digest not in stored.sources)
    if stored.program and current.program and stored.program != current.program:
        names.append("the program")
    return [f"{name} has changed" for name in names]


def compare(
    journal: Journal,
    study: Study,
    edits: list[str],
    runner: Runner,
    stored: Sequence[StoredRun],
    incumbent: int | None,
) -> Finding:
    """Whether the study's target can be the one that made some runs of a journal.

    `edits` has a line for each known change that may or may not matter. The `stored` runs and the
    `incumbent` are numbered as in the study. If a run that had a cost now fails, a `TargetError` is
    raised.
    """
    edits = edits[:MAX_EDITS_SHOWN]
    is_in_doubt = bool(edits) or journal.fingerprint.sources is None
    fewest = MIN_REPEATS_AFTER_EDIT if is_in_doubt else MIN_REPEATS
    if study.settings.entries:  # any one run may be all that shows a change in an entry
        fewest = len(stored)
    sample = covering(study.settings, stored, incumbent, fewest)
    attempts = _repeat_in_time(journal.history, runner, sample, 2 if is_in_doubt else 1)

    pairs, repairs = [], []
    for each, now in zip(sample, attempts, strict=False):
        if _has_failed(each.outcome):
            if isinstance(now, Outcome):
                repairs.append(each.run)
        elif isinstance(now, Outcome):
            pairs.append((each, now))
        elif now.cause != "time-out":  # the limit may have been lowered
            raise _now_fails(study.target, each.run, now)
    found = Finding([], [])
    for group in _by_entry(study.settings, pairs):
        own = _compare_values(study, runner, group, edits)
        if own.differences:
            return own
        found = own if own.doubts else found
    if repairs:
        line = f"the run of {_where(study.target, repairs[0])} had failed, and now succeeds"
        return Finding([*edits, line], [], is_repair=True)
    if stored and not pairs:
        found = Finding([], [NOTHING_REPEATED])
    if found.doubts or (edits and pairs):
        log.warning("%s", ". ".join(edits + (found.doubts or [_agreement(len(pairs))])))
    return found


def _by_entry(
    settings: Settings, pairs: list[tuple[StoredRun, Outcome]]
) -> list[list[tuple[StoredRun, Outcome]]]:
    """Each entry may be code of its own, and one's noise must not hide a change in another."""
    groups: dict[int, list[tuple[StoredRun, Outcome]]] = {}
    for each, now in pairs:
        groups.setdefault(each.run.trial if settings.entries else 0, []).append((each, now))
    return list(groups.values())


def _compare_values(
    study: Study, runner: Runner, pairs: list[tuple[StoredRun, Outcome]], edits: list[str]
) -> Finding:
    """`pairs` has stored runs and their repeats."""
    target, runs = study.target, [each.run for each, _ in pairs]
    stored = repeated_values(target, [each.outcome for each, _ in pairs])
    first = last = repeated_values(target, [now for _, now in pairs])
    if not (differs := differ(stored, first)).any():
        return Finding([], [])

    for _ in range(2):  # a cost with few values may repeat once by chance
        if not differ(first, last).any():
            last = repeated_values(target, runner.attempt(runs))
    if not differ(first, last).any() or _exceeds_noise(stored, first, last):
        row, column = np.argwhere(differs)[0]
        name = target.repeated_measures[column].replace("cost", target.traits.cost_name)
        old, new = (study.settings.sign * float(x[row, column]) for x in (stored, first))
        line = f"the run of {_where(target, runs[row])} had the {name} {old}, and now has {new}"
        return Finding([*edits, line], [])
    if edits:
        return Finding([*edits, f"{_VARIES} whether that matters"], [])
    return Finding([], [VARYING_COSTS])


def _agreement(count: int) -> str:
    runs = "1 stored run was" if count == 1 else f"{count:,} stored runs were"
    return f"{runs} repeated with the same result, so the study goes on."


def _where(target: Target, run: Run) -> str:
    instance = target.instance_name(run.instance)
    what = target.entry_names.get(run.trial) or assignments(run.configuration) or "the baseline"
    return f"{what} on {instance} with seed {run.seed}"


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
    return [each for each in _all_runs(history) if not _has_timed_out(each.outcome)]


def time_outs_of_entries(history: History, *, is_edited: bool) -> list[StoredRun]:
    """One for each entry that had no other run, or after an edit for each that had any."""
    runs = list(_all_runs(history))
    finished = {each.run.trial for each in runs if not _has_timed_out(each.outcome)}
    time_outs = {each.run.trial: each for each in runs if _has_timed_out(each.outcome)}
    return [each for trial, each in time_outs.items() if is_edited or trial not in finished]


def _has_timed_out(outcome: Outcome) -> bool:
    return (outcome.details or {}).get("failure") == "time-out"


def _all_runs(history: History) -> Iterator[StoredRun]:
    for step in history.steps_in(*set(PHASES) - {"pilot"}):
        made = np.flatnonzero(~np.isnan(step.runs.cost)).tolist()
        for row, run in zip(made, history.runs_at(step, made), strict=True):
            yield StoredRun.of(run, step.runs.outcome(row))


def _repeat_in_time(
    history: History, runner: Runner, sample: Sequence[StoredRun], time_factor: float
) -> list[Attempt]:
    """Repeat as many of the first runs as time allows, and at least one."""
    pace, stored_seconds = history.pace(), sum(step.seconds for step in history.steps)
    allowed = time_factor * max(SECONDS, SHARE_OF_STORED_TIME * stored_seconds)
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
    return attempts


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
            return {
                ("failure", measures.get("failure_message"), settings.entries and each.run.trial)
            }
        found: set[Hashable] = {(name, values[name]) for name in choices if name in values}
        found.add(each.run.instance)
        if settings.entries:
            found.add(("entry", each.run.trial))
        if each.outcome.cost == np.inf:
            found.add("infinite")
        return found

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


def _exceeds_noise(stored: Floats, first: Floats, second: Floats) -> bool:
    """Whether the stored values lie far further from two repeats than those do from each other."""
    from scipy.special import stdtrit  # slow to load, and seldom needed

    with np.errstate(all="ignore"):
        noise = np.abs(first - second)[:, 0]
        shift = np.abs((first + second) / 2 - stored)[:, 0]
    is_known = np.isfinite(noise + shift)
    if not noise[is_known].any():  # only a failure or an infinite cost has varied
        return False
    margin = max(NOISE_MARGIN, stdtrit(is_known.sum(), MARGIN_QUANTILE))
    return bool(shift[is_known].mean() > margin * noise[is_known].mean())
