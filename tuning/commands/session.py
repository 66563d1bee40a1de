"""One invocation on a study's folder: start or resume it, and bring its files up to date."""

import logging
import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from tuning.commands import preflight, stored_runs
from tuning.core.errors import TargetError, blaming_the_system, option
from tuning.core.history import REUSED, TUNING, History
from tuning.core.records import Export
from tuning.core.study import Study
from tuning.core.target import Fingerprint
from tuning.core.text import assignments
from tuning.execution.progress import Progress
from tuning.execution.runner import Runner
from tuning.outputs.dashboard.mirrors import Mirrors
from tuning.pipeline.state import StudyState
from tuning.store import folder
from tuning.store.journal import NOT_RECHECKED, Journal
from tuning.targets.fingerprints import fingerprint_of

log = logging.getLogger("tuning")


@dataclass(frozen=True)
class Options:
    """How a study is carried out, as `tune` describes. Only ending it early changes its results."""

    out: Path | None = None
    jobs: int | None = None
    storage: str | None = None
    scheduler: str | None = None
    report: bool = True
    quiet: bool = False
    overwrite: bool = False
    finish: bool | int = False
    recheck: bool = True
    callback: Callable[[StudyState], object] | None = None


@blaming_the_system()
def run_study(study: Study, options: Options) -> Journal:
    """Return the journal of the finished study. Nothing is stored until all has been checked."""
    out = options.out or folder.default_folder(study.settings.name)
    preflight.require_runnable(study)
    is_writable = not out.is_dir() or os.access(out, os.W_OK)
    with ExitStack() as stack:
        if is_writable:
            stack.enter_context(folder.holding(out))
        stored = None if options.overwrite else preflight.resumable(out)
        finish = preflight.finishing_point(options.finish, stored)
        study, options = preflight.settled(study, stored), replace(options, finish=finish or False)
        fingerprint = fingerprint_of(study)
        if stored:
            stored_runs.require_same_study(study, stored, fingerprint)
            preflight.require_room_to_extend(study.settings, stored)
        mirrors = stack.enter_context(Mirrors(options.storage, study.settings.name, stored))

        if not stored:
            journal = _start(study, out, fingerprint, mirrors, options)
        elif stored.result and stored.settings.budget == study.settings.budget:
            journal = _load(study, stored, fingerprint, options, is_writable)
        else:
            journal = _resume(study, stored, fingerprint, mirrors, options)
        if is_writable:
            _publish(journal, mirrors, options)
        return journal


def start_runner(study: Study, options: Options) -> Runner:
    settings, jobs = study.settings, options.jobs or study.jobs
    rejects = settings.on_failure == "reject"
    return Runner(
        study.target,
        jobs,
        options.scheduler,
        settings.run_timeout,
        isolate_runs=rejects,
        # A cluster's processors may round differently, which only the user can accept.
        check_workers=options.recheck or not options.scheduler,
    )


def _start(
    study: Study, out: Path, fingerprint: Fingerprint, mirrors: Mirrors, options: Options
) -> Journal:
    inherited = None
    if study.reuse:
        study, inherited = stored_runs.inherit(study, fingerprint)
    with start_runner(study, options) as runner:
        doubts = []
        if inherited and not study.target.is_built_in:
            doubts = inherited.earlier.doubts + (
                stored_runs.recheck_inherited(study, inherited, fingerprint, runner)
                if options.recheck
                else [NOT_RECHECKED]
            )
        folder.set_aside(out)
        start = inherited.history if inherited else History()
        journal = Journal.create(out, study.settings, fingerprint, start)
        journal.doubt(doubts)
        _run(study, journal, runner, mirrors, options)
    return journal


def _resume(
    study: Study, journal: Journal, fingerprint: Fingerprint, mirrors: Mirrors, options: Options
) -> Journal:
    with start_runner(study, options) as runner:
        if not study.target.is_built_in and options.recheck:
            journal.doubt(stored_runs.recheck(study, journal, fingerprint, runner))
        elif not study.target.is_built_in:
            journal.doubt([NOT_RECHECKED])
        _record_changes(study, journal, fingerprint)
        _run(study, journal, runner, mirrors, options)
    return journal


def _load(
    study: Study, journal: Journal, fingerprint: Fingerprint, options: Options, is_writable: bool
) -> Journal:
    """A finished study. Its result is handed out only for the target that it was made with."""
    if study.target.is_built_in:
        return journal
    # This invocation adds no run, so its doubts are not stored.
    if not options.recheck:
        journal.doubts.append(NOT_RECHECKED)
        return journal
    with start_runner(study, options) as runner:
        journal.doubts += stored_runs.recheck(study, journal, fingerprint, runner)
    if is_writable and fingerprint != journal.fingerprint:
        journal.append("repaired", fingerprint._asdict())
    return journal


def _record_changes(study: Study, journal: Journal, fingerprint: Fingerprint) -> None:
    """Those that a study admits: a repaired target, the handling of bad runs, a larger budget."""
    old, new = journal.settings, study.settings
    if fingerprint != journal.fingerprint:
        journal.append("repaired", fingerprint._asdict())
    if changed := {
        k: getattr(new, k) for k in folder.MAY_CHANGE if getattr(old, k) != getattr(new, k)
    }:
        journal.append("changed", changed)
    if new.budget > old.budget:
        log.info("Extending the study from a budget of %d to %d.", old.budget, new.budget)
        journal.append("extended", {"budget": new.budget})


def _run(
    study: Study, journal: Journal, runner: Runner, mirrors: Mirrors, options: Options
) -> None:
    from tuning.check import validation
    from tuning.check.remarks import on_reuse
    from tuning.pipeline.dispatcher import Dispatcher
    from tuning.pipeline.stages import Pipeline, expected_runs

    done = sum(len(step.runs) - len(step.missing) for step in journal.history.steps)
    done -= journal.history.count(REUSED)
    if journal.history.made_so_far().count(*TUNING):
        log.info("Resuming %s after %s runs.", journal.folder, f"{done:,}")
    total = expected_runs(study, journal.history)
    progress = Progress(total, done, quiet=options.quiet)
    with progress, study.target.announcing_waits(progress.say):
        for line in (*study.remarks, *study.settings.notes, *on_reuse(study.settings)):
            progress.say(line)
        if seconds := study.target.expected_seconds():
            progress.announce_time(seconds * (total - done) / runner.queue.workers)
        if study.settings.time_limit and (held_out := validation.expected_runs(study.settings)):
            progress.announce_held_out(held_out)
        dispatcher = Dispatcher(journal, runner, progress, lambda: mirrors.follow(journal))
        try:
            finish = options.finish or None
            result = Pipeline(study, journal, dispatcher, progress, finish, options.callback).run()
        except (KeyboardInterrupt, TargetError):
            _say_how_far_it_came(Journal(journal.folder).history)  # afresh: a signal comes anywhere
            raise
    result.remarks += dict.fromkeys(journal.doubts)
    journal.append("result", result.to_json())


def _say_how_far_it_came(history: History) -> None:
    if (incumbent := history.incumbent()) is not None:
        log.warning(
            "Best so far (provisional, not raced or checked): %s\n%s ends the search there, "
            "and races and checks what it has.",
            assignments(history.configurations[incumbent]),
            option("finish", True),
        )


def _publish(journal: Journal, mirrors: Mirrors, options: Options) -> None:
    from tuning.outputs.exports import write_exports

    out, result = journal.folder, Export.from_json(journal.summary)
    if not journal.exported:  # a report from before this result would now mislead
        folder.remove_report(out)
    write_exports(journal, result)
    if options.report and not (journal.reported and (out / "report.html").exists()):
        from tuning.outputs.report.page import write_report

        log.info("Drawing the report.")
        write_report(journal, result)
        journal.append("reported", {})
    mirrors.complete(journal)
