"""The one place that says how kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from streamcpd._jit.cache import cache_options
from streamcpd._jit.compiler import ignore_literals

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordered sums let loops vectorise. NaN and infinity keep their meaning, since they mark gaps.
RELAXED = {"reassoc", "contract", "arcp", "nsz"}
_OPTIONS: dict[str, Any] = {
    "fastmath": RELAXED,
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def jit(function: Function) -> Function:
    """Compile `function`, and cache the result on disk."""
    return _compile(function)


def callback(function: Callable[..., Any], signature: Any) -> Any:
    """Compile `function` by itself, for compiled code to call by the result's `address`."""
    with cache_options(function) as cache:
        return numba.cfunc(signature, fastmath=RELAXED, error_model="numpy", **cache)(function)


def inlined(function: Function) -> Function:
    """Compile `function` into its callers, so that a loop that calls it still vectorises."""
    return _compile(function, forceinline=True)


def pasted(function: Function) -> Function:
    """Compile `function` only as part of its one caller.

    Each layer of kernels optimises all below it once more, so this shortens the first run.
    """
    return _compile(function, inline="always")


def exact(function: Function) -> Function:
    """Like `jit`, but with the arithmetic in the order written, where rounding matters."""
    return _compile(function, fastmath=False)


def brief(function: Function) -> Function:
    """Like `jit`, but for work too short to be worth giving up the interpreter's lock."""
    return _compile(function, nogil=False)


def in_python(function: Function) -> Function:
    """The uncompiled form, which is the quicker to call from Python when a function is tiny."""
    return cast(Function, getattr(function, "py_func", function))


def _compile(function: Function, **options: Any) -> Function:
    with cache_options(function) as cache:
        compiled = numba.njit(**_OPTIONS | options | cache)(function)
    ignore_literals(compiled)
    return cast(Function, compiled)
