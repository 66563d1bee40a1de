"""Speed that depends on names which Numba does not promise to keep.

If one of those is missing, plain forms take over, which are slower and give the same results.
"""

import pkgutil
from collections.abc import Callable
from typing import Any

from numba.extending import intrinsic, register_jitable

_PRIVATE_NAMES = (
    "numba.core.base:BaseContext.make_array",
    "numba.core.cgutils:_StructProxy._getvalue",
    "numba.core.cpu:CPUTargetOptions._nrt",
    "numba.core.dispatcher:Dispatcher.get_overload",
    "numba.np.unsafe.ndarray:to_fixed_tuple",
)


def _are_all_there() -> bool:
    try:
        for name in _PRIVATE_NAMES:
            pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        return False
    return True


ARE_AVAILABLE = _are_all_there()

# Options of jit: with reference counts, and without.
COUNTED: dict[str, Any] = {"_nrt": True} if ARE_AVAILABLE else {}
UNCOUNTED: dict[str, Any] = {"_nrt": False} if ARE_AVAILABLE else {}

# Numba itself passes an intrinsic's first argument, which its type hints do not say.
_intrinsic: Callable[..., Callable[[Any], Any]] = intrinsic


@_intrinsic
def _uncounted(_: Any, array: Any) -> Any:
    """The same array with no reference count, which would take as long as the problem itself."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        view = context.make_array(array)(context, builder, value=arguments[0])
        view.meminfo = view.meminfo.type(None)
        return view._getvalue()

    return array(array), generate


@register_jitable
def _unchanged(array: Any) -> Any:
    return array


@register_jitable
def _copied(array: Any, length: int) -> Any:
    return array.copy()


uncounted: Callable[[Any], Any] = _unchanged
short_copy: Callable[[Any, int], Any] = _copied  # of a vector whose length is a constant
if ARE_AVAILABLE:
    uncounted = _uncounted
    short_copy = pkgutil.resolve_name("numba.np.unsafe.ndarray:to_fixed_tuple")


def entry_point(dispatcher: Any, signature: Any) -> Any:
    """The compiled function without its dispatcher, which infers the types at every call."""
    return dispatcher.get_overload(signature) if ARE_AVAILABLE else dispatcher
