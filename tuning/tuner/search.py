"""The search: rounds of new trials from the Optuna study, each on a few runs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import optuna

from tuning.core.history import TUNING, History, Plan
from tuning.core.parameters import Configuration
from tuning.core.study import Settings
from tuning.tuner import blocks
from tuning.tuner.observations import Observations, observe
from tuning.tuner.sampler import NoisySampler, distributions
from tuning.tuner.schedule import Schedule


def next_round(
    settings: Settings, history: History, is_valid: Callable[[Configuration], bool]
) -> Plan | None:
    """The next batch of trials; None when the search has had its share, or has tried everything."""
    schedule = Schedule.now(settings, history)
    if not schedule.next_batch:
        return None
    rounds = history.steps_in("search")
    seen = observe(settings, history) if rounds else None
    rng = np.random.default_rng([settings.seed, len(rounds)])
    sampler = NoisySampler(settings.space, is_valid, rng, schedule.opening_trials)
    study = _study_so_far(settings, history, seen, sampler)

    new_trials = {}
    for _ in range(schedule.next_batch):
        trial = study.ask()
        if sampler.proposal is None:
            break
        _suggest(trial, settings, sampler.proposal)
        new_trials[trial.number] = trial.params
    if not new_trials:
        return None

    # Each window of instances overlaps the last by half, which lets the rounds be compared.
    start = sum(len(step.runs) // len(step.new_trials) // 2 for step in rounds)
    spread = seen.spread if seen else np.ones(len(settings.instances))
    instances = blocks.choose_instances(settings, schedule.runs_a_trial, start, spread)
    runs: list[tuple[int, int, int]] = []
    for number in new_trials:
        seeds = blocks.seeds_for(settings, instances, history.count(*TUNING) + len(runs))
        runs += [(number, *block) for block in zip(instances, seeds, strict=True)]
    return Plan("search", settings.budget, runs, new_trials)


@contextmanager
def quiet_optuna() -> Iterator[None]:
    """Hide the announcement of each new study, without changing the user's own setting."""
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    try:
        yield
    finally:
        optuna.logging.set_verbosity(verbosity)


def _study_so_far(
    settings: Settings, history: History, seen: Observations | None, sampler: NoisySampler
) -> optuna.Study:
    """Rebuilt in memory for every round, so that a resumed search is in the very same state."""
    with quiet_optuna():
        study = optuna.create_study(sampler=sampler)
    if seen is None:
        for configuration in settings.initial:
            study.enqueue_trial(configuration)
        return study
    for number, cost, variance in zip(seen.trials, seen.cost, seen.variance, strict=True):
        configuration = history.configurations[number]
        study.add_trial(
            optuna.trial.create_trial(
                params=configuration,
                distributions=distributions(settings.space, configuration),
                value=cost,
                user_attrs={"variance": variance},
            )
        )
    return study


def _suggest(trial: optuna.Trial, settings: Settings, proposal: Configuration) -> None:
    for name, kind in distributions(settings.space, proposal).items():
        if isinstance(kind, optuna.distributions.CategoricalDistribution):
            trial.suggest_categorical(name, kind.choices)
        elif isinstance(kind, optuna.distributions.IntDistribution):
            trial.suggest_int(name, kind.low, kind.high, log=kind.log)
        elif isinstance(kind, optuna.distributions.FloatDistribution):
            trial.suggest_float(name, kind.low, kind.high, log=kind.log)
