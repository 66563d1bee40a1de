"""Runs on seeds that neither search nor race has seen, and what they show."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from msgspec.structs import asdict

from tuning.check import statistics
from tuning.core import scaling
from tuning.core.history import BASELINE, Floats, History, Plan, Runs
from tuning.core.records import Check, Comparison, Interval, OtherReading, Scores
from tuning.core.seeds import run_seeds
from tuning.core.study import Settings, Study
from tuning.core.target import Target

ENOUGH_INSTANCES = 6  # the fewest for which agreeing signs alone are significant
_TESTS = {
    statistics.SEEDS: "paired t-test, stratified by problem",
    statistics.INSTANCES: "paired t-test",
    statistics.EXACT: "none",
}


def validated_instances(settings: Settings) -> Sequence[int]:
    everywhere = settings.validate_on_tuning_instances and not settings.validated_sample
    return range(len(settings.all_instances)) if everywhere else settings.verdict_instances


def held_out_runs(
    settings: Settings, trials: Sequence[int], instances: Sequence[int], seeds: int
) -> list[tuple[int, int, int]]:
    """Every trial gets the same seeds. No two instances share one, so they are independent."""
    per_instance = settings.validation_seeds
    return [
        (trial, instance, seed)
        for trial in trials
        for instance in instances
        for seed in run_seeds(settings.seed, "validation", instance * per_instance, seeds)
    ]


def expected_runs(settings: Settings) -> int:
    """Of validation, the other reading and the ablation together."""
    has_baseline, deciding = settings.baseline is not None, len(settings.verdict_instances)
    seeds = (settings.validated_elites + has_baseline) * len(validated_instances(settings))
    seeds += 2 * deciding * (has_baseline and settings.other_reading is not None)
    between = (len(settings.space.tuned) - 1) * has_baseline
    return seeds * settings.validation_seeds + between * deciding * settings.ablation_seeds


def plan_validation(settings: Settings, history: History, elites: list[int]) -> Plan | None:
    return _plan_held_out("validation", settings, history, elites, validated_instances(settings))


def plan_other_reading(settings: Settings, history: History, winner: int) -> Plan | None:
    if not settings.other_reading or not settings.baseline:
        return None
    return _plan_held_out("other reading", settings, history, [winner], settings.verdict_instances)


def _plan_held_out(
    phase: str, settings: Settings, history: History, elites: list[int], instances: Sequence[int]
) -> Plan | None:
    """The runs that the elites and the baseline lack. An extended study keeps its old ones."""
    done = set(history.runs_in(phase).trial.tolist())
    wanted = elites + ([BASELINE] if settings.baseline else [])
    trials = [trial for trial in dict.fromkeys(wanted) if trial not in done]
    runs = held_out_runs(settings, trials, instances, settings.validation_seeds)
    new = {BASELINE: settings.baseline} if settings.baseline else {}
    return Plan(phase, settings.budget, runs, new) if runs else None


def costs_on(runs: Runs, instances: Iterable[int]) -> list[Floats]:
    wanted = set(instances)
    return [part.cost for instance, part in runs.by_instance() if instance in wanted]


def scope_of(settings: Settings) -> str:
    """What the verdict is about."""
    if settings.held_out_instances:
        return statistics.INSTANCES
    return statistics.EXACT if settings.deterministic else statistics.SEEDS


def _bounds(target: Target, samples: Sequence[Floats]) -> statistics.Bounds | None:
    is_pass_or_fail = all(np.isin(sample, (0, 1)).all() for sample in samples)
    return target.cost_bounds or ((0.0, 1.0) if is_pass_or_fail else None)


def mean_cost(target: Target, samples: Sequence[Floats], scope: str) -> tuple[float, Interval]:
    bounds = _bounds(target, samples) if scope == statistics.SEEDS else None
    mean, interval, _ = statistics.estimate(
        samples, [bounds] * len(samples) if bounds else None, scope
    )
    if interval and bounds:
        interval = max(interval[0], bounds[0]), min(interval[1], bounds[1])
    return mean, interval if interval and np.isfinite(interval).all() else None


def scores(target: Target, runs: Runs, deciding: Sequence[int], scope: str) -> Scores:
    """One configuration's cost on the instances that decide the verdict, and on each instance."""
    instances = {
        target.instance_name(k): {"cost": scaling.mean(part.cost)}
        | target.scores(k, part.measures, part.details.tolist())
        for k, part in runs.by_instance()
    }
    return Scores(*mean_cost(target, costs_on(runs, deciding), scope), instances)


def compare(
    target: Target,
    ours: list[Floats],
    theirs: list[Floats],
    scope: str,
    *,
    scale_free: bool = False,
) -> Comparison:
    if scale_free:
        return statistics.compare_ranks(ours, theirs, scope)
    return statistics.compare(ours, theirs, _bounds(target, ours + theirs), scope)


def comparison(study: Study, history: History, winner: int) -> Check:
    """Tuned minus baseline: over all, on each instance, and over other sets of interest."""
    settings, scope = study.settings, scope_of(study.settings)
    on_these = statistics.EXACT if settings.deterministic else statistics.SEEDS
    ours, theirs = (
        {k: part.cost for k, part in history.runs_in("validation").of(trial).by_instance()}
        for trial in (winner, BASELINE)
    )

    def over(instances: Sequence[int], scope: str) -> Comparison:
        return compare(
            study.target,
            [ours[k] for k in instances],
            [theirs[k] for k in instances],
            scope,
            scale_free=settings.is_scale_free,
        )

    deciding, has_repeats = settings.verdict_instances, settings.validation_seeds > 1
    overall = over(deciding, scope)
    check = Check(
        **asdict(overall),
        confidence=statistics.CONFIDENCE,
        test="paired t-test of wins and losses"
        if settings.is_scale_free and scope != statistics.EXACT
        else _TESTS[scope if has_repeats or scope != statistics.SEEDS else statistics.INSTANCES],
        scope=scope,
        instances={settings.all_instances[k]: over([k], on_these) for k in ours},
    )
    statistics.adjust_together(list(check.instances.values()))
    if settings.held_out_instances:
        if has_repeats or settings.deterministic:
            check.on_test_instances = over(deciding, on_these)
        if settings.validate_on_tuning_instances:
            check.on_tuning_instances = over(range(len(settings.instances)), on_these)
        if len(deciding) > 1:
            check.across_instances = overall
        else:
            check.verdict = None
    return check


def under_other_reading(study: Study, history: History, winner: int) -> OtherReading | None:
    settings, target, scope = study.settings, study.target, scope_of(study.settings)
    sides = list(map(history.runs_in("other reading").of, (winner, BASELINE)))
    if not settings.other_reading or not len(sides[0]):
        return None
    tuned, baseline = (scores(target, runs, settings.verdict_instances, scope) for runs in sides)
    ours, theirs = (costs_on(runs, settings.verdict_instances) for runs in sides)
    return OtherReading(
        settings.other_reading,
        tuned,
        baseline,
        compare(target, ours, theirs, scope, scale_free=settings.is_scale_free),
    )


def remarks(study: Study, history: History, winner: int) -> Iterator[str]:
    """What a reader must know before trusting the held-out figures."""
    settings, noun, scope = study.settings, study.target.instance_noun, scope_of(study.settings)
    runs, deciding = history.runs_in("validation"), settings.verdict_instances
    if not (ours := costs_on(runs.of(winner), deciding)):
        return
    if repeated := [settings.all_instances[k] for k in settings.not_held_out]:
        yield (
            f"{len(repeated)} of the test {noun}s, such as {repeated[0]}, were also tuned on, "
            "and do not count as held out."
        )
    if scope == statistics.EXACT:
        yield (
            f"Nothing was held out: the target is deterministic, and these are the {noun}s that "
            f"chose the winner. The gain is exact on them; only test {noun}s can speak for others."
        )
    if scope == statistics.INSTANCES and len(deciding) < ENOUGH_INSTANCES:
        yield (
            f"Too few test {noun}s ({len(deciding)}) to say much about other {noun}s; "
            f"give {ENOUGH_INSTANCES} or more."
        )
    theirs = costs_on(runs.of(BASELINE), deciding)
    if failures := [int(np.isinf(np.concatenate(side)).sum()) for side in (ours, theirs) if side]:
        counts = " and ".join(map("{} {}".format, failures, ("tuned", "baseline")))
        if any(failures):
            yield f"{counts} held-out runs had an infinite cost."
    if not (theirs and settings.is_scale_free) and _few_decide(study, ours, theirs, scope):
        yield "A few extreme runs decide the mean, so its interval and p-value may mislead."


def _few_decide(study: Study, ours: list[Floats], theirs: list[Floats], scope: str) -> bool:
    with np.errstate(invalid="ignore"):
        samples = [a / 2 - b / 2 for a, b in zip(ours, theirs, strict=True)] if theirs else ours
        if scope == statistics.INSTANCES or study.settings.validation_seeds == 1:
            samples = [np.array([scaling.mean(sample) for sample in samples])]
        elif _bounds(study.target, ours + theirs):
            return False
    return scope != statistics.EXACT and statistics.few_runs_decide(samples)
