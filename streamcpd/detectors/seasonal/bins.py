"""A sensor's past as bin means of several widths, in which cycles are found and learned."""

import math

import numpy as np

from streamcpd._jit import bfloat16
from streamcpd._jit.decorators import inlined, jit
from streamcpd._jit.records import layout
from streamcpd.arrays import Floats, Record

LENGTH = 768
WIDTHS = np.array([1.0, 4.0, 16.0, 64.0, 256.0])  # of a bin, in usual steps
LEVELS = len(WIDTHS)
_LARGEST_MOVE = 1e30

HISTORY = layout(
    # Each bin's move from the one before, in `unit`, so that 16 bits hold any offset. NaN if empty.
    moves=(bfloat16.DTYPE, LENGTH),
    unit="f8",  # the mantissa of the first move, so that rounding is the same in any sensor's unit
    last="f8",  # the mean of the last full bin, as the stored moves give it
    open_bin="i8",
    total="f8",
    count="f8",
    closed="i8",  # bins so far
    search_at="i8",  # the value of `closed` at which the next search is due
    failures="i8",  # searches that found nothing, and cycles that were dropped
)


@inlined
def write(history: Record, width: float, tick: float, value: float) -> bool:
    """Add a reading, and return whether it closed a bin."""
    number = math.floor((tick + 0.5) / width)
    closes = history.count > 0 and number != history.open_bin
    if closes:
        mean = history.total / history.count
        history.last = history.last if history.closed else mean
        _store(history, history.open_bin, mean)
        for empty in range(max(history.open_bin + 1, number - LENGTH), number):
            history.moves[empty % LENGTH] = bfloat16.pack(np.nan)
        history.closed += number - history.open_bin
        history.total, history.count = 0.0, 0.0
    history.open_bin = number
    history.total += value
    history.count += 1
    return closes


@inlined
def _store(history: Record, number: int, mean: float) -> None:
    """Differential coding: each move makes up the last one's rounding, which so never adds up."""
    history.unit = history.unit or abs(math.frexp(mean - history.last)[0])
    move = (mean - history.last) / (history.unit or 1.0)
    bits = bfloat16.pack(min(max(move, -_LARGEST_MOVE), _LARGEST_MOVE))
    history.moves[number % LENGTH] = bits
    stored = history.last + history.unit * bfloat16.unpack(bits)
    history.last = stored if abs(move) < _LARGEST_MOVE else mean


@jit
def read(history: Record, count: int) -> Floats:
    """The last `count` bins or as many as there are, less a constant; NaN where empty."""
    count = min(count, history.closed, LENGTH)
    values, level, place = np.empty(count), 0.0, (history.open_bin - count) % LENGTH
    for i in range(count):
        move = history.unit * bfloat16.unpack(history.moves[place])
        level += move if i and move == move else 0.0
        values[i], place = level if move == move else np.nan, place + 1 if place < LENGTH - 1 else 0
    return values


@jit
def rewrite(history: Record, values: Floats, last: float) -> None:
    """The inverse of `read`. `last` is the true mean of the last full bin."""
    previous = math.nan
    for i, value in enumerate(values):
        number = history.open_bin - len(values) + i
        if value == value:
            history.last = history.last if previous == previous else value
            _store(history, number, value)
            previous = value
        else:
            history.moves[number % LENGTH] = bfloat16.pack(np.nan)
    history.last = last + (history.last - previous if previous == previous else 0.0)


@inlined
def bin_tick(number: float, width: float) -> float:
    """The middle of a bin."""
    return (number + 0.5) * width - 0.5
