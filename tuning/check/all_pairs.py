"""This plans the runs of a comparison, and tests all its pairs (docs/statistics.md)."""

import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from bfoa.inputs import FORMAT
from tuning.check import repeats, statistics, validation
from tuning.check.procedure import Procedure, procedure_of, scope_on_instances_run, signs
from tuning.check.ranks import friedman, places_by
from tuning.check.verdicts import Pairs, compare_together
from tuning.core import methods, scaling
from tuning.core.findings import Findings, Pair, SignedRank
from tuning.core.history import COMPARED, FIRST_ENTRY, NO_SEED, REPEAT, History, Plan
from tuning.core.records import Design, Scores, negated
from tuning.core.runs import Floats, Runs
from tuning.core.settings import Settings
from tuning.core.study import Study
from tuning.core.versions import versions

MAX_NAMED = 3  # instances in one remark


def plan_runs(settings: Settings) -> Plan | None:
    """All entries meet an instance and seed in turn, so a drift in the machine hits them alike."""
    instances, runs = settings.compared_instances, settings.validation_seeds
    trials = {k: each.parameters for k, each in settings.live_entries.items()}
    seeds = settings.seeds("evaluate", 0, runs * len(instances))
    requests = [(x, instances[k // runs], seed) for k, seed in enumerate(seeds) for x in trials]
    return Plan("validation", settings.budget, requests, trials) if trials else None


def plan_repeats(settings: Settings) -> Plan | None:
    """A result is called exact only if some runs were made twice, and agreed."""
    if not settings.deterministic or settings.test_instances or settings.validation_seeds > 1:
        return None
    if not (plan := plan_runs(settings)):
        return None
    return Plan(REPEAT, settings.budget, plan.runs[: repeats.RUNS * len(plan.new_trials)])


def findings(study: Study, history: History) -> Findings:
    settings, target, instances = study.settings, study.target, study.settings.compared_instances
    own_runs = _runs_by_entry(settings, history)
    procedure = procedure_of(settings, history, target.traits.instance_noun)
    pairs = tested_pairs(settings, history, procedure)
    alone = procedure._replace(has_pairs=False)
    scores = {k: validation.scores(target, x, instances, alone) for k, x in own_runs.items()}

    names, costs = list(own_runs), list(_costs(settings, own_runs).values())
    places = places_by([_standings(study, own) for own in own_runs.values()])
    is_clipped = target.solutions.are_clipped(settings, scores)
    by_cost, by_place = _standings_by_cost(costs, settings), places.mean(axis=1)
    order = sorted(range(len(names)), key=lambda k: (by_cost[k], by_place[k]))
    if is_clipped:
        order.sort(key=lambda k: by_place[k])
    found = Findings(
        ranking=[names[k] for k in order],
        scores=scores,
        pairs=pairs,
        ranks=friedman(names, places),
        cost_name=target.traits.cost_name,
        error_name=target.traits.cost_name if settings.objective == "log-error" else "log-error",
        instance_noun=target.traits.instance_noun,
        test="; ".join(dict.fromkeys(pair.overall.test for pair in pairs)),
        scope=procedure.scope,
        targets=target.traits.targets,
        remarks=[
            *study.remarks,
            *_on_the_entries(settings, target.traits.instance_noun),
            *target.solutions.remarks_on_sides(settings, scores, own_runs),
            *_on_the_runs(study, history, procedure),
            *(validation.on_too_few_units(procedure, costs[0]) if pairs else ()),
            *settings.notes,
        ],
        versions=versions(),
        places=dict(zip(names, places.tolist(), strict=True)),
        is_ranked_by_places=is_clipped,
        designs={name: _designs(study, own) for name, own in scores.items()},
        format=FORMAT,
    )
    in_own_sign: Findings = negated(found) if settings.maximize else found
    return in_own_sign


def _designs(study: Study, scores: Scores) -> dict[str, Design]:
    """An entry's best feasible point on each problem."""
    names, solutions = study.settings.all_instances, study.target.solutions
    points = {
        k: scores.instances[names[k]].get("best_x") for k in study.settings.compared_instances
    }
    return {names[k]: Design(**solutions.design_at(k, x)) for k, x in points.items() if x}


def _runs_by_entry(settings: Settings, history: History) -> dict[str, Runs]:
    """Those from elsewhere are put in the order of their seeds, which pairs them if any are."""
    runs, found = history.runs_in(*COMPARED), {}
    for trial, entry in enumerate(settings.entries, FIRST_ENTRY):
        own = runs.of(trial)
        found[entry.name] = own[np.lexsort((own.seed, own.instance))] if entry.results else own
    return found


def _costs(settings: Settings, own_runs: dict[str, Runs]) -> dict[str, Floats]:
    instances = settings.compared_instances
    return {name: validation.costs_on(runs, instances) for name, runs in own_runs.items()}


def tested_pairs(settings: Settings, history: History, procedure: Procedure) -> list[Pair]:
    names = [settings.all_instances[k] for k in settings.compared_instances]
    on_these = procedure._replace(scope=scope_on_instances_run(settings, history))
    own_runs = _runs_by_entry(settings, history)
    costs = _costs(settings, own_runs)

    def are_paired(first: str, second: str) -> bool:
        """They are if they have the same seeds, or if each has one run on an instance."""
        ours, theirs = own_runs[first], own_runs[second]
        if len(ours) == len(theirs) == len(names):
            return True
        is_even = costs[first].shape == costs[second].shape and len(ours) == costs[first].size
        return is_even and np.array_equal(ours.seed, theirs.seed) and NO_SEED not in ours.seed

    return compare_all(costs, names, procedure, on_these, settings.sign, are_paired)


def compare_all(
    costs: dict[str, Floats],
    instances: Sequence[str],
    procedure: Procedure,
    on_these: Procedure,
    sign: int = 1,
    are_paired: Callable[[str, str], bool] = lambda *_: True,
) -> list[Pair]:
    """Each entry's `costs` are instances × seeds. `on_these` is the test on a single instance.

    Holm's correction has three families: the overall tests, the same on single instances, and
    Wilcoxon's. A12 is of the user's own values, which are the costs times `sign`.
    """
    names = list(itertools.combinations(costs, 2))
    sides = {(a, b): Pairs(costs[a], costs[b], are_paired=are_paired(a, b)) for a, b in names}
    overall = compare_together(list(sides.values()), procedure)
    pairs = [Pair(a, b, x, {}, (0, 0, 0)) for (a, b), x in zip(names, overall, strict=True)]
    if pairs and costs[pairs[0].first].shape[1] > 1:
        rows = [(pair, k) for pair in pairs for k in range(len(instances))]
        family = [_on_one_instance(sides[pair.first, pair.second], k) for pair, k in rows]
        of_means, of_ranks = compare_together(family, on_these), _wilcoxon(family, sign)
        for (pair, k), of_mean, of_rank in zip(rows, of_means, of_ranks, strict=True):
            pair.instances[instances[k]] = of_mean
            if on_these.scope != methods.EXACT:  # or else the runs are copies of one
                pair.wilcoxon[instances[k]] = of_rank
    for pair in pairs:
        pair.counts = _counts(pair, costs[pair.first], costs[pair.second])
    return pairs


def _on_one_instance(pairs: Pairs, k: int) -> Pairs:
    ours, theirs = (x[k][~np.isnan(x[k])][None] for x in (pairs.ours, pairs.theirs))
    return pairs._replace(ours=ours, theirs=theirs)


def _wilcoxon(family: Sequence[Pairs], sign: int) -> Iterator[SignedRank]:
    by_pairing = {True: statistics.signed_rank_test, False: statistics.rank_sum_test}
    tests = [by_pairing[x.are_paired](x.ours[0], x.theirs[0]) for x in family]
    adjusted = statistics.holm([p_value for p_value, _ in tests])
    for pairs, (p_value, rank_sum), p_holm in zip(family, tests, adjusted, strict=True):
        a12 = statistics.a12(sign * pairs.ours[0], sign * pairs.theirs[0])
        mark = "=" if p_holm >= statistics.LEVEL else "+" if rank_sum < 0 else "-"
        yield SignedRank(
            p_value,
            p_holm,
            a12,
            mark,
            methods.SIGNED_RANK if pairs.are_paired else methods.RANK_SUM,
        )


def _counts(pair: Pair, ours: Floats, theirs: Floats) -> tuple[int, int, int]:
    """By each instance's verdict, or by its cost if it has only one run."""
    if pair.instances:
        verdicts = [each.verdict for each in pair.instances.values()]
        wins, losses = verdicts.count(methods.BETTER), verdicts.count(methods.WORSE)
    else:
        wins, losses = int((ours < theirs).sum()), int((ours > theirs).sum())
    return wins, len(ours) - wins - losses, losses


def _standings(study: Study, runs: Runs) -> list[tuple[float, ...]]:
    """One entry's, on each instance. A log-error is clipped, and so f ranks in its place."""
    if study.settings.objective == "log-error":
        return [study.target.solutions.standing(k, x.measures) for k, x in runs.by_instance()]
    return [_by_failures_and_mean(part.cost) for _, part in runs.by_instance()]


def _standings_by_cost(costs: Sequence[Floats], settings: Settings) -> list[tuple[float, ...]]:
    """Each entry's, over all instances. If scale-free, it is the pairs lost less those won."""
    if settings.is_scale_free:
        return [(sum(signs(own, other).sum() for other in costs),) for own in costs]
    return list(map(_by_failures_and_mean, costs))


def _by_failures_and_mean(costs: Floats) -> tuple[float, ...]:
    """The share of infinite runs, and the mean of the others."""
    is_made = ~np.isnan(costs)
    rows = [row[np.isfinite(row)] for row in np.atleast_2d(costs)]
    # With unlike numbers of runs, the instances must still count alike.
    finite = np.concatenate(rows) if is_made.all() else [scaling.mean(x) for x in rows if len(x)]
    return np.isinf(costs).sum() / is_made.sum(), scaling.mean(finite) if len(finite) else 0


def _on_the_entries(settings: Settings, noun: str) -> Iterator[str]:
    """What is known before any run."""
    limits = [each.text for each in settings.space.limits]
    limits += [text for each in settings.entries for text in each.limits]
    if listed := "; ".join(dict.fromkeys(limits)):
        yield f"A comparison goes by cost alone, and does not check {listed}."
    for each in settings.live_entries.values():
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


def _on_the_runs(study: Study, history: History, procedure: Procedure) -> Iterator[str]:
    settings, target = study.settings, study.target
    runs, noun = history.runs_in(*COMPARED), settings.cost_noun
    yield from filter(None, (target.solutions.remark(k, x.measures) for k, x in runs.by_instance()))
    for trial, entry in enumerate(settings.entries, FIRST_ENTRY):
        own = runs.of(trial)
        of_its_runs = f"of the {len(own):,} runs of {entry.name}"
        if count := int(np.isinf(own.cost).sum()):
            yield f"{count:,} {of_its_runs} failed or had an infinite {noun}."
        if count := int(((own.cost >= (settings.bound or np.inf)) & np.isfinite(own.cost)).sum()):
            yield f"{count:,} {of_its_runs} reached the bound, and might have cost more without it."
    if procedure.scope == methods.EXACT:
        yield (
            "The target is deterministic, so the differences are exact on these "
            f"{target.traits.instance_noun}s, and say nothing of others."
        )
    if remark := repeats.on_varying_costs(settings, history):
        yield remark
    yield from validation.on_unused_seeds(study, history, procedure)
