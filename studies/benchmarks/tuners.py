"""This tuner and its peers, behind one signature. Each returns the configuration it picks."""

import socket
import subprocess
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import optuna

import tuning
from studies.benchmarks import synthetic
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
    alone = {"baseline": False, "validation_seeds": 0, "report": False, "quiet": True, "jobs": 1}
    with tempfile.TemporaryDirectory() as out:
        return tuning.tune(file, budget=budget, seed=seed, out=out, **alone | settings).parameters


def plain_optuna(scenario: str, budget: int, seed: int, seeds: int) -> Configuration:
    """Default TPE on fresh seeds, picking the best trial. An invalid one costs no budget."""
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
        if not definition.target.is_valid(values := trial.params):
            study.tell(trial, state=optuna.trial.TrialState.PRUNED)
            continue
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


def irace(scenario: str, budget: int, seed: int, test: str, jobs: int = 1) -> Configuration:
    """Real iRace with its defaults. Its runs are served from this process, by `jobs` threads."""
    study = load(scenario)
    settings = study.settings
    with tempfile.TemporaryDirectory() as folder, socket.create_server(("127.0.0.1", 0)) as server:
        files = [Path(folder, "parameters.txt"), Path(folder, "forbidden.txt")]
        files[0].write_text("".join(map(_irace_line, settings.space.parameters)))
        files[1].write_text(f"sb + sb * nc + 1 > {settings.max_evals}\n")
        arguments = [files[0], len(settings.instances), budget, seed, test, server.getsockname()[1]]
        arguments += [files[1]] if settings.max_evals else []
        script = Path(__file__).with_name("irace_peer.R")
        with subprocess.Popen(["Rscript", script, *map(str, arguments)]):
            server.settimeout(60)
            return _serve(server.accept()[0], study, jobs)


def _irace_line(parameter: Parameter) -> str:
    if isinstance(parameter, Choice):
        kind, domain = "o" if parameter.ordered else "c", parameter.values
    else:
        kind = ("i" if parameter.integer else "r") + ",log" * parameter.log
        domain = parameter.limits({}) or ()
    condition = f" | {parameter.when.text}" if parameter.when else ""
    return f'{parameter.name} "" {kind} ({", ".join(map(str, domain))}){condition}\n'


def _serve(connection: socket.socket, study: Study, jobs: int) -> Configuration:
    def configuration(words: list[str]) -> Configuration:
        pairs = zip(study.settings.space.parameters, words, strict=True)
        return {each.name: each.read(word) for each, word in pairs if word != "NA"}

    def answer(experiment: str) -> str:
        instance, seed, *words = experiment.split()
        return repr(cost(study, configuration(words), int(instance), int(seed)))

    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    with connection, connection.makefile("r") as lines, ThreadPoolExecutor(jobs) as threads:
        for line in lines:
            if line.startswith("best"):
                return configuration(line.split()[1:])
            answers = (threads.map if jobs > 1 else map)(answer, line.split(";"))
            connection.sendall(" ".join(answers).encode() + b"\n")
    raise RuntimeError("iRace ended without naming a configuration")


TUNERS: dict[str, Callable[[str, int, int], Configuration]] = {
    "this tuner": ours,
    "iRace, Friedman": partial(irace, test="F-test"),
    "iRace, t-test": partial(irace, test="t-test"),
    "Optuna TPE, 10 seeds": partial(plain_optuna, seeds=10),
    "Optuna TPE, 30 seeds": partial(plain_optuna, seeds=30),
}
