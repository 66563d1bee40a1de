"""All that is checked before any run: whether a study can start or go on, and with what."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tuning.commands import refusals
from tuning.commands.options import Options
from tuning.core.budget import budget_of
from tuning.core.errors import InputError, located, option
from tuning.core.history import TUNING
from tuning.core.settings import Reuse, Settings
from tuning.core.space.region import MAX_STEPS, Region
from tuning.core.study import Study
from tuning.core.target import Fingerprint
from tuning.core.text import assignments
from tuning.pipeline import resume_check, reuse
from tuning.store import folder, migrations
from tuning.store.journal import Journal, stored_id
from tuning.targets.fingerprints import fingerprint_of
from tuning.tuner import schedule
from tuning.tuner.policy import Policy
from tuning.tuner.search.initial_design import MAX_DRAWS, first_valid

log = logging.getLogger("tuning")


@dataclass(frozen=True)
class Checked:
    """A study that may run. It has a `stored` journal, or an `inheritance`, or neither."""

    study: Study  # with the settings that it is to run with
    fingerprint: Fingerprint
    finish: int | None  # the tuning runs after which the search is to end
    stored: Journal | None = None
    inheritance: reuse.Inheritance | None = None

    @property
    def is_finished(self) -> bool:
        if not self.stored or not (self.stored.result or self.stored.findings):
            return False
        return self.stored.settings.budget == self.study.settings.budget


def check(study: Study, options: Options, out: Path | None) -> Checked:
    """It stores nothing. Without `out`, the study is checked as if no folder existed."""
    if not study.settings.entries:
        _require_enough_budget(study.settings, 0)
        _require_a_valid_configuration(study)
    stored = _resumable(out) if out and not options.overwrite else None
    finish = _finishing_point(options.finish, stored) if out else None
    study = _as_begun(study, stored) if stored else _as_decided(study)
    study.target.adopt(study.settings)
    fingerprint = fingerprint_of(study)
    if stored:
        _require_same_study(study, stored, fingerprint)
        if stored.settings.budget < study.settings.budget:
            _require_enough_budget(study.settings, stored.history.count(*TUNING))
        return Checked(study, fingerprint, finish, stored=stored)
    if study.results:
        study = reuse.with_results(study, study.results)
    elif study.reuse and out:
        inheritance = _inherit(study, fingerprint)
        study = replace(study, settings=inheritance.settings)
        return Checked(study, fingerprint, finish, inheritance=inheritance)
    return Checked(study, fingerprint, finish)


def _require_enough_budget(settings: Settings, spent: int) -> None:
    minimum = spent + schedule.minimum_budget(settings, Policy())
    if not budget_of(settings).may_pay_for(minimum):
        purpose = (
            f"to extend this study, which has made {spent:,} runs" if spent else "for this study"
        )
        raise InputError(f"budget must be at least {minimum:,} {purpose}, got {settings.budget:,}")


def _require_a_valid_configuration(study: Study) -> None:
    space, traits, reason = study.settings.space, study.target.traits, None
    if study.settings.initial:
        return
    region, rng = Region(space, traits.is_valid), np.random.default_rng(0)
    with located(""):
        if region.is_tight:
            _require_a_way_in(study, region)
            return
        for _ in range(MAX_DRAWS // 4):
            configuration = space.decode(rng.random(len(space.parameters)).tolist())
            if configuration and (reason := traits.why_invalid(configuration)) is None:
                return
    reason = reason or "each left a dependent range empty"
    raise InputError(f"no configuration drawn from the space can run: {reason}")


def _require_a_way_in(study: Study, region: Region) -> None:
    space = study.settings.space
    if first_valid(study.settings, region, Policy()):
        return
    if region.listed() == []:
        raise InputError("no configuration of the space can run: every one is forbidden")
    cause = ""
    if nearest := region.nearest():
        rule = space.broken_rule(nearest)
        objection = rule.objection if rule else study.target.traits.why_invalid(nearest)
        cause = f" The nearest was {assignments(nearest)}, and {objection}."
    raise InputError(
        f"no valid configuration was found in {MAX_STEPS:,} steps toward the rules.{cause} "
        "If you know one, give it as the baseline or as an initial configuration"
    )


def _resumable(out: Path) -> Journal | None:
    """A study that failed with no usable cost has nothing to resume, so it starts afresh."""
    journal = folder.stored_journal(out)
    if not journal or not journal.target_failed:
        return journal
    if journal.settings.entries:
        return journal if np.isfinite(journal.history.runs_in("validation").cost).any() else None
    runs, rejected = journal.history.runs_in("search"), journal.history.rejected()
    unfinished = set(runs.trial[np.isnan(runs.cost)].tolist()) if rejected else set()
    return journal if journal.history.survivors() - unfinished else None


def _finishing_point(finish: bool | int, stored: Journal | None) -> int | None:
    """The tuning runs after which the search is to end. True means the last one that was made."""
    costs = stored.history.runs_in(*TUNING).cost if stored else np.empty(0)
    made = int(np.flatnonzero(~np.isnan(costs)).max(initial=-1)) + 1
    if finish is True and not made:
        raise InputError(f"{option('finish', True)} needs a study that has made some runs")
    if finish is True:
        return made
    if not finish:
        return None
    if stored and finish < made and not stored.history.is_past("search", stored.settings.budget):
        raise InputError(f"the search has made {made:,} runs, so it cannot end after {finish:,}")
    return finish


def _as_decided(study: Study) -> Study:
    return replace(study, settings=study.target.compiler.decide(study.settings, study.defaulted))


def _as_begun(study: Study, stored: Journal) -> Study:
    """A stored study keeps what it began with, whatever the defaults have become."""
    kept = {name: getattr(stored.settings, name) for name in study.defaulted}
    settings = replace(study.settings, **kept)
    settings = migrations.as_read_then(settings, stored.settings, stored.format, study.stated)
    return replace(study, settings=settings.with_reuse(stored.settings.reuse, study.identities))


def _require_same_study(study: Study, stored: Journal, fingerprint: Fingerprint) -> None:
    """Refuse whatever shows, before any run, that the folder holds another study."""
    if bool(stored.settings.entries) != bool(study.settings.entries):
        what = "a comparison" if stored.settings.entries else "a tuning study"
        raise folder.different_study(stored.folder, [f"it is {what}"], "")
    changes = [
        *folder.changed_settings(stored.settings, study.settings),
        *resume_check.changed_settings(stored.fingerprint, fingerprint),
        *_changed_reuse(study, stored),
    ]
    if changes:
        is_reusable = not reuse.differences(stored, study.settings, fingerprint)
        advice = refusals.reuse_advice(study, stored.folder) if is_reusable else ""
        raise folder.different_study(stored.folder, changes, advice)
    if stored.fingerprint.sampler not in (None, fingerprint.sampler):
        log.warning("The sampler has changed. The stored trials were chosen by the earlier one.")


def _changed_reuse(study: Study, stored: Journal) -> list[str]:
    """The folder that was reused may since have been moved, overwritten or deleted."""
    given, record = study.reuse, stored.settings.reuse
    if study.results:
        return _changed_results(study.results.record, record)
    if given is None:
        return []
    if record and (
        str(given) == record.folder or stored_id(given) in (None, record.study_id, stored.study_id)
    ):
        return []
    return [f"reuse: was {record.folder if record else None}, now {given}"]


def _changed_results(given: Reuse, record: Reuse | None) -> list[str]:
    if not record or (given.study_id != record.study_id and given.folder != record.folder):
        return [f"reuse: was {record.folder if record else None}, now {given.folder}"]
    if given.study_id != record.study_id:
        log.warning(
            "The results in %s have changed. This study keeps those that it began with.",
            given.folder,
        )
    return []


def _inherit(study: Study, fingerprint: Fingerprint) -> reuse.Inheritance:
    if study.reuse and not study.reuse.exists():
        raise InputError(f"reuse: {study.reuse} holds no study, as there is no such folder or file")
    earlier = Journal(folder.find_study(study.reuse))
    if changes := reuse.differences(earlier, study.settings, fingerprint):
        raise refusals.other_target(earlier, changes)
    return reuse.inherit(earlier, study)
