"""A one-sided control limit that a statistic learns from its own past, by block maxima.

The limit is the fourth largest maximum, so what has happened three times is not yet familiar.
"""

import math

from streamcpd._jit.decorators import inlined, jit
from streamcpd._jit.records import layout
from streamcpd.arrays import Record

FAMILIAR = 4  # occurrences
MEMORY = 20_000  # readings; a longer history gives no more certainty, since peaks decay
_LONGEST_HALF_LIFE = 1e6  # it grows with the history, or a daily job at 1 Hz would always alert
_FEWEST_BLOCKS = 16  # a short history is cut into this many blocks
_MEAN_BLOCKS = 32  # blocks behind the running means
_MOST_SEEN = 2**30

LIMIT = layout(
    peaks=("f8", FAMILIAR),  # the largest block maxima, descending
    typical="f8",  # running mean of the statistic
    typical_peak="f8",  # running mean of the block maxima
    # The open block.
    peak="f8",
    total="f8",
    count="i2",
    blocks="i2",  # closed ones, up to `FAMILIAR`
    seen="i4",  # readings behind the closed blocks, up to `_MOST_SEEN`
)


@inlined
def is_ready(limit: Record) -> bool:
    return limit.blocks >= FAMILIAR


@inlined
def bound(limit: Record) -> float:
    """NaN until it is ready."""
    return limit.peaks[FAMILIAR - 1] if is_ready(limit) else math.nan


@inlined
def add(limit: Record, value: float, hop: int, longest_block: float) -> bool:
    """Take in the statistic, which comes every `hop` readings. Return whether a block is full."""
    limit.peak = max(limit.peak, value) if limit.count else value
    limit.total += value
    limit.count += 1
    readings = limit.count * hop
    return readings >= longest_block or readings * _FEWEST_BLOCKS >= limit.seen


@jit
def close_block(limit: Record, hop: int, half_life: float, is_typical: bool) -> None:
    """Enter the block's maximum among the peaks, which all decay toward the typical value."""
    readings, peak, mean = limit.count * hop, limit.peak, limit.total / limit.count
    kept = 0.5 ** (readings / max(half_life, min(limit.seen, _LONGEST_HALF_LIFE)))
    for rank in range(limit.blocks):
        old = limit.typical + (limit.peaks[rank] - limit.typical) * kept
        limit.peaks[rank], peak = max(old, peak), min(old, peak)
    if limit.blocks < FAMILIAR:
        limit.peaks[limit.blocks] = peak
    limit.blocks = min(limit.blocks + 1, FAMILIAR)
    limit.seen = min(limit.seen + readings, _MOST_SEEN)
    if is_typical:
        cap = limit.peaks[limit.blocks - 1]
        share = min(max(readings / limit.seen, 1 / _MEAN_BLOCKS), 1.0)
        limit.typical = min(limit.typical + share * (min(mean, cap) - limit.typical), cap)
        typical_peak = limit.typical_peak + share * (min(limit.peak, cap) - limit.typical_peak)
        limit.typical_peak = min(typical_peak, cap)
    limit.total, limit.count = 0.0, 0


@inlined
def tail_scale(limit: Record, tail: float) -> float:
    """How far the limit lies beyond the typical value and beyond the typical block maximum."""
    return (1 - tail) * (bound(limit) - limit.typical) + 2 * tail * (
        bound(limit) - limit.typical_peak
    )


@inlined
def extrapolation(limit: Record, window: int, every: float) -> float:
    """The tail scales from the limit to a level that is passed once in `every` readings.

    In an exponential tail a return level grows with the logarithm of its period (Coles, 2001).
    The result is log(every / window) / (2 log(1 + seen / (4 window))). The limit's own period
    is a quarter of the history, so a short history needs a wider margin.
    """
    history = math.log1p(min(limit.seen, MEMORY) / (FAMILIAR * window))
    return math.log(max(every / window, math.e)) / (2 * history)
