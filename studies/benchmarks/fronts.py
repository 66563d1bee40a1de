"""The fronts that a trade-off offers on four solvers, beside those of TPE and NSGA-II.

Each method has the same runs, and offers as many configurations. These are scored on fresh runs,
by how much less hypervolume they have than the front of all the configurations that were offered.
"""

import argparse
import math
import random
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import joblib
import numpy as np
import optuna
import pandas as pd
from pymoo.indicators.hv import HV
from scipy import integrate, stats
from sklearn import tree

from studies.benchmarks import limits
from studies.benchmarks.suite import assorted
from studies.benchmarks.suite.scenario import FIRST_TEST_INSTANCE, Values, between, one_of
from studies.benchmarks.tuners import OURS, load, searched_and_raced, suggested
from tuning.core.space.parameters import Configuration
from tuning.core.space.table import read_space
from tuning.tuner.model.front import is_undominated, well_spread
from tuning.tuner.policy import Policy
from tuning.tuner.race.offers import offers

BUDGET, RUNS_PER_TRIAL, SCORING_RUNS = 300, 5, 60
FIRST_SEED = 7001
REFERENCE = 1.1  # in both objectives, where the best front runs from 0 to 1
PEERS: dict[str, Callable[[int], optuna.samplers.BaseSampler]] = {
    "TPE": lambda seed: optuna.samplers.TPESampler(seed=seed),
    # Its default population of 50 would leave it almost a random search.
    "NSGA-II": lambda seed: optuna.samplers.NSGAIISampler(population_size=12, seed=seed),
}


class Solver(NamedTuple):
    run: Callable[[Values, int, int], limits.Measured]
    space: Mapping[str, Any]
    instances: int


def _tree(values: Values, instance: int, seed: int) -> limits.Measured:
    """A decision tree's error rate, against its leaves."""
    features, labels = assorted.data_set(assorted.DATA_SETS[instance % len(assorted.DATA_SETS)])
    rows = np.random.default_rng(seed).permutation(len(labels))
    training, test = rows[:100], rows[100:300]
    model = tree.DecisionTreeClassifier(random_state=seed, **values)
    model.fit(features[training], labels[training])
    error = float(np.mean(model.predict(features[test]) != labels[test]))
    return {"cost": error, "measure": float(model.get_n_leaves())}


def _ode(values: Values, instance: int, seed: int) -> limits.Measured:
    """The logarithm of the error on a damped oscillator, against the calls of its equation."""
    damping, start = 0.05 + 0.1 * (instance % 5), np.random.default_rng(seed).normal(size=2)
    matrix = np.array([[-damping, 1.0], [-1.0, -damping]])
    found = integrate.solve_ivp(lambda _, y: matrix @ y, (0, math.tau), start, **values)
    error = np.linalg.norm(found.y[:, -1] - math.exp(-damping * math.tau) * start)
    return {"cost": math.log10(1e-12 + error), "measure": float(found.nfev)}


SOLVERS = {
    **{name: Solver(*each[:3]) for name, each in limits.SOLVERS.items()},
    "tree": Solver(
        _tree,
        {
            "criterion": one_of("gini", "entropy"),
            "splitter": one_of("best", "random"),
            "max_depth": between(1, 12),
            "min_samples_leaf": between(1, 20, log=True),
            "ccp_alpha": between(1e-4, 0.3, log=True),
            "max_features": between(0.1, 1.0),
        },
        instances=len(assorted.DATA_SETS),
    ),
    "ode": Solver(
        _ode,
        {
            "method": one_of("RK23", "RK45", "DOP853", "LSODA"),
            "rtol": between(1e-7, 0.1, log=True),
            "atol": between(1e-8, 0.1, log=True),
            "first_step": between(1e-4, 1.0, log=True),
        },
        instances=5,
    ),
}


def ours(solver: Solver, seed: int) -> list[Configuration]:
    definition: dict[str, Any] = {"space": solver.space, "instances": list(range(solver.instances))}
    definition |= {"target": solver.run, "trade_off": "measure", "budget": BUDGET, "seed": seed}
    study = load(definition)
    history = searched_and_raced(study)
    return [history.configurations[x.trial] for x in offers(study.settings, history, Policy())]


def peer(name: str, solver: Solver, seed: int, count: int) -> list[Configuration]:
    """Every trial has the same instances. The picks are spread over its front as ours are."""
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    space, rng = read_space(solver.space), np.random.default_rng(seed)
    study = optuna.create_study(sampler=PEERS[name](seed), directions=["minimize"] * 2)
    instances = rng.permutation(solver.instances)[:RUNS_PER_TRIAL].tolist()
    for _ in range(BUDGET // RUNS_PER_TRIAL):
        trial = study.ask()
        values = suggested(trial, space)
        runs = pd.DataFrame(solver.run(values, k, int(rng.integers(2**31))) for k in instances)
        study.tell(trial, runs[["cost", "measure"]].mean().tolist())
    objectives = np.array([trial.values for trial in study.trials])
    front = np.flatnonzero(is_undominated(objectives))
    chosen = well_spread(objectives[front], count, Policy.reference)
    return [study.trials[front[k]].params for k in chosen]


def attempt(name: str, seed: int) -> list[dict[str, Any]]:
    solver, rows = SOLVERS[name], []
    picks = {OURS: ours(solver, seed)}
    picks |= {method: peer(method, solver, seed, len(picks[OURS])) for method in PEERS}
    fresh = range(FIRST_TEST_INSTANCE, FIRST_TEST_INSTANCE + SCORING_RUNS)
    for method, offered in picks.items():
        for pick in offered:
            runs = pd.DataFrame(
                solver.run(pick, k, random.Random(k).randrange(2**31)) for k in fresh
            )
            means = {key: runs[key].mean() for key in ("cost", "measure")}
            rows.append({"solver": name, "method": method, "seed": seed, **means})
    return rows


def gaps(scored: pd.DataFrame) -> pd.DataFrame:
    """Seeds × methods, as shares of the best front's hypervolume."""
    objectives = scored[["cost", "measure"]].to_numpy()
    best = objectives[is_undominated(objectives)]
    low, ranges = best.min(axis=0), np.ptp(best, axis=0)
    ranges[ranges == 0] = 1
    indicator = HV(ref_point=np.full(2, REFERENCE))

    def volume(points: np.ndarray) -> float:
        return float(indicator((points - low) / ranges))

    groups = scored.groupby(["seed", "method"], sort=False)[["cost", "measure"]]
    return groups.apply(lambda x: 1 - volume(x.to_numpy()) / volume(best)).unstack()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=20)
    seeds = range(FIRST_SEED, FIRST_SEED + parser.parse_args().repeats)
    found = joblib.Parallel(-1)(joblib.delayed(attempt)(x, k) for x in SOLVERS for k in seeds)
    scored, ratios = pd.DataFrame(row for rows in found for row in rows), []
    print(f"| Solver | {' | '.join([OURS, *PEERS])} | Over the better peer |")
    print("|---|" + "--:|" * (len(PEERS) + 2))
    for name, own in scored.groupby("solver", sort=False):
        table = gaps(own)[[OURS, *PEERS]]
        ratios.append(table[OURS].mean() / table[list(PEERS)].mean().min())
        columns = table.to_numpy(float).T
        cells = [f"{x.mean():.3f} ± {float(stats.sem(x)):.3f}" for x in columns]
        print(f"| {name!s} | {' | '.join(cells)} | {ratios[-1]:.2f} |")
    print(f"geometric mean: {stats.gmean(ratios):.2f}")


if __name__ == "__main__":
    main()
