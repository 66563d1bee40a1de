"""Whether stored runs may be used: a study's own when it resumes, or another's under `reuse`."""

import itertools
import logging
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from tuning.core.errors import InputError, on_command_line, option
from tuning.core.identity import OPAQUE
from tuning.core.study import Study
from tuning.core.target import Fingerprint
from tuning.core.text import shell
from tuning.execution.runner import Runner
from tuning.pipeline import pilots, resume_check
from tuning.store import folder
from tuning.store.journal import Journal, stored_id

if TYPE_CHECKING:
    from tuning.pipeline.reuse import Inheritance

log = logging.getLogger("tuning")


def require_same_study(study: Study, stored: Journal, fingerprint: Fingerprint) -> None:
    """Refuse whatever shows, before any run, that the folder holds another study."""
    changes = [
        *folder.changed_settings(stored.settings, study.settings),
        *resume_check.changed_settings(stored.fingerprint, fingerprint),
        *_changed_reuse(study, stored),
    ]
    if changes:
        from tuning.pipeline import reuse

        is_reusable = not reuse.differences(stored, study.settings, fingerprint)
        advice = _reuse_advice(study, stored.folder) if is_reusable else ""
        raise folder.different_study(stored.folder, changes, advice)
    if stored.fingerprint.sampler not in (None, fingerprint.sampler):
        log.warning("The sampler has changed. The stored trials were chosen by the earlier one.")


def _changed_reuse(study: Study, stored: Journal) -> list[str]:
    """The folder that was reused may since have been moved, overwritten or deleted."""
    given, record = study.reuse, stored.settings.reuse
    if given is None:
        return []
    if record and (
        str(given) == record.folder or stored_id(given) in (None, record.study_id, stored.study_id)
    ):
        return []
    return [f"reuse: was {record.folder if record else None}, now {given}"]


def recheck(study: Study, stored: Journal, fingerprint: Fingerprint, runner: Runner) -> list[str]:
    """Refuse a changed target. Return the doubts that are left, which the result must show."""
    pilots.calibrate_from(study.target, stored.history)
    runs = resume_check.stored_runs(stored.history)
    edits = resume_check.edited_files(stored.fingerprint, fingerprint)
    for old, new in zip(stored.identities, study.identities, strict=True):
        if old.surely_differs(new):
            edits.append(f"the instance {new.name} has changed")
    found = resume_check.compare(stored, study, edits, runner, runs, stored.incumbent)
    if found.differences:
        advice = _reuse_advice(study, stored.folder) if found.is_repair else ""
        raise folder.different_study(stored.folder, found.differences, advice + _skipping_advice())
    return found.doubts


def inherit(study: Study, fingerprint: Fingerprint) -> tuple[Study, "Inheritance"]:
    """What a new study takes from the one that it reuses, and the study with its record of that."""
    from tuning.pipeline import reuse

    earlier = Journal(folder.find_study(study.reuse))
    if changes := reuse.differences(earlier, study.settings, fingerprint):
        raise _other_target(earlier, changes)
    inheritance = reuse.inherit(earlier, study)
    return replace(study, settings=inheritance.settings), inheritance


def recheck_inherited(
    study: Study, inheritance: "Inheritance", fingerprint: Fingerprint, runner: Runner
) -> list[str]:
    """As `recheck`."""
    from tuning.pipeline import reuse

    earlier, runs, incumbent = inheritance.earlier, inheritance.runs, inheritance.incumbent
    pilots.calibrate_from(study.target, inheritance.history)
    edits = resume_check.edited_files(earlier.fingerprint, fingerprint)
    edits += reuse.possible_differences(earlier, study.settings, fingerprint)
    found = resume_check.compare(earlier, study, edits, runner, runs, incumbent)
    if found.differences:
        advice = _skipping_advice()
        if study.settings.kind == "function" and any(x.kind == OPAQUE for x in earlier.identities):
            advice = (
                "Its instances could be matched only by name or position. If yours are other ones, "
                f"give them names of their own, in a dictionary.\n{advice}"
            )
        raise _other_target(earlier, found.differences, advice)
    return found.doubts


def _other_target(earlier: Journal, changes: list[str], advice: str = "") -> InputError:
    listed = "".join(f"\n  {change}" for change in changes[:20])
    return InputError(
        f"the runs in {earlier.folder} cannot be reused, as they are of another target:{listed}\n"
        f"{advice}".rstrip()
    )


def _skipping_advice() -> str:
    return f"If you know that the stored runs still hold, use {option('recheck', False)}.\n"


def _reuse_advice(study: Study, old: Path) -> str:
    candidates = (Path(f"{old if old.name else old.resolve()}-{k}") for k in itertools.count(2))
    new = next(each for each in candidates if not each.exists())
    if on_command_line.get() and study.arguments is not None:
        stated = ["--seed", study.settings.seed, "--budget", study.settings.budget]
        words = ["python", "-m", "tuning.run", *study.arguments, *stated]
        how = shell([*words, "--reuse", old, "--out", new])
    else:
        how = f"{option('reuse', str(old))}, {option('out', str(new))}"
    return f"To start a new study from its runs, use\n  {how}\n"
