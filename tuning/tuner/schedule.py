"""The schedule divides the budget among trials, rounds and the race.

It assumes that a trial gets all its runs in one round.

The *allowance* is the number of runs that search and race may make under the present budget. With
d tuned parameters, a trial gets as many runs as would give `trials_factor` · allowance^¼ · √d
trials. Those of the initial design get fewer.
"""

import math
from dataclasses import dataclass

from tuning.core.budget import budget_of, is_timed
from tuning.core.history import EVIDENCE, TUNING, History
from tuning.core.settings import Settings
from tuning.tuner.from_history import evidence_of
from tuning.tuner.policy import Policy
from tuning.tuner.rejections import critical_instances

MAX_TRIALS = 5_000  # of a study, however often it is extended


def blocks_before_elimination(settings: Settings, policy: Policy) -> int:
    """The fewest runs by which a finalist is judged."""
    return min(len(settings.instances), policy.first_test)


def minimum_budget(settings: Settings, policy: Policy) -> int:
    """The runs for a few trials, and for the two best and the baseline to meet once."""
    trials = max(policy.min_trials, len(settings.initial))
    return blocks_before_elimination(settings, policy) * trials + min_race_runs(settings, policy)


@dataclass(frozen=True)
class Schedule:
    """What is left to spend, and in what portions. It follows from the history alone."""

    runs_left: int  # of the allowance, for search and race together
    runs_per_trial: int  # in the next round of the search
    next_batch: int  # the trials of that round; 0 once the search has had its share
    is_initial_design: bool  # whether the default sampler draws them at random
    critical: list[int]  # the instances that each of them must be run on; see `rejections`

    @classmethod
    def now(
        cls, settings: Settings, history: History, known: History, policy: Policy
    ) -> "Schedule":
        """`history` has all that was planned, and `known` the steps whose results may be used."""
        spent = history.count(*TUNING, budget=settings.budget)
        allowance = _allowance(settings, history, known, policy)
        search_runs, usual_runs = _search_share(settings, allowance, policy)
        search_runs_left, runs_per_round = search_runs - spent, search_runs / policy.search_rounds
        critical = critical_instances(evidence_of(settings, known), policy)[: policy.max_critical]
        # Half a round is taken off, so that rounding cannot add a further one.
        is_initial_design = (
            len(history.trials) < policy.min_trials
            or history.count(*EVIDENCE) < (policy.initial_design_rounds - 0.5) * runs_per_round
        )

        # What the round would like to have.
        runs = _runs_wanted(settings, history, usual_runs, is_initial_design, critical, policy)
        usual_batch = _usual_batch(settings, history, math.ceil(runs_per_round / runs), policy)
        batch = min(usual_batch, _largest_batch(settings, known, runs, policy))

        # The user's own configurations come on top. The initial ones must fit, if with fewer runs.
        initial = len(history.untried(settings.initial))
        enqueued = len(history.untried(each.configuration for each in history.enqueued))
        if initial or not history.count(*TUNING):
            runs = max(1, min(runs, search_runs_left // max(batch, initial)))
        wanted = max(batch, initial, enqueued)

        # What is left decides.
        budget = settings.budget
        has_ended = budget in history.finished_after or history.is_past("search", budget)
        room = 0 if has_ended else min(search_runs_left // runs, MAX_TRIALS - len(history.trials))
        next_batch = max(0, min(wanted, room))
        return cls(max(0, allowance - spent), runs, next_batch, is_initial_design, critical)


def _runs_wanted(
    settings: Settings,
    history: History,
    usual: int,
    is_initial_design: bool,
    critical: list[int],
    policy: Policy,
) -> int:
    """For each new trial."""
    if settings.capping and not history.trials:  # these runs get the full bound
        return 1
    fewer = max(usual // policy.initial_design_divisor, blocks_before_elimination(settings, policy))
    runs = min(usual, fewer) if is_initial_design else usual
    # One more than the critical instances, or the search would tune for those alone.
    return max(runs, min(len(critical) + 1, len(settings.instances)))


def _usual_batch(settings: Settings, history: History, share: int, policy: Policy) -> int:
    """`share` is the number of trials that one round's runs would pay for."""
    if settings.capping and not history.trials:
        return policy.min_trials
    if settings.population:
        return settings.population
    if not history.trials:  # the first two rounds are planned as one
        return max(2 * max(2, share), policy.min_trials)
    return max(2, share)


def _largest_batch(settings: Settings, known: History, runs: int, policy: Policy) -> int:
    limits = [MAX_TRIALS]
    # A few runs may all have been fast by chance, so their pace plans only as many again.
    if is_timed(settings) and (timed := known.count(*TUNING, budget=settings.budget)):
        limits.append(max(2, timed // runs))
    if settings.in_flight and not settings.population:
        limits.append(max(1, settings.in_flight // policy.rounds_in_flight // runs))
    return min(limits)


def min_race_runs(settings: Settings, policy: Policy) -> int:
    return blocks_before_elimination(settings, policy) * (2 + (settings.baseline is not None))


def _search_share(settings: Settings, allowance: int, policy: Policy) -> tuple[int, int]:
    """The runs that the race leaves to the search, and how many of them a trial gets."""
    instances = len(settings.instances)
    reserve = max(round(policy.race_share * allowance), min_race_runs(settings, policy))
    # More budget buys both more trials and more runs for each; the model's cost caps the former.
    wanted = policy.trials_factor * allowance**0.25 * len(settings.space.tuned) ** 0.5
    trials = min(wanted, policy.max_points, settings.space.size)
    runs = max(1, round((allowance - reserve) / trials))
    if runs < instances <= max(2 * runs, 3):
        runs = instances  # covering them all is worth having fewer trials
    if settings.deterministic:  # a finalist can be run on each instance once, and no more
        # At most, all finalists lack the instances that the search skipped, and the baseline all.
        runs = min(runs, instances)
        reserve = min(reserve, policy.max_finalists * (instances - runs) + instances)
    if settings.start and allowance - reserve >= policy.trimming_from * policy.min_trimmed * runs:
        # The trimmed trials' first runs must not come out of the least that a race needs.
        least = reserve if settings.deterministic else min_race_runs(settings, policy)
        reserve = max(reserve, least + policy.min_trimmed * runs)
    return allowance - reserve, runs


def _allowance(settings: Settings, history: History, known: History, policy: Policy) -> int:
    """The runs that search and race may make under this budget."""
    earlier = history.count(*TUNING) - history.count(*TUNING, budget=settings.budget)
    affordable = budget_of(settings).runs_in_all(known)
    # Until the pace is known, the least budget is planned, which then shows it.
    limits = [minimum_budget(settings, policy) if affordable is None else affordable]
    if settings.time_limit is not None:
        limits.append(earlier + _in_wall_time(settings, known, policy))
    if (searched := history.finished_after.get(settings.budget)) is not None:
        raced = round(searched * policy.race_share / (1 - policy.race_share))
        limits.append(searched + max(raced, min_race_runs(settings, policy)))
    return min(limits) - earlier


def _in_wall_time(settings: Settings, known: History, policy: Policy) -> int:
    steps = known.steps_in(*TUNING, budget=settings.budget)
    if not (seconds := sum(step.seconds for step in steps)):
        return minimum_budget(settings, policy)
    return int(sum(len(step.runs) for step in steps) * (settings.time_limit or 0) / seconds)
