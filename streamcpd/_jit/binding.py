"""Calling a kernel again and again on the same arrays, at a tenth of the cost of a plain call.

A plain call checks and unpacks every argument. A compiled generator does that once, and keeps them.
"""

import weakref
from collections.abc import Callable, Iterator
from functools import cache, partial
from types import FunctionType
from typing import Any, TypeVar

import numpy as np

from streamcpd._jit.decorators import brief, in_python
from streamcpd.arrays import Bools

Result = TypeVar("Result")

_target: Any  # each copy of `_repeat` has its own


def bound(function: Callable[..., Result], *arguments: Any) -> Callable[[], Result]:
    """Like `partial`, for a kernel."""
    wanted = np.ones(1, bool)
    results = _repeater(function)(wanted, arguments)
    call = partial(next, results)
    weakref.finalize(call, _finish, wanted, results)
    return call


def _repeat(wanted: Bools, arguments: tuple) -> Iterator[Any]:
    while wanted[0]:
        yield _target(*arguments)  # noqa: F821


@cache
def _repeater(function: Callable[..., Any]) -> Callable[..., Iterator[Any]]:
    """A copy of `_repeat` that calls `function`. numba could not cache a closure."""
    source = in_python(function)
    copy = FunctionType(_repeat.__code__, {"_target": function, "__name__": source.__module__})
    copy.__qualname__ = f"repeat_{source.__module__}_{source.__name__}".replace(".", "_")
    return brief(copy)


def _finish(wanted: Bools, results: Iterator[Any]) -> None:
    """numba frees what a generator holds only if it runs to its end."""
    wanted[0] = False
    next(results, None)
