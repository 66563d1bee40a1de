"""These remarks tell a reader what they must know of how the search went."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from tuning.check.final_model import FinalModel
from tuning.core.budget import budget_of
from tuning.core.history import BASELINE, EVIDENCE, PHASES, SEARCHED, TUNING, History
from tuning.core.records import Export
from tuning.core.settings import Settings
from tuning.core.space import Space, identity
from tuning.core.space.parameters import Configuration, Range
from tuning.core.space.region import Region
from tuning.core.study import Study
from tuning.core.text import small_number
from tuning.tuner.from_history import evidence_of
from tuning.tuner.model.cost_model import CostModel
from tuning.tuner.model.limits import Feasibility
from tuning.tuner.policy import Policy
from tuning.tuner.rejections import critical_instances, not_passed
from tuning.tuner.schedule import MAX_TRIALS, Schedule

SPENT = 0.9  # the share from which a budget counts as used up; whole rounds seldom fill it exactly
# These are heuristic.
MOSTLY_AT_FLOOR = 0.8  # of the finalists' runs
NEAR_AN_END = 0.01  # of a range
CLEAR_GAIN = 2  # in standard deviations of the model's error
LARGE_GAIN = 0.5  # in scores
MIN_VALUES = 4  # of a range; with fewer, nearly any pick is at an end
FEW_GENERATIONS = 5
MAX_LISTED = 5


def failures(history: History) -> dict[str, int]:
    details = history.runs_in(*PHASES).details
    return dict(Counter(x["failure"] for x in details if x and "failure" in x).most_common())


def on_reuse(settings: Settings) -> Iterator[str]:
    if not (reuse := settings.reuse):
        return
    total = reuse.taken + sum(reuse.left.values())
    what = "results" if reuse.is_imported else "search and race runs"
    sentences = [f"Reused {reuse.taken:,} of the {total:,} {what} in {reuse.folder}."]
    if left := "; ".join(f"{count:,} {reason}" for reason, count in reuse.left.items()):
        sentences.append(f"Left behind: {left}.")
    if reuse.is_imported:
        sentences.append("They could not be checked, so they only steer the search.")
    yield " ".join([*sentences, *reuse.notes])


def _on_enqueued(history: History) -> Iterator[str]:
    if run := list(map(str, history.enqueued_trials)):
        more = f", and {len(run) - MAX_LISTED} more" if len(run) > MAX_LISTED else ""
        yield f"These trials were enqueued: {', '.join(run[:MAX_LISTED])}{more}."


def _on_the_sampler(settings: Settings, history: History) -> Iterator[str]:
    drawn = sum(step.memory.get("drawn", 0) for step in history.steps)
    if drawn and settings.sampler not in ("model", "ModelSampler", "random", "RandomSampler"):
        yield (
            f"{drawn:,} of {len(history.trials):,} trials were drawn at random, because the "
            "sampler kept asking for configurations that were invalid or had been tried."
        )
    if settings.population and len(history.trials) < FEW_GENERATIONS * settings.population:
        yield (
            f"The budget paid for {len(history.trials):,} trials, fewer than {FEW_GENERATIONS} of "
            f"the sampler's generations of {settings.population:,}. A smaller population may help."
        )


def on_the_winner(settings: Settings, history: History, result: Export) -> Iterator[str]:
    last_round, winner = result.race[-1] if result.race else [], result.trial
    own = next((x for x in last_round if x.trial == winner), None)
    is_behind = own is not None and own.estimate != last_round[0].estimate
    if settings.start and not settings.trade_off and is_behind and last_round[0].trial != BASELINE:
        exported = "the baseline" if winner == BASELINE else "the finalist with the fewest changes"
        yield (
            f"Trial {last_round[0].trial} ended the race ahead, but by too little to tell from "
            f"chance, so {exported} was chosen."
        )
    elif winner == BASELINE:
        yield _on_a_winning_baseline(settings, history)
    elif history.configurations[winner] == settings.baseline:
        yield "The search found nothing better, so the tuned configuration is the baseline."
    if constraint := settings.constraint_against_the_baseline:
        yield f"The baseline breaks the constraint {constraint!r}, so it could not be chosen."
    elif winner == BASELINE and (rule := settings.space.broken_rule(settings.baseline or {})):
        yield f"The baseline was chosen, but the search may not try it, as {rule.objection}."


def on_the_limits(
    history: History, model: CostModel, feasibility: Feasibility, winner: int
) -> Iterator[str]:
    """Whether the export has paid for being sure of them."""
    trials = model.observed.trials[model.best_rows].tolist()
    if not feasibility.limits or not model.observed.noise.any():
        return
    likely = [x for x, over in zip(trials, feasibility.excess(trials, 0), strict=True) if not over]
    for bolder in likely[:1]:
        gain, error = model.gain(history.configurations[bolder], history.configurations[winner])
        if gain > max(CLEAR_GAIN * error, LARGE_GAIN):
            yield (
                f"Trial {bolder} is expected to be clearly better and to meet the limits, but the "
                "runs were too few to be sure that it does. A larger budget may come closer."
            )


def on_the_search(study: Study, history: History, model: FinalModel, winner: int) -> Iterator[str]:
    settings, noun = study.settings, study.settings.cost_noun
    runs = history.runs_in(*EVIDENCE, "validation", "ablation")
    yield from filter(
        None, (study.target.solutions.remark(k, part.measures) for k, part in runs.by_instance())
    )
    yield from on_reuse(settings)
    yield from _on_enqueued(history)
    yield from _on_the_sampler(settings, history)
    if causes := failures(history):
        listed = ", ".join(f"{count:,} {cause}" for cause, count in causes.items())
        yield f"{sum(causes.values()):,} runs failed, and were given an infinite {noun}: {listed}."
    if rejected := history.rejected():
        count = (
            "1 configuration was" if len(rejected) == 1 else f"{len(rejected)} configurations were"
        )
        yield f"{count} rejected for an infinite {noun}."
        yield from _instances_without_a_cost(settings, history)
        yield from _instances_not_passed(settings, history, winner)
    if len(set(history.runs_in(*SEARCHED).cost.tolist())) == 1:
        yield f"Every run of the search had the same {noun}, so the choice is arbitrary."
    elif not model.has_learnt and model.trials_differ:
        yield (
            "The configurations differ by more than chance, but the model found no pattern that "
            "predicts an untried one, so it gives no importances."
        )
    elif not model.has_learnt and model.observed.noise.any():
        yield (
            "The model learnt nothing beyond chance, so it gives no importances. "
            "The parameters may matter little, or the budget may be too small."
        )
    if not settings.is_scale_free and settings.objective == "cost":
        yield from _dominant_instance(study, model)
    yield from _on_the_floor(study, history, winner)
    if winner != BASELINE:
        yield from _on_ends_of_ranges(settings.space, history.configurations[winner], model)
    yield from _on_capping(study, history)
    yield from _unspent_budget(study, history)
    if _is_out_of_time(settings, history) and not history.count("race", budget=settings.budget):
        yield "The time ran out before the race, so the search alone chose the configuration."


def _on_a_winning_baseline(settings: Settings, history: History) -> str:
    last_round = history.steps_in("race", budget=settings.budget)[-1]
    if set(last_round.entrants) - history.rejected() - {BASELINE}:
        return "The baseline won the race, so it is the tuned configuration."
    return (
        "The baseline was chosen because the last of its rivals were rejected, and no runs were "
        "left to race others. A larger budget may find a better configuration."
    )


def _on_the_floor(study: Study, history: History, winner: int) -> Iterator[str]:
    settings = study.settings
    raced = history.runs_in("race", budget=settings.budget)
    validated = history.runs_in("validation").of(winner)
    costs = np.append(raced.cost[raced.trial != BASELINE], validated.cost)
    if study.target.traits.cost_name != "log-error" or not len(costs):
        return
    if (share := np.mean(costs <= math.log10(settings.precision))) >= MOSTLY_AT_FLOOR:
        yield (
            f"{share:.0%} of the finalists' runs reached the precision of "
            f"{small_number(settings.precision)}, so log-error has little left to rank them by. "
            "A smaller precision or max_evals, or the objective evaluations-to-success, may help."
        )


def _on_ends_of_ranges(space: Space, tuned: Configuration, model: CostModel) -> Iterator[str]:
    found = []
    for each in space.tuned:
        if not isinstance(each, Range) or each.name not in tuned or each.size < MIN_VALUES:
            continue
        value, limits = tuned[each.name], each.limits(tuned)
        if not limits or limits[0] == limits[1]:
            continue
        for end, limit, unit in zip(("lower", "upper"), limits, (0.0, 1.0), strict=True):
            distance = abs(each.to_unit(value, tuned) - each.to_unit(limit, tuned))
            if distance <= NEAR_AN_END and _gains_toward(unit, each, space, tuned, model):
                found.append(f"{each.name} = {value} ({end} limit {limit:.10g})")
    if found:
        more = f", and {len(found) - MAX_LISTED} more" if len(found) > MAX_LISTED else ""
        yield (
            f"The pick is at the end of a range: {', '.join(found[:MAX_LISTED])}{more}. "
            "If the range can be widened, a better value may lie beyond it."
        )


def _gains_toward(
    end: float, parameter: Range, space: Space, tuned: Configuration, model: CostModel
) -> bool:
    """Whether that end of the unit range is allowed, and clearly better than the middle."""
    values = [parameter.from_unit(unit, tuned) for unit in (end, 0.5)]
    changed = [space.changed(tuned, {parameter.name: x}, {}) for x in values if x is not None]
    if len(allowed := [each for each in changed if each]) < 2:
        return False
    gain, error = model.gain(allowed[0], over=allowed[1])
    return gain > CLEAR_GAIN * error


def _on_capping(study: Study, history: History) -> Iterator[str]:
    runs = history.runs_in(*EVIDENCE)
    if count := int(runs.is_capped.sum()):
        yield f"Capping cut short {count:,} of {len(runs):,} runs, whose costs are lower limits."
    if study.settings.capping and study.settings.bound_digits == 0 and np.median(runs.cost) < 0.5:
        yield (
            "Bounds were whole numbers, which most costs are far below, so capping saved little. "
            f"If the program takes fractions, {study.target.traits.fractions_advice}."
        )
    if study.settings.capping and not study.target.bound_limits_cost(runs):
        yield "The printed costs are not the printed times, so capping was switched off."


def _instances_without_a_cost(settings: Settings, history: History) -> Iterator[str]:
    parts = history.runs_in(*TUNING).by_instance()
    if names := [settings.instances[k] for k, x in parts if len(x) > 2 and np.isinf(x.cost).all()]:
        yield (
            f"Every run on {', '.join(names[:3])} had an infinite {settings.cost_noun}, "
            "so the tuned configuration may fail there too. "
            "That rejected good and poor configurations alike; mend it or leave it out."
        )


def _instances_not_passed(settings: Settings, history: History, winner: int) -> Iterator[str]:
    evidence = evidence_of(settings, history)
    critical = critical_instances(evidence, Policy())
    validated = history.runs_in("validation").of(winner).instance
    lacking = [k for k in not_passed(evidence, critical)[winner] if k not in validated]
    if names := [settings.instances[k] for k in lacking]:
        yield (
            f"The tuned configuration was never run on {', '.join(names[:3])}, where others were "
            "rejected, so it may fail there too. A larger budget would try that."
        )


def _dominant_instance(study: Study, model: CostModel) -> Iterator[str]:
    settings, scale = study.settings, model.observed.scale
    share = scale.max() / scale.sum()
    if len(scale) > 1 and share > 0.5 and scale.max() > 10 * np.median(np.sort(scale)[:-1]):
        yield (
            f"{settings.instances[int(scale.argmax())]} dominates the mean: {share:.0%} of the "
            "differences between configurations are on it. "
            f"With {study.target.traits.scale_free_setting}, all count alike."
        )


def _is_out_of_time(settings: Settings, history: History) -> bool:
    budget = budget_of(settings)
    if budget.may_end_midway and budget.spent(history) >= SPENT * budget.amount:
        return True
    seconds = sum(step.seconds for step in history.steps_in(*TUNING, budget=settings.budget))
    return settings.time_limit is not None and seconds >= SPENT * settings.time_limit


def _unspent_budget(study: Study, history: History) -> Iterator[str]:
    settings = study.settings
    budget = budget_of(settings)
    spent, unit = round(budget.spent(history)), budget.unit
    if settings.budget in history.finished_after:
        yield f"The search was ended early, after {history.finished_after[settings.budget]:,} runs."
    elif spent < SPENT * settings.budget:
        reason = "nothing was left to compare"
        if len(history.trials) >= MAX_TRIALS:
            reason = f"a study has at most {MAX_TRIALS:,} trials"
        elif settings.time_limit:
            reason = "of the time limit"
        elif settings.sampler in ("GridSampler", "BruteForceSampler"):
            reason = "the sampler's list was used up"
        elif _may_have_untried_configurations(study, history):
            reason = "the search found no further valid configuration, though there may be some"
        yield f"Only {spent:,} of {settings.budget:,} {unit} were used, because {reason}."


def _may_have_untried_configurations(study: Study, history: History) -> bool:
    """Whether the search ended with runs to spare, in a space that is not known to be used up."""
    settings, searched = study.settings, history.only(*SEARCHED)
    if not Schedule.now(settings, searched, searched, Policy()).next_batch:
        return False
    listed = Region(settings.space, study.target.traits.is_valid).listed()
    tried = {identity(history.configurations[trial]) for trial in history.trials}
    return listed is None or any(identity(each) not in tried for each in listed)
