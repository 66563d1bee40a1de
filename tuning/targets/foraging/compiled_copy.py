"""A plain problem's compiled copy, which is used only while it agrees with the original.

The copy checks its own arithmetic, and leaves a point in doubt to Python (`bfoa.compiled.guards`).
For what those checks do not foresee, it is compared with the original here, value by value: at
fixed points before a study, and at the best point of each run.
"""

import dataclasses
import itertools
import math
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

import bfoa
from bfoa.tunable import (
    EQUALITY_TOLERANCE,
    GuardedProblem,
    IntegerDoubt,
    Values,
    Vector,
    as_number,
    compile_error,
    compiled_values,
    constraint_values,
    continuous_variables,
)
from tuning.targets.foraging import comparison_points

MAX_POINTS = 4096  # a quarter are corners, which is all of them for up to ten variables
MIN_POINTS = 32  # compared however long they take
MAX_SECONDS = 5.0  # for the rest; about as long as compiling takes
MAX_RELATIVE_ERROR = 1e-9  # leaves seven of a float's sixteen digits to rounding
# Near a zero, terms cancel and rounding is large beside the value. There the error is relative to
# the function's small values instead: the size that 1 % of its nonzero values are below.
MAX_ERROR_NEAR_ZERO = 1e-12
SMALL_QUANTILE = 0.01
MAX_PYTHON_SHARE = 0.5  # of the points; beyond it the copy is not even twice as fast

_Name = tuple[str, int]  # the kind of a value, and its position among that kind


@dataclasses.dataclass(frozen=True)
class CompiledCopy:
    problem: GuardedProblem
    tolerances: dict[_Name, float]  # absolute, for values near zero
    python_share: float  # of the interior points, which the copy leaves to Python

    def note(self) -> str:
        note = f"{self.problem.name} was compiled, and agrees with the original."
        if self.python_share:
            note += f" Python, which is far slower, decides {_share_in_doubt(self)}."
        return note

    def confirms(self, result: bfoa.Result) -> bool:
        """Whether the original gives a compiled run's best point the same values."""
        try:
            values = compiled_values(self.problem, result.x)
        except IntegerDoubt:
            return False
        if values is None:  # they came from Python
            return True
        # A continuous run closes in on a constraint to the last bit, where rounding decides.
        is_discrete = not continuous_variables(self.problem)
        return not self.difference(result.x, (result.f, *values[1:]), exact_signs=is_discrete)

    def difference(self, x: Vector, values: Values, *, exact_signs: bool = True) -> str | None:
        """How the copy's `values` differ from the original's by more than rounding, if they do."""
        try:
            with np.errstate(all="ignore"):
                f = as_number(self.problem.objective(x.copy()))
                original = dict(_named((f, *constraint_values(self.problem, x))))
        except (Exception, SystemExit) as error:
            return f"only the original raises {type(error).__name__}"
        if (compiled := dict(_named(values))).keys() != original.keys():
            return "compiled, it has another number of constraints"
        for name, value in compiled.items():
            own, tolerance = original[name], self.tolerances.get(name, 0.0)
            is_near = math.isclose(value, own, rel_tol=MAX_RELATIVE_ERROR, abs_tol=tolerance)
            if not is_near or (exact_signs and _is_met(name, value) != _is_met(name, own)):
                label = "the objective" if name[0] == "objective" else "{} {}".format(*name)
                return f"compiled, {label} differs from the original ({value!r} for {own!r})"
        return None


def for_new_study(problem: bfoa.Problem) -> CompiledCopy | str:
    """The compiled copy, or why the problem must stay in Python."""
    copy = _compared(problem, MAX_POINTS)
    if isinstance(copy, CompiledCopy) and copy.python_share > MAX_PYTHON_SHARE:
        return f"Python would have to decide {_share_in_doubt(copy)}"
    return copy


def for_stored_study(problem: bfoa.Problem) -> CompiledCopy | str:
    """Likewise, but at the points that every machine compares, so that speed cannot change it."""
    return _compared(problem, MIN_POINTS)


def _compared(problem: bfoa.Problem, count: int) -> CompiledCopy | str:
    fields = {each.name: getattr(problem, each.name) for each in dataclasses.fields(problem)}
    fields["compile"] = True
    guarded = GuardedProblem(**fields)
    if error := compile_error(guarded):
        return error
    # The copy alone is evaluated at all the points, so its tolerances depend on no clock.
    try:
        points = itertools.islice(comparison_points.mixed(problem), MAX_POINTS)
        values = [compiled_values(guarded, x) for x in points]
    except IntegerDoubt as doubt:
        return str(doubt)
    interior = values[::2]
    tolerances = _tolerances(filter(None, interior))
    copy = CompiledCopy(guarded, tolerances, interior.count(None) / len(interior))
    deadline = time.monotonic() + MAX_SECONDS
    for k, x in zip(range(count), comparison_points.mixed(problem), strict=False):
        if k >= MIN_POINTS and time.monotonic() > deadline:
            break
        if (own := values[k]) and (difference := copy.difference(x, own)):
            return f"{difference} at x = {x.tolist()}"
    return copy


def _tolerances(values: Iterable[Values]) -> dict[_Name, float]:
    sizes = defaultdict(list)
    for name, value in itertools.chain.from_iterable(map(_named, values)):
        if value:
            sizes[name].append(abs(value))
    return {
        name: MAX_ERROR_NEAR_ZERO * float(np.quantile(each, SMALL_QUANTILE, method="lower"))
        for name, each in sizes.items()
    }


def _named(values: Values) -> Iterator[tuple[_Name, float]]:
    f, g, h = values
    for kind, group in ("objective", [f]), ("inequality", g), ("equality", h):
        for k, value in enumerate(group):
            yield (kind, k), value


def _is_met(name: _Name, value: float) -> bool:
    if name[0] == "equality":
        return abs(value) <= EQUALITY_TOLERANCE
    return name[0] == "objective" or value <= 0


def _share_in_doubt(copy: CompiledCopy) -> str:
    share = f"{100 * copy.python_share:.3g} %"
    return f"the {share} of test points at which the compiled copy raises or is not finite"
