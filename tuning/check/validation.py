"""Runs on seeds that neither search nor race has seen, and what they show."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tuning.check import statistics
from tuning.definition.study import Settings, Study
from tuning.history import BASELINE, Floats, History, Plan, Runs
from tuning.seeds import run_seeds


def validated_instances(settings: Settings) -> range:
    everywhere = settings.validate_on_tuning_instances
    return range(len(settings.all_instances)) if everywhere else settings.verdict_instances


def held_out_runs(
    settings: Settings, trials: Sequence[int], instances: range, seeds: int
) -> list[tuple[int, int, int]]:
    """Every trial gets the same seeds. No two instances share one, so they are independent."""
    per_instance = settings.validation_seeds
    return [
        (trial, instance, seed)
        for trial in trials
        for instance in instances
        for seed in run_seeds(settings.seed, "validation", instance * per_instance, seeds)
    ]


def plan_validation(settings: Settings, history: History, elites: list[int]) -> Plan | None:
    """The runs that the elites and the baseline lack. An extended study keeps its old ones."""
    done = set(history.runs_in("validation").trial.tolist())
    wanted = elites + ([BASELINE] if settings.baseline else [])
    trials = [trial for trial in dict.fromkeys(wanted) if trial not in done]
    runs = held_out_runs(settings, trials, validated_instances(settings), settings.validation_seeds)
    new = {BASELINE: settings.baseline} if settings.baseline else {}
    return Plan("validation", settings.budget, runs, new) if runs else None


def costs_on(runs: Runs, instances: range) -> list[Floats]:
    return [part.cost for instance, part in runs.by_instance() if instance in instances]


def scores(study: Study, runs: Runs) -> dict[str, Any]:
    """One configuration's cost on the instances that decide the verdict, and on each instance."""
    cost, interval, _ = statistics.estimate(costs_on(runs, study.settings.verdict_instances))
    problems = {
        study.settings.all_instances[instance]: {
            "cost": float(part.cost.mean()),
            **study.target.scores(instance, part.measures, part.details.tolist()),
        }
        for instance, part in runs.by_instance()
    }
    return {"cost": cost, "interval": interval, "problems": problems}


def comparison(settings: Settings, tuned: Runs, baseline: Runs) -> dict[str, Any]:
    """Tuned minus baseline: over all, on each problem, and over other sets that are of interest."""

    def over(instances: range) -> dict[str, Any]:
        return statistics.compare(costs_on(tuned, instances), costs_on(baseline, instances))

    has_repeats = settings.validation_seeds > 1
    check: dict[str, Any] = over(settings.verdict_instances) | {
        "confidence": statistics.CONFIDENCE,
        "test": "paired t-test, stratified by problem" if has_repeats else "paired t-test",
        "problems": {
            settings.all_instances[instance]: statistics.compare([ours.cost], [theirs.cost])
            for (instance, ours), (_, theirs) in zip(
                tuned.by_instance(), baseline.by_instance(), strict=True
            )
        },
    }
    statistics.adjust_together(list(check["problems"].values()))
    if settings.test_instances and settings.validate_on_tuning_instances:
        check["on_tuning_problems"] = over(range(len(settings.instances)))
    if len(settings.test_instances) > 1 and has_repeats:
        ours, theirs = (
            [np.array([costs.mean()]) for costs in costs_on(runs, settings.verdict_instances)]
            for runs in (tuned, baseline)
        )
        check["across_problems"] = statistics.compare(ours, theirs)
    return check
