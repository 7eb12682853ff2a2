"""A sensor's past on even grids of several widths, where cycles are looked for and learned."""

import math

import numpy as np

from streamcpd.arrays import Floats, Record
from streamcpd.compiled import kernel
from streamcpd.detectors.auto.layout import layout

LENGTH = 768
WIDTHS = np.array([1.0, 4.0, 16.0, 64.0, 256.0])  # of a bin, in usual steps
LEVELS = len(WIDTHS)

TAPE = layout(
    # Each bin's move from the one before, so single precision holds any offset. NaN if empty.
    moves=("f4", LENGTH),
    last="f8",  # the mean of the last full bin
    open_bin="i8",
    total="f8",
    count="f8",
    closed="i8",  # bins since the tape was wiped
    search_at="i8",
    refusals="i8",
)


@kernel
def wipe(tape: Record) -> None:
    tape.closed, tape.count, tape.total, tape.search_at, tape.refusals = 0, 0.0, 0.0, 0, 0


@kernel
def write(tape: Record, width: float, tick: float, value: float) -> bool:
    """Add a reading, and return whether it closed a bin."""
    number = math.floor((tick + 0.5) / width)
    closes = tape.count > 0 and number != tape.open_bin
    if closes:
        mean = tape.total / tape.count
        move = mean - tape.last if tape.closed else 0.0
        tape.moves[tape.open_bin % LENGTH] = min(max(move, -1e30), 1e30)
        for empty in range(max(tape.open_bin + 1, number - LENGTH), number):
            tape.moves[empty % LENGTH] = np.nan
        tape.closed += number - tape.open_bin
        tape.last, tape.total, tape.count = mean, 0.0, 0.0
    tape.open_bin = number
    tape.total += value
    tape.count += 1
    return closes


@kernel
def read(tape: Record, count: int) -> Floats:
    """The last `count` bins or as many as there are, less a constant; NaN where empty."""
    count = min(count, tape.closed, LENGTH)
    values, level = np.empty(count), 0.0
    for i in range(count):
        move = tape.moves[(tape.open_bin - count + i) % LENGTH]
        level += move if i and move == move else 0.0
        values[i] = level if move == move else np.nan
    return values


@kernel
def bin_tick(number: float, width: float) -> float:
    """The middle of a bin."""
    return (number + 0.5) * width - 0.5
