"""`tune`: what `python -m tuning.run` does, from Python."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bfoa import inputs
from tuning.commands.result import Result
from tuning.commands.session import Options, run_study
from tuning.core.errors import InputError, located
from tuning.core.study import Study
from tuning.pipeline.state import StudyState
from tuning.readers.study_file import known_keys, read_study

MAX_JOBS = 1_024

_Path = str | os.PathLike[str]


def tune(
    study: _Path | None = None,
    *,
    scenario: _Path | None = None,
    out: _Path | None = None,
    jobs: int | None = None,
    storage: str | None = None,
    scheduler: str | None = None,
    report: bool = True,
    quiet: bool = False,
    overwrite: bool = False,
    finish: bool | int = False,
    recheck: bool = True,
    callback: Callable[[StudyState], object] | None = None,
    **settings: Any,
) -> Result:
    """Search, race and validate; or resume, or just load, the same study in the same folder.

    Args:
        study: A TOML study file. With neither this nor `scenario`, the paper's study.
        scenario: An iRace scenario file.
        out: The folder for the results; by default `studies/out/<name>`.
        jobs: Runs at a time; −1 is one per core, and the default except for a scenario.
        storage: The URL of a database that receives the Optuna studies too.
        scheduler: The address of a Dask scheduler that makes the runs.
        report: Whether to draw `report.html` and the figures.
        quiet: Whether to hide the progress bar.
        overwrite: Start afresh in a folder that holds a study. The old one is moved aside.
        finish: End the search now, or after this many runs, then race and check what there is.
        recheck: Whether to repeat a few stored runs, to check that the target is the same.
        callback: Called after each round with a `StudyState`. Returning True acts as `finish`.
        **settings: Any key of a study file (docs/study-files.md), in place of the file's own.
            `problems` may hold `bfoa.Problem` objects, and `target` may be a function of
            (configuration, instance, seed).

    Raises:
        InputError: A setting, file, folder or server cannot be used.
        TargetError: The algorithm or problem failed. The same call resumes the study.
    """
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function of one state, got {inputs.brief(callback)}")
    definition = read(study, scenario, settings)
    with located(""):
        finish = finish if isinstance(finish, bool) else inputs.whole_number("finish", finish, 1)
    folder = None if out is None else Path(out).expanduser()
    options = Options(
        folder,
        read_jobs(jobs),
        storage,
        scheduler,
        report,
        quiet,
        overwrite,
        finish,
        recheck,
        callback,
    )
    return Result(run_study(definition, options), definition.settings.space.originals)


def read(study: _Path | None, scenario: _Path | None, settings: dict[str, Any]) -> Study:
    if study is not None and scenario is not None:
        raise InputError("give a study file or a scenario, not both")
    if not isinstance(study, str | os.PathLike | None):
        raise InputError("the first argument is a study file; pass a function as target=...")
    with located(""):
        given = {key: value for key, value in settings.items() if value is not None}
        overrides = known_keys("argument", given)
    if scenario is None:
        return read_study(None if study is None else Path(study), overrides)
    from tuning.readers.irace.scenario import read_scenario

    return read_scenario(Path(scenario), overrides)


def read_jobs(jobs: int | None) -> int | None:
    if jobs in (None, -1):
        return jobs
    with located(""):
        return inputs.whole_number("jobs (or -1 for every core)", jobs, 1, MAX_JOBS)
