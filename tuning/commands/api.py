"""`tune`: what `python -m tuning.run` does, from Python."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import bfoa
from bfoa import inputs
from tuning.commands.result import Result
from tuning.commands.session import Options, run_study
from tuning.core.errors import InputError, located
from tuning.core.study import Study
from tuning.pipeline.state import StudyState
from tuning.readers.study_file import KEYS, known_keys, read_study

MAX_JOBS = 1_024

_Path = str | os.PathLike[str]
_Instances = Sequence[Any] | Mapping[str, Any]


def tune(
    study: _Path | None = None,
    *,
    scenario: _Path | None = None,
    # What to tune.
    problems: Sequence[str | bfoa.Problem] | str | bfoa.Problem | None = None,
    test_problems: Sequence[str | bfoa.Problem] | str | bfoa.Problem | None = None,
    algorithm: Literal["bfoam-ds", "mbfoa"] | None = None,
    reading: Literal["text", "authors", "both"] | None = None,
    objective: Literal["log-error", "success-rate", "evaluations-to-success"] | None = None,
    max_evals: int | None = None,
    target: Callable[[dict[str, Any], Any, int], Any] | str | None = None,
    instances: _Instances | None = None,
    test_instances: _Instances | None = None,
    maximize: bool | None = None,
    deterministic: bool | None = None,
    space: Mapping[str, Any] | None = None,
    forbidden: Sequence[str] | str | None = None,
    baseline: Mapping[str, Any] | bool | None = None,
    initial: Sequence[Mapping[str, Any]] | None = None,
    # How to tune it.
    name: str | None = None,
    budget: int | None = None,
    time_limit: float | str | None = None,
    seed: int | None = None,
    validation_seeds: int | None = None,
    aggregate: Literal["mean", "scale-free"] | None = None,
    sampler: Literal["model", "tpe", "random"] | Callable[[int], Any] | None = None,
    run_timeout: float | str | None = None,
    on_failure: Literal["stop", "reject"] | None = None,
    reuse: _Path | None = None,
    # How to carry it out.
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

    The arguments from `problems` to `reuse` are the keys of a study file, and take the place of
    the file's own. None leaves a key as the file has it, or at its default (docs/study-files.md).

    Args:
        study: A TOML study file. With neither this nor `scenario`, the paper's study.
        scenario: An iRace scenario file.
        problems: Those that BFOAM-DS is tuned on, as names or `bfoa.Problem` objects.
        test_problems: Problems that are never tuned on, and that decide the verdict.
        algorithm: The foraging algorithm to tune.
        reading: Whether that follows the paper's text or its authors' code.
        objective: What one of its runs costs.
        max_evals: The evaluations in one of its runs.
        target: A function of (configuration, instance, seed) to tune instead. It returns a cost.
        instances: What the target is run on: a list, or a dictionary by name.
        test_instances: Instances that are never tuned on, and that decide the verdict.
        maximize: Whether a higher value of the target is better.
        deterministic: Whether the target gives the same cost for every seed.
        space: By parameter, a range such as {"low": 0.0, "high": 1.0}, a list, or a fixed value.
        forbidden: Expressions that exclude a configuration when they are true.
        baseline: The configuration to compare with; False for none.
        initial: Configurations for the first trials.
        name: Of the study, and by default of its folder.
        budget: The runs for search and race. A larger one extends a stored study.
        time_limit: For search and race: seconds, or text such as "90m".
        seed: It fixes every run.
        validation_seeds: The held-out runs of each side on each instance.
        aggregate: How costs on different instances are combined.
        sampler: A name, or a function from a seed to an Optuna sampler.
        run_timeout: The time after which a run is ended, and counts as a failure.
        on_failure: Whether a failed run stops the study or rejects its configuration.
        reuse: The folder of an earlier study of the same target, whose runs this one starts from.
        out: The folder for the results; by default `studies/out/<name>`.
        jobs: Runs at a time; −1 is one per core, and the default except for a scenario.
        storage: The URL of a database that receives the Optuna studies too.
        scheduler: The address of a Dask scheduler that makes the runs.
        report: Whether to draw `report.html` and the figures.
        quiet: Whether to hide the progress bar.
        overwrite: Start afresh in a folder that holds a study. The old one is moved aside.
        finish: End the search now, or after this many runs, then race and validate what there is.
        recheck: Whether to repeat a few stored runs, to check that the target is the same.
        callback: Called after each round with a `StudyState`. Returning True acts as `finish`.
        **settings: A study file's keys in any other spelling that a file accepts.

    Raises:
        InputError: A setting, file, folder or server cannot be used.
        TargetError: The algorithm or problem failed. The same call resumes the study.
    """
    keys = {key: value for key, value in locals().items() if key in KEYS}
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function of one state, got {inputs.brief(callback)}")
    definition = read(study, scenario, keys | settings)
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
