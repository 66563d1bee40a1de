"""A variant's operators as one function, in Python and compiled (see `algorithm.replaced`).

The kernel calls that function through a pointer, so one kernel on disk serves every variant. The
parameters reach it as the bytes of a record, so it is compiled once for all their values.

Compiling freezes a function's globals, so it is compiled again when one has changed. Compiling can
also change its meaning. So the compiled form is used only while it agrees with the Python form: on
many states at first, and on a few before each run.
"""

import collections
import functools
import threading
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numba
import numpy as np
from numba import types

from bfoa import inputs
from bfoa.algorithm.kernel_types import Box, OwnOperators
from bfoa.compiled.evaluators import reason_in
from bfoa.compiled.helpers import Copier
from bfoa.compiled.numba_internals import COUNTED
from bfoa.config import Config
from bfoa.problems.problem import Vector
from bfoa.variant import ROLES, Operator, OperatorError, State, Variant, name_of, operators_of

FIRST_CHECKS, CHECKS_PER_RUN = 200, 2  # states for each operator
MAX_RELATIVE_ERROR = 1e-9  # of a variable's range; it leaves seven digits to rounding
MAX_TEXT = 64  # characters of a parameter's value

_VECTOR = types.Array(types.float64, 1, "C", readonly=True)
SIGNATURE = types.void(
    types.int64,
    numba.typeof(np.random.default_rng(0)),
    types.uint8[::1],
    *(_VECTOR, _VECTOR, _VECTOR.copy(ndim=2, layout="A"), _VECTOR, _VECTOR, _VECTOR),
    *(types.int64, types.int64, types.float64[::1]),
)

_Operators = tuple[Operator | None, ...]  # by role
# A function or why there is none, and what was frozen for it.
_compiled: dict[tuple[_Operators, np.dtype[Any]], tuple[Any, Copier]] = {}
_compiling = threading.Lock()
_jit: Any = functools.partial(numba.njit, error_model="numpy", boundscheck=True, **COUNTED)


def in_python(variant: Variant, config: Config, rng: np.random.Generator) -> OwnOperators:
    operators, values = _by_role(variant), _values(variant, config)
    parameters = _parameters_type(tuple(values))(**values)
    has = tuple(each is not None for each in operators)
    return OwnOperators(functools.partial(_operate, operators), has, rng, parameters)


def compiled(
    variant: Variant, config: Config, box: Box, rng: np.random.Generator
) -> OwnOperators | str:
    """Or else why the operators must run in Python."""
    plain = in_python(variant, config, rng)
    if isinstance(record := _as_record(_values(variant, config)), str):
        return record
    key = _by_role(variant), record.dtype

    def with_function(function: Any) -> OwnOperators:
        return plain._replace(operate=function, parameters=record.view(np.uint8))

    def checked(function: Any, count: int) -> Any:
        if not callable(function):
            return function
        return _difference(plain, with_function(function), config, box, count) or function

    with _compiling:
        if key not in _compiled or _compiled[key][1].is_stale():
            copier = Copier(functools.partial(_jit, forceinline=True))
            _compiled[key] = checked(_compile(*key, copier), FIRST_CHECKS), copier
        function = checked(_compiled[key][0], CHECKS_PER_RUN)
    return with_function(function) if callable(function) else str(function)


def _by_role(variant: Variant) -> _Operators:
    return tuple(map(operators_of(variant).get, ROLES))


def _values(variant: Variant, config: Config) -> dict[str, Any]:
    return {"sb": config.sb, "nc": config.nc, "beta": config.beta, **variant.parameters}


@functools.cache
def _parameters_type(names: tuple[str, ...]) -> Any:
    return collections.namedtuple("Parameters", names)


def _as_record(values: Mapping[str, Any]) -> Any:
    """An array of one record, or else why there can be none."""
    kinds = []
    for name, value in values.items():
        kind = (
            np.asarray(value).dtype if isinstance(value, int | float | str | np.generic) else None
        )
        if kind is None or kind.kind not in "bifU" or kind.itemsize > 4 * MAX_TEXT:
            return f"its parameter {name} is no plain number or short text"
        kinds.append((name, np.dtype(f"U{MAX_TEXT}") if kind.kind == "U" else kind))
    return np.array([tuple(values.values())], np.dtype(kinds, align=True))


def _operate(
    operators: _Operators, role: int, rng: np.random.Generator, parameters: Any, *rest: Any
) -> None:
    *arrays, generation, generations, out = rest
    x, best, swarm, low, high, step = map(_read_only, arrays)
    state = State(x, best, swarm, low, high, step, generation, generations, parameters)
    operator: Any = operators[role]
    try:
        vector = np.asarray(returned := operator(state, rng))
    except Exception as error:
        problem = f"raised {type(error).__name__}: {error}"
        if isinstance(error, ValueError) and "read-only" in str(error):
            problem = "changes an array of its state. Make a copy first, as in state.x.copy()"
        raise OperatorError(f"{_named(role, operator)} {problem}") from error
    if vector.shape != out.shape or vector.dtype.kind not in "fiu":
        got = f"the shape {vector.shape}" if vector.dtype.kind in "fiu" else inputs.brief(returned)
        raise OperatorError(f"{_named(role, operator)} must return {len(out)} numbers, got {got}")
    if np.isnan(vector).any():
        raise OperatorError(f"{_named(role, operator)} returned NaN at x = {x.tolist()}")
    out[:] = vector


def _named(role: int, operator: Operator) -> str:
    return f"the operator {ROLES[role]}={name_of(operator)}"


def _read_only(array: Vector) -> Vector:
    view = array.view()
    view.flags.writeable = False
    return view


def _compile(
    operators: _Operators, record: np.dtype[Any], copier: Copier
) -> Callable[..., None] | str:
    def checked(role: int) -> Any:
        if (given := operators[role]) is None:
            return _jit(lambda state, rng, out: None)
        operator, name = copier.copy(given), _named(role, given)
        wrong_shape, not_a_number = f"{name} returned a wrong shape", f"{name} returned NaN"

        def apply(state: State, rng: np.random.Generator, out: Vector) -> None:
            vector = np.asarray(operator(state, rng))
            if vector.ndim != 1 or vector.size != len(out):
                raise OperatorError(wrong_shape)
            for k in range(len(out)):
                out[k] = vector[k]
                if np.isnan(out[k]):
                    raise OperatorError(not_a_number)

        return _jit(apply, forceinline=True)

    def operate(role, rng, values, x, best, swarm, low, high, step, g, gmax, out):  # type: ignore[no-untyped-def]
        state = State(x, best, swarm, low, high, step, g, gmax, values.view(record)[0])
        if role == 0:
            explore(state, rng, out)
        elif role == 1:
            exploit(state, rng, out)
        elif role == 2:
            swarming(state, rng, out)
        else:
            step_size(state, rng, out)

    try:
        explore, exploit, swarming, step_size = map(checked, range(len(ROLES)))
        function: Callable[..., None] = _jit(SIGNATURE)(operate)
    except Exception as error:  # Numba lets errors of many kinds through
        return reason_in(error, next(filter(None, operators)))
    return function


def _difference(
    plain: OwnOperators, fast: OwnOperators, config: Config, box: Box, count: int
) -> str | None:
    """How the two forms differ on so many states, if they do. Only a run itself may raise."""
    ours, theirs = np.random.default_rng(1), np.random.default_rng(1)
    expected, found = np.empty((2, len(box.low)))
    allowed = MAX_RELATIVE_ERROR * (box.high - box.low)
    for role in (k for k, is_replaced in enumerate(plain.has) if is_replaced):
        for state in _states(config, box, count):
            try:
                with np.errstate(all="ignore"):
                    plain.operate(role, ours, plain.parameters, *state, expected)
                    fast.operate(role, theirs, fast.parameters, *state, found)
                    gap = np.abs(found - expected) - MAX_RELATIVE_ERROR * np.abs(expected)
            except Exception as error:
                return f"at a test point, {error}"
            if not ((gap <= allowed) | (found == expected)).all():
                return (
                    f"compiled, {ROLES[role]} gives other numbers than in Python. "
                    "Does it draw from anything but rng?"
                )
    return None


def _states(config: Config, box: Box, count: int) -> Iterator[tuple[Any, ...]]:
    """As `operate` takes them. The swarm closes in on a point, as in a run."""
    rng, generations = np.random.default_rng(0), max(1, config.generations())
    for progress in np.linspace(0, 1, count).tolist():
        units = rng.random((config.sb + 1, len(box.low)))
        units[1:] += (1 - 1e-6**progress) * (units[0] - units[1:])
        points = box.low + units * (box.high - box.low)
        generation = 1 + round(progress * (generations - 1))
        step = points[0] * generation / generations
        yield points[1], points[2], points[1:], box.low, box.high, step, generation, generations
