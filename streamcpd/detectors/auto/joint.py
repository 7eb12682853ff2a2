"""Changes that no single channel shows: a small shift in many, or a new correlation."""

import math

from streamcpd._jit.decorators import inlined, jit
from streamcpd._jit.records import layout
from streamcpd.arrays import Ints, Record, Records
from streamcpd.detectors.auto import limits
from streamcpd.detectors.auto import pairs as pairwise
from streamcpd.detectors.auto import windows as window
from streamcpd.detectors.auto.charts import HIGH, LEVEL, NUMBER, RAW, RESIDUAL
from streamcpd.detectors.auto.models import EVIDENCE

SHIFT_SCALE = 1
_MEMORY = 1024  # blocks behind a level's variance
_LEAST_SHIFT = 0.05  # of the mean square, beyond its limit

SENSOR = layout(
    shift=limits.LIMIT,
    shifted="?",  # whether the mean square is over its margin
    shift_is_new="?",
    pair="i8",  # 1 + the pair whose correlation has changed; 0 for none
    correlations=EVIDENCE,
    last_alert_row="i8",
    last_severity="i8",
    last_fault="i8",
    last_info_row="i8",
)


@jit
def update(
    sensor: Record, group: Records, pairs: Records, pairings: Ints, tuning: Record, every: float
) -> bool:
    """Take in the row that the channels have just had, and return whether it needs a decision."""
    threshold, row = math.log(every) + tuning.pair_margin, group[0].rows - 1
    sensor.pair = 0
    for p in range(len(pairings)):
        one, other = group[pairings[p, 0]], group[pairings[p, 1]]
        pairwise.update(pairs[p], row, one.innovation, other.innovation)
        if pairs[p].best > threshold:
            sensor.pair, threshold = 1 + p, pairs[p].best
    if (row + 1) % window.block_size(SHIFT_SCALE) == 0:
        _chart_shift(sensor, group, tuning, every)
    return sensor.pair > 0 or sensor.shift_is_new


@inlined
def _chart_shift(sensor: Record, group: Records, tuning: Record, every: float) -> None:
    """Chart the mean square of the channels' shifts. No one channel can carry it past its limit."""
    square, hop = 0.0, window.block_size(SHIFT_SCALE)
    for column in range(len(group)):
        square += min(shift(group[column]), 1.0) ** 2 / len(group)
        _learn_variance(group[column])
    limit = sensor.shift
    if square > limits.bound(limit) and limit.seen >= tuning.block:
        size = window.window_size(SHIFT_SCALE)
        spread = limits.extrapolation(limit, size, every) * limits.tail_scale(limit, tuning.tail)
        passed = square - limits.bound(limit) > spread + max(_LEAST_SHIFT, 1 / len(group))
        sensor.shift_is_new, sensor.shifted = (
            passed and not sensor.shifted,
            passed or sensor.shifted,
        )
    else:
        sensor.shifted = False
    if group[0].count >= tuning.block and limits.add(limit, square, hop, tuning.block):
        limits.close_block(limit, hop, tuning.half_life, True)


@jit
def shift(channel: Record) -> float:
    """How far a channel's level is from its typical one, where 1 is 2.5 of its deviations."""
    return abs(_offset(channel)) / (2.5 * math.sqrt(channel.level_variance) + 1e-300)


@inlined
def _offset(channel: Record) -> float:
    chart = channel.charts[NUMBER[RESIDUAL if channel.period else RAW, LEVEL, SHIFT_SCALE, HIGH]]
    return chart.value - chart.limit.typical if limits.is_ready(chart.limit) else 0.0


@inlined
def _learn_variance(channel: Record) -> None:
    square, variance = _offset(channel) ** 2, channel.level_variance
    square = min(square, 16 * variance) if variance else square
    blocks = channel.count // window.block_size(SHIFT_SCALE)
    channel.level_variance += (square - variance) / min(1 + blocks // 2, _MEMORY)
