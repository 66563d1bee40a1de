"""Runs on seeds that neither search nor race has seen, and what they show."""

from collections.abc import Sequence

import numpy as np
from msgspec.structs import asdict

from tuning.check import statistics
from tuning.core.history import BASELINE, Floats, History, Plan, Runs
from tuning.core.records import Check, Comparison, Scores
from tuning.core.seeds import run_seeds
from tuning.core.study import Settings
from tuning.core.target import Target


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


def scores(target: Target, runs: Runs, deciding: range) -> Scores:
    """One configuration's cost on the instances that decide the verdict, and on each instance."""
    cost, interval, _ = statistics.estimate(costs_on(runs, deciding))
    instances = {
        target.instance_name(k): {"cost": float(part.cost.mean())}
        | target.scores(k, part.measures, part.details.tolist())
        for k, part in runs.by_instance()
    }
    return Scores(cost, interval, instances)


def comparison(settings: Settings, history: History, winner: int) -> Check:
    """Tuned minus baseline: over all, on each instance, and over other sets of interest."""
    tuned, baseline = map(history.runs_in("validation").of, (winner, BASELINE))

    def over(instances: range) -> Comparison:
        return statistics.compare(costs_on(tuned, instances), costs_on(baseline, instances))

    has_repeats = settings.validation_seeds > 1
    pairs = zip(tuned.by_instance(), baseline.by_instance(), strict=True)
    check = Check(
        **asdict(over(settings.verdict_instances)),
        confidence=statistics.CONFIDENCE,
        test="paired t-test, stratified by problem" if has_repeats else "paired t-test",
        instances={
            settings.all_instances[k]: statistics.compare([ours.cost], [theirs.cost])
            for (k, ours), (_, theirs) in pairs
        },
    )
    statistics.adjust_together(list(check.instances.values()))
    if settings.test_instances and settings.validate_on_tuning_instances:
        check.on_tuning_instances = over(range(len(settings.instances)))
    if len(settings.test_instances) > 1 and has_repeats:
        ours, theirs = (
            [np.array([costs.mean()]) for costs in costs_on(runs, settings.verdict_instances)]
            for runs in (tuned, baseline)
        )
        check.across_instances = statistics.compare(ours, theirs)
    return check
