"""One invocation on a study's folder: start or resume it, and bring its files up to date."""

import logging
import os
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from tuning.commands import admission
from tuning.core.errors import InputError, TargetError, option
from tuning.core.history import History
from tuning.core.records import Export
from tuning.core.study import Study
from tuning.core.text import assignments
from tuning.execution.progress import Progress
from tuning.execution.runner import Runner
from tuning.outputs.dashboard.mirrors import Mirrors
from tuning.pipeline import sameness
from tuning.store import folder
from tuning.store.journal import Journal
from tuning.targets import pilots

if TYPE_CHECKING:
    from tuning.targets.fingerprints import Fingerprint

log = logging.getLogger("tuning")


@dataclass(frozen=True)
class Options:
    """How a study is carried out. Of these, only `finish` changes its results."""

    out: Path | None = None
    jobs: int | None = None
    storage: str | None = None
    scheduler: str | None = None
    report: bool = True
    quiet: bool = False
    overwrite: bool = False
    finish: bool | int = False


def carry_out(study: Study, options: Options) -> Journal:
    """Return the journal of the finished study. Nothing is created until all has been checked."""
    out = options.out or folder.default_folder(study.settings.name)
    admission.require_runnable(study)
    fingerprint = study.target.fingerprint()

    with ExitStack() as stack:
        is_writable = not out.is_dir() or os.access(out, os.W_OK)
        if out.is_dir() and is_writable:
            stack.enter_context(folder.holding(out))
        stored = None if options.overwrite else admission.resumable(out)
        finish = admission.finishing_point(options.finish, stored)
        study = admission.settled(study, stored)
        doubts = sameness.suspicions(stored, fingerprint) if stored else None
        has_work = not stored or not stored.result or stored.settings.budget < study.settings.budget
        mirrors = stack.enter_context(Mirrors(options.storage, study.settings.name, stored))

        journal = stored
        if has_work or doubts:
            with start_runner(study, options) as runner:
                if stored and doubts:
                    pilots.calibrate_from(study.target, stored.history)
                    sameness.confirm(stored, doubts, runner)
                if stored and not has_work and not is_writable:
                    return stored
                journal = stored or _create(study, out, fingerprint, stack)
                _record_changes(study, journal, fingerprint if doubts else None)
                stack.callback(_note_what_running_changed, study, journal)
                if has_work:
                    _run(study, journal, runner, mirrors, replace(options, finish=finish or False))
        assert journal is not None
        if is_writable:
            _publish(journal, mirrors, options)
        return journal


def start_runner(study: Study, options: Options) -> Runner:
    settings, jobs = study.settings, options.jobs or study.jobs
    rejects = settings.on_failure == "reject"
    return Runner(study.target, jobs, options.scheduler, settings.run_timeout, rejects=rejects)


def _create(study: Study, out: Path, fingerprint: "Fingerprint", stack: ExitStack) -> Journal:
    if not out.is_dir():
        stack.enter_context(folder.holding(out))
    folder.set_aside(out)
    return Journal.create(out, study.settings, fingerprint)


def _record_changes(study: Study, journal: Journal, accepted: "Fingerprint | None") -> None:
    """Those that a study admits: a repaired target, the handling of bad runs, a larger budget."""
    old, new = journal.settings, study.settings
    if accepted:
        journal.append("repaired", accepted)
    if changed := {
        k: getattr(new, k) for k in folder.MAY_CHANGE if getattr(old, k) != getattr(new, k)
    }:
        journal.append("changed", changed)
    if new.budget > old.budget:
        log.info("Extending the study from a budget of %d to %d.", old.budget, new.budget)
        journal.append("extended", {"budget": new.budget})


def _note_what_running_changed(study: Study, journal: Journal) -> None:
    """So that a counter or a cache is not later taken for an edit."""
    with suppress(InputError, OSError):
        if (
            study.target.may_hold_state
            and (now := study.target.fingerprint()) not in journal.fingerprints
        ):
            journal.append("seen", now)


def _run(
    study: Study, journal: Journal, runner: Runner, mirrors: Mirrors, options: Options
) -> None:
    from tuning.pipeline.course import Course
    from tuning.pipeline.stages import Pipeline, expected_runs

    done = sum(len(step.runs) - len(step.missing) for step in journal.history.steps)
    if done:
        log.info("Resuming %s after %s runs.", journal.folder, f"{done:,}")
    total = expected_runs(study, journal.history)
    with Progress(total, done, quiet=options.quiet) as progress:
        for line in (*study.remarks, *study.settings.notes):
            progress.say(line)
        if seconds := study.target.expected_seconds():
            progress.foretell(seconds * (total - done) / runner.backlog.workers)
        course = Course(journal, runner, progress, lambda: mirrors.follow(journal))
        try:
            result = Pipeline(study, journal, course, progress, options.finish or None).run()
        except (KeyboardInterrupt, TargetError):
            _say_how_far_it_came(Journal(journal.folder).history)  # afresh: a signal comes anywhere
            raise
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
