"""Runs on seeds that neither search nor race has seen, and what they show."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from msgspec.structs import asdict

from tuning.check import statistics
from tuning.check.procedure import Procedure, sample_size_advice, scope_on_instances_run
from tuning.check.repeats import on_varying_costs
from tuning.check.tails import Tails
from tuning.core import scaling
from tuning.core.history import BASELINE, TUNING, History, Plan
from tuning.core.identity import Instances
from tuning.core.records import Check, Comparison, OtherReading, Scores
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


def costs_on(runs: Runs, instances: Iterable[int]) -> list[Floats]:
    wanted = set(instances)
    return [part.cost for instance, part in runs.by_instance() if instance in wanted]


def scores(target: Target, runs: Runs, deciding: Sequence[int], procedure: Procedure) -> Scores:
    """One configuration's cost on the instances that decide the verdict, and on each instance."""
    instances = {
        target.instance_name(k): {"cost": scaling.mean(part.cost)}
        | target.solutions.scores(k, part.measures, part.details.tolist())
        for k, part in runs.by_instance()
    }
    mean, interval = statistics.mean_cost(
        costs_on(runs, deciding), procedure.bounds, procedure.scope
    )
    return Scores(mean, interval, instances)


def comparison(study: Study, history: History, winner: int, procedure: Procedure) -> Check:
    """Tuned minus baseline: over all, on each instance, and over other sets of interest."""
    settings = study.settings
    on_these = procedure._replace(scope=scope_on_instances_run(settings, history))
    ours, theirs = (
        {k: part.cost for k, part in history.runs_in("validation").of(trial).by_instance()}
        for trial in (winner, BASELINE)
    )

    def over(instances: Sequence[int], test: Procedure) -> Comparison:
        return test.compare([ours[k] for k in instances], [theirs[k] for k in instances])

    deciding, has_repeats = settings.verdict_instances, settings.validation_seeds > 1
    overall = over(deciding, procedure)
    check = Check(
        **asdict(overall),
        confidence=statistics.CONFIDENCE,
        test=procedure.test_name(settings.validation_seeds),
        scope=procedure.scope,
        instances={settings.all_instances[k]: over([k], on_these) for k in ours},
    )
    if procedure.uses_tails(settings.validation_seeds):
        check.rare_pair = (-procedure.tails.below, procedure.tails.above)
    statistics.adjust_together(list(check.instances.values()))
    if settings.held_out_instances:
        if has_repeats or on_these.scope == statistics.EXACT:
            check.on_test_instances = over(deciding, on_these)
        if settings.validate_on_tuning_instances:
            check.on_tuning_instances = over(range(len(settings.instances)), on_these)
        if len(deciding) > 1:
            check.across_instances = overall
        else:
            check.verdict = None
    return check


def under_other_reading(
    study: Study, history: History, winner: int, procedure: Procedure
) -> OtherReading | None:
    settings, target = study.settings, study.target
    sides = list(map(history.runs_in("other reading").of, (winner, BASELINE)))
    if not settings.other_reading or not len(sides[0]):
        return None
    deciding = settings.verdict_instances
    tuned, baseline = (scores(target, runs, deciding, procedure) for runs in sides)
    ours, theirs = (costs_on(runs, deciding) for runs in sides)
    return OtherReading(settings.other_reading, tuned, baseline, procedure.compare(ours, theirs))


def remarks(study: Study, history: History, winner: int, procedure: Procedure) -> Iterator[str]:
    """What a reader must know before trusting the held-out figures."""
    settings, noun = study.settings, study.target.traits.instance_noun
    runs, deciding = history.runs_in("validation"), settings.verdict_instances
    if not (ours := costs_on(runs.of(winner), deciding)):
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
            f"in the race, and could not have been exported. It had {outside.max_evals:,} "
            "evaluations a run, like the export."
        )
    if procedure.scope == statistics.EXACT:
        yield (
            f"Nothing was held out: the target is deterministic, and these are the {noun}s that "
            f"it was tuned for. The gain is exact on them; only test {noun}s can speak for others."
        )
    if settings.validated_sample and not settings.is_sample_independent:
        yield f"The validated {noun}s are those that the search used most, which may flatter."
    if remark := on_varying_costs(settings, history):
        yield f"{remark} Without that declaration, runs are repeated as they need."
    theirs = costs_on(runs.of(BASELINE), deciding)
    is_users_own = settings.objective == "cost"
    if is_users_own and procedure.scope == statistics.SEEDS and ignores_the_seed(history):
        yield (
            f"No seed changed a {settings.cost_noun}, so the held-out runs only repeat those that "
            "chose the winner, and a p-value says nothing. Use the seed in the target, or set "
            f"{study.target.traits.deterministic_setting}."
        )
    for name, trial in (("the export", winner), ("the baseline", BASELINE)):
        if remark := on_an_ignored_seed(name, runs.of(trial)):
            yield remark
    if theirs and _only_a_rare_pair_prevents(procedure, ours, theirs):
        yield (
            f"In the search, similar configurations had a rare run up to "
            f"{max(procedure.tails):.3g} from their usual {settings.cost_noun}. "
            "One more such run could undo the difference, "
            "so it takes more held-out runs to give a verdict."
        )
    if theirs and (advice := sample_size_advice(procedure, ours, theirs, noun)):
        yield advice
    if failures := [int(np.isinf(np.concatenate(side)).sum()) for side in (ours, theirs) if side]:
        counts = " and ".join(map("{} {}".format, failures, ("tuned", "baseline")))
        if any(failures):
            yield f"{counts} held-out runs had an infinite {settings.cost_noun}."
    if not (theirs and settings.is_scale_free) and few_decide(procedure, ours, theirs):
        yield "A few extreme runs decide the mean, so its interval and p-value may mislead."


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


def _only_a_rare_pair_prevents(
    procedure: Procedure, ours: list[Floats], theirs: list[Floats]
) -> bool:
    plain = procedure._replace(tails=Tails())
    verdicts = [each.compare(ours, theirs).verdict for each in (procedure, plain)]
    return verdicts[0] == statistics.UNDECIDED and verdicts[1] != statistics.UNDECIDED


def ignores_the_seed(history: History) -> bool:
    """Whether configurations met an instance with several seeds, and always at the same cost."""
    runs = history.runs_in(*TUNING, "validation")
    runs = runs[~runs.is_capped]
    cells = list(zip(runs.trial.tolist(), runs.instance.tolist(), strict=True))
    costs, seeds = (set(zip(cells, x.tolist(), strict=True)) for x in (runs.cost, runs.seed))
    return len(costs) == len(set(cells)) < len(seeds)


def on_an_ignored_seed(name: str, runs: Runs) -> str | None:
    """For an optimiser. Its costs may agree at the floor, but then its curves still differ."""
    courses = [
        {str([x["x"], x["curve"], x.get("hits")]) for x in part.details}
        for _, part in runs.by_instance()
        if len(part) > 1 and all(each and "curve" in each for each in part.details)
    ]
    if not courses or any(len(each) > 1 for each in courses):
        return None
    return (
        f"All runs of {name} on a problem were the same, so it seems to ignore its seed. "
        "Unless it uses no random numbers, its verdicts rest on the luck of a single run."
    )


def few_decide(procedure: Procedure, ours: list[Floats], theirs: list[Floats]) -> bool:
    with np.errstate(invalid="ignore"):
        samples = [a / 2 - b / 2 for a, b in zip(ours, theirs, strict=True)] if theirs else ours
        if statistics.unit_is_instance(procedure.scope, len(ours[0])):
            samples = [np.array([scaling.mean(sample) for sample in samples])]
        elif procedure.bounds:
            return False
    return procedure.scope != statistics.EXACT and statistics.few_runs_decide(samples)
