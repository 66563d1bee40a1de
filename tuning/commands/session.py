"""One invocation on a study's folder: start or resume it, and bring its files up to date."""

import json
import logging
import os
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from tuning.commands import preflight
from tuning.commands.options import Options
from tuning.commands.preflight import Checked
from tuning.commands.recheck import recheck
from tuning.core.errors import TargetError, blaming_the_system, option
from tuning.core.findings import Findings
from tuning.core.history import REUSED, TUNING, History
from tuning.core.records import as_json
from tuning.core.study import Study
from tuning.core.target import Fingerprint
from tuning.core.text import assignments
from tuning.execution.progress import Progress
from tuning.execution.runner import Runner
from tuning.outputs.dashboard.mirrors import Mirrors
from tuning.pipeline.state import StudyState
from tuning.store import files, folder
from tuning.store.events import Event
from tuning.store.journal import Journal

log = logging.getLogger("tuning")


@blaming_the_system()
def run_study(study: Study, options: Options) -> Journal:
    """Return the journal of the finished study. Nothing is stored until all has been checked."""
    out = options.out or folder.default_folder(study.settings.name)
    is_writable = not out.is_dir() or os.access(out, os.W_OK)
    with ExitStack() as stack:
        if is_writable:
            stack.enter_context(folder.holding(out))
        checked = preflight.check(study, options, out)
        mirrors = stack.enter_context(Mirrors(options.storage, study.settings.name, checked.stored))
        if checked.stored and checked.is_finished:
            journal = _load(checked, checked.stored, options, is_writable)
        else:
            with start_runner(checked.study, options) as runner:
                doubts = recheck(checked, runner if options.recheck else None)
                journal = _open(checked, out, doubts)
                _keep_definition(study, journal)
                _run(checked, journal, runner, mirrors, options)
        if is_writable and journal.findings:
            _publish_comparison(journal, journal.findings, options)
        elif is_writable:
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


def _load(checked: Checked, journal: Journal, options: Options, is_writable: bool) -> Journal:
    """A finished study. Its result is handed out only for the target that it was made with."""
    # This invocation adds no run, so its doubts are not stored.
    if checked.study.target.is_built_in or not options.recheck:
        journal.doubts += recheck(checked, None)
        return journal
    with start_runner(checked.study, options) as runner:
        journal.doubts += recheck(checked, runner)
    if is_writable and checked.fingerprint != journal.fingerprint:
        journal.append(Event.REPAIRED, checked.fingerprint._asdict())
    return journal


def _open(checked: Checked, out: Path, doubts: list[str]) -> Journal:
    """The stored journal, or a new one. This is the first thing that is written."""
    if journal := checked.stored:
        journal.doubt(doubts)
        _record_changes(checked.study, journal, checked.fingerprint)
        return journal
    folder.set_aside(out)
    start = checked.inheritance.history if checked.inheritance else checked.study.start or History()
    if results := checked.study.results:
        start.imported = results.imported
    journal = Journal.create(out, checked.study.settings, checked.fingerprint, start)
    journal.doubt(doubts)
    return journal


def _keep_definition(study: Study, journal: Journal) -> None:
    if study.definition is None or study.settings.entries:
        return
    stored = study.definition.as_stored(journal.folder, study.arguments)
    if journal.definition and "needs_python" in stored:  # the earlier one can still resume it
        return
    if stored != journal.definition:
        journal.append(Event.DEFINED, stored)
    if "needs_python" not in stored:
        text = json.dumps(stored, indent=2, ensure_ascii=False)
        files.write_text(journal.folder / folder.DEFINITION, f"{text}\n")


def _record_changes(study: Study, journal: Journal, fingerprint: Fingerprint) -> None:
    """Those that a study admits: a repaired target, the handling of bad runs, a larger budget."""
    old, new = journal.settings, study.settings
    if fingerprint != journal.fingerprint:
        journal.append(Event.REPAIRED, fingerprint._asdict())
    changed = {k: getattr(new, k) for k in folder.MAY_CHANGE if getattr(old, k) != getattr(new, k)}
    if changed:
        journal.append(Event.CHANGED, changed)
    if new.budget > old.budget:
        log.info("Extending the study from a budget of %d to %d.", old.budget, new.budget)
        journal.append(Event.EXTENDED, {"budget": new.budget})


def _run(
    checked: Checked, journal: Journal, runner: Runner, mirrors: Mirrors, options: Options
) -> None:
    from tuning.check import validation
    from tuning.check.remarks import on_reuse
    from tuning.pipeline import enqueued
    from tuning.pipeline.dispatcher import Dispatcher
    from tuning.pipeline.stages import Pipeline, compare_entries, expected_runs

    study = checked.study
    done = sum(len(step.runs) - len(step.missing) for step in journal.history.steps)
    done -= journal.history.count(REUSED)
    if journal.history.made_so_far().count(*TUNING) or (study.settings.entries and done):
        log.info("Resuming %s after %s runs.", journal.folder, f"{done:,}")
    total = expected_runs(study, journal.history)
    progress = Progress(total, done, quiet=options.quiet)
    with progress, study.target.compiler.announcing_waits(progress.say):
        for line in (*study.remarks, *study.settings.notes, *on_reuse(study.settings)):
            progress.say(line)
        if seconds := study.target.compiler.expected_seconds():
            progress.announce_time(seconds * (total - done) / runner.queue.workers)
        held_out = 0 if study.settings.entries else validation.expected_runs(study.settings)
        if held_out and study.settings.time_limit:
            progress.announce_held_out(held_out)
        elif held_out and not done and not study.settings.budget_is_time:
            progress.announce_total(total, held_out)
        if study.settings.entries:
            dispatcher = Dispatcher(journal, runner, progress, lambda: None)
            findings = compare_entries(study, journal.history, dispatcher, progress)
            findings.remarks += dict.fromkeys(journal.doubts)
            journal.append(Event.COMPARED, as_json(findings))
            return
        take = partial(enqueued.take, journal, study.target.traits)
        if checked.stored:
            mirrors.follow(journal, take)
        dispatcher = Dispatcher(journal, runner, progress, lambda: mirrors.follow(journal, take))

        def call_back(state: StudyState) -> object:
            answer = options.callback(state) if options.callback else None
            mirrors.follow(journal, take, at_once=True)  # it may have enqueued a trial
            return answer

        callback = call_back if options.callback else None
        pipeline = Pipeline(study, journal, dispatcher, progress, checked.finish, callback)
        try:
            result = pipeline.run()
        except (KeyboardInterrupt, TargetError):
            _say_how_far_it_came(Journal(journal.folder).history)  # afresh: a signal comes anywhere
            raise
    result.remarks += dict.fromkeys(journal.doubts)
    journal.append(Event.RESULT, result.to_json())


def _say_how_far_it_came(history: History) -> None:
    if (incumbent := history.incumbent()) is not None:
        log.warning(
            "Best when the last round was planned (not raced or checked): %s\n"
            "%s ends the search there, and races and checks what it has.",
            assignments(history.configurations[incumbent]),
            option("finish", True),
        )


def _publish(journal: Journal, mirrors: Mirrors, options: Options) -> None:
    from tuning.outputs import figure_list
    from tuning.outputs.exports import write_exports
    from tuning.outputs.predictions import Predictions

    out, result = journal.folder, journal.finished_result()
    predictions = Predictions(journal, result)
    if not journal.exported:  # a report from before this result would now mislead
        folder.remove_report(out, figure_list.NAMES)
    write_exports(journal, result)
    if options.report and not (journal.reported and (out / "report.html").exists()):
        from tuning.outputs.report.page import write_report

        log.info("Drawing the report.")
        write_report(journal, result, predictions)
        journal.append(Event.REPORTED, {})
    mirrors.complete(journal, predictions)
    if waiting := mirrors.count_enqueued():
        log.warning(
            "%s not been run, as the search has ended. A larger %s extends it.",
            "1 enqueued trial has" if waiting == 1 else f"{waiting:,} enqueued trials have",
            option("budget"),
        )


def _publish_comparison(journal: Journal, findings: Findings, options: Options) -> None:
    from tuning.outputs.comparison.tables import ComparisonTables
    from tuning.outputs.earlier import shown_findings

    ComparisonTables(journal, shown_findings(journal, findings)).write()
    if options.report and not (journal.reported and (journal.folder / "report.html").exists()):
        from tuning.outputs.comparison.page import write_report

        log.info("Drawing the report.")
        write_report(journal, findings)
        journal.append(Event.REPORTED, {})
