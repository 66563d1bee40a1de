"""A comparison of entries: its runs, and what they show (docs/statistics.md)."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from tuning.check import repeats, statistics, validation
from tuning.check.procedure import (
    Procedure,
    sample_size_advice,
    scope_on_instances_run,
    two_values,
)
from tuning.check.ranks import friedman
from tuning.check.tails import Tails, of_a_difference, tails_of
from tuning.core import scaling
from tuning.core.findings import Findings, Pair
from tuning.core.history import FIRST_ENTRY, REPEAT, History, Plan
from tuning.core.records import Comparison, negated
from tuning.core.runs import Floats
from tuning.core.settings import Settings
from tuning.core.study import Study
from tuning.core.versions import versions

MAX_NAMED = 3  # instances in one remark


def plan_runs(settings: Settings) -> Plan:
    """All entries meet an instance and seed in turn, so a drift in the machine hits them alike."""
    instances, runs = settings.compared_instances, settings.validation_seeds
    trials = {k: each.parameters for k, each in enumerate(settings.entries, FIRST_ENTRY)}
    seeds = settings.seeds("evaluate", 0, runs * len(instances))
    requests = [(x, instances[k // runs], seed) for k, seed in enumerate(seeds) for x in trials]
    return Plan("validation", settings.budget, requests, trials)


def plan_repeats(settings: Settings) -> Plan | None:
    """A result is called exact only if some runs were made twice, and agreed."""
    if not settings.deterministic or settings.test_instances or settings.validation_seeds > 1:
        return None
    first = plan_runs(settings).runs[: repeats.RUNS * len(settings.entries)]
    return Plan(REPEAT, settings.budget, first)


def findings(study: Study, history: History) -> Findings:
    settings, target = study.settings, study.target
    names, instances = [each.name for each in settings.entries], settings.compared_instances
    runs = history.runs_in("validation")
    own_runs = [runs.of(FIRST_ENTRY + k) for k in range(len(names))]
    costs = np.array([validation.costs_on(each, instances) for each in own_runs])

    scope = scope_on_instances_run(settings, history)
    bounds = target.cost_bounds or two_values(runs.cost)
    on_these = Procedure(scope, bounds, settings.is_scale_free)
    procedure = on_these._replace(scope=statistics.INSTANCES if settings.test_instances else scope)
    instance_names = [settings.all_instances[k] for k in instances]
    by_name = dict(zip(names, costs, strict=True))
    pairs = compare_all(by_name, instance_names, procedure, on_these)
    means = np.array([[scaling.mean(each) for each in own] for own in costs])
    found = Findings(
        ranking=[names[k] for k in _order(costs, scale_free=settings.is_scale_free)],
        scores={
            name: validation.scores(target, own, instances, procedure)
            for name, own in zip(names, own_runs, strict=True)
        },
        pairs=pairs,
        ranks=friedman(names, means),
        cost_name=target.traits.cost_name,
        error_name=target.traits.cost_name if settings.objective == "log-error" else "log-error",
        instance_noun=target.traits.instance_noun,
        test=procedure.test_name(settings.validation_seeds),
        scope=procedure.scope,
        targets=target.traits.targets,
        remarks=[
            *_on_the_entries(settings, target.traits.instance_noun),
            *_on_the_runs(study, history, procedure, costs),
            *_on_the_sample_size(study, procedure, pairs, by_name),
            *settings.notes,
        ],
        versions=versions(),
    )
    in_own_sign: Findings = negated(found) if settings.maximize else found
    return in_own_sign


def compare_all(
    costs: dict[str, Floats], instances: Sequence[str], procedure: Procedure, on_these: Procedure
) -> list[Pair]:
    """Each entry's `costs` are instances × seeds. `on_these` is the test on a single instance.

    The overall tests are one family for Holm's correction, and all the others are a second one.
    """
    pairs = []
    for (first, ours), (second, theirs) in itertools.combinations(costs.items(), 2):
        pair = Pair(first, second, _test(procedure, ours, theirs), {}, (0, 0, 0))
        if ours.shape[1] > 1:
            for k, name in enumerate(instances):
                pair.instances[name] = _test(on_these, ours[k : k + 1], theirs[k : k + 1])
        pairs.append(pair)
    statistics.adjust_together([pair.overall for pair in pairs])
    statistics.adjust_together([each for pair in pairs for each in pair.instances.values()])
    for pair in pairs:
        pair.counts = _counts(pair, costs[pair.first], costs[pair.second])
    return pairs


def _test(procedure: Procedure, ours: Floats, theirs: Floats) -> Comparison:
    return _with_tails(procedure, ours, theirs).compare(list(ours), list(theirs))


def _with_tails(procedure: Procedure, ours: Floats, theirs: Floats) -> Procedure:
    """There is no search to show rare runs, so each side's own runs must."""
    unit = scaling.unit_of(np.append(ours, theirs))
    sides = (tails_of([x[np.isfinite(x)] / unit for x in side]) for side in (ours, theirs))
    below, above = of_a_difference(*sides)
    return procedure._replace(tails=Tails(unit * below, unit * above))


def _counts(pair: Pair, ours: Floats, theirs: Floats) -> tuple[int, int, int]:
    """By each instance's verdict, or by its cost if it has only one run."""
    if pair.instances:
        verdicts = [each.verdict for each in pair.instances.values()]
        wins, losses = verdicts.count(statistics.BETTER), verdicts.count(statistics.WORSE)
    else:
        wins, losses = int((ours < theirs).sum()), int((ours > theirs).sum())
    return wins, len(ours) - wins - losses, losses


def _order(costs: Floats, *, scale_free: bool) -> list[int]:
    """By the pairs lost less those won, or else by infinite runs and then by the mean."""
    keys: list[tuple[float, ...]] = []
    for own in costs:
        finite = own[np.isfinite(own)]
        if scale_free:
            keys.append((sum(statistics.signs(own, other).sum() for other in costs),))
        else:
            keys.append((own.size - len(finite), scaling.mean(finite) if len(finite) else 0))
    return sorted(range(len(costs)), key=keys.__getitem__)


def _on_the_entries(settings: Settings, noun: str) -> Iterator[str]:
    """What is known before any run."""
    limits = [each.text for each in settings.space.limits]
    limits += [text for each in settings.entries for text in each.limits]
    if listed := "; ".join(dict.fromkeys(limits)):
        yield f"A comparison goes by cost alone, and does not check {listed}."
    for each in settings.entries:
        if rule := settings.space.broken_rule(each.parameters):
            yield f"{each.name} is compared although {rule.objection}."
    total = len(settings.compared_instances)
    by_instances: dict[tuple[str, ...], list[str]] = {}
    for each in settings.entries:
        if each.tuned_on:
            by_instances.setdefault(each.tuned_on, []).append(each.name)
    for instances, names in by_instances.items():
        which = f"all the {noun}s of this comparison"
        if len(instances) < total:
            more = ", ..." if len(instances) > MAX_NAMED else ""
            listed = ", ".join(instances[:MAX_NAMED]) + more
            which = f"{len(instances):,} of the {total:,} {noun}s of this comparison ({listed})"
        yield (
            f"{', '.join(names)} {'was' if len(names) == 1 else 'were'} tuned on {which}. "
            f"The seeds are fresh, but that may be an advantage which other {noun}s do not give."
        )
    if len({each.max_evals for each in settings.entries}) > 1:
        listed = ", ".join(f"{each.name} {each.max_evals:,}" for each in settings.entries)
        yield (
            f"The entries have unequal numbers of evaluations: {listed}. "
            "For a fair comparison, state max_evals."
        )
    if len({each.reading for each in settings.entries} - {None}) > 1:
        listed = ", ".join(f"{x.name} {x.reading}" for x in settings.entries if x.reading)
        yield f"The entries run under different readings of the paper: {listed}."


def _on_the_runs(
    study: Study, history: History, procedure: Procedure, costs: Floats
) -> Iterator[str]:
    settings, target = study.settings, study.target
    runs, noun = history.runs_in("validation"), settings.cost_noun
    yield from filter(None, (target.solutions.remark(k, x.measures) for k, x in runs.by_instance()))
    for trial, entry in enumerate(settings.entries, FIRST_ENTRY):
        own = runs.of(trial)
        of_its_runs = f"of the {len(own):,} runs of {entry.name}"
        if count := int(np.isinf(own.cost).sum()):
            yield f"{count:,} {of_its_runs} failed or had an infinite {noun}."
        if count := int(((own.cost >= (settings.bound or np.inf)) & np.isfinite(own.cost)).sum()):
            yield f"{count:,} {of_its_runs} reached the bound, and might have cost more without it."
        if remark := validation.on_an_ignored_seed(entry.name, own):
            yield remark
    if procedure.scope == statistics.EXACT:
        yield (
            "The target is deterministic, so the differences are exact on these "
            f"{target.traits.instance_noun}s, and say nothing of others."
        )
    if remark := repeats.on_varying_costs(settings, history):
        yield remark
    is_users_own = settings.objective == "cost" and procedure.scope == statistics.SEEDS
    if is_users_own and validation.ignores_the_seed(history):
        yield (
            f"No seed changed a {noun}, so the runs only repeat each other, and a p-value says "
            f"nothing. Use the seed in the target, or set {target.traits.deterministic_setting}."
        )
    if not settings.is_scale_free:
        few = [
            entry.name
            for entry, own in zip(settings.entries, costs, strict=True)
            if validation.few_decide(procedure, list(own), [])
        ]
        if few:
            yield (
                f"A few extreme runs decide the mean of {', '.join(few)}, "
                "so its interval and p-values may mislead."
            )


def _on_the_sample_size(
    study: Study, procedure: Procedure, pairs: list[Pair], costs: dict[str, Floats]
) -> Iterator[str]:
    """For the first pair that only too few runs leave undecided."""
    noun = study.target.traits.instance_noun
    for pair in pairs:
        if pair.overall.verdict != statistics.UNDECIDED:
            continue
        ours, theirs = costs[pair.first], costs[pair.second]
        test = _with_tails(procedure, ours, theirs)
        if advice := sample_size_advice(test, list(ours), list(theirs), noun, len(pairs)):
            yield f"{pair.first} against {pair.second}: {advice}"
            return
