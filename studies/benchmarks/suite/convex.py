"""OSQP and SCS on badly scaled quadratic programs. A cost is iterations, and ten times the limit
for a failure."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import osqp
import scs
from scipy import sparse

from studies.benchmarks.suite.scenario import Scenario, Values, between, one_of

MAX_ITERATIONS = 1_000


@functools.cache
def quadratic_program(instance: int) -> tuple[Any, ...]:
    """P, q, A and u of: minimise ½ xᵀPx + qᵀx where Ax ≤ u and −10 ≤ x ≤ 10."""
    rng = np.random.default_rng([1, instance])
    n = int(rng.integers(12, 26))
    factor = rng.normal(size=(n, n // 2)) * (rng.random((n, n // 2)) < 0.3)
    rows = rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.25) + np.eye(n)
    rows *= np.exp(rng.normal(0, rng.uniform(0.3, 1.5), (n, 1)))
    limits = rows @ rng.normal(size=n) + rng.random(n)
    curvature = (factor @ factor.T + 0.01 * np.eye(n)) * 10 ** rng.uniform(-1.5, 1)
    return (
        sparse.csc_matrix(np.triu(curvature)),
        rng.normal(size=n) * 5,
        sparse.csc_matrix(np.vstack([rows, np.eye(n), -np.eye(n)])),
        np.append(limits, np.full(2 * n, 10.0)),
    )


def osqp_solves_in(values: Values, instance: int, seed: int, limit: int) -> int | None:
    """The iterations, or None if it fails within the limit."""
    p, q, a, upper = quadratic_program(instance)
    solver = osqp.OSQP(algebra="builtin")
    exact = {"eps_abs": 1e-6, "eps_rel": 1e-6, "max_iter": limit, "verbose": False}
    solver.setup(p, q, a, np.full(len(upper), -np.inf), upper, **exact, **values)
    solver.warm_start(x=np.random.default_rng(seed).normal(0, 3, len(q)))
    info = solver.solve(raise_error=False).info
    return int(info.iter) if info.status == "solved" else None


def scs_solves_in(values: Values, instance: int, seed: int, limit: int) -> int | None:
    p, q, a, upper = quadratic_program(instance)
    settings = {name: x for name, x in values.items() if name != "accelerate"}
    settings |= {name: bool(values[name]) for name in ("normalize", "adaptive_scale")}
    settings.setdefault("acceleration_lookback", 0)
    exact = {"eps_abs": 1e-6, "eps_rel": 1e-6, "max_iters": limit, "verbose": False}
    data = {"P": p, "A": a, "b": upper, "c": q}
    solver = scs.SCS(data, {"l": len(upper)}, linear_solver="qdldl", **exact, **settings)
    start, zeros = np.random.default_rng(seed).normal(0, 3, len(q)), np.zeros(len(upper))
    info = solver.solve(x=start, y=zeros, s=zeros)["info"]
    return int(info["iter"]) if info["status"] == "solved" else None


def _penalised(solves_in: Callable[..., int | None], *run: Any) -> float:
    iterations = solves_in(*run, MAX_ITERATIONS)
    return float(10 * MAX_ITERATIONS if iterations is None else iterations)


OSQP = Scenario(
    functools.partial(_penalised, osqp_solves_in),
    {
        "rho": between(1e-4, 100.0, log=True),
        "sigma": between(1e-8, 10.0, log=True),
        "alpha": between(0.5, 1.99),
        "scaling": one_of(0, 1, 3, 10, 30),
        "rho_is_vec": one_of(0, 1),
        "check_termination": between(1, 50, log=True),
        "adaptive_rho": one_of(0, 1),
        "adaptive_rho_interval": between(2, 400, "adaptive_rho == 1", log=True),
        "adaptive_rho_tolerance": between(1.01, 50.0, "adaptive_rho == 1", log=True),
        "polishing": one_of(0, 1),
    },
    instances=40,
)
SCS = Scenario(
    functools.partial(_penalised, scs_solves_in),
    {
        "scale": between(1e-4, 100.0, log=True),
        "rho_x": between(1e-8, 10.0, log=True),
        "alpha": between(0.5, 1.99),
        "normalize": one_of(0, 1),
        "adaptive_scale": one_of(0, 1),
        "accelerate": one_of(0, 1),
        "acceleration_lookback": between(1, 30, "accelerate == 1", log=True),
        "acceleration_interval": between(1, 50, "accelerate == 1", log=True),
    },
    instances=40,
)
