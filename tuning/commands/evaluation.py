"""Saved configurations on fresh seeds, outside any study."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import bfoa
from bfoa import inputs
from bfoa.tunable import TABLE_1, parameter_names, required_generations
from tuning.check import statistics, validation
from tuning.core.errors import located
from tuning.core.history import History, Plan, Step
from tuning.core.seeds import run_seeds
from tuning.core.study import MAX_VALIDATION_RUNS
from tuning.core.target import Outcome, Target
from tuning.execution.progress import Progress
from tuning.execution.runner import Runner
from tuning.execution.workers import Workers, start_workers
from tuning.outputs.summary import Evaluated, print_evaluation
from tuning.outputs.tables import cell
from tuning.readers.foraging_study import PROBLEMS, read_problems
from tuning.readers.user_code import UserCode
from tuning.targets import pilots
from tuning.targets.foraging import ForagingTarget


def evaluate(
    files: Sequence[Path],
    problems: Sequence[str] | None,
    runs: Any,
    max_evals: Any,
    seed: Any,
    reading: str | None,
) -> None:
    """Print each file's scores in log-error, and its difference from the first file's."""
    with located(""):
        configs = [_load(file, max_evals=max_evals, reading=reading) for file in files]
        chosen = read_problems(problems, UserCode(Path())) if problems else _tuned_on(files[0])
        runs = inputs.whole_number("runs", runs, 1, MAX_VALIDATION_RUNS // len(chosen))
        seed = inputs.whole_number("seed", seed, 0)
    targets = [ForagingTarget(_shared(x), chosen, "log-error", {}) for x in configs]
    seeds = run_seeds(seed, "evaluate", 0, runs * len(chosen))
    requests = [(0, position // runs, each) for position, each in enumerate(seeds)]
    pilot_plan = pilots.plan(targets[0], seed, 0)
    total = len(requests) * len(configs) + (len(pilot_plan.runs) if pilot_plan else 0)

    steps = []
    with (
        start_workers(-1, None, prefer_threads=targets[0].prefers_threads) as workers,
        Progress(total, quiet=False) as progress,
    ):
        pilot_step = pilot_plan and _perform(pilot_plan, targets[0], workers, progress)
        for config, target in zip(configs, targets, strict=True):
            if pilot_step:
                pilots.calibrate(target, pilot_step)
            values = {name: getattr(config, name) for name in parameter_names(config.algorithm)}
            steps.append(
                _perform(Plan("validation", 0, requests, {0: values}), target, workers, progress)
            )

    entries, everywhere = [], range(len(chosen))
    samples = [validation.costs_on(step.runs, everywhere) for step in steps]
    for file, config, target, step, costs in zip(
        files, configs, targets, steps, samples, strict=True
    ):
        remarks = (target.remark(k, part.measures) for k, part in step.runs.by_instance())
        scores = validation.scores(target, step.runs, everywhere, statistics.SEEDS)
        title, check = (
            f"{file}: {_settings(config)}",
            validation.compare(target, costs, samples[0], statistics.SEEDS),
        )
        entries.append(Evaluated(title, scores, check, list(filter(None, remarks))))
    statistics.adjust_together([entry.check for entry in entries[1:]])
    print_evaluation(entries, runs, targets[0].cost_name)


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


def _perform(plan: Plan, target: Target, workers: Workers, progress: Progress) -> Step:
    def record(outcomes: dict[int, Outcome]) -> None:
        step.record(outcomes, 0.0)
        progress.advance(plan.phase, len(outcomes))

    step = History().begin(plan)
    Runner(target, workers).complete(step, plan.new_trials, record)
    return step
