"""The validation makes runs on seeds that tuning has not seen, and says what they show."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from msgspec.structs import asdict

from tuning.check import statistics
from tuning.check.procedure import Procedure, scope_on_instances_run
from tuning.check.repeats import on_varying_costs
from tuning.check.tails import SimilarRuns, Tails
from tuning.check.verdicts import Pairs, compare, compare_together
from tuning.core import methods, scaling
from tuning.core.history import BASELINE, EVIDENCE, TUNING, History, Plan
from tuning.core.identity import Instances
from tuning.core.records import Check, OtherReading, Scores
from tuning.core.runs import Floats, Runs
from tuning.core.settings import Settings
from tuning.core.study import Study
from tuning.core.target import Target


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
        for seed in settings.seeds("validation", instance * per_instance, seeds)
    ]


def expected_runs(settings: Settings) -> int:
    """Of validation, the other reading and the ablation together."""
    runs_of_one = len(validated_instances(settings)) * settings.validation_seeds
    runs = settings.validated_elites * runs_of_one
    if settings.trade_off and settings.tunes_max_evals and settings.baseline:
        runs *= 2  # for the baseline at each budget
    if settings.baseline is None:
        return runs + runs_of_one if settings.outside_baseline else runs
    runs += runs_of_one
    deciding = len(settings.verdict_instances)
    if settings.other_reading is not None:
        runs += 2 * deciding * settings.validation_seeds
    steps_between = len(settings.space.tuned) - 1
    return runs + steps_between * deciding * settings.ablation_seeds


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
    wanted = elites + ([BASELINE] if settings.has_baseline else [])
    trials = [trial for trial in dict.fromkeys(wanted) if trial not in done]
    runs = held_out_runs(settings, trials, instances, settings.validation_seeds)
    new = {BASELINE: settings.baseline or {}} if settings.has_baseline else {}
    return Plan(phase, settings.budget, runs, new) if runs else None


def costs_on(runs: Runs, instances: Iterable[int]) -> Floats:
    """As instances × seeds. NaN fills the rows of any that have fewer runs."""
    wanted = set(instances)
    rows = [part.cost for instance, part in runs.by_instance() if instance in wanted]
    costs = np.full((len(rows), max(map(len, rows), default=0)), np.nan)
    for own, row in zip(costs, rows, strict=True):
        own[: len(row)] = row
    return costs


def scores(target: Target, runs: Runs, deciding: Sequence[int], procedure: Procedure) -> Scores:
    """One configuration's cost on the instances that decide the verdict, and on each instance."""
    instances = {
        target.instance_name(k): {"cost": scaling.mean(part.cost)}
        | target.solutions.scores(k, part.measures, part.details.tolist())
        for k, part in runs.by_instance()
    }
    method, (mean, interval, _), *_ = procedure.mean(costs_on(runs, deciding))
    return Scores(mean, interval, instances, method=method if interval else None)


def comparison(
    settings: Settings, history: History, winner: int, procedure: Procedure, similar: SimilarRuns
) -> Check:
    """Tuned minus baseline: over all, on each instance, and over other sets of interest."""
    on_these = procedure._replace(scope=scope_on_instances_run(settings, history))
    ours, theirs = (
        {k: part.cost for k, part in history.runs_in("validation").of(trial).by_instance()}
        for trial in (winner, BASELINE)
    )

    by_chance = _alike_by_chance(history, winner, ours) | _alike_by_chance(
        history, BASELINE, theirs
    )

    def pairs(instances: Sequence[int], tails: Tails) -> Pairs:
        our_costs, their_costs = (np.array([side[k] for k in instances]) for side in (ours, theirs))
        return Pairs(our_costs, their_costs, tails, not by_chance.isdisjoint(instances))

    deciding = settings.verdict_instances
    tails, own_tails = similar.tails(), similar.tails_by_instance()
    overall = compare(pairs(deciding, tails), procedure)
    on_each = compare_together([pairs([k], own_tails.get(k, Tails())) for k in ours], on_these)
    check = Check(
        **asdict(overall),
        confidence=statistics.CONFIDENCE,
        scope=procedure.scope,
        instances={settings.all_instances[k]: x for k, x in zip(ours, on_each, strict=True)},
    )
    if settings.held_out_instances:
        if settings.validation_seeds > 1 or on_these.scope == methods.EXACT:
            check.on_test_instances = compare(pairs(deciding, tails), on_these)
        if settings.validate_on_tuning_instances:
            tuned_on = range(len(settings.instances))
            check.on_tuning_instances = compare(pairs(tuned_on, tails), on_these)
        if len(deciding) > 1:
            check.across_instances = overall
        else:
            check.verdict = None
    return check


def _alike_by_chance(history: History, trial: int, held_out: dict[int, Floats]) -> set[int]:
    """The instances on which all its held-out costs are the same, and a tuning run had another."""
    runs = history.runs_in(*EVIDENCE).of(trial)
    return {
        k
        for k, earlier in runs[~runs.is_capped].by_instance()
        if len(set(held_out.get(k, ()))) == 1 and scaling.differ(earlier.cost, held_out[k][0]).any()
    }


def under_other_reading(
    study: Study, history: History, winner: int, procedure: Procedure, similar: SimilarRuns
) -> OtherReading | None:
    settings, target = study.settings, study.target
    sides = list(map(history.runs_in("other reading").of, (winner, BASELINE)))
    if not settings.other_reading or not len(sides[0]):
        return None
    deciding = settings.verdict_instances
    tuned, baseline = (scores(target, runs, deciding, procedure) for runs in sides)
    ours, theirs = (costs_on(runs, deciding) for runs in sides)
    check = compare(Pairs(ours, theirs, similar.tails()), procedure)
    return OtherReading(settings.other_reading, tuned, baseline, check)


def remarks(study: Study, history: History, winner: int, procedure: Procedure) -> Iterator[str]:
    """What a reader must know before trusting the held-out figures."""
    settings, noun = study.settings, study.target.traits.instance_noun
    runs, deciding = history.runs_in("validation"), settings.verdict_instances
    ours, theirs = (costs_on(runs.of(trial), deciding) for trial in (winner, BASELINE))
    if not ours.size:
        return
    if repeated := [settings.all_instances[k] for k in settings.not_held_out]:
        yield (
            f"{len(repeated)} of the test {noun}s, such as {repeated[0]}, were also tuned on, "
            "and do not count as held out."
        )
    yield from _on_instances_known_by_name(study)
    if outside := settings.outside_baseline:
        reading = f", reading {outside.reading}" if outside.reading else ""
        yield (
            f"The baseline is another algorithm ({outside.algorithm}{reading}), so it took no part "
            f"in the race, and could not have been chosen. It was allowed {outside.max_evals:,} "
            "evaluations a run, like the tuned configuration."
        )
    if procedure.scope == methods.EXACT:
        yield (
            f"Nothing was held out: the target is deterministic, and these are the {noun}s that "
            f"it was tuned for. The gain is exact on them; only test {noun}s can speak for others."
        )
    if settings.validated_sample and not settings.is_sample_independent:
        yield f"The validated {noun}s are those that the search used most, which may flatter."
    if remark := on_varying_costs(settings, history):
        yield f"{remark} Without that declaration, runs are repeated as they need."
    yield from on_unused_seeds(study, history, procedure)
    if theirs.size:
        yield from on_too_few_units(procedure, ours)
    if any(failures := [int(np.isinf(side).sum()) for side in (ours, theirs) if side.size]):
        counts = " and ".join(map("{} {}".format, failures, ("tuned", "baseline")))
        yield f"{counts} held-out runs had an infinite {settings.cost_noun}."


def on_too_few_units(procedure: Procedure, costs: Floats) -> Iterator[str]:
    """`costs` are one side's."""
    noun, fewest = procedure.noun, methods.MIN_UNITS
    if procedure.scope == methods.INSTANCES and len(costs) < fewest:
        yield (
            f"Too few test {noun}s ({len(costs)}) for a verdict on other {noun}s, "
            f"which needs at least {fewest}."
        )
    elif procedure.scope == methods.SEEDS and costs.size < fewest:
        yield (
            f"Too few seeds per {noun} ({costs.shape[1]}) for a verdict, "
            f"which needs at least {math.ceil(fewest / len(costs))}."
        )


def _on_instances_known_by_name(study: Study) -> Iterator[str]:
    settings, noun = study.settings, study.target.traits.instance_noun
    if not settings.reuse or study.target.is_built_in:  # a built-in problem is what its name says
        return
    steered = Instances(settings.reuse.steered_by)
    tests = study.identities[len(settings.instances) :]
    if names := [each.name for each in tests if steered.goes_by_name(each)]:
        yield (
            f"{len(names)} of the test {noun}s, such as {names[0]}, could be compared only by name "
            f"with the {noun}s of the reused study, so it is not certain which are held out."
        )


def on_unused_seeds(study: Study, history: History, procedure: Procedure) -> Iterator[str]:
    """If configurations met an instance with several seeds, and always at the same cost."""
    if study.settings.objective != "cost" or procedure.scope != methods.SEEDS:
        return
    runs = history.runs_in(*TUNING, "validation")
    runs = runs[~runs.is_capped]
    cells = list(zip(runs.trial.tolist(), runs.instance.tolist(), strict=True))
    costs, seeds = (set(zip(cells, x.tolist(), strict=True)) for x in (runs.cost, runs.seed))
    if len(costs) == len(set(cells)) < len(seeds):
        yield (
            f"No seed changed a {study.settings.cost_noun}, so runs on other seeds only repeat "
            "each other, and confirm nothing. Use the seed in the target, or set "
            f"{study.target.traits.deterministic_setting}."
        )
