"""Checks that are compiled into a user's functions, wherever Numba's meaning is not Python's.

Where Python would raise or give a complex number, compiled code goes on with NaN or infinity,
which `max` or a comparison can hide. So each such operation notes a doubt for its thread, and
the caller has Python evaluate that point. It does not raise, as Numba frees no arrays when an
exception passes, and such points can be common. A failed check of integers does raise, because a
loop over wrapped integers may never end.
"""

import ctypes
import dis
import functools
import linecache
import math
import operator
import random
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import overload, register_jitable

from bfoa.compiled.checks import RESULT, Check, Operation, SourceLine, Unchecked

MAX_INTEGER = 2**53  # a float holds each integer up to this one, and a sum of a few cannot wrap
MAX_DOUBTS = 10**6  # at one point; more suggest a loop that waits for NaN to converge

REASONS: list[str] = []  # of the checks of integers, which raise with their position here

_DIVISIONS = (operator.truediv, operator.floordiv, operator.mod, divmod)
_POWERS = (operator.pow, pow, np.power)
_SHIFTS = (operator.lshift, operator.rshift)
# On floats, Python raises in none of these, and treats NaN as compiled code does.
_EXACT = (
    *(operator.add, operator.sub, operator.mul, operator.truediv, operator.neg, operator.pos),
    *(operator.lt, operator.le, operator.gt, operator.ge, operator.eq, operator.ne),
)
# These only move values, and may be given an array that is not filled in yet.
_MOVES = (
    *(len, bool, float, range, enumerate, zip, slice, "append", "copy", "fill", "reshape"),
    *(np.array, np.asarray, np.empty_like, np.zeros_like, np.ones_like, np.full_like),
)

_check: Callable[[Callable[..., Any]], Callable[..., Any]] = numba.njit(
    forceinline=True, error_model="numpy"
)


class IntegerCheckFailed(ArithmeticError):
    """Its argument is a position in `REASONS`."""


def guarding(jit: Callable[..., Any]) -> Callable[[FunctionType], Any]:
    """`jit`, with the checks in every function that is not this package's own."""

    def guarded(function: FunctionType) -> Any:
        code = function.__code__
        if Path(code.co_filename).is_relative_to(Path(__file__).parents[1]):
            return jit(function)
        for each in dis.get_instructions(code):
            if each.opname == "STORE_DEREF" and each.argval in code.co_freevars:
                source_line = SourceLine(code.co_filename, code.co_firstlineno)
                raise Unchecked(f"it keeps state in the nonlocal {each.argval!r}", source_line)
        return jit(function, pipeline_class=_pipeline())

    return guarded


@functools.cache
def _pipeline() -> Any:
    from bfoa.compiled.checking_pipeline import checking_pipeline

    return checking_pipeline(_checks_for, _check_assigned)


@functools.cache
def are_available() -> bool:
    """Whether the checks work with this version of Numba. A few that must fail are tried."""

    def faulty(x: float) -> float:
        if x != 1:
            y = x
        return max(0.0, math.sqrt(y))

    try:
        checked = numba.njit("float64(float64)", pipeline_class=_pipeline())(faulty)
        take_doubt()
        if checked(4.0) != 2 or take_doubt():
            return False
        checked(-1.0)
        if not take_doubt():
            return False
        checked(1.0)
    except UnboundLocalError:
        return take_doubt()
    except Exception:  # a private name is gone, or has another meaning
        return False
    return False


def located(reason: str, file: str, line: int) -> str:
    source = linecache.getline(file, line).strip()
    quoted = f" (`{source[:80]}`)" if source else ""
    return f"{Path(file).name}, line {line}{quoted}: {reason}"


# The count of doubts is in Python's thread-specific storage, which needs no interpreter lock.


def _c_function(name: str, result: Any, *arguments: Any) -> Any:
    address = ctypes.cast(getattr(ctypes.pythonapi, name), ctypes.c_void_p).value
    return ctypes.CFUNCTYPE(result, *arguments)(address or 0)


_WORD = ctypes.c_ssize_t
_KEY = _c_function("PyThread_tss_alloc", _WORD)()
if _c_function("PyThread_tss_create", ctypes.c_int, _WORD)(_KEY):
    raise MemoryError("no thread-specific storage is left")
_get_count = _c_function("PyThread_tss_get", _WORD, _WORD)
_set_count = _c_function("PyThread_tss_set", ctypes.c_int, _WORD, _WORD)


@register_jitable(forceinline=True)
def take_doubt() -> bool:
    """Whether a check has failed in this thread since the last call."""
    if _get_count(_KEY) == 0:
        return False
    _set_count(_KEY, 0)
    return True


@numba.njit(forceinline=False)
def _doubt() -> None:
    count = _get_count(_KEY) + 1
    _set_count(_KEY, count)
    if count > MAX_DOUBTS:
        raise ArithmeticError("too many values are not finite")


@numba.njit(forceinline=False)
def _fail(reason: int) -> None:
    _doubt()  # in case the user's own `except` catches the exception
    raise IntegerCheckFailed(reason)


# Which checks an operation needs


def _checks_for(operation: Operation) -> Iterator[Check]:
    function, operands, result, source_line = operation
    if _is_random(function):
        raise Unchecked(
            "it draws random numbers, and compiled code has its own generator", source_line
        )
    if function in _MOVES:
        return
    for kind in map(_item_type, (*operands, result)):
        if isinstance(kind, types.Number) and kind not in _PYTHONS_NUMBERS:
            raise Unchecked(f"Numba's arithmetic on {kind} is not NumPy's", source_line)
    if _item_type(result) == types.int64:
        yield from _integer_checks(operation)
    if function in _DIVISIONS and isinstance(operands[-1], types.Number | types.Boolean):
        yield Check(_check_divisor, (len(operands) - 1,))
    if function not in _EXACT:
        for k, kind in enumerate(operands):
            # A NaN in a power shows in the result, or is ignored just as Python ignores it.
            if _holds_floats(kind) and function not in _POWERS:
                yield Check(_check_no_nan, (k,))
        if isinstance(result, types.Float | types.Complex):
            yield Check(_check_finite, (RESULT,))


def _is_random(function: Any) -> bool:
    owner, module = getattr(function, "__self__", None), getattr(function, "__module__", None)
    is_method = isinstance(owner, random.Random | np.random.RandomState)
    return is_method or str(module).startswith("numpy.random")


def _integer_checks(operation: Operation) -> Iterator[Check]:
    function, operands, result, source_line = operation

    def check(test: Any, positions: tuple[int, ...], reason: str) -> Check:
        REASONS.append(located(reason, *source_line))
        return Check(test, positions, (len(REASONS) - 1,))

    overflow = "an integer grows too large for compiled code; use a float"
    if function in _POWERS:
        negative = "compiled, an integer to a negative power is 0; write the base as a float"
        yield check(_check_not_negative, (1,), negative)
    if isinstance(result, types.Array) and function != "astype":  # NumPy wraps as Numba does
        return
    for k, kind in enumerate(operands):
        # An array of floats gives only positions or counts, unless it is converted.
        if not (isinstance(kind, types.Array) and _holds_floats(kind)) or function == "astype":
            yield check(_check_small, (k,), overflow)
    if function is operator.mul and result == types.int64:
        yield check(_check_product, (0, 1), overflow)
    elif function in _POWERS:
        yield check(_check_power, (0, 1), overflow)
    elif function in _SHIFTS:
        yield check(_check_not_negative, (1,), "a shift is negative")
        yield check(_check_shift, (0, 1), overflow)
    elif function in (operator.add, operator.sub) and operands == (types.boolean,) * 2:
        test = _check_not_both if function is operator.add else _check_never
        yield check(test, (0, 1), "NumPy does not count with comparisons; put int() around each")


_PYTHONS_NUMBERS = (types.int64, types.float64, types.complex128)


def _item_type(kind: Any) -> Any:
    """The type of a container's numbers, or of a number itself."""
    if isinstance(kind, types.Optional):
        return _item_type(kind.type)
    if isinstance(kind, types.Array | types.List | types.UniTuple):
        return _item_type(kind.dtype)
    return types.unliteral(kind)


def _holds_floats(kind: Any) -> bool:
    if isinstance(kind, types.Tuple):
        return any(map(_holds_floats, kind))
    return isinstance(_item_type(kind), types.Float)


# The checks


def _any_item(values: Any, test: Any) -> bool:
    """Whether the jitted `test` holds for a number, or for any number within a container."""
    raise NotImplementedError("only compiled code calls this")


@overload(_any_item, jit_options={"forceinline": True})
def _any_item_for(values, test):  # type: ignore[no-untyped-def]  # Numba wants one signature
    if isinstance(values, types.Number):
        return lambda values, test: test(values)
    if isinstance(values, types.Optional):
        return lambda values, test: values is None or test(values + 0)
    if isinstance(values, types.Tuple) and len(values):  # of mixed types, so no loop can take it
        return lambda values, test: _any_item(values[0], test) or _any_item(values[1:], test)
    if isinstance(values, types.Array):
        return lambda values, test: _any_in(values.flat, test)
    if isinstance(values, types.List | types.UniTuple):
        return lambda values, test: _any_in(values, test)
    return lambda values, test: False


@_check
def _any_in(items: Any, test: Any) -> bool:
    found = False
    for each in items:
        found |= _any_item(each, test)
    return found


_is_nan = _check(lambda value: value != value)
_is_negative = _check(lambda value: value < 0)
_is_large = _check(lambda value: not -MAX_INTEGER <= value <= MAX_INTEGER)


@_check
def _check_no_nan(values: Any) -> None:
    if _any_item(values, _is_nan):
        _doubt()


@_check
def _check_finite(value: complex) -> None:
    if not abs(value) < math.inf:
        _doubt()


@_check
def _check_divisor(value: float) -> None:
    if value == 0:
        _doubt()


@_check
def _check_assigned(is_assigned: bool) -> None:
    if not is_assigned:
        _doubt()
        raise UnboundLocalError("a variable is read before it has a value")


@_check
def _check_small(values: Any, reason: int) -> None:
    if _any_item(values, _is_large):
        _fail(reason)


@_check
def _check_not_negative(values: Any, reason: int) -> None:
    if _any_item(values, _is_negative):
        _fail(reason)


@_check
def _check_product(a: int, b: int, reason: int) -> None:
    if _is_large(float(a) * float(b)):
        _fail(reason)


@_check
def _check_power(base: int, exponent: int, reason: int) -> None:
    if _is_large(float(base) ** exponent):
        _fail(reason)


@_check
def _check_shift(value: int, places: int, reason: int) -> None:
    if _is_large(max(abs(value), 1) * 2.0**places):
        _fail(reason)


@_check
def _check_not_both(a: bool, b: bool, reason: int) -> None:
    if a and b:  # NumPy's sum of two Booleans is their "or"
        _fail(reason)


@_check
def _check_never(a: bool, b: bool, reason: int) -> None:
    _fail(reason)
