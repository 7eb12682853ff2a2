"""What the filter asks of a regressor.

A regressor is a `NamedTuple` of constants whose methods are compiled into the filter, so each
is compiled only when it is used. `memory` is its own state for one channel; `lanes` and `scratch`
are described in `mixture`.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, Protocol

import numpy as np
from numba import types
from numba.extending import overload_method

from streamcpd._jit.decorators import RELAXED
from streamcpd.arrays import Record

_RELAXED = RELAXED
# Inlined, or each call would count references to the regressor's arrays, atomically.
_JIT = {"fastmath": _RELAXED, "error_model": "numpy", "forceinline": True}
_OPTIONS: dict[str, Any] = {"strict": False, "jit_options": _JIT}


class Regressor(Protocol):
    @property
    def components(self) -> int:
        """How many sets of hyperparameters a run sums over."""

    def memory_dtype(self, runs: int) -> np.dtype: ...

    def begin_run(self, memory: Record, run: int) -> None:
        """Have `run` forget its readings."""

    def predict_lanes(self, memory: Record, lanes: Record, scratch: Record, step: float) -> None:
        """Move `step` on in time, and fill `scratch.mean` and `scratch.variance`."""

    def update_lanes(self, memory: Record, lanes: Record, scratch: Record, value: float) -> None:
        """Take in the reading that was predicted and scored."""


def compile_methods(*methods: Callable[..., Any]) -> None:
    """Let compiled code call these methods of a protocol on any `NamedTuple` that has them."""
    for method in methods:
        overload_method(types.BaseNamedTuple, method.__name__, **_OPTIONS)(_chooser(method))


def _chooser(method: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(method)  # numba reads the signature
    def choose(self: Any, *arguments: Any) -> Any:
        return getattr(self.instance_class, method.__name__, None)

    return choose


compile_methods(Regressor.begin_run, Regressor.predict_lanes, Regressor.update_lanes)
