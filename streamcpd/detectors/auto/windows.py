"""A signal's recent past at five time scales, from which window statistics are read.

Scale s keeps means over blocks of 4^s readings. Its window is five blocks, so 5 to 1,280 readings.
"""

import math

from streamcpd._jit.decorators import inlined, jit
from streamcpd._jit.records import layout
from streamcpd.arrays import Floats, Record
from streamcpd.detectors.preprocessing.despike import LONGEST_GLITCH

SCALES = 5
BLOCKS = LONGEST_GLITCH + 1  # in a window
RECENT = 64
_MADS = 5.0  # a reading this many median absolute deviations out is a glitch
_GAP = 2  # readings between the two windows of scale 0, in which a step may take place

WINDOWS = layout(
    count="i8",
    recent=("f8", RECENT),  # a ring of the readings as they came
    clipped="f8",  # the last reading
    # Block means without glitches, newest first: of y, of |Δy| and of √|Δy|.
    levels=("f8", (SCALES, 2 * BLOCKS + _GAP)),
    moves=("f8", (SCALES, BLOCKS)),
    root_moves=("f8", (SCALES, BLOCKS)),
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
def push(windows: Record, value: float, usual_move: float, span: float) -> int:
    """Add a reading, and return how many scales it closed.

    A reading that leaps by more than `usual_move` may be a glitch. Until the running median
    follows, it is left out of the level. In the moves it counts for a usual one if it is alone, and
    else for half the `span` at most.
    """
    windows.recent[windows.count & (RECENT - 1)] = level = clipped = value
    windows.count += 1
    last = windows.levels[0, 0]
    if not abs(value - last) <= usual_move:
        is_lone = last == reading(windows, 1)
        level, clipped = _hampel(windows, value, usual_move, 0.0 if is_lone else span / 2)
    move, windows.clipped = abs(clipped - windows.clipped) * (windows.count > 1), clipped
    closed, root_move = 0, math.sqrt(move)
    while closed < SCALES and windows.count & (block_size(closed) - 1) == 0:
        level = _shift_in(windows.levels[closed], level)
        move = _shift_in(windows.moves[closed], move)
        root_move = _shift_in(windows.root_moves[closed], root_move)
        closed += 1
    return closed


@inlined
def _shift_in(means: Floats, newest: float) -> float:
    """Add a block, and return the mean of the newest four, which is a block of the next scale."""
    total, carried = 0.0, newest
    for age in range(len(means)):
        total += carried if age < 4 else 0.0
        means[age], carried = carried, means[age]
    return total / 4


@jit
def _hampel(windows: Record, value: float, usual_move: float, clip: float) -> tuple[float, float]:
    """The reading with any glitch replaced by the running median (Hampel, 1974), and clipped."""
    count = min(windows.count, 2 * BLOCKS - 1)
    middle = _median(windows, count, 0.0, False)
    deviation = _median(windows, count, middle, True)
    # Glitches swell the deviation, so it counts for little once the usual move is known.
    radius = max(usual_move, 2 * deviation) if usual_move == usual_move else _MADS * deviation
    clip = clip if clip > radius / 2 else radius / 2
    level = value if abs(value - middle) <= radius else middle
    return level, value if level == value else min(max(value, middle - clip), middle + clip)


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
def _window_mean(means: Floats, age: int) -> float:
    total = 0.0
    for block in range(BLOCKS):
        total += means[age + block]
    return total / BLOCKS


@inlined
def level(windows: Record, scale: int) -> float:
    return _window_mean(windows.levels[scale], 0)


@inlined
def level_before(windows: Record, scale: int) -> float:
    """The mean of the window before the latest."""
    return _window_mean(windows.levels[scale], BLOCKS + _GAP * (scale == 0))


@inlined
def last_block(windows: Record, scale: int) -> float:
    return windows.levels[scale, 0]


@inlined
def variation(windows: Record, scale: int) -> float:
    """The mean of |Δy|, which counts every swing and switch."""
    return _window_mean(windows.moves[scale], 0)


@inlined
def noise(windows: Record, scale: int) -> float:
    """The squared mean of √|Δy|, in which a few large moves count for little (Cressie and
    Hawkins, 1980)."""
    return _window_mean(windows.root_moves[scale], 0) ** 2


@inlined
def noise_without_step(windows: Record, scale: int) -> float:
    """The same without the noisiest block, which may only hold the edge of a step."""
    largest = 0.0
    for age in range(BLOCKS):
        largest = max(largest, windows.root_moves[scale, age])
    return ((BLOCKS * _window_mean(windows.root_moves[scale], 0) - largest) / (BLOCKS - 1)) ** 2


@inlined
def held(windows: Record) -> tuple[float, float]:
    """The least and the greatest of the last five readings. No glitch moves both."""
    low = high = reading(windows, 0)
    for age in range(1, BLOCKS):
        low, high = min(low, reading(windows, age)), max(high, reading(windows, age))
    return low, high
