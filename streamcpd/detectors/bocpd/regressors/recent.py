"""A channel's latest readings, newest first, for the regressors that look back over a window.

Every run is a suffix of the series, so one window serves them all: a run sees its first `depth`.
"""

import numpy as np

from streamcpd._jit.decorators import inlined, jit
from streamcpd.arrays import Record


def recent_dtype(window: int, runs: int, dimensions: int = 1) -> np.dtype:
    return np.dtype(
        [
            ("filled", "i8"),
            ("after_spike", "i8"),
            ("depth", "i8", (runs,)),
            ("values", "f8", (window,)),
            # inputs[0] belongs to the next reading, and inputs[i + 1] to values[i].
            ("inputs", "f8", (window + dimensions,)),
        ],
        align=True,
    )


@inlined
def accepts(recent: Record, scratch: Record) -> bool:
    """Whether to append the reading. The first spike of a burst is dropped, and the rest kept."""
    lone = scratch.spike and not recent.after_spike
    recent.after_spike = scratch.spike
    return not lone


@jit
def append(recent: Record, value: float) -> None:
    window = len(recent.values)
    for place in range(len(recent.inputs) - 1, 0, -1):
        recent.inputs[place] = recent.inputs[place - 1]
    for place in range(window - 1, 0, -1):
        recent.values[place] = recent.values[place - 1]
    recent.values[0], recent.filled = value, min(recent.filled + 1, window)
    for run in range(len(recent.depth)):
        recent.depth[run] = min(recent.depth[run] + 1, window)
