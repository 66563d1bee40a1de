"""One invocation on a study's folder: start or resume it, and bring its files up to date."""

import logging
import os
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from tuning.commands import preflight
from tuning.core.errors import TargetError, option
from tuning.core.history import History
from tuning.core.records import Export
from tuning.core.study import Study
from tuning.core.target import Fingerprint
from tuning.core.text import assignments
from tuning.execution.progress import Progress
from tuning.execution.runner import Runner
from tuning.outputs.dashboard.mirrors import Mirrors
from tuning.pipeline import resume_check
from tuning.store import folder
from tuning.store.journal import Journal
from tuning.targets import pilots
from tuning.targets.fingerprints import fingerprint_of

log = logging.getLogger("tuning")


@dataclass(frozen=True)
class Options:
    """How a study is carried out, as `tune` describes. Only `finish` changes its results."""

    out: Path | None = None
    jobs: int | None = None
    storage: str | None = None
    scheduler: str | None = None
    report: bool = True
    quiet: bool = False
    overwrite: bool = False
    finish: bool | int = False
    recheck: bool = True


def run_study(study: Study, options: Options) -> Journal:
    """Return the journal of the finished study. Nothing is stored until all has been checked."""
    out = options.out or folder.default_folder(study.settings.name)
    preflight.require_runnable(study)
    is_writable = not out.is_dir() or os.access(out, os.W_OK)
    with ExitStack() as stack:
        if is_writable:
            stack.enter_context(folder.holding(out))
        stored = None if options.overwrite else preflight.resumable(out)
        options = replace(
            options, finish=preflight.finishing_point(options.finish, stored) or False
        )
        study = preflight.settled(study, stored)
        mirrors = stack.enter_context(Mirrors(options.storage, study.settings.name, stored))
        if stored and stored.result and stored.settings.budget == study.settings.budget:
            journal = _load(study, stored, options, is_writable)
        else:
            journal = _start_or_resume(study, stored, out, mirrors, options)
        if is_writable:
            _publish(journal, mirrors, options)
        return journal


def start_runner(study: Study, options: Options) -> Runner:
    settings, jobs = study.settings, options.jobs or study.jobs
    rejects = settings.on_failure == "reject"
    return Runner(
        study.target, jobs, options.scheduler, settings.run_timeout, survives_crashes=rejects
    )


def _load(study: Study, journal: Journal, options: Options, is_writable: bool) -> Journal:
    """A finished study. Its result is handed out only for the target that it was made with."""
    fingerprint = _compared_fingerprint(study, journal)
    if study.target.is_built_in:
        return journal
    if not options.recheck:
        journal.skipped_recheck = True  # for this invocation alone, which adds no run
        return journal
    with start_runner(study, options) as runner:
        _recheck(study, journal, fingerprint, runner)
    if is_writable and fingerprint != journal.fingerprint:
        journal.append("repaired", fingerprint._asdict())
    return journal


def _start_or_resume(
    study: Study, stored: Journal | None, out: Path, mirrors: Mirrors, options: Options
) -> Journal:
    fingerprint = _compared_fingerprint(study, stored) if stored else fingerprint_of(study)
    with start_runner(study, options) as runner:
        if journal := stored:
            if not study.target.is_built_in and options.recheck:
                _recheck(study, journal, fingerprint, runner)
            elif not study.target.is_built_in:
                journal.append("not rechecked", {})
            _record_changes(study, journal, fingerprint)
        else:
            folder.set_aside(out)
            journal = Journal.create(out, study.settings, fingerprint)
        _run(study, journal, runner, mirrors, options)
    return journal


def _compared_fingerprint(study: Study, journal: Journal) -> Fingerprint:
    """The target's fingerprint, if the stored one does not already show that it is another."""
    fingerprint, stored = fingerprint_of(study), journal.fingerprint
    if changes := resume_check.changed_settings(stored, fingerprint):
        raise folder.different_study(journal.folder, changes)
    if stored.sampler not in (None, fingerprint.sampler):
        log.warning("The sampler has changed. The stored trials were chosen by the earlier one.")
    return fingerprint


def _recheck(study: Study, journal: Journal, fingerprint: Fingerprint, runner: Runner) -> None:
    pilots.calibrate_from(study.target, journal.history)
    edited = resume_check.edited_files(journal.fingerprint, fingerprint)
    stored = resume_check.stored_runs(journal.history)
    if found := resume_check.differences(journal, study.target, runner, stored, edited):
        raise folder.different_target(journal.folder, found)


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
    from tuning.pipeline.dispatcher import Dispatcher
    from tuning.pipeline.stages import Pipeline, expected_runs

    done = sum(len(step.runs) - len(step.missing) for step in journal.history.steps)
    if done:
        log.info("Resuming %s after %s runs.", journal.folder, f"{done:,}")
    total = expected_runs(study, journal.history)
    with Progress(total, done, quiet=options.quiet) as progress:
        for line in (*study.remarks, *study.settings.notes):
            progress.say(line)
        if seconds := study.target.expected_seconds():
            progress.foretell(seconds * (total - done) / runner.queue.workers)
        dispatcher = Dispatcher(journal, runner, progress, lambda: mirrors.follow(journal))
        try:
            result = Pipeline(study, journal, dispatcher, progress, options.finish or None).run()
        except (KeyboardInterrupt, TargetError):
            _say_how_far_it_came(Journal(journal.folder).history)  # afresh: a signal comes anywhere
            raise
    result.remarks += [resume_check.NOT_RECHECKED] * journal.skipped_recheck
    journal.append("result", result.to_json())


def _say_how_far_it_came(history: History) -> None:
    if (leader := history.leader()) is not None:
        log.warning(
            "Best so far (provisional, not raced or checked): %s\n%s ends the search there, "
            "and races and checks what it has.",
            assignments(history.configurations[leader]),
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
