"""One invocation on a study's folder: start or resume it, and bring its files up to date."""

import logging
import os
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from tuning.core.errors import InputError, located
from tuning.core.history import TUNING, History
from tuning.core.records import Export
from tuning.core.study import Study
from tuning.pipeline import sameness
from tuning.store import folder
from tuning.store.journal import Journal
from tuning.tuner import schedule

if TYPE_CHECKING:
    from optuna.storages import RDBStorage

    from tuning.execution.workers import Workers
    from tuning.outputs.mirror import Mirror

log = logging.getLogger("tuning")


@dataclass(frozen=True)
class Options:
    """How a study is carried out. None of this changes its results."""

    out: Path | None = None
    jobs: int | None = None
    storage: str | None = None
    scheduler: str | None = None
    report: bool = True
    quiet: bool = False
    overwrite: bool = False


def carry_out(study: Study, options: Options) -> Journal:
    """Return the journal of the finished study."""
    settings = study.settings
    out = options.out or folder.default_folder(settings.name)
    _require_enough_budget(study, History())
    _require_a_valid_configuration(study)
    fingerprint = study.target.fingerprint()

    with ExitStack() as stack:
        is_writable = not out.is_dir() or os.access(out, os.W_OK)
        if out.is_dir() and is_writable:
            stack.enter_context(folder.holding(out))
        journal = None if options.overwrite else _resumable(out)
        if journal:
            study = _as_stored(study, journal)
        changes = sameness.suspicions(journal, fingerprint) if journal else None
        is_in_doubt = changes is not None and any(changes)
        is_finished = _is_finished(study, journal)

        # The slow imports come only now, and the servers are tried before anything is created.
        remote = _open_remote(options.storage, study, journal, stack) if options.storage else None
        if is_in_doubt or not is_finished:
            workers = _start_workers(study, options, stack)
        if journal and changes and is_in_doubt:
            from tuning.pipeline.stages import repeat

            sameness.confirm(journal, changes, partial(repeat, study, journal.history, workers))
        if journal and is_finished and not is_writable:
            return journal
        journal = journal or _create(study, out, fingerprint, stack)
        mirrors = _mirrors(journal, remote, options, stack)
        if is_in_doubt:
            journal.append("repaired", fingerprint)
        if settings.budget > journal.settings.budget:
            log.info(
                "Extending the study from %d to %d runs.", journal.settings.budget, settings.budget
            )
            journal.append("extended", {"budget": settings.budget})

        if is_in_doubt or not is_finished:
            stack.callback(_note_what_running_changed, study, journal)
        if not is_finished:
            _run(study, journal, workers, mirrors, options)
        _publish(journal, Export.from_json(journal.summary), mirrors, options)
        return journal


def _as_stored(study: Study, journal: Journal) -> Study:
    """Where the user has stated nothing, a study keeps what it began with."""
    kept = {name: getattr(journal.settings, name) for name in study.defaulted}
    settings = replace(study.settings, **kept)
    folder.require_same_settings(journal, settings)
    return replace(study, settings=settings)


def _resumable(out: Path) -> Journal | None:
    """A study that failed without a single cost has nothing to resume, so it starts afresh."""
    journal = folder.stored_journal(out)
    if journal and journal.target_failed:
        return journal if np.isfinite(journal.history.runs_in(*TUNING).cost).any() else None
    return journal


def _note_what_running_changed(study: Study, journal: Journal) -> None:
    """So that a counter or a cache is not later taken for an edit."""
    if (fingerprint := study.target.fingerprint()) not in journal.fingerprints:
        with suppress(InputError):
            journal.append("seen", fingerprint)


def _is_finished(study: Study, journal: Journal | None) -> bool:
    if journal and journal.settings.budget < study.settings.budget:
        _require_enough_budget(study, journal.history)
        return False
    return bool(journal and journal.result)


def _start_workers(study: Study, options: Options, stack: ExitStack) -> "Workers":
    from tuning.execution.workers import start_workers

    jobs, threads = options.jobs or study.jobs, study.target.prefers_threads
    return stack.enter_context(start_workers(jobs, options.scheduler, prefer_threads=threads))


def _create(study: Study, out: Path, fingerprint: dict[str, Any], stack: ExitStack) -> Journal:
    if not out.is_dir():
        stack.enter_context(folder.holding(out))
    folder.set_aside(out)
    return Journal.create(out, study.settings, fingerprint)


def _run(
    study: Study, journal: Journal, workers: "Workers", mirrors: list["Mirror"], options: Options
) -> None:
    from tuning.execution.progress import Progress
    from tuning.pipeline.stages import Pipeline, expected_runs

    def show_round() -> None:
        for mirror in mirrors:
            mirror.follow()

    done = sum(len(step.runs) - len(step.missing) for step in journal.history.steps)
    if done:
        log.info("Resuming %s after %s runs.", journal.folder, f"{done:,}")
    for remark in study.remarks:
        log.info("%s", remark)
    show_round()
    with Progress(expected_runs(study, journal.history), done, quiet=options.quiet) as progress:
        result = Pipeline(study, journal, workers, progress, show_round).run()
    journal.append("result", result.to_json())


def _publish(journal: Journal, result: Export, mirrors: list["Mirror"], options: Options) -> None:
    from tuning.outputs.exports import write_exports

    out = journal.folder
    if not journal.exported:  # a report from before the study was extended would now mislead
        folder.remove_report(out)
    write_exports(journal, result)
    if options.report and not (journal.reported and (out / "report.html").exists()):
        from tuning.outputs.report.page import write_report

        log.info("Drawing the report.")
        write_report(journal, result)
        journal.append("reported", {})
    for mirror in mirrors:
        mirror.complete()


def _open_remote(url: str, study: Study, journal: Journal | None, stack: ExitStack) -> "RDBStorage":
    from tuning.outputs import databases, mirror

    storage = databases.open_remote(url)
    stack.callback(storage.engine.dispose)
    mirror.check_name_is_free(storage, study.settings.name, journal.study_id if journal else None)
    return storage


def _mirrors(
    journal: Journal, remote: "RDBStorage | None", options: Options, stack: ExitStack
) -> list["Mirror"]:
    from tuning.outputs import databases
    from tuning.outputs.mirror import Mirror

    local = databases.open_local(journal.folder, writing=True)
    stack.callback(databases.close_local, local, journal.folder)
    mirrors = [Mirror(local, str(journal.folder / databases.NAME), journal)]
    return mirrors + ([Mirror(remote, options.storage or "", journal)] if remote else [])


def _require_enough_budget(study: Study, history: History) -> None:
    spent, budget = history.count(*TUNING), study.settings.budget
    if budget < (minimum := spent + schedule.minimum_budget(study.settings)):
        purpose = (
            f"to extend this study, which has made {spent:,} runs" if spent else "for this study"
        )
        raise InputError(f"budget must be at least {minimum:,} {purpose}, got {budget:,}")


def _require_a_valid_configuration(study: Study) -> None:
    space, reason = study.settings.space, "every one is forbidden"
    if study.settings.initial:
        return
    rng = np.random.default_rng(0)
    with located(""):
        for _ in range(schedule.MOST_DRAWS // 4):
            if configuration := space.decode(rng.random(len(space.parameters)).tolist()):
                if (objection := study.target.why_invalid(configuration)) is None:
                    return
                reason = objection
    raise InputError(f"no configuration drawn from the space can run: {reason}")
