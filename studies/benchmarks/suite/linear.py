"""HiGHS's simplex and SciPy's preconditioned Krylov methods, on instances of very unlike size."""

import functools
from typing import Any

import highspy
import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from studies.benchmarks.suite.scenario import Scenario, Values, between, one_of

MAX_STEPS = 40


@functools.cache
def _covering(instance: int) -> Any:
    rng = np.random.default_rng([2, instance])
    rows = int(np.exp(rng.uniform(np.log(12), np.log(90))))
    shape = (rows, 2 * rows)
    dense = (rng.random(shape) < 6 / shape[1]) * np.exp(rng.normal(0, 1, shape)) + np.eye(*shape)
    matrix, model = sparse.csc_array(dense), highspy.HighsLp()
    model.num_row_, model.num_col_ = shape
    model.col_cost_ = rng.normal(1, 1, shape[1])
    model.col_lower_, model.col_upper_ = np.zeros(shape[1]), np.full(shape[1], 3.0)
    needs = dense @ rng.random(shape[1])
    model.row_lower_, model.row_upper_ = needs, needs * rng.uniform(1, 2, rows)
    columns = model.a_matrix_
    columns.start_, columns.index_, columns.value_ = matrix.indptr, matrix.indices, matrix.data
    return model


def simplex_iterations(values: Values, instance: int, seed: int) -> float:
    solver: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    fixed = {"output_flag": False, "threads": 1, "solver": "simplex", "random_seed": seed}
    for name, value in (fixed | dict(values)).items():
        if solver.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS refuses {name} = {value}")
    solver.passModel(_covering(instance))
    solver.run()
    is_solved = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return float(1 + solver.getInfo().simplex_iteration_count) * (1 if is_solved else 10)


@functools.cache
def _flow(instance: int) -> Any:
    """Convection and diffusion on a square grid, with uneven coefficients."""
    rng = np.random.default_rng([3, instance])
    side = int(np.exp(rng.uniform(np.log(6), np.log(20))))
    n, wind = side**2, rng.uniform(0, 2.5)
    bands = [-np.exp(rng.normal(0, 0.7, n)) + sign * wind for sign in (-1, -0.5, 0.5, 1)]
    matrix = sparse.dia_array(
        (np.array(bands, float), np.array([-side, -1, 1, side])), shape=(n, n)
    )
    return sparse.csc_array(matrix + sparse.diags_array(0.05 - matrix.sum(axis=1)))


def krylov_work(values: Values, instance: int, seed: int) -> float:
    """The entries touched: eight times the factors', and the factors' and matrix's at each step."""
    matrix, steps = _flow(instance), 0
    failure = float(10 * MAX_STEPS * 5 * matrix.nnz)
    try:
        factors = linalg.spilu(
            matrix,
            values["drop_tol"],
            values["fill_factor"],
            values["drop_rule"],
            values["ordering"],
            values["pivoting"],
            options={"Equil": values["equilibrate"] == 1, "ILU_MILU": values["modified"]},
        )
    except RuntimeError:  # a singular factor
        return failure

    def precondition(vector: Any) -> Any:
        nonlocal steps
        if (steps := steps + 1) > MAX_STEPS:
            raise TimeoutError
        return factors.solve(vector)

    right = np.random.default_rng(seed).normal(size=matrix.shape[0])
    options: dict[str, Any] = {"restart": values["restart"]} if "restart" in values else {}
    options["M"] = linalg.LinearOperator(matrix.shape, precondition, dtype=float)
    try:
        with np.errstate(all="ignore"):
            x, _ = getattr(linalg, values["method"])(matrix, right, rtol=1e-7, **options)
    except TimeoutError:
        return failure
    if not np.linalg.norm(matrix @ x - right) < 1e-5 * np.linalg.norm(right):
        return failure
    return float(8 * factors.nnz + steps * (factors.nnz + matrix.nnz))


_DUAL, _PRIMAL = "simplex_strategy == 1", "simplex_strategy == 4"
HIGHS = Scenario(
    simplex_iterations,
    {
        "presolve": one_of("on", "off"),
        "simplex_strategy": one_of(1, 4),
        "simplex_scale_strategy": one_of(0, 1, 2, 3, 4),
        "allowed_matrix_scale_factor": between(0, 20, "simplex_scale_strategy != 0"),
        "simplex_dual_edge_weight_strategy": one_of(-1, 0, 1, 2, when=_DUAL),
        "simplex_primal_edge_weight_strategy": one_of(-1, 0, 1, 2, when=_PRIMAL),
        "dual_simplex_cost_perturbation_multiplier": between(0.01, 1e5, _DUAL, log=True),
        "primal_simplex_bound_perturbation_multiplier": between(0.01, 1e5, _PRIMAL, log=True),
        "simplex_price_strategy": one_of(0, 1, 2, 3),
        "simplex_update_limit": between(5, 5000, log=True),
        "factor_pivot_threshold": between(0.001, 0.5, log=True),
    },
    instances=20,
    aggregate="scale-free",
)
KRYLOV = Scenario(
    krylov_work,
    {
        "method": one_of("gmres", "bicgstab", "cgs", "tfqmr"),
        "restart": between(2, 40, "method == 'gmres'", log=True),
        "drop_tol": between(1e-4, 0.9, log=True),
        "fill_factor": between(1.0, 20.0, log=True),
        "drop_rule": one_of("basic", "prows", "column", "area", "secondary", "dynamic", "interp"),
        "ordering": one_of("NATURAL", "MMD_ATA", "MMD_AT_PLUS_A", "COLAMD"),
        "pivoting": between(0.0, 1.0),
        "equilibrate": one_of(0, 1),
        "modified": one_of("SILU", "SMILU_1", "SMILU_2", "SMILU_3"),
    },
    instances=20,
    aggregate="scale-free",
)
