"""Saved configurations on fresh seeds, outside any study."""

import dataclasses
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import bfoa
from bfoa import inputs
from bfoa.tunable import TABLE_1, parameter_names, required_generations
from tuning.check import statistics, validation
from tuning.check.procedure import Procedure, sample_size_advice
from tuning.core.errors import InputError, located
from tuning.core.history import BASELINE, History, Plan, Step
from tuning.core.runs import Runs
from tuning.core.seeds import run_seeds
from tuning.core.settings_table import MAX_VALIDATION_RUNS
from tuning.core.space import Space, identity
from tuning.core.space.parameters import Configuration
from tuning.core.study import Study
from tuning.core.target import Target
from tuning.execution.progress import Progress
from tuning.execution.runner import Runner
from tuning.outputs.summary import Evaluated, print_costs, print_evaluation, print_verdicts
from tuning.outputs.tables import cell
from tuning.pipeline import pilots
from tuning.readers.foraging_study import PROBLEMS, read_problems
from tuning.readers.irace.configurations import read_configurations
from tuning.readers.user_code import UserCode
from tuning.targets.foraging.target import ForagingTarget

RUNS = 500


def evaluate(
    files: Sequence[Path],
    problems: Sequence[str] | None,
    runs: Any,
    max_evals: Any,
    seed: Any,
    reading: str | None,
    jobs: int | None,
) -> None:
    """Print each file's scores in log-error, and its difference from the first file's."""
    with located(""):
        configs = [_load(file, max_evals=max_evals, reading=reading) for file in files]
        chosen = read_problems(problems, UserCode(Path())) if problems else _tuned_on(files[0])
        runs = inputs.whole_number(
            "runs", RUNS if runs is None else runs, 1, MAX_VALIDATION_RUNS // len(chosen)
        )
        seed = inputs.whole_number("seed", seed or 0, 0)
    targets = [ForagingTarget(_shared(x), chosen, "log-error", {}) for x in configs]
    instances, pilot_plan = range(len(chosen)), pilots.plan(targets[0], seed, 0)
    total = runs * len(chosen) * len(configs) + (len(pilot_plan.runs) if pilot_plan else 0)

    sides = []
    with Progress(total, quiet=False) as progress:
        pilot_step = pilot_plan and _perform(pilot_plan, targets[0], jobs or -1, progress)
        for file, config, target in zip(files, configs, targets, strict=True):
            if pilot_step:
                pilots.calibrate(target, pilot_step)
            values = {name: getattr(config, name) for name in parameter_names(config.algorithm)}
            step = _perform(_plan({0: values}, instances, runs, seed), target, jobs or -1, progress)
            sides.append((f"{file}: {_settings(config)}", target, step.runs))
    procedure = Procedure(statistics.SEEDS, targets[0].cost_bounds)
    print_evaluation(_compared(sides, instances, procedure), runs, targets[0].traits)


def evaluate_on_scenario(files: Sequence[Path], study: Study, runs: Any, jobs: int | None) -> None:
    """Run configurations on a scenario's test instances, as iRace's --only-test does."""
    settings, target = study.settings, study.target
    if not settings.test_instances:
        raise InputError("the scenario must set testInstancesDir or testInstancesFile")
    with located(""):
        runs = inputs.whole_number(
            "runs",
            1 if runs is None else runs,
            1,
            MAX_VALIDATION_RUNS // len(settings.test_instances),
        )
    rows = [row for file in files for row in _configurations(file, settings.space)]
    if not rows or len(set(map(identity, rows))) < len(rows):
        raise InputError(
            "a configuration is listed twice" if rows else "every configuration is forbidden"
        )
    numbered = dict(enumerate(rows, BASELINE))
    instances = range(len(settings.instances), len(settings.all_instances))
    target.adopt(settings)
    with Progress(len(rows) * len(instances) * runs, quiet=False) as progress:
        step = _perform(
            _plan(numbered, instances, runs, settings.seed), target, jobs or study.jobs, progress
        )
    sides = [
        (target.traits.command_line(row) or "", target, step.runs.of(k))
        for k, row in numbered.items()
    ]
    print_costs(
        [settings.all_instances[k] for k in sides[0][2].instance], [own for _, _, own in sides]
    )
    procedure = Procedure(statistics.INSTANCES, target.cost_bounds, settings.is_scale_free)
    print_verdicts(_compared(sides, instances, procedure), target.traits)


def _configurations(file: Path, space: Space) -> list[Configuration]:
    if file.suffix != ".json":
        return read_configurations(file, space)
    with located(file):
        document = inputs.read_json(file)
        return [space.read(document.get("parameters") if isinstance(document, dict) else document)]


def _plan(trials: dict[int, Configuration], instances: range, runs: int, seed: int) -> Plan:
    seeds = run_seeds(seed, "evaluate", 0, runs * len(instances))
    requests = [(x, instances[k // runs], each) for k, each in enumerate(seeds) for x in trials]
    return Plan("validation", 0, requests, trials)


def _compared(
    sides: Sequence[tuple[str, Target, Runs]], instances: range, procedure: Procedure
) -> list[Evaluated]:
    costs = [validation.costs_on(runs, instances) for _, _, runs in sides]
    checks = [procedure.compare(ours, costs[0]) for ours in costs]
    statistics.adjust_together(checks[1:])
    entries = []
    for (title, target, runs), ours, check in zip(sides, costs, checks, strict=True):
        remarks = [target.solutions.remark(k, part.measures) for k, part in runs.by_instance()]
        if check is not checks[0] and check.verdict == statistics.UNDECIDED:
            noun, comparisons = target.traits.instance_noun, len(sides) - 1
            remarks.append(sample_size_advice(procedure, ours, costs[0], noun, comparisons))
        scores = validation.scores(target, runs, instances, procedure)
        entries.append(Evaluated(title, scores, check, list(filter(None, remarks))))
    return entries


def _load(file: Path, **changes: Any) -> bfoa.Config:
    config = bfoa.Config.load(file)
    with located(file):
        config = dataclasses.replace(config, **{k: x for k, x in changes.items() if x is not None})
        required_generations(config, config.max_evals)
    return config


def _shared(config: bfoa.Config) -> bfoa.Config:
    return bfoa.Config(
        algorithm=config.algorithm, reading=config.reading, max_evals=config.max_evals
    )


def _tuned_on(file: Path) -> list[bfoa.Problem]:
    document = inputs.read_json(file)
    try:
        return [bfoa.get_problem(name) for name in document.get("problems") or PROBLEMS]
    except (ValueError, TypeError) as error:
        raise ValueError(
            f"{file} was tuned on a problem that its name alone does not find ({error}). "
            "Say where it is: --problems my_file.py:name"
        ) from None


def _settings(config: bfoa.Config) -> str:
    """The algorithm, Table 1's parameters, and any operator choice that is not the paper's."""
    paper = dataclasses.asdict(bfoa.Config(algorithm=config.algorithm))
    always = {"algorithm", "reading", "max_evals", *TABLE_1[config.algorithm]}
    shown = {k: x for k, x in dataclasses.asdict(config).items() if k in always or x != paper[k]}
    return ", ".join(f"{name}={cell(value)}" for name, value in shown.items())


def _perform(plan: Plan, target: Target, jobs: int, progress: Progress) -> Step:
    step = (history := History()).begin(plan)
    with Runner(target, jobs) as runner:
        outcomes = runner.make(
            list(history.requests(0).values()), partial(progress.advance, plan.phase)
        )
    step.record(dict(enumerate(outcomes)), 0.0)
    return step
