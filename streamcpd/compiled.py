"""The one place that says how kernels are compiled."""

import logging
import zlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordered sums let loops vectorise. NaN and infinity keep their meaning, since they mark gaps.
_RELAXED = {"reassoc", "contract", "arcp", "nsz"}
_OPTIONS: dict[str, Any] = {"cache": True, "nogil": True, "error_model": "numpy"}


def _name_by_layout(kind: Any) -> tuple[str, tuple[int]]:
    return type(kind).__name__, (zlib.crc32(kind.name.encode()),)


# numba names a record type in machine code by a counter of its process. Two layouts cached by two
# processes could then share a name, and a third would run one's code on the other's data.
for _kind in (numba.types.Record, numba.types.NestedArray):
    _kind.mangling_args = property(_name_by_layout)  # type: ignore[method-assign, assignment]


class _CompileNotice(event.Listener):
    said = False

    def on_start(self, event: Any) -> None:
        if not self.said:
            self.said = True
            logging.getLogger(__name__).info("compiling for this machine; later runs start at once")

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


def kernel(function: Function) -> Function:
    """Compile `function`, and cache the result on disk."""
    return cast(Function, numba.njit(fastmath=_RELAXED, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Compile `function` into its callers, so that a loop that calls it still vectorises."""
    return cast(Function, numba.njit(fastmath=_RELAXED, forceinline=True, **_OPTIONS)(function))


def in_python(function: Function) -> Function:
    """The uncompiled form, which is the quicker to call from Python when a function is tiny."""
    return cast(Function, getattr(function, "py_func", function))
