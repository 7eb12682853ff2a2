"""A channel's range in ordinary operation, as its control limits give it."""

from streamcpd._jit.decorators import brief, inlined
from streamcpd.arrays import Record, Records
from streamcpd.detectors.auto import limits, occupancy
from streamcpd.detectors.auto.charts import HIGH, LEVEL, LOW, MOVE, NOISE, NUMBER, RAW, RESIDUAL


@inlined
def usual_levels(channel: Record, signal: int, scale: int) -> tuple[float, float]:
    """The lower and the upper control limit of the level; NaN at first."""
    return -bound(channel, signal, LEVEL, scale, LOW), bound(channel, signal, LEVEL, scale, HIGH)


@brief
def usual_levels_by_view(channels: Records, signal: int, scale: int) -> tuple[float, float]:
    """The same for `channel[None]`, which Python passes sooner than the record."""
    return usual_levels(channels[0], signal, scale)


@inlined
def bound(channel: Record, signal: int, statistic: int, scale: int, side: int) -> float:
    return limits.bound(channel.charts[NUMBER[signal, statistic, scale, side]].limit)


@inlined
def width(channel: Record, signal: int, statistic: int, scale: int) -> float:
    high = bound(channel, signal, statistic, scale, HIGH)
    return high + bound(channel, signal, statistic, scale, LOW)


@inlined
def switches(channel: Record, tuning: Record) -> bool:
    """Whether the sensor jumps between states that stand clear of its noise and rounding."""
    span, resolution = width(channel, RAW, LEVEL, 0), channel.quantisation.resolution
    jump = max(bound(channel, RAW, MOVE, 0, HIGH), bound(channel, RAW, MOVE, 0, LOW))
    noise = channel.charts[NUMBER[RAW, NOISE, 1, HIGH]].limit.typical
    noise += resolution if span > 1.5 * resolution else 0.0  # two values are two states
    return jump > tuning.switch * span > 3 * noise


@inlined
def visible_span(channel: Record, signal: int) -> float:
    """The span that a plot of the signal's recent, ordinary operation would have."""
    recent = occupancy.recent_range(channel.occupancy, channel.count)
    span = min(max(width(channel, RAW, LEVEL, 0), 0.0), recent)
    return min(span, max(width(channel, RESIDUAL, LEVEL, 0), span / 10)) if signal else span
