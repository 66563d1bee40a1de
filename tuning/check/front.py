"""This checks the configurations that a trade-off offers, on held-out runs."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from tuning.check import validation
from tuning.check.held_out_measures import measures_of, status_of
from tuning.check.procedure import Procedure
from tuning.check.repeats import values_repeat
from tuning.check.verdicts import Pairs, compare_together
from tuning.core import methods, scaling
from tuning.core.history import BASELINE, EVIDENCE, FIRST_ABLATION, REPEAT, History, Plan
from tuning.core.measures import mean_measures
from tuning.core.records import Comparison, Offered, SameBudget
from tuning.core.runs import Floats, Runs
from tuning.core.settings import Settings
from tuning.core.space.parameters import Configuration
from tuning.core.study import Study


def plan_same_budgets(study: Study, history: History, offered: Sequence[int]) -> Plan | None:
    """The baseline with each `max_evals` that is offered, wherever it can run with that."""
    settings = study.settings
    wanted = (_baseline_like(settings, history.configurations[trial]) for trial in offered)
    new: list[Configuration] = []
    for each in filter(None, wanted):
        if study.target.traits.is_valid(each) and _trial_of(history, each) is None:
            new += [] if each in new else [each]
    first = min(FIRST_ABLATION, min(history.configurations) - 1)
    trials = {first - k: configuration for k, configuration in enumerate(new)}
    instances, seeds = settings.verdict_instances, settings.validation_seeds
    runs = validation.held_out_runs(settings, list(trials), instances, seeds)
    return Plan("validation", settings.budget, runs, trials) if runs else None


def _baseline_like(settings: Settings, offered: Configuration) -> Configuration | None:
    if not (settings.tunes_max_evals and settings.baseline):
        return None
    return settings.baseline | {"max_evals": offered["max_evals"]}


def _trial_of(history: History, configuration: Configuration | None) -> int | None:
    """The form of the baseline that has had held-out runs with it."""
    validated = np.unique(history.runs_in("validation").trial).tolist()
    return next(
        (x for x in validated if x < 0 and history.configurations[x] == configuration), None
    )


def check(settings: Settings, history: History, front: list[Offered], procedure: Procedure) -> None:
    """Fill in what their held-out runs show."""
    runs, name = history.runs_in("validation"), settings.trade_off or ""
    if not len(runs):
        return

    def costs(trial: int) -> Floats:
        return validation.costs_on(runs.of(trial), settings.verdict_instances)

    for each in front:
        each.cost, each.interval, _ = procedure.mean(costs(each.trial)).estimate
        each.measure = measures_of(settings, history, each.trial, procedure.scope).get(name)
        for limit in settings.space.limits:
            each.limits[limit.text] = status_of(
                settings, history, limit, each.trial, procedure.scope
            )
    first, *others = front
    savings = _measure_checks(settings, history, others, first.trial, procedure)
    for each, found in zip(others, savings, strict=True):
        each.saves = methods.BETTER in (found.verdict, found.test_verdict)
    if not settings.has_baseline:
        return
    checks = compare_together([Pairs(costs(x.trial), costs(BASELINE)) for x in front], procedure)
    on_the_measure = _measure_checks(settings, history, front, BASELINE, procedure)
    for each, of_cost, of_measure in zip(front, checks, on_the_measure, strict=True):
        each.check, each.measure_verdict = of_cost, of_measure.verdict

    wanted = (_baseline_like(settings, history.configurations[each.trial]) for each in front)
    rivals = zip(front, (_trial_of(history, each) for each in wanted), strict=True)
    met = [(each, trial) for each, trial in rivals if trial is not None]
    checks = compare_together([Pairs(costs(x.trial), costs(trial)) for x, trial in met], procedure)
    for (each, trial), found in zip(met, checks, strict=True):
        own = runs.of(trial)
        own = own[np.isin(own.instance, settings.verdict_instances)]
        made = mean_measures(settings, own).get("evaluations")
        each.same_budget = SameBudget(trial, scaling.mean(costs(trial)), made, found)


def _measure_checks(
    settings: Settings, history: History, front: list[Offered], rival: int, procedure: Procedure
) -> list[Comparison]:
    """The measure is tested as a cost would be. A run that lacks it counts as infinite."""
    scope = procedure.scope
    if scope == methods.EXACT and not _measure_repeats(settings, history):
        scope = methods.SEEDS
    held_out = history.runs_in("validation")
    own = _traded_measure(settings, held_out)
    held_out.cost = np.where(np.isfinite(own), own, np.inf)
    theirs, *ours = (
        validation.costs_on(held_out.of(trial), settings.verdict_instances)
        for trial in (rival, *(each.trial for each in front))
    )
    return compare_together([Pairs(x, theirs) for x in ours], Procedure(scope, noun=procedure.noun))


def _measure_repeats(settings: Settings, history: History) -> bool | None:
    runs = history.runs_in(*EVIDENCE, "validation", REPEAT)
    return values_repeat(runs, _traded_measure(settings, runs))


def _traded_measure(settings: Settings, runs: Runs) -> Floats:
    return np.asarray(runs.measures.get(settings.trade_off or "", runs.cost * np.nan), float)


def remarks(settings: Settings, history: History, front: list[Offered]) -> Iterator[str]:
    """Costs are still to be minimised here."""
    if front and settings.deterministic and _measure_repeats(settings, history) is False:
        yield (
            f"The target is declared deterministic, but its {settings.trade_off} varies from run "
            "to run, so the front may rest on noise. Leave deterministic out to allow for that."
        )
    for each in front:
        if broken := [text for text, status in each.limits.items() if status == "broken"]:
            yield f"Trial {each.trial} is offered, but it breaks {' and '.join(broken)}."
        if each.cost == math.inf:
            yield f"Trial {each.trial} is offered, but a held-out run of it failed or was infinite."
    means = {
        each.trial: (each.cost, each.measure.value)
        for each in front
        if each.cost is not None and each.measure and each.measure.value is not None
    }
    means = {trial: both for trial, both in means.items() if np.isfinite(both).all()}
    for trial, (cost, measure) in means.items():
        ahead = [
            k for k, x in means.items() if x[0] <= cost and x[1] <= measure and x != (cost, measure)
        ]
        if ahead:
            yield (
                f"On the held-out runs, trial {ahead[0]} was at least as good as trial {trial} in "
                f"both {settings.cost_noun} and {settings.trade_off}."
            )
