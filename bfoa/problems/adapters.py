"""Problems from pygmo and pymoo."""

import importlib
import numbers
from collections.abc import Callable, Iterable, Mapping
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
    Named variables come in the order of `vars`. For a `Choice` among other things than numbers, x
    has the position of the option.
    """
    _require_one_objective(problem.n_obj)
    if named := getattr(problem, "vars", None):
        variables: dict[str, Any] = _named_variables(named)
        fitness = _Fitness(partial(_pymoo_fitness_by_name, problem))
    elif isinstance(problem.xl, np.ndarray) and isinstance(problem.xu, np.ndarray):
        whole = range(problem.n_var) if _pymoo_type(problem).kind in "biu" else ()
        variables = {"bounds": list(zip(problem.xl, problem.xu, strict=True)), "integers": whole}
        fitness = _Fitness(partial(_pymoo_fitness, problem))
    else:
        raise ValueError("a pymoo problem needs the bounds xl and xu, or named vars")
    first_equality = 1 + problem.n_ieq_constr
    return Problem(
        fitness.objective,
        variables.pop("bounds"),
        partial(fitness.part, slice(1, first_equality)) if problem.n_ieq_constr else None,
        partial(fitness.part, slice(first_equality, None)) if problem.n_eq_constr else None,
        optimum,
        name or problem.name(),
        compile=False,
        **variables,
    )


def _named_variables(named: Mapping[str, Any]) -> dict[str, Any]:
    """As the arguments of `Problem`. A choice among other things than numbers is its position."""
    kinds = _library("pymoo.core.variable")
    bounds, integers, choices = [], [], {}
    for k, (name, each) in enumerate(named.items()):
        if isinstance(each, kinds.Choice) and _are_numbers(each.options):
            choices[k] = each.options
            bounds.append((min(each.options), max(each.options)))
        elif isinstance(each, kinds.Choice | kinds.Binary):
            integers.append(k)
            bounds.append((0, len(each.options) - 1 if isinstance(each, kinds.Choice) else 1))
        elif None in each.bounds:
            raise ValueError(f"the variable {name} needs bounds")
        else:
            integers += [k] if isinstance(each, kinds.Integer) else []
            bounds.append(each.bounds)
    return {"bounds": bounds, "integers": integers, "choices": choices}


def _are_numbers(options: Iterable[object]) -> bool:
    return all(isinstance(x, numbers.Real) and not isinstance(x, bool) for x in options)


def _pymoo_fitness_by_name(problem: Any, x: Vector) -> Vector:
    kinds, values = _library("pymoo.core.variable"), {}
    for (name, each), number in zip(problem.vars.items(), x.tolist(), strict=True):
        if isinstance(each, kinds.Choice) and _are_numbers(each.options):
            values[name] = min(each.options, key=lambda option: abs(option - number))
        elif isinstance(each, kinds.Choice):
            values[name] = each.options[round(number)]
        elif isinstance(each, kinds.Binary):
            values[name] = bool(round(number))
        else:
            values[name] = round(number) if isinstance(each, kinds.Integer) else number
    found = problem.evaluate(np.array([values]), return_values_of=["F", "G", "H"])
    return np.hstack(found).ravel()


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
