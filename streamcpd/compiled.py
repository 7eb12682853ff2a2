"""The one place that says how kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordered sums let loops vectorise. NaN and infinity keep their meaning, since they mark gaps.
_RELAXED = {"reassoc", "contract", "arcp", "nsz"}
_OPTIONS: dict[str, Any] = {"cache": True, "nogil": True, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile `function`, and cache the result on disk."""
    return cast(Function, numba.njit(fastmath=_RELAXED, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Compile `function` into its callers, so that a loop that calls it still vectorises."""
    return cast(Function, numba.njit(fastmath=_RELAXED, forceinline=True, **_OPTIONS)(function))
