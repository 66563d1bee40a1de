"""Problems from pygmo and pymoo."""

import importlib
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from bfoa.problems.problem import Problem, Vector

_NO_FEASIBLE_POINT_KNOWN = 20  # of CEC 2006


def from_pygmo(problem: Any, *, optimum: float | None = None, name: str | None = None) -> Problem:
    """Adapt a single-objective `pygmo.problem`, or anything that one can be made from."""
    pygmo = _library("pygmo")
    if not isinstance(problem, pygmo.problem):
        problem = pygmo.problem(problem)
    _require_one_objective(problem.get_nobj())
    fitness = _Fitness(partial(_pygmo_fitness, problem))
    first_inequality = 1 + problem.get_nec()
    variables = problem.get_nx()
    return Problem(
        fitness.objective,
        list(zip(*problem.get_bounds(), strict=True)),
        partial(fitness.part, slice(first_inequality, None)) if problem.get_nic() else None,
        partial(fitness.part, slice(1, first_inequality)) if problem.get_nec() else None,
        optimum,
        name or problem.get_name(),
        integers=range(variables - problem.get_nix(), variables),
        compile=False,
    )


def from_pymoo(problem: Any, *, optimum: float | None = None, name: str | None = None) -> Problem:
    """Adapt a single-objective pymoo problem.

    The optimum that pymoo stores is not taken over: several differ from the published ones.
    """
    _require_one_objective(problem.n_obj)
    if not isinstance(problem.xl, np.ndarray) or not isinstance(problem.xu, np.ndarray):
        raise ValueError("a pymoo problem needs numeric bounds xl and xu")
    fitness = _Fitness(partial(_pymoo_fitness, problem))
    first_equality = 1 + problem.n_ieq_constr
    return Problem(
        fitness.objective,
        list(zip(problem.xl, problem.xu, strict=True)),
        partial(fitness.part, slice(1, first_equality)) if problem.n_ieq_constr else None,
        partial(fitness.part, slice(first_equality, None)) if problem.n_eq_constr else None,
        optimum,
        name or problem.name(),
        integers=range(problem.n_var) if _pymoo_type(problem).kind in "biu" else (),
        compile=False,
    )


def cec2006_from_pygmo(name: str) -> Problem:
    """The form in which studies of formats 1 and 2 had "cec2006:g06". It rounds differently."""
    index = int(name[-2:])
    pygmo = _library("pygmo")
    definition = pygmo.cec2006(prob_id=index)
    problem = pygmo.problem(definition)
    best = problem.fitness(definition.best_known())[0]
    optimum = None if index == _NO_FEASIBLE_POINT_KNOWN else best
    return from_pygmo(problem, optimum=optimum, name=name)


def pymoo_by_name(member: str) -> Problem:
    problems = _library("pymoo.problems")
    try:
        problem = problems.get_problem(member)
    except Exception as error:  # pymoo raises no narrower type
        raise ValueError(f"pymoo cannot make the problem {member!r}: {error}") from None
    return from_pymoo(problem, name=f"pymoo:{member}")


class _Fitness:
    """Both libraries compute f, g and h together; this serves all three from one call."""

    def __init__(self, compute: Callable[[Vector], Vector]) -> None:
        self._compute = compute
        self._last: tuple[bytes, Vector] = (b"", np.empty(0))

    def part(self, which: slice, x: Vector) -> Vector:
        point, values = self._last
        if point != x.tobytes():
            self._last = point, values = x.tobytes(), self._compute(x)
        return values[which]

    def objective(self, x: Vector) -> float:
        self._last = x.tobytes(), self._compute(x)  # always afresh, as the problem may be noisy
        return float(self._last[1][0])

    def __reduce__(self) -> tuple[Any, ...]:
        return _Fitness, (self._compute,)


def _pygmo_fitness(problem: Any, x: Vector) -> Any:
    return problem.fitness(x)  # the problem can be pickled for a worker, but not its method


def _pymoo_fitness(problem: Any, x: Vector) -> Vector:
    x = x.astype(bool) if _pymoo_type(problem).kind == "b" else x
    return np.concatenate(problem.evaluate(x, return_values_of=["F", "G", "H"]))


def _pymoo_type(problem: Any) -> np.dtype[Any]:
    stated = problem.vtype or getattr(problem, "type_var", None)  # the second is its older name
    return np.dtype(stated if isinstance(stated, type | np.dtype) else float)


def _require_one_objective(count: int) -> None:
    if count != 1:
        raise ValueError(f"the problem must have one objective, got {count}")


def _library(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise ValueError(f"this problem needs {package}: pip install {package}") from None
