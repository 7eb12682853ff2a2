"""A sensor's past on even grids of several widths, where cycles are looked for and learned."""

import math

import numpy as np

from streamcpd._jit.decorators import jit
from streamcpd._jit.records import layout
from streamcpd.arrays import Floats, Record

LENGTH = 768
WIDTHS = np.array([1.0, 4.0, 16.0, 64.0, 256.0])  # of a bin, in usual steps
LEVELS = len(WIDTHS)

HISTORY = layout(
    # Each bin's move from the one before, so single precision holds any offset. NaN if empty.
    moves=("f4", LENGTH),
    last="f8",  # the mean of the last full bin
    open_bin="i8",
    total="f8",
    count="f8",
    closed="i8",  # bins so far
    search_at="i8",
    refusals="i8",
)


@jit
def write(history: Record, width: float, tick: float, value: float) -> bool:
    """Add a reading, and return whether it closed a bin."""
    number = math.floor((tick + 0.5) / width)
    closes = history.count > 0 and number != history.open_bin
    if closes:
        mean = history.total / history.count
        move = mean - history.last if history.closed else 0.0
        history.moves[history.open_bin % LENGTH] = min(max(move, -1e30), 1e30)
        for empty in range(max(history.open_bin + 1, number - LENGTH), number):
            history.moves[empty % LENGTH] = np.nan
        history.closed += number - history.open_bin
        history.last, history.total, history.count = mean, 0.0, 0.0
    history.open_bin = number
    history.total += value
    history.count += 1
    return closes


@jit
def read(history: Record, count: int) -> Floats:
    """The last `count` bins or as many as there are, less a constant; NaN where empty."""
    count = min(count, history.closed, LENGTH)
    values, level = np.empty(count), 0.0
    for i in range(count):
        move = history.moves[(history.open_bin - count + i) % LENGTH]
        level += move if i and move == move else 0.0
        values[i] = level if move == move else np.nan
    return values


@jit
def bin_tick(number: float, width: float) -> float:
    """The middle of a bin."""
    return (number + 0.5) * width - 0.5


def add(history: Record, amounts: Floats) -> None:
    """Add to each of the bins that are kept, and last to the open one."""
    values = read(history, LENGTH) + amounts[:-1]
    if len(full := np.flatnonzero(np.isfinite(values))):
        places = (history.open_bin - len(values) + full) % LENGTH
        history.moves[places] = np.diff(values[full], prepend=values[full[0]]).clip(-1e30, 1e30)
        history.last += amounts[full[-1]]
    history.total += history.count * amounts[-1]
