"""Whether a study can start or go on, and with which settings."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from tuning.core.errors import InputError, located, option
from tuning.core.history import TUNING
from tuning.core.study import Settings, Study
from tuning.readers.irace.first_release import as_first_read
from tuning.store import folder
from tuning.store.journal import Journal
from tuning.tuner import schedule


def require_runnable(study: Study) -> None:
    _require_enough_budget(study.settings, 0)
    space, reason = study.settings.space, "every one is forbidden"
    if study.settings.initial:
        return
    rng = np.random.default_rng(0)
    with located(""):
        for _ in range(schedule.MAX_DRAWS // 4):
            if configuration := space.decode(rng.random(len(space.parameters)).tolist()):
                if (objection := study.target.why_invalid(configuration)) is None:
                    return
                reason = objection
    raise InputError(f"no configuration drawn from the space can run: {reason}")


def require_room_to_extend(settings: Settings, stored: Journal) -> None:
    if stored.settings.budget < settings.budget:
        _require_enough_budget(settings, stored.history.count(*TUNING))


def _require_enough_budget(settings: Settings, spent: int) -> None:
    minimum = spent + schedule.minimum_budget(settings)
    if settings.budget < minimum and not settings.budget_is_time:
        purpose = (
            f"to extend this study, which has made {spent:,} runs" if spent else "for this study"
        )
        raise InputError(f"budget must be at least {minimum:,} {purpose}, got {settings.budget:,}")


def resumable(out: Path) -> Journal | None:
    """A study that failed with no usable cost has nothing to resume, so it starts afresh."""
    journal = folder.stored_journal(out)
    if not journal or not journal.target_failed:
        return journal
    runs, rejected = journal.history.runs_in("search"), journal.history.rejected()
    unfinished = set(runs.trial[np.isnan(runs.cost)].tolist()) if rejected else set()
    return journal if journal.history.survivors() - unfinished else None


def settled(study: Study, stored: Journal | None) -> Study:
    """A new study takes the target's own decisions. A stored one keeps what it began with."""
    if stored is None:
        settings = study.target.decide(study.settings, study.defaulted)
    else:
        kept = {name: getattr(stored.settings, name) for name in study.defaulted}
        if stored.format < 3:  # those releases accepted iRace's keys for capping, and never capped
            kept |= {"capping": False, "bound_digits": None}
        settings = replace(study.settings, **kept)
        if stored.format == 1 and settings.kind == "command":
            settings = as_first_read(settings, stored.settings, study.stated)
        settings = settings.with_reuse(stored.settings.reuse, study.identities)
    study.target.adopt(settings)
    return replace(study, settings=settings)


def finishing_point(finish: bool | int, stored: Journal | None) -> int | None:
    """The tuning runs after which the search is to end. True means the last one that was made."""
    costs = stored.history.runs_in(*TUNING).cost if stored else np.empty(0)
    made = int(np.flatnonzero(~np.isnan(costs)).max(initial=-1)) + 1
    if finish is True and not made:
        raise InputError(f"{option('finish', True)} needs a study that has made some runs")
    if finish is True or not finish:
        return made if finish else None
    if stored and finish < made and not stored.history.is_past("search", stored.settings.budget):
        raise InputError(f"the search has made {made:,} runs, so it cannot end after {finish:,}")
    return finish
