"""A signal's recent past at five time scales, from which window statistics are read.

Scale s keeps means over blocks of 4^s readings. Its window is five blocks, so 5 to 1,280 readings.
"""

import math

from streamcpd.arrays import Record
from streamcpd.compiled import inlined, kernel
from streamcpd.detectors.despike import LONGEST_GLITCH
from streamcpd.detectors.layout import layout

SCALES = 5
BLOCKS = LONGEST_GLITCH + 1  # in a window
RECENT = 64
_MADS = 5.0  # a reading this many median absolute deviations out is a glitch
_KEPT = 16  # blocks: two windows, rounded up to a power of two
_VALUE, _MOVE, _ROOT_MOVE = range(3)  # y, |Δy| and √|Δy|

WINDOWS = layout(
    count="i8",
    recent=("f8", RECENT),  # a ring of the readings as they came
    means=("f8", (3, SCALES, _KEPT)),  # rings of block means, with glitches clipped
)


@inlined
def block_size(scale: int) -> int:
    return 1 << 2 * scale


@inlined
def window_size(scale: int) -> int:
    return BLOCKS << 2 * scale


@inlined
def reading(windows: Record, age: int) -> float:
    return windows.recent[(windows.count - 1 - age) & (RECENT - 1)]


@inlined
def push(windows: Record, value: float, low: float, high: float) -> int:
    """Add a reading, given the levels that are usually held. Return how many scales it closed."""
    windows.recent[windows.count & (RECENT - 1)] = value
    windows.count += 1
    span = max(high - low, 0.0)
    if not low - span <= value <= high + span:
        value = _clipped(windows, value, low, high)
    place = (windows.count - 1) & (_KEPT - 1)
    move = abs(value - windows.means[_VALUE, 0, (place - 1) & (_KEPT - 1)]) * (windows.count > 1)
    windows.means[_VALUE, 0, place], windows.means[_MOVE, 0, place] = value, move
    windows.means[_ROOT_MOVE, 0, place] = math.sqrt(move)
    closed = 1
    while closed < SCALES and windows.count & (block_size(closed) - 1) == 0:
        place = ((windows.count >> 2 * closed) - 1) & (_KEPT - 1)
        for quantity in range(3):
            windows.means[quantity, closed, place] = _mean(windows, quantity, closed - 1, 0, 4)
        closed += 1
    return closed


@kernel
def _clipped(windows: Record, value: float, low: float, high: float) -> float:
    """Keep a glitch within one span of the usual levels, or of the running median."""
    count = min(windows.count, 2 * BLOCKS - 1)
    middle = _median(windows, count, 0.0, False)
    if low != low:  # nothing is usual yet
        low = high = middle
    span = max(high - low, _MADS * _median(windows, count, middle, True))
    return min(max(value, min(low, middle) - span), max(high, middle) + span)


@inlined
def _median(windows: Record, count: int, origin: float, of_sizes: bool) -> float:
    """Of the last `count` readings less `origin`, or of their absolute values."""
    median = -math.inf
    for i in range(count):
        own, below = _offset(windows, i, origin, of_sizes), 0
        for j in range(count):
            below += _offset(windows, j, origin, of_sizes) < own
        median = max(median, own) if below <= count // 2 else median
    return median


@inlined
def _offset(windows: Record, age: int, origin: float, of_sizes: bool) -> float:
    offset = reading(windows, age) - origin
    return abs(offset) if of_sizes else offset


@inlined
def _mean(windows: Record, quantity: int, scale: int, age: int, blocks: int) -> float:
    newest, total = (windows.count >> 2 * scale) - 1 - age, 0.0
    for block in range(blocks):
        total += windows.means[quantity, scale, (newest - block) & (_KEPT - 1)]
    return total / blocks


@inlined
def level(windows: Record, scale: int) -> float:
    return _mean(windows, _VALUE, scale, 0, BLOCKS)


@inlined
def level_before(windows: Record, scale: int) -> float:
    """The mean of the window before. At scale 0 two readings between them are left for the move."""
    return _mean(windows, _VALUE, scale, BLOCKS + 2 * (scale == 0), BLOCKS)


@inlined
def last_block(windows: Record, scale: int) -> float:
    return _mean(windows, _VALUE, scale, 0, 1)


@inlined
def variation(windows: Record, scale: int) -> float:
    """The mean of |Δy|, which counts every swing and switch."""
    return _mean(windows, _MOVE, scale, 0, BLOCKS)


@inlined
def noise(windows: Record, scale: int) -> float:
    """The squared mean of √|Δy|, in which a few large moves count for little (Cressie and
    Hawkins, 1980)."""
    return _mean(windows, _ROOT_MOVE, scale, 0, BLOCKS) ** 2


@inlined
def held(windows: Record) -> tuple[float, float]:
    """The least and the greatest of the last five readings. No glitch moves both."""
    low = high = reading(windows, 0)
    for age in range(1, BLOCKS):
        low, high = min(low, reading(windows, age)), max(high, reading(windows, age))
    return low, high
