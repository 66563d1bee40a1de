"""A constrained problem, stated in plain Python."""

import dataclasses
import math
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bfoa import inputs
from bfoa.problems.constraints import as_vector, from_scipy, joined

if TYPE_CHECKING:
    from bfoa.result import Result

Vector = NDArray[np.float64]
Constraints = Callable[[Vector], Iterable[float]]
Values = tuple[float, list[float], list[float]]  # f, each g and each h

EQUALITY_TOLERANCE = 1e-4  # both are those of the CEC 2006 competition
SUCCESS_TOLERANCE = 1e-4
UNDEFINED = sys.float_info.max  # the objective's value where it has failed, if that is excused
MAX_VARIABLES = 10_000
_GRID_ROUNDING = 1e-9  # of a step: 0.3 is on the grid, though it is not 3 × 0.1


class ProblemError(RuntimeError):
    """A problem's own function raised. The original exception is the `__cause__`.

    Attributes:
        result: The best `Result` of the run until then; None if there is none.
    """

    result: "Result | None" = None


def total_violation(
    inequalities: Iterable[float], equalities: Iterable[float], total: float = 0.0
) -> float:
    """Σ max(0, g) + Σ max(0, |h| − ε), or infinity if any value is not finite."""
    finite = True
    for g in inequalities:
        total += g if g > 0 else 0.0
        finite &= abs(g) < math.inf
    for h in equalities:
        total += max(0.0, abs(h) - EQUALITY_TOLERANCE)
        finite &= abs(h) < math.inf
    return total if finite else math.inf


@dataclass(frozen=True, eq=False)
class Problem:
    """Optimise `objective(x)` within `bounds`, with `inequalities(x)` ≤ 0 and `equalities(x)` = 0.

    Attributes:
        objective: Returns a number for a NumPy vector.
        bounds: A (low, high) pair for each variable, or SciPy's `Bounds`; both ends are included.
        inequalities: Returns a sequence, or is a list of functions; each value must be at most 0.
        equalities: Returns a sequence; each value must be within 1e-4 of 0.
        optimum: The best feasible value, if it is known.
        name: What tables and messages call the problem.
        maximize: Whether a higher objective is better.
        steps: For each variable, None if it is continuous, or the spacing of its values from
            its lower bound.
        integers: Positions of the variables that take whole numbers, each once. Not a mask.
        compile: Whether to compile the functions with Numba, which freezes their globals. With
            None, a study compiles them where that is safe, and `minimize` does not.
        constraints: SciPy's constraint objects. They are added to the two kinds above.
        tolerance: How far from the `optimum` a feasible f may be, and still count as a success.
        choices: For some positions, the only values that the variable may take, such as the sizes
            in a catalogue. They must lie within its bounds.
    """

    objective: Callable[[Vector], float]
    bounds: Sequence[tuple[float, float]]
    inequalities: Constraints | None = None
    equalities: Constraints | None = None
    optimum: float | None = None
    name: str = "problem"
    _: KW_ONLY
    maximize: bool = False
    steps: Sequence[float | None] | None = None
    integers: Sequence[int] = ()
    compile: bool | None = None
    constraints: Any = ()
    tolerance: float = SUCCESS_TOLERANCE
    choices: Mapping[int, Sequence[float]] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise ValueError(f"a problem's name must be some text, got {self.name!r}")
        try:
            for field, value in self._checked_fields().items():
                object.__setattr__(self, field, value)
        except ValueError as error:
            raise ValueError(f"problem {self.name!r}: {error}") from None

    def _checked_fields(self) -> dict[str, Any]:
        if not callable(self.objective):
            raise ValueError(
                f"objective must be one function of x, got {inputs.brief(self.objective)}"
            )
        bounds, functions = _checked_bounds(self.bounds), {}
        from_objects = from_scipy(self.constraints or (), len(bounds))
        for role, more in zip(("inequalities", "equalities"), from_objects, strict=True):
            given = getattr(self, role)
            if given is None:
                listed = []
            else:
                listed = list(given) if isinstance(given, list | tuple) else [given]
            if not all(map(callable, listed)):
                hint = "; give SciPy's objects as constraints=" if hasattr(listed[0], "lb") else ""
                raise ValueError(
                    f"{role} must be a function of x or a list of them, "
                    f"got {inputs.brief(given)}{hint}"
                )
            functions[role] = joined(listed + more)
        steps = _checked_steps(self.steps, len(bounds))
        integers = _checked_positions(self.integers, len(bounds))
        for k in integers:
            low, high = math.ceil(bounds[k][0]), math.floor(bounds[k][1])
            if low > high:
                raise ValueError(f"bounds[{k}] holds no whole number: {bounds[k]}")
            bounds[k] = (float(low), float(high))
            steps[k] = float(inputs.whole_number(f"steps[{k}]", steps[k] or 1, 1))
        choices = _checked_choices(self.choices, bounds, steps)
        for k, values in choices.items():
            bounds[k] = values[0], values[-1]
        if (tolerance := inputs.number("tolerance", self.tolerance)) < 0:
            raise ValueError(f"tolerance must be at least 0, got {tolerance}")
        return {
            "tolerance": tolerance,
            "choices": choices,
            "bounds": tuple(bounds),
            "steps": tuple(steps),
            "integers": tuple(integers),
            "optimum": None if self.optimum is None else inputs.number("optimum", self.optimum),
            "maximize": inputs.flag("maximize", self.maximize),
            "compile": None if self.compile is None else inputs.flag("compile", self.compile),
            "constraints": (),
            **functions,
        }

    def evaluate(self, x: ArrayLike) -> tuple[float, float]:
        """Return the objective and the total constraint violation at `x`.

        A variable that is outside its bounds, or off its steps or choices, adds that distance to
        the violation.
        """
        f, violation = evaluate_as_given(self, x)
        point = np.asarray(x, float)
        distances = np.abs(point - nearest_point(self, point))
        spacing = np.array([step or 0.0 for step in self.steps or ()])
        distances[distances <= _GRID_ROUNDING * spacing] = 0
        return f, violation + float(np.nan_to_num(distances, nan=math.inf, posinf=math.inf).sum())


def evaluate_as_given(problem: Problem, x: ArrayLike) -> tuple[float, float]:
    """For a point that is known to be within the bounds and on the steps."""
    f, inequalities, equalities = values_at(problem, x)
    return f, total_violation(inequalities, equalities)


def nearest_point(problem: Problem, x: Vector) -> Vector:
    """The nearest one that is within the bounds, and on the steps or choices."""
    if x.shape != (len(problem.bounds),):
        raise ValueError(f"x must be {len(problem.bounds)} numbers, got the shape {x.shape}")
    point = []
    for value, (low, high), step in zip(
        x.tolist(), problem.bounds, problem.steps or (), strict=True
    ):
        value = min(max(value, low), high)  # NaN stays
        if step and not math.isnan(value):
            steps = min(round((value - low) / step), whole_steps(low, high, step))
            value = min(low + steps * step, high)
        point.append(value)
    for k, values in problem.choices.items():
        if not math.isnan(point[k]):
            point[k] = values[int(np.abs(np.subtract(values, point[k])).argmin())]
    return np.array(point)


@dataclass
class _Excuses:
    count: int = 0
    last: tuple[Exception, list[float]] | None = None  # an exception, and its point
    has_had_a_value: bool = False


class SciPyProblem(Problem):
    """Its objective may fail where a constraint is broken, since SciPy never calls it there."""

    excuses: _Excuses

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "excuses", _Excuses())

    def account_of_excuses(self) -> str:
        """For the message. An objective that has always raised may well be at fault."""
        if not (last := self.excuses.last):
            return ""
        if not self.excuses.has_had_a_value:
            failure = _failure(self, *last)
            failure.add_note("The objective raised at every point, and none of them was feasible.")
            raise failure from last[0]
        return (
            f" The objective raised at {self.excuses.count:,} infeasible points, "
            f"at the last of them {inputs.brief(last[0])}."
        )


def values_at(problem: Problem, x: ArrayLike) -> Values:
    try:
        # Each function gets a copy of its own, so that it may keep or change it.
        if isinstance(problem, SciPyProblem):
            return _values_where_defined(problem, x)
        f = as_number(problem.objective(np.array(x, dtype=float)))
        return f, _values(problem.inequalities, x), _values(problem.equalities, x)
    except (Exception, SystemExit) as error:
        raise _failure(problem, error, x) from error


def _values_where_defined(problem: SciPyProblem, x: ArrayLike) -> Values:
    try:
        f = as_number(problem.objective(np.array(x, dtype=float)))
    except Exception as error:
        g, h = constraint_values(problem, x)
        if not total_violation(g, h):
            raise
        problem.excuses.count += 1
        problem.excuses.last = error, np.asarray(x).tolist()
        return UNDEFINED, g, h
    problem.excuses.has_had_a_value = True
    g, h = constraint_values(problem, x)
    return f if math.isfinite(f) or not total_violation(g, h) else UNDEFINED, g, h


def _failure(problem: Problem, error: BaseException, x: ArrayLike) -> ProblemError:
    return ProblemError(
        f"problem {problem.name!r} failed at x = {np.asarray(x).tolist()}: "
        f"{type(error).__name__}: {error}"
    )


def whole_steps(low: float, high: float, step: float) -> int:
    return math.floor((high - low) / step + 1e-9)  # 0.3 / 0.1 is a hair under 3


def continuous_variables(problem: Problem) -> list[int]:
    """The positions of those that have no steps and no choices, and more than one value."""
    ranges = enumerate(zip(problem.bounds, problem.steps or (), strict=True))
    unstepped = (k for k, ((low, high), step) in ranges if step is None and low < high)
    return [k for k in unstepped if k not in problem.choices]


class GuardedProblem(Problem):
    """A problem that is compiled with `compiled.guards`, so that it keeps Python's meaning."""


def as_number(value: Any) -> float:
    """An array or a list of one number is that number."""
    if isinstance(value, np.ndarray | np.complexfloating | list | tuple):
        value = np.asarray(value).item()  # NumPy's own float() would drop an imaginary part
    return float(value)


def constraint_values(problem: Problem, x: ArrayLike) -> tuple[list[float], list[float]]:
    return _values(problem.inequalities, x), _values(problem.equalities, x)


def _values(constraints: Constraints | None, x: ArrayLike) -> list[float]:
    if constraints is None:
        return []
    values: list[float] = as_vector(constraints(np.array(x, dtype=float))).tolist()
    return values


def _checked_bounds(bounds: Any) -> list[tuple[float, float]]:
    try:
        if hasattr(bounds, "lb"):
            bounds = zip(
                *np.broadcast_arrays(np.ravel(bounds.lb), np.ravel(bounds.ub)), strict=True
            )
        pairs = [(low, high) for low, high in bounds]
    except (TypeError, ValueError):
        raise ValueError(f"bounds must be (low, high) pairs, got {inputs.brief(bounds)}") from None
    inputs.whole_number("the number of variables", len(pairs), 1, MAX_VARIABLES)
    checked = []
    for k, pair in enumerate(pairs):
        low, high = (inputs.number(f"bounds[{k}]", end) for end in pair)
        if not 0 <= high - low < math.inf:
            raise ValueError(f"bounds[{k}] must be a finite range from low to high, got {pair}")
        checked.append((low, high))
    return checked


def _checked_positions(integers: Any, variables: int) -> list[int]:
    rule = "integers must list positions, such as [0, 2]"
    if not np.iterable(integers):
        raise ValueError(f"{rule}, got {integers!r}")
    given = list(integers)
    is_boolean = any(isinstance(each, bool | np.bool_) for each in given)
    if is_boolean or any(given.count(each) > 1 for each in (0, 1)):
        raise ValueError(
            f"{rule}, each once, got {inputs.brief(given)}. "
            "For a mask like SciPy's integrality, give numpy.flatnonzero(mask)"
        )
    positions = [inputs.whole_number("a position in integers", x, 0, variables - 1) for x in given]
    if len(set(positions)) < len(positions):
        raise ValueError(f"{rule}, each once, got {inputs.brief(given)}")
    if positions == [1, 0] and variables == 2:
        warnings.warn(
            "integers=[1, 0] lists positions, so both variables are whole numbers. "
            "If it is meant as a mask, write integers=[0]",
            stacklevel=5,  # the caller of Problem
        )
    return sorted(positions)


def _checked_steps(steps: Any, variables: int) -> list[float | None]:
    if steps is None:
        return [None] * variables
    if not np.iterable(steps) or len(steps := list(steps)) != variables:
        raise ValueError(f"steps needs an entry for each of {variables} variables, got {steps!r}")
    checked = [None if step is None else inputs.number("a step", step) for step in steps]
    if any(step is not None and step <= 0 for step in checked):
        raise ValueError(f"a step must be above 0, or None for a continuous variable, got {steps}")
    return checked


def _checked_choices(
    choices: Any, bounds: list[tuple[float, float]], steps: list[float | None]
) -> dict[int, tuple[float, ...]]:
    """Each variable's, from the lowest."""
    if not isinstance(choices, Mapping | None):
        raise ValueError(f"choices must be like {{0: [0.5, 0.8]}}, got {inputs.brief(choices)}")
    checked = {}
    for position, listed in (choices or {}).items():
        k = inputs.whole_number("a position in choices", position, 0, len(bounds) - 1)
        if isinstance(listed, str) or not np.iterable(listed) or not (values := list(listed)):
            raise ValueError(f"choices[{k}] must list numbers, got {inputs.brief(listed)}")
        checked[k] = tuple(sorted({inputs.number(f"a value in choices[{k}]", x) for x in values}))
        if steps[k]:
            raise ValueError(f"the variable {k} has choices, so it cannot be whole or stepped too")
        if outside := [x for x in checked[k] if not bounds[k][0] <= x <= bounds[k][1]]:
            raise ValueError(f"choices[{k}] has {outside[0]}, outside the bounds {bounds[k]}")
    return checked
