"""Method calls on named tuples in compiled code, resolved when the caller is compiled."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from numba import types
from numba.extending import overload_method

from streamcpd._jit.decorators import RELAXED

# Inlined, because a real call would update the reference count of each of the tuple's arrays.
_JIT = {"fastmath": RELAXED, "error_model": "numpy", "forceinline": True}
_OPTIONS: dict[str, Any] = {"strict": False, "jit_options": _JIT}


def compile_methods(*methods: Callable[..., Any]) -> None:
    """Let compiled code call these methods of a protocol on any `NamedTuple` that has them."""
    for method in methods:
        overload_method(types.BaseNamedTuple, method.__name__, **_OPTIONS)(_chooser(method))


def _chooser(method: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(method)  # numba reads the signature
    def choose(self: Any, *arguments: Any) -> Any:
        return getattr(self.instance_class, method.__name__, None)

    return choose
