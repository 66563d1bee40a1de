"""The one check that takes runs: whether the target still gives the stored or reused costs."""

from tuning.commands import refusals
from tuning.commands.preflight import Checked
from tuning.core.identity import OPAQUE
from tuning.core.settings_table import Kind
from tuning.core.study import Study
from tuning.core.target import Fingerprint
from tuning.execution.runner import Runner
from tuning.pipeline import pilots, resume_check, reuse
from tuning.store import folder
from tuning.store.events import NOT_RECHECKED
from tuning.store.journal import Journal


def recheck(checked: Checked, runner: Runner | None) -> list[str]:
    """Refuse a changed target. Return the doubts that are left, which the result must show.

    Without a `runner` the check is skipped, which is a doubt itself.
    """
    study, stored, inheritance = checked.study, checked.stored, checked.inheritance
    if study.target.is_built_in or (study.settings.entries and not study.settings.live_entries):
        return []
    if stored:
        return _own_runs(study, stored, checked.fingerprint, runner) if runner else [NOT_RECHECKED]
    if not inheritance:
        return []
    if not runner:
        return [*inheritance.earlier.doubts, NOT_RECHECKED]
    return inheritance.earlier.doubts + _reused_runs(
        study, inheritance, checked.fingerprint, runner
    )


def _own_runs(study: Study, stored: Journal, fingerprint: Fingerprint, runner: Runner) -> list[str]:
    pilots.calibrate_from(study.target, stored.history)
    runs = resume_check.stored_runs(stored.history)
    edits = resume_check.edited_files(stored.fingerprint, fingerprint)
    for old, new in zip(stored.identities, study.identities, strict=True):
        if old.surely_differs(new):
            edits.append(f"the instance {new.name} has changed")
    if study.settings.entries:
        runs = [each for each in runs if each.run.trial in study.settings.live_entries]
        runs += resume_check.time_outs_of_entries(stored.history, is_edited=bool(edits))
    found = resume_check.compare(stored, study, edits, runner, runs, stored.incumbent)
    if found.differences:
        advice = refusals.reuse_advice(study, stored.folder) if found.is_repair else ""
        raise folder.different_study(
            stored.folder, found.differences, advice + refusals.skipping_advice()
        )
    return found.doubts


def _reused_runs(
    study: Study, inheritance: reuse.Inheritance, fingerprint: Fingerprint, runner: Runner
) -> list[str]:
    earlier, runs, incumbent = inheritance.earlier, inheritance.runs, inheritance.incumbent
    pilots.calibrate_from(study.target, inheritance.history)
    edits = resume_check.edited_files(earlier.fingerprint, fingerprint)
    edits += reuse.possible_differences(earlier, study.settings, fingerprint)
    found = resume_check.compare(earlier, study, edits, runner, runs, incumbent)
    if found.differences:
        advice = refusals.skipping_advice()
        if study.settings.kind is Kind.FUNCTION and any(
            x.kind == OPAQUE for x in earlier.identities
        ):
            advice = (
                "Its instances could be matched only by name or position. If yours are other ones, "
                f"give them names of their own, in a dictionary.\n{advice}"
            )
        raise refusals.other_target(earlier, found.differences, advice)
    return found.doubts
