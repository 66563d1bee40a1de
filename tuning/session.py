"""One invocation on a study's folder: start or resume it, and bring its files up to date."""

import logging
import os
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from tuning.definition.study import Study
from tuning.errors import InputError, located
from tuning.history import TUNING, History
from tuning.store import folder
from tuning.store.journal import Journal
from tuning.tuner import schedule

if TYPE_CHECKING:
    from optuna.storages import RDBStorage

    from tuning.execution.workers import Workers
    from tuning.store.mirror import Mirror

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


def carry_out(study: Study, options: Options) -> Journal:
    """Return the journal of the finished study."""
    settings = study.settings
    out = options.out or folder.default_folder(settings.name)
    _require_enough_budget(study, History())
    _require_a_valid_configuration(study)
    fingerprint = study.target.fingerprint()

    with ExitStack() as stack:
        is_read_only = out.is_dir() and not os.access(out, os.W_OK)
        if out.is_dir() and not is_read_only:
            stack.enter_context(folder.holding(out))
        journal = folder.stored_journal(out, settings, fingerprint)
        is_finished = bool(
            journal and journal.result and journal.settings.budget == settings.budget
        )
        if journal and is_finished and is_read_only:
            return journal
        if journal and journal.settings.budget < settings.budget:
            _require_enough_budget(study, journal.history)

        # The slow imports come only now, and the servers are tried before anything is created.
        from tuning.execution.workers import start_workers

        remote = _open_remote(options.storage, study, journal, stack) if options.storage else None
        if not is_finished:
            jobs, threads = options.jobs or study.jobs, study.target.prefers_threads
            workers = stack.enter_context(
                start_workers(jobs, options.scheduler, prefer_threads=threads)
            )
        if journal is None:
            if not out.is_dir():
                stack.enter_context(folder.holding(out))
            journal = folder.stored_journal(out, settings, fingerprint) or Journal.create(
                out, settings, fingerprint
            )
        mirrors = _mirrors(journal, remote, options, stack)
        folder.bring_up_to_date(journal, settings, fingerprint)

        if journal.result is None:
            _run(study, journal, workers, mirrors, options)
        _publish(journal, mirrors, options)
        return journal


def _run(
    study: Study, journal: Journal, workers: "Workers", mirrors: list["Mirror"], options: Options
) -> None:
    from tuning.execution.progress import Progress
    from tuning.pipeline import Pipeline, expected_runs

    def show_round() -> None:
        for mirror in mirrors:
            mirror.follow()

    done = sum(len(step.runs) - len(step.missing) for step in journal.history.steps)
    if done:
        log.info("Resuming %s after %s runs.", journal.folder, f"{done:,}")
    show_round()
    with Progress(expected_runs(study, journal.history), done, quiet=options.quiet) as progress:
        journal.append("result", Pipeline(study, journal, workers, progress, show_round).run())


def _publish(journal: Journal, mirrors: list["Mirror"], options: Options) -> None:
    from tuning.store.exports import write_exports

    out = journal.folder
    if not journal.exported:  # a report from before the study was extended would now mislead
        folder.remove_report(out)
    write_exports(journal, journal.result or {})
    if options.report and not (journal.reported and (out / "report.html").exists()):
        from tuning.report.page import write_report

        log.info("Drawing the report.")
        write_report(journal)
        journal.append("reported", {})
    for mirror in mirrors:
        mirror.complete()


def _open_remote(url: str, study: Study, journal: Journal | None, stack: ExitStack) -> "RDBStorage":
    from tuning.store import databases, mirror

    storage = databases.open_remote(url)
    stack.callback(storage.engine.dispose)
    mirror.check_name_is_free(storage, study.settings.name, journal.study_id if journal else None)
    return storage


def _mirrors(
    journal: Journal, remote: "RDBStorage | None", options: Options, stack: ExitStack
) -> list["Mirror"]:
    from tuning.store import databases
    from tuning.store.mirror import Mirror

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
