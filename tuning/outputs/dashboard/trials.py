"""A study's trials as Optuna's."""

import math
from collections import Counter
from datetime import datetime
from typing import Any

import numpy as np
import optuna
from optuna.trial import FrozenTrial, TrialState

from tuning.core import scaling
from tuning.core.budget import budget_of
from tuning.core.history import BASELINE, EVIDENCE, REUSED, SEARCHED
from tuning.core.measures import mean_measures
from tuning.core.records import Export
from tuning.core.runs import Runs
from tuning.outputs.exports import MAX_INSTANCE_COLUMNS, instance_means, search_costs
from tuning.store.journal import Journal
from tuning.tuner import from_history
from tuning.tuner.model.cost_model import CostModel
from tuning.tuner.policy import Policy
from tuning.tuner.samplers.distributions import distributions


def waiting(number: int) -> FrozenTrial:
    """Holds a trial's number while later ones have already ended."""
    return optuna.trial.create_trial(state=TrialState.WAITING, user_attrs={"trial": number})


def ended(journal: Journal) -> dict[int, int]:
    """The trials that wait for no run, each with the number that it has had."""
    steps = journal.history.steps
    if budget_of(journal.settings).may_end_midway:  # a later step may yet be dropped
        steps = steps[: next((k for k, step in enumerate(steps) if step.missing), None)]
    runs = Runs.joined(step.runs for step in steps if step.phase in SEARCHED)
    waiting = set(runs.trial[np.isnan(runs.cost)].tolist())
    return {k: count for k, count in Counter(runs.trial.tolist()).items() if k not in waiting}


def searched(journal: Journal, numbers: list[int]) -> list[FrozenTrial]:
    """Valued at their own few runs."""
    if not numbers:
        return []
    costs = search_costs(journal.settings, journal.history.made_so_far())
    runs = journal.history.runs_in(*SEARCHED)
    trials = []
    for number in numbers:
        own = runs.of(number)
        attributes = {
            "trial": number,
            "runs": len(own),
            **_by_instance(journal, own, journal.settings.cost_noun),
            **_measures(journal, own, "mean"),
        }
        if capped := int(own.is_capped.sum()):
            attributes["capped runs"] = capped
        fields = {"value": costs[number], "user_attrs": attributes}
        trials.append(_trial(journal, number, "search", with_baseline=False, **fields))
    return trials


def finalists(journal: Journal, result: Export) -> list[FrozenTrial]:
    """Each has its number in the overview. Only the export is complete."""
    history = journal.history
    raced = history.runs_in("race", budget=journal.settings.budget)
    held_out, offered = history.runs_in("validation"), {each.trial for each in result.front}
    of_the_verdict = held_out[np.isin(held_out.instance, journal.settings.verdict_instances)]
    trials = []
    for number in dict.fromkeys(
        [result.trial, *(x.trial for standings in result.race for x in standings)]
    ):
        is_exported, means = number == result.trial, _race_means(result, number)
        attributes = {
            "fate": "exported" if is_exported else "offered" if number in offered else "dropped",
            "search trial": number if number >= 0 else result.baseline_name,
            **_by_instance(journal, raced.of(number), f"race {result.cost_noun}"),
            **_by_instance(journal, held_out.of(number), f"held-out {result.cost_noun}"),
            **_measures(journal, of_the_verdict.of(number), "held-out mean"),
        }
        value = _least_flattered(journal, result, means) if is_exported else None
        state = TrialState.COMPLETE if is_exported else TrialState.PRUNED
        fields: dict[str, Any] = {
            "state": state,
            "value": value,
            "intermediate_values": means,
            "user_attrs": attributes,
        }
        trials.append(_trial(journal, number, "race", **fields))
        trials[-1].number = len(history.trials) if number == BASELINE else number
    return trials


def overview(journal: Journal, result: Export, model: CostModel) -> list[FrozenTrial]:
    """Every trial, and then the baseline, valued at its final estimate."""
    history, settings = journal.history, journal.settings
    numbers = model.observed.trials.tolist()
    if settings.baseline and BASELINE in history.configurations:
        numbers.append(BASELINE)
    excess = from_history.feasibility(settings, history, Policy()).excess(numbers)
    if BASELINE in numbers and result.limits and result.limits[0].baseline:  # it was measured
        excess[-1] = any(each.baseline_status != "met" for each in result.limits)
    excess[numbers.index(result.trial)] = bool(result.failed_limits)
    values = _estimates(journal, result, model, numbers, excess == 0)
    runs, rejected = history.runs_in(*EVIDENCE), history.rejected()
    trials = []
    for number, value, over in zip(numbers, values, excess.tolist(), strict=True):
        means, own = _race_means(result, number), runs.of(number)
        attributes: dict[str, Any] = {"role": _role(result, number, rejected), "runs": len(own)}
        if len(own):
            attributes["raw mean"] = _stored(
                scaling.mean(list(instance_means(own, settings).values()))
            )
        attributes |= _measures(journal, own, "raw mean")
        fields: dict[str, Any] = (
            {"state": TrialState.FAIL} if number in rejected else {"value": value}
        )
        if settings.space.limits:
            fields["constraints"] = {"limits": min(over, 1e300)}
            # The dashboard marks a trial only by this older form, and ignores both in its choice
            # of the best trial. That choice is among the complete ones.
            fields["system_attrs"] = {"constraints": [min(over, 1e300)]}
            if over > 0 and number not in rejected:
                attributes["limits"] = "not shown to be met"
                if number != result.trial:
                    fields["state"] = TrialState.PRUNED
        phase = "race" if number == BASELINE else "search"
        trials.append(
            _trial(
                journal, number, phase, intermediate_values=means, user_attrs=attributes, **fields
            )
        )
    return trials


def _role(result: Export, number: int, rejected: set[int]) -> str:
    if number == result.trial:
        return f"exported, {result.baseline_name}" if number == BASELINE else "exported"
    if number == BASELINE:
        return result.baseline_name
    if any(each.trial == number for each in result.front):
        return "offered"
    if _race_means(result, number):
        return "finalist"
    return "rejected" if number in rejected else "searched"


def _estimates(
    journal: Journal, result: Export, model: CostModel, numbers: list[int], is_feasible: np.ndarray
) -> list[float]:
    """The model's, but the baseline's gap is as measured, and nothing feasible is ahead."""
    sign = journal.settings.sign
    configurations = [journal.history.configurations[x] for x in numbers]
    with np.errstate(over="ignore"):
        costs = np.nan_to_num(model.cost(model.mean(configurations)) * model.observed.unit)
    winner, check = numbers.index(result.trial), result.check
    is_measured = check and not check.shares and not result.test_instances
    if is_measured and check and check.difference and numbers[-1] == BASELINE:
        costs[-1] = costs[winner] - sign * check.difference
    best = float(f"{costs[winner]:.10g}")  # the dashboard shows every digit
    just_behind = max(best + 1e-9 * abs(best), np.nextafter(best, np.inf))
    costs[is_feasible] = np.maximum(costs[is_feasible], just_behind)
    costs[winner] = best
    return list((sign * costs).tolist())


def _race_means(result: Export, number: int) -> dict[int, float]:
    standings = (x for each in result.race for x in each if x.trial == number and x.runs)
    return {x.runs: _cost(result, x.mean) for x in standings}


def _least_flattered(journal: Journal, result: Export, race_means: dict[int, float]) -> float:
    """The held-out cost; failing that, the best that there is."""
    if result.held_out:
        return _cost(result, result.held_out.tuned.cost)
    if race_means:
        return race_means[max(race_means)]
    return search_costs(journal.settings, journal.history)[result.trial]


def _cost(result: Export, stored: float | None) -> float:
    if stored is not None:
        return stored
    return -math.inf if result.maximize else math.inf


def _trial(
    journal: Journal, number: int, phase: str, *, with_baseline: bool = True, **fields: Any
) -> FrozenTrial:
    """`with_baseline` is for the Optuna studies that may hold the baseline as a trial."""
    space, baseline = journal.settings.space, journal.settings.baseline if with_baseline else None
    configuration = journal.history.configurations[number]
    kinds = distributions(space, configuration, baseline)
    trial = optuna.trial.create_trial(params=dict(configuration), distributions=kinds, **fields)
    if reused := sum(int((x.runs.trial == number).sum()) for x in journal.history.steps_in(REUSED)):
        trial.user_attrs["reused runs"] = reused
    if times := [x.times[number] for x in journal.history.steps_in(phase) if number in x.times]:
        trial.datetime_start = datetime.fromtimestamp(min(first for first, _ in times))
        trial.datetime_complete = datetime.fromtimestamp(max(last for _, last in times))
    return trial


def _by_instance(journal: Journal, runs: Runs, label: str) -> dict[str, Any]:
    names = journal.settings.all_instances
    means = {name: _stored(x) for name, x in instance_means(runs, journal.settings).items()}
    if len(names) > MAX_INSTANCE_COLUMNS or max(map(len, names)) > 200:
        return {label: means} if means else {}
    return {f"{label}: {name}": mean for name, mean in means.items()}


def _measures(journal: Journal, runs: Runs, label: str) -> dict[str, Any]:
    means = mean_measures(journal.settings, runs)
    return {f"{label} of {name[:200]}": _stored(mean) for name, mean in means.items()}


def _stored(value: float) -> float | str:
    return value if math.isfinite(value) else str(value)
