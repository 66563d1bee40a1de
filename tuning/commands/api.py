"""`tune`: what `python -m tuning.run` does, from Python."""

import os
from pathlib import Path
from typing import Any

from bfoa import inputs
from tuning.commands.result import Result
from tuning.commands.session import Options, carry_out
from tuning.core.errors import InputError, located
from tuning.readers.study_file import KEYS, read_study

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
    **settings: Any,
) -> Result:
    """Search, race and validate; or resume, or just load, the same study in the same folder.

    Args:
        study: A TOML study file. With neither this nor `scenario`, the paper's study.
        scenario: An iRace scenario file.
        out: The folder for the results; by default `studies/out/<name>`.
        jobs: Runs at a time; −1 is one a core, and the default except for a scenario.
        storage: The URL of a database that receives the Optuna studies too.
        scheduler: The address of a Dask scheduler that makes the runs.
        report: Whether to draw `report.html` and the figures.
        quiet: Whether to hide the progress bar.
        overwrite: Start afresh in a folder that holds a study. The old one is moved aside.
        **settings: Any key of a study file (docs/study-files.md), in place of the file's own.
            `problems` may hold `bfoa.Problem` objects, and `target` may be a function of
            (configuration, instance, seed).

    Raises:
        InputError: A setting, file, folder or server cannot be used.
        TargetError: The algorithm or problem failed. The same call resumes the study.
    """
    if study is not None and scenario is not None:
        raise InputError("give a study file or a scenario, not both")
    if not isinstance(study, str | os.PathLike | None):
        raise InputError("the first argument is a study file; pass a function as target=...")
    with located(""):
        given = {key: value for key, value in settings.items() if value is not None}
        overrides = inputs.with_known_keys("argument", given, KEYS)
        if jobs not in (None, -1):
            jobs = inputs.whole_number("jobs (or -1 for every core)", jobs, 1, MAX_JOBS)
    if scenario is not None:
        from tuning.readers.irace.scenario import read_scenario

        definition = read_scenario(Path(scenario), overrides)
    else:
        definition = read_study(None if study is None else Path(study), overrides)
    folder = None if out is None else Path(out).expanduser()
    return Result(
        carry_out(definition, Options(folder, jobs, storage, scheduler, report, quiet, overwrite))
    )
