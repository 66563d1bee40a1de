"""The arguments of `tune` that are no part of the study."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bfoa import inputs
from tuning.core.errors import InputError, located
from tuning.core.settings_table import OPTIONS
from tuning.pipeline.state import StudyState

MAX_JOBS = 1_024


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


def read_options(given: Mapping[str, Any]) -> Options:
    """`given` may hold other arguments too."""
    options = Options(**{name: given[name] for name in OPTIONS if name in given})
    if options.callback is not None and not callable(options.callback):
        raise InputError(f"callback must be a function, got {inputs.brief(options.callback)}")
    with located(""):
        finish = options.finish
        finish = finish if isinstance(finish, bool) else inputs.whole_number("finish", finish, 1)
    out = None if options.out is None else Path(options.out).expanduser()
    return replace(options, out=out, jobs=read_jobs(options.jobs), finish=finish)


def read_jobs(jobs: int | None) -> int | None:
    if jobs in (None, -1):
        return jobs
    with located(""):
        return inputs.whole_number("jobs (or -1 for every core)", jobs, 1, MAX_JOBS)
