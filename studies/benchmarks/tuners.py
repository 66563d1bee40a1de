"""This tuner and its peers, behind one signature. Each returns the configuration it picks."""

import tempfile
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import optuna
from threadpoolctl import threadpool_limits

import tuning
from studies.benchmarks.irace_peer import run_irace
from studies.benchmarks.smac_peer import run_smac
from tuning.core.history import History, Plan
from tuning.core.runs import Run
from tuning.core.space import Space
from tuning.core.space.parameters import Choice, Configuration, Parameter
from tuning.core.study import Study
from tuning.readers.study_file import read_study
from tuning.tuner import planning
from tuning.tuner.policy import Policy
from tuning.tuner.race.ranking import Race

Definition = Mapping[str, Any]  # the arguments of `tuning.tune` that state a study
Tuner = Callable[[Definition, int, int], Configuration]  # given a budget and a seed


def load(definition: Definition) -> Study:
    settings = dict(definition)
    return read_study(settings.pop("study", None), settings)


def cost(study: Study, configuration: Configuration, instance: int, seed: int) -> float:
    return study.target.run(Run(0, configuration, instance, seed, "search")).cost


def ours(definition: Definition, budget: int, seed: int) -> Configuration:
    alone = {"baseline": False, "validation_seeds": 0, "report": False, "quiet": True, "jobs": 1}
    with tempfile.TemporaryDirectory() as out:
        settings: dict[str, Any] = {**alone, "out": out, **definition}
        return tuning.tune(budget=budget, seed=seed, **settings).parameters


def in_memory(study: Study, policy: Policy | None = None) -> Configuration:
    """The pick that `tune` would make, without its files and its descriptions of the result."""
    history = searched_and_raced(study, policy)
    with threadpool_limits(1, "blas"):
        race = Race(study.settings, history, history, policy or Policy())
        return history.configurations[race.ranking()[0]]


def searched_and_raced(study: Study, policy: Policy | None = None) -> History:
    history, policy = History(), policy or Policy()

    def next_plan() -> Plan | None:
        awaited = planning.steps_to_wait_for(study.settings, history, policy)
        early = planning.next_plan(study, history, awaited, policy)
        return early or planning.next_plan(study, history, len(history.steps), policy)

    with threadpool_limits(1, "blas"):
        while plan := next_plan():
            step = history.begin(plan)
            runs = history.runs_at(step, step.missing)
            step.record(dict(enumerate(map(study.target.run, runs))), 0.0)
    return history


def plain_optuna(definition: Definition, budget: int, seed: int, runs: int) -> Configuration:
    """Default TPE, picking the best trial. Every trial has the same instances, and fresh seeds."""
    loaded, rng = load(definition), np.random.default_rng(seed)
    space = loaded.settings.space
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    if loaded.settings.baseline:
        study.enqueue_trial(loaded.settings.baseline)
    instances = np.resize(rng.permutation(len(loaded.settings.instances)), runs).tolist()
    for _ in range(budget // runs):
        trial = study.ask()
        values = suggested(trial, space)
        costs = [cost(loaded, values, k, int(rng.integers(2**31))) for k in instances]
        study.tell(trial, float(np.mean(costs)))
    return study.best_params


def suggested(trial: optuna.Trial, space: Space) -> Configuration:
    values: Configuration = {}
    for parameter in space.parameters:
        if parameter.is_active(values):
            values[parameter.name] = _suggest(trial, parameter)
    return values


def _suggest(trial: optuna.Trial, parameter: Parameter) -> Any:
    if isinstance(parameter, Choice):
        return trial.suggest_categorical(parameter.name, parameter.values)
    low, high = parameter.limits({}) or (0, 0)
    if parameter.integer:
        return trial.suggest_int(parameter.name, int(low), int(high), log=parameter.log)
    return trial.suggest_float(parameter.name, low, high, log=parameter.log)


def irace(
    definition: Definition,
    budget: int,
    seed: int,
    test: str,
    jobs: int = 1,
    through_runner: bool = False,
) -> Configuration:
    study = load(definition)
    return run_irace(study.settings, partial(cost, study), budget, seed, test, jobs, through_runner)


def smac(definition: Definition, budget: int, seed: int) -> Configuration:
    study = load(definition)
    return run_smac(study.settings, partial(cost, study), budget, seed)


OURS = "this tuner"
IRACE: dict[str, Tuner] = {
    "iRace, Friedman": partial(irace, test="F-test"),
    "iRace, t-test": partial(irace, test="t-test"),
}
