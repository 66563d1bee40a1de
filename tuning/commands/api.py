"""`tune`: what `python -m tuning.run` does, from Python."""

import dataclasses
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Protocol

import bfoa
from bfoa import inputs
from tuning.commands.options import Options, read_options
from tuning.commands.result import Result
from tuning.commands.session import run_study
from tuning.core.errors import InputError, located, option
from tuning.core.settings_table import SETTINGS
from tuning.core.study import Study
from tuning.pipeline.state import StudyState
from tuning.readers.study_file import read_study
from tuning.readers.study_folder import read_folder
from tuning.readers.values import known_keys

AnyPath = str | os.PathLike[str]
_One = AnyPath | bfoa.Config | bfoa.Variant | Result | Mapping[str, Any] | Callable[..., Any]
Entry = _One | tuple[Callable[..., Any] | bfoa.Variant | str, _One]
AnyProblems = Sequence[str | bfoa.Problem] | str | bfoa.Problem
AnyInstances = Sequence[Any] | Mapping[str, Any] | os.PathLike[str]


class OptunaStudy(Protocol):
    """It stands for `optuna.Study`, which is slow to import."""

    study_name: str

    def get_trials(self) -> Sequence[Any]: ...


def tune(
    study: AnyPath | None = None,
    *,
    scenario: AnyPath | None = None,
    # What to tune.
    problems: AnyProblems | None = None,
    test_problems: AnyProblems | None = None,
    algorithm: Literal["bfoam-ds", "mbfoa"] | bfoa.Variant | Callable[..., Any] | str | None = None,
    reading: Literal["text", "authors", "both"] | None = None,
    objective: Literal["log-error", "success-rate", "evaluations-to-success", "anytime"]
    | None = None,
    max_evals: int | None = None,
    precision: float | None = None,
    target: Callable[..., Any] | str | None = None,
    command: str | Sequence[str] | None = None,
    cost: str | None = None,
    measures: Mapping[str, str] | None = None,
    exit_codes: Sequence[int] | int | None = None,
    bound: float | None = None,
    capping: bool | None = None,
    instances: AnyInstances | None = None,
    test_instances: AnyInstances | None = None,
    maximize: bool | None = None,
    deterministic: bool | None = None,
    space: Mapping[str, Any] | None = None,
    forbidden: Sequence[str] | str | None = None,
    constraints: Sequence[str] | str | None = None,
    trade_off: str | None = None,
    baseline: Entry | bool | None = None,
    initial: Sequence[Mapping[str, Any]] | None = None,
    # How to tune it.
    name: str | None = None,
    budget: int | None = None,
    time_limit: float | str | None = None,
    seed: int | None = None,
    validation_seeds: int | None = None,
    aggregate: Literal["mean", "scale-free"] | None = None,
    sampler: Literal["model", "tpe", "random"] | Callable[[int], Any] | None = None,
    in_flight: int | None = None,
    run_timeout: float | str | None = None,
    on_failure: Literal["stop", "reject"] | None = None,
    reuse: AnyPath | OptunaStudy | None = None,
    # How to carry it out.
    out: AnyPath | None = None,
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
        study: A TOML study file, or the folder of a study to resume or extend. With neither this
            nor `scenario`, the paper's study.
        scenario: An iRace scenario file.
        problems: Those that BFOAM-DS is tuned on, as names or `bfoa.Problem` objects.
        test_problems: Problems that are never tuned on, and that decide the verdict.
        algorithm: The optimiser to tune: one of the paper's, a `bfoa.Variant`, or a function of
            (problem, parameters, seed). The last two may be named as "file.py:name".
        reading: Whether that follows the paper's text or its authors' code.
        objective: What one of its runs costs.
        max_evals: The evaluations in one of its runs.
        precision: The relative error below which log-error tells no runs apart.
        target: A function of (configuration, instance, seed) to tune instead. It returns a cost.
        command: A program to tune instead, with placeholders such as {parameters} and {instance}.
        cost: How to read the command's cost: a regular expression, or "time".
        measures: Further numbers to read from the command, by name, each in the same way.
        exit_codes: Those of a run of the command that has not failed.
        bound: The most that one run may cost. A function is passed it as `bound=`.
        capping: Whether the search lowers that bound, to cut hopeless runs short.
        instances: A list; for a function also a dictionary, and for a command a folder or pattern.
        test_instances: Instances that are never tuned on, and that decide the verdict.
        maximize: Whether a higher value of the target is better.
        deterministic: Whether the target gives the same cost for every seed.
        space: By parameter, a range such as {"low": 0.0, "high": 1.0}, a list, or a fixed value.
        forbidden: Expressions that exclude a configuration when they are true.
        constraints: Expressions that must be true. One that names only parameters restricts the
            space. One that names a measure, such as "seconds <= 1", limits that measure's mean.
        trade_off: A measure to keep low as well as the cost. The result then has a `front`.
        baseline: What to start from and compare with, in any form that `compare` takes, or False.
        initial: Configurations for the first trials.
        name: Of the study, and by default of its folder.
        budget: The runs for search and race. A larger one extends a stored study.
        time_limit: For search and race: seconds, or text such as "90m".
        seed: It fixes every run.
        validation_seeds: The held-out runs of each side on each instance.
        aggregate: How costs on different instances are combined.
        sampler: A name, or a function from a seed to an Optuna sampler.
        in_flight: The most runs that may be planned and unfinished. More keep more workers busy.
        run_timeout: The time after which a run is ended, and counts as a failure.
        on_failure: Whether a failed run stops the study or rejects its configuration.
        reuse: The folder of an earlier study of the same target, whose runs this one starts from.
            Or a CSV file or an Optuna study, whose results only steer the search.
        out: The folder for the results; by default `studies/out/<name>`.
        jobs: Runs at a time; −1 is one per core, and the default except for a scenario.
        storage: The URL of a database that receives the Optuna studies too.
        scheduler: The address of a Dask scheduler that makes the runs.
        report: Whether to draw `report.html` and the figures.
        quiet: Whether to hide the progress bar.
        overwrite: Start afresh in a folder that holds a study. The old one is moved aside.
        finish: End the search now, or after this many runs, then race and validate what there is.
        recheck: Whether to repeat a few stored runs, to check that the target is the same.
            With a `scheduler`, also whether to check its workers against this process.
        callback: Called after each round with a `StudyState`. Returning True acts as `finish`.
        **settings: A study file's keys in any other spelling that a file accepts.

    Raises:
        InputError: A setting, file, folder or server cannot be used.
        TargetError: The algorithm or problem failed. The same call resumes the study.
    """
    keys = {key: value for key, value in locals().items() if key in SETTINGS}
    options = read_options(locals())
    return result_of(read(study, scenario, keys | settings), in_its_folder(study, options))


def in_its_folder(study: object, options: Options) -> Options:
    """A study that is given as a folder goes on there."""
    if not isinstance(study, str | os.PathLike) or not Path(study).is_dir():
        return options
    if options.overwrite or (options.out and options.out.resolve() != Path(study).resolve()):
        raise InputError(
            f"{study} is a study's folder, so the study goes on there. "
            f"For another {option('out')}, copy the folder first"
        )
    return dataclasses.replace(options, out=Path(study))


def result_of(definition: Study, options: Options) -> Result:
    target = definition.target
    function = getattr(target, "function", None) or getattr(target, "variant", None)
    problems = getattr(definition.target, "problems", ())[: len(definition.settings.instances)]
    originals = definition.settings.space.originals
    return Result(run_study(definition, options), originals, function, problems)


def read(
    study: AnyPath | None,
    scenario: AnyPath | None,
    settings: Mapping[str, Any],
    irace_flags: Mapping[str, str] | None = None,
    *,
    is_tuned: bool = True,
) -> Study:
    """With any of iRace's flags it is a scenario, which by default is ./scenario.txt."""
    if study is not None and (scenario is not None or irace_flags):
        raise InputError("give a study file or a scenario, not both; iRace's flags mean a scenario")
    if not isinstance(study, str | os.PathLike | None):
        raise InputError("the first argument is a study file; pass a function as target=...")
    with located(""):
        given = {key: value for key, value in settings.items() if value is not None}
        overrides = known_keys("argument", given)
        if scenario is not None and not Path(scenario).exists():
            inputs.read_text(Path(scenario))  # which says why it cannot be read
    if study is not None and Path(study).is_dir():
        return read_folder(Path(study), overrides, is_tuned=is_tuned)
    if scenario is None and not irace_flags:
        return read_study(None if study is None else Path(study), overrides, is_tuned=is_tuned)
    from tuning.readers.irace.scenario import read_scenario

    return read_scenario(Path(scenario or "scenario.txt"), overrides, irace_flags)
