"""This tuner and its peers, behind one signature. Each returns the configuration it picks."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import optuna

import tuning
from studies.benchmarks import synthetic
from studies.benchmarks.irace_peer import run_irace
from tuning.definition.parameters import Choice, Configuration, Parameter
from tuning.definition.study import Study
from tuning.definition.study_file import read_study
from tuning.targets.base import Run

_STUDIES = Path(__file__).parent.parent
# name: (study file, further settings)
SCENARIOS: dict[str, tuple[Path | None, dict[str, Any]]] = {
    "paper": (None, {}),
    "design": (_STUDIES / "design.toml", {}),
    "mbfoa": (_STUDIES / "mbfoa.toml", {}),
    "synthetic": (
        None,
        {"target": synthetic.run, "space": synthetic.SPACE, "instances": synthetic.INSTANCES},
    ),
}


def load(scenario: str) -> Study:
    return read_study(*SCENARIOS[scenario])


def cost(study: Study, configuration: Configuration, instance: int, seed: int) -> float:
    return study.target.run(Run(0, configuration, instance, seed, "search")).cost


def ours(scenario: str, budget: int, seed: int) -> Configuration:
    file, settings = SCENARIOS[scenario]
    alone: dict[str, Any] = {
        "baseline": False,
        "validation_seeds": 0,
        "report": False,
        "quiet": True,
        "jobs": 1,
    }
    with tempfile.TemporaryDirectory() as out:
        return tuning.tune(file, budget=budget, seed=seed, out=out, **alone | settings).parameters


def plain_optuna(scenario: str, budget: int, seed: int, seeds: int) -> Configuration:
    """Default TPE on fresh seeds, picking the best trial."""
    definition, rng = load(scenario), np.random.default_rng(seed)
    settings = definition.settings
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    instances = list(range(len(settings.instances))) * seeds
    while budget >= len(instances):
        trial = study.ask()
        for parameter in settings.space.parameters:
            if parameter.is_active(trial.params):
                _suggest(trial, parameter)
        values = trial.params
        costs = [cost(definition, values, k, int(rng.integers(2**31))) for k in instances]
        study.tell(trial, float(np.mean(costs)))
        budget -= len(instances)
    return study.best_params


def _suggest(trial: optuna.Trial, parameter: Parameter) -> None:
    if isinstance(parameter, Choice):
        trial.suggest_categorical(parameter.name, parameter.values)
        return
    low, high = parameter.limits(trial.params) or (0, 0)
    if parameter.integer:
        trial.suggest_int(parameter.name, int(low), int(high), log=parameter.log)
    else:
        trial.suggest_float(parameter.name, low, high, log=parameter.log)


def irace(
    scenario: str, budget: int, seed: int, test: str, jobs: int = 1, through_runner: bool = False
) -> Configuration:
    study = load(scenario)
    return run_irace(study.settings, partial(cost, study), budget, seed, test, jobs, through_runner)


TUNERS: dict[str, Callable[[str, int, int], Configuration]] = {
    "this tuner": ours,
    "iRace, Friedman": partial(irace, test="F-test"),
    "iRace, t-test": partial(irace, test="t-test"),
    "Optuna TPE, 10 seeds": partial(plain_optuna, seeds=10),
    "Optuna TPE, 30 seeds": partial(plain_optuna, seeds=30),
}
