"""A limit that binds, on two solvers: beside TPE with its constraints, and an infinite cost."""

import argparse
import math
import random
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import joblib
import numpy as np
import optuna
import osqp
import pandas as pd
from sklearn import preprocessing, svm

from studies.benchmarks.suite import assorted, convex
from studies.benchmarks.suite.scenario import FIRST_TEST_INSTANCE, Values, between, one_of
from studies.benchmarks.tuners import OURS, in_memory, load, suggested
from tuning.core.space.parameters import Configuration
from tuning.core.space.table import read_space

BUDGET, TPE_RUNS, SCORING_RUNS = 400, 10, 400
FIRST_SEED = 7001  # development used lower ones

Measured = dict[str, float]  # "cost" and "measure"


class Limited(NamedTuple):
    run: Callable[[Values, int, int], Measured]
    space: Mapping[str, Any]
    instances: int
    most: float  # of the measure's mean


def _osqp(values: Values, instance: int, seed: int) -> Measured:
    """Iterations, against the logarithm of the larger residual."""
    p, q, a, upper = convex.quadratic_program(instance % 10)
    solver = osqp.OSQP(algebra="builtin")
    solver.setup(
        p, q, a, np.full(len(upper), -np.inf), upper, max_iter=500, verbose=False, **values
    )
    solver.warm_start(x=np.random.default_rng(seed).normal(0, 3, len(q)))
    info = solver.solve(raise_error=False).info
    return {"cost": info.iter, "measure": math.log10(1e-12 + max(info.prim_res, info.dual_res))}


def _svm(values: Values, instance: int, seed: int) -> Measured:
    """The error rate, against the share of the rows that become support vectors."""
    features, labels = assorted.data_set(assorted.DATA_SETS[instance % len(assorted.DATA_SETS)])
    rows = np.random.default_rng(seed).permutation(len(labels))
    training, test = rows[:90], rows[90:290]
    scaled = preprocessing.StandardScaler().fit(features[training]).transform(features)
    with warnings.catch_warnings(action="ignore"):  # that it has not converged
        model = svm.SVC(max_iter=2_000, **values).fit(scaled[training], labels[training])
    error = float(np.mean(model.predict(scaled[test]) != labels[test]))
    return {"cost": error, "measure": len(model.support_) / len(training)}


_TOLERANCE = between(1e-8, 0.1, log=True)
SOLVERS = {
    "osqp": Limited(
        _osqp,
        {name: convex.OSQP.space[name] for name in ("rho", "alpha", "scaling", "check_termination")}
        | {"eps_abs": _TOLERANCE, "eps_rel": _TOLERANCE},
        instances=10,
        most=-4.0,
    ),
    "svm": Limited(
        _svm,
        {"kernel": one_of("linear", "rbf", "sigmoid")}
        | {name: assorted.SVM.space[name] for name in ("C", "gamma", "tol")},
        instances=len(assorted.DATA_SETS),
        most=0.35,
    ),
}


def _ours(solver: Limited, seed: int, **stated: object) -> Configuration:
    definition = {"space": solver.space, "instances": list(range(solver.instances))}
    return in_memory(load(definition | {"budget": BUDGET, "seed": seed} | stated))


def with_a_constraint(solver: Limited, seed: int) -> Configuration:
    return _ours(solver, seed, target=solver.run, constraints=f"measure <= {solver.most}")


def _infinite_if_over(solver: Limited, values: Values, instance: int, seed: int) -> float:
    measured = solver.run(values, instance, seed)
    return measured["cost"] if measured["measure"] <= solver.most else math.inf


def with_infinity(solver: Limited, seed: int) -> Configuration | None:
    try:
        return _ours(solver, seed, target=partial(_infinite_if_over, solver))
    except IndexError:  # every trial was rejected, so the ranking is empty
        return None


def with_tpe(solver: Limited, seed: int) -> Configuration | None:
    """Every trial has all the instances, and the best of the feasible trials is picked."""
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    space, rng = read_space(solver.space), np.random.default_rng(seed)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    for _ in range(BUDGET // TPE_RUNS):
        trial = study.ask()
        values = suggested(trial, space)
        runs = [solver.run(values, k, int(rng.integers(2**31))) for k in range(TPE_RUNS)]
        trial.set_constraint("measure", float(np.mean([x["measure"] for x in runs])) - solver.most)
        study.tell(trial, float(np.mean([x["cost"] for x in runs])))
    try:
        return study.best_params
    except ValueError:  # no trial was feasible
        return None


METHODS = {OURS: with_a_constraint, "TPE": with_tpe, "infinity": with_infinity}


def attempt(name: str, method: str, seed: int) -> dict[str, object]:
    solver, found = SOLVERS[name], {"solver": name, "method": method}
    if (pick := METHODS[method](solver, seed)) is None:
        return found | {"is_met": False, "cost": math.nan}
    others = range(FIRST_TEST_INSTANCE, FIRST_TEST_INSTANCE + SCORING_RUNS)
    means = pd.DataFrame(
        solver.run(pick, k, random.Random(k).randrange(2**31)) for k in others
    ).mean()
    return found | {"is_met": means["measure"] <= solver.most, "cost": means["cost"]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=20)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    rows = joblib.Parallel(options.jobs)(
        joblib.delayed(attempt)(name, method, seed)
        for name in SOLVERS
        for method in METHODS
        for seed in range(FIRST_SEED, FIRST_SEED + options.repeats)
    )
    table = pd.DataFrame(rows)
    feasible = table["cost"].where(table["is_met"])
    table["regret"] = feasible - feasible.groupby(table["solver"]).transform("min")
    summary = table.groupby(["solver", "method"], sort=False).agg(
        picks=("cost", "count"),
        met=("is_met", "sum"),
        regret=("regret", "mean"),
        error=("regret", "sem"),
    )
    print(summary.to_string(float_format="{:.3g}".format))


if __name__ == "__main__":
    main()
