"""The one place that says how kernels are compiled."""

import logging
import zlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import ccallback, event

from streamcpd.kernel_cache import keep_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordered sums let loops vectorise. NaN and infinity keep their meaning, since they mark gaps.
RELAXED = {"reassoc", "contract", "arcp", "nsz"}
_OPTIONS: dict[str, Any] = {
    "fastmath": RELAXED,
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_NOTICE = "streamcpd is compiling for this machine, which later runs need not do"


def _name_by_layout(kind: Any) -> tuple[str, tuple[int]]:
    return type(kind).__name__, (zlib.crc32(kind.name.encode()),)


# numba names a record type in machine code by a counter of its process. Two layouts cached by two
# processes could then share a name, and a third would run one's code on the other's data.
for _kind in (numba.types.Record, numba.types.NestedArray):
    _kind.mangling_args = property(_name_by_layout)  # type: ignore[method-assign, assignment]


class _CompileNotice(event.Listener):
    said = False

    def on_start(self, event: Any) -> None:
        if not self.said and event.data["dispatcher"].py_func.__module__.startswith("streamcpd"):
            self.said = True
            logging.getLogger(__name__).warning(_NOTICE)

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


def kernel(function: Function) -> Function:
    """Compile `function`, and cache the result on disk."""
    return _compile(function)


def callback(function: Callable[..., Any], signature: Any) -> Any:
    """Compile `function` by itself, for compiled code to call by the result's `address`."""
    options = {"fastmath": RELAXED, "error_model": "numpy"}
    compiled = ccallback.CFunc(function, (signature.args, signature.return_type), {}, options)
    keep_on_disk(compiled)
    compiled.compile()
    return compiled


def inlined(function: Function) -> Function:
    """Compile `function` into its callers, so that a loop that calls it still vectorises."""
    return _compile(function, forceinline=True)


def pasted(function: Function) -> Function:
    """Compile `function` only as part of its one caller.

    Each layer of kernels optimises all below it once more, so this shortens the first run.
    """
    return _compile(function, inline="always")


def exact(function: Function) -> Function:
    """Like `kernel`, but with the arithmetic in the order written, where rounding matters."""
    return _compile(function, fastmath=False)


def brief(function: Function) -> Function:
    """Like `kernel`, but for work too short to be worth giving up the interpreter's lock."""
    return _compile(function, nogil=False)


def in_python(function: Function) -> Function:
    """The uncompiled form, which is the quicker to call from Python when a function is tiny."""
    return cast(Function, getattr(function, "py_func", function))


def _compile(function: Function, **options: Any) -> Function:
    dispatcher = numba.njit(**_OPTIONS | options)(function)
    if dispatcher is not function:  # as it is under NUMBA_DISABLE_JIT
        keep_on_disk(dispatcher)
    return cast(Function, dispatcher)
