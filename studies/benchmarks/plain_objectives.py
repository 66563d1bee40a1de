"""Objectives for plain Optuna studies, on none of which `ModelSampler` was developed.

Each is known without its noise, and has a known lowest value. The functions are those of Surjanovic
and Bingham's Virtual Library of Simulation Experiments, and two that are shaped like model tuning.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from optuna.trial import BaseTrial


class Objective(NamedTuple):
    excess: Callable[[BaseTrial], float]  # over its lowest value, without noise
    noise: float = 0.0  # a standard deviation
    is_relative: bool = False  # then the noise is a log-normal factor of 1 + the excess

    def measured(self, trial: BaseTrial, rng: np.random.Generator) -> float:
        excess, noise = self.excess(trial), self.noise * rng.standard_normal()
        return (1 + excess) * math.exp(noise) if self.is_relative else excess + noise


def _vector(trial: BaseTrial, size: int, low: float, high: float) -> np.ndarray:
    return np.array([trial.suggest_float(f"x{k}", low, high) for k in range(size)])


def camel(trial: BaseTrial) -> float:
    x, y = trial.suggest_float("x", -3, 3), trial.suggest_float("y", -2, 2)
    return (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + (4 * y**2 - 4) * y**2 + 1.0316284535


def levy(trial: BaseTrial) -> float:
    w = 1 + (_vector(trial, 5, -10, 10) - 1) / 4
    middle = ((w[:-1] - 1) ** 2 * (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2)).sum()
    last = (w[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)
    return float(np.sin(np.pi * w[0]) ** 2 + middle + last)


def michalewicz(trial: BaseTrial) -> float:
    x = _vector(trial, 5, 0, math.pi)
    return float(4.687658 - (np.sin(x) * np.sin(np.arange(1, 6) * x**2 / np.pi) ** 20).sum())


def powell(trial: BaseTrial) -> float:
    a, b, c, d = _vector(trial, 8, -4, 5).reshape(2, 4).T
    terms = (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4
    return float(terms.sum())


def griewank(trial: BaseTrial) -> float:
    x = _vector(trial, 6, -40, 60)
    return float(1 + x @ x / 4000 - np.cos(x / np.sqrt(np.arange(1, 7))).prod())


def trid(trial: BaseTrial) -> float:
    x = _vector(trial, 6, -36, 36)
    return float(((x - 1) ** 2).sum() - x[1:] @ x[:-1] + 50)


def boosting(trial: BaseTrial) -> float:
    """Rate and trees make up for each other, and two of the parameters do nothing."""
    rate = math.log10(trial.suggest_float("rate", 1e-3, 1, log=True))
    trees = math.log10(trial.suggest_int("trees", 10, 2000, log=True))
    depth, share = trial.suggest_int("depth", 1, 16), trial.suggest_float("share", 0.1, 1, step=0.1)
    trial.suggest_float("idle", 0, 1)
    trial.suggest_categorical("order", ["first", "last"])
    underfit = (rate + trees - 1) ** 2 + 0.3 * max(0.0, rate + 1.5) ** 2
    return 1 - math.exp(-underfit - 0.5 * math.log(depth / 6) ** 2 - 2 * (share - 0.7) ** 2)


def optimisers(trial: BaseTrial) -> float:
    """Three branches, of which the best is the narrowest."""
    kind = trial.suggest_categorical("kind", ["sgd", "adam", "rmsprop"])
    rate = math.log10(trial.suggest_float("rate", 1e-6, 1, log=True))
    shared = 0.1 * (math.log2(trial.suggest_int("batch", 8, 512, log=True)) - 6) ** 2
    if kind == "sgd":
        momentum = trial.suggest_float("momentum", 0, 1)
        return shared + 0.6 * (rate + 1 + momentum) ** 2 + 3 * (momentum - 0.9) ** 2
    if kind == "adam":
        return shared + 0.25 + 0.2 * (rate + 3) ** 2 + (trial.suggest_float("decay", 0, 1)) ** 2
    return shared + 0.5 + 0.2 * (rate + 3.5) ** 2


OBJECTIVES = {
    "camel": Objective(camel),
    "Michalewicz": Objective(michalewicz),
    "Powell": Objective(powell),
    "Griewank": Objective(griewank),
    "Levy, noisy": Objective(levy, 2.0),
    "Trid, noisy": Objective(trid, 0.3, is_relative=True),
    "boosting, noisy": Objective(boosting, 0.1),
    "optimisers, noisy": Objective(optimisers, 0.2),
}
