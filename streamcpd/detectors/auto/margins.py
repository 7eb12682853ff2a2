"""The excess over its limit at which a chart raises an alert. docs/auto.md has the formula."""

import math

from streamcpd.arrays import Record
from streamcpd.compiled import inlined, kernel
from streamcpd.detectors.auto import limits, occupancy
from streamcpd.detectors.auto import windows as window
from streamcpd.detectors.auto.channel import ADAGA, BOCPD
from streamcpd.detectors.auto.charts import (
    DWELL,
    FLAT,
    GAP,
    HIGH,
    LEVEL,
    LOW,
    MOVE,
    NOISE,
    NUMBER,
    RAW,
    RESIDUAL,
    SCALE,
    SIDE,
    SIGNAL,
    STATISTIC,
    VARIATION,
)
from streamcpd.detectors.auto.limits import FAMILIAR
from streamcpd.detectors.auto.models import SLOW_SCALES, SUBWINDOW
from streamcpd.detectors.auto.windows import BLOCKS
from streamcpd.detectors.quantisation import PRECISION

_PROVING_TURNS = 3  # of a new cycle, before its residuals are charted
_PROVING_SWITCHES = 1800  # readings, since a sensor that switches may keep time by chance
_LEAST_DWELL = 50  # readings


@kernel
def margin(channel: Record, tuning: Record, every: float, number: int) -> float:
    """Infinite while the chart cannot raise an alert."""
    if not _applies(channel, tuning, number):
        return math.inf
    limit, statistic, scale = channel.charts[number].limit, STATISTIC[number], SCALE[number]
    extrapolation = limits.extrapolation(limit, window.window_size(scale), every)
    spread = tuning.margin * extrapolation**tuning.youth * limits.tail_scale(limit, tuning.tail)
    if statistic == FLAT:
        return tuning.flat_margin * spread + BLOCKS - 2
    if statistic == DWELL:
        return tuning.dwell_margin * spread + _LEAST_DWELL
    doubt = 1.0 if statistic == GAP else _doubt(channel, tuning, number)
    share = tuning.least_share + (1 - tuning.least_share) * doubt
    if statistic == LEVEL and doubt == 1 and limit.seen < tuning.least_history:
        return math.inf
    if statistic == NOISE and SIDE[number] == LOW:  # it is a logarithm, so it has no floor in spans
        return share * (tuning.calm_margin * spread + 0.1)
    plain, lesser = _floors(channel, tuning, number)
    total = share * (spread + lesser) + (1.0 if statistic == VARIATION else doubt) * plain
    if statistic == MOVE and scale == 2 and doubt < 1:
        total = min(total, _large_move(channel, tuning, number, extrapolation) + share * lesser)
    return _in_more_noise(channel, number, total) if statistic <= MOVE else total


@inlined
def usual_levels(channel: Record, signal: int) -> tuple[float, float]:
    """The lowest and the highest level that `signal` is familiar with holding; NaN at first."""
    return -_bound(channel, signal, LEVEL, 0, LOW), _bound(channel, signal, LEVEL, 0, HIGH)


@inlined
def _bound(channel: Record, signal: int, statistic: int, scale: int, side: int) -> float:
    return limits.bound(channel.charts[NUMBER[signal, statistic, scale, side]].limit)


@inlined
def _width(channel: Record, signal: int, statistic: int, scale: int) -> float:
    high = _bound(channel, signal, statistic, scale, HIGH)
    return high + _bound(channel, signal, statistic, scale, LOW)


@inlined
def _applies(channel: Record, tuning: Record, number: int) -> bool:
    """Whether the chart has history enough, and its statistic means anything just now."""
    limit, statistic, scale = channel.charts[number].limit, STATISTIC[number], SCALE[number]
    size = window.window_size(scale)
    # Long windows overlap their blocks, so their maxima are fewer than they seem.
    if limit.seen < FAMILIAR * size * (FAMILIAR if scale >= 2 else 1):
        return False
    if SIGNAL[number] == RESIDUAL and not _cycles_help(channel, tuning, number):
        return False
    if statistic == MOVE:
        return not channel.last_outage or channel.count - channel.last_outage >= 3 * size
    if statistic == DWELL:
        is_known = limit.seen / (2 * FAMILIAR) > limits.bound(limit) > BLOCKS
        return is_known and _switches(channel, tuning)
    if statistic == FLAT or (statistic == NOISE and SIDE[number] == LOW):
        return channel.count - channel.extremes.last_saturated >= size
    return True


@inlined
def _cycles_help(channel: Record, tuning: Record, number: int) -> bool:
    """Whether the residuals have proved to vary clearly less than the readings, in this chart."""
    proof = _PROVING_TURNS * channel.period
    if _switches(channel, tuning):
        proof = max(proof, min(_PROVING_TURNS * proof, _PROVING_SWITCHES))
    statistic, scale = (
        (MOVE, 0) if STATISTIC[number] == NOISE else (STATISTIC[number], SCALE[number])
    )
    most = tuning.cycle_gain * _width(channel, RAW, statistic, scale)
    is_proved = channel.charts[number].limit.seen >= proof
    return is_proved and _width(channel, RESIDUAL, statistic, scale) < most


@inlined
def _switches(channel: Record, tuning: Record) -> bool:
    """Whether the sensor jumps between states that stand clear of its noise and rounding."""
    span, resolution = _width(channel, RAW, LEVEL, 0), channel.quantisation.resolution
    jump = max(_bound(channel, RAW, MOVE, 0, HIGH), _bound(channel, RAW, MOVE, 0, LOW))
    noise = channel.charts[NUMBER[RAW, NOISE, 1, HIGH]].limit.typical
    noise += resolution if span > 1.5 * resolution else 0.0  # two values are two states
    return jump > tuning.switch * span > 3 * noise


@inlined
def _doubt(channel: Record, tuning: Record, number: int) -> float:
    """1, or less while a model says that the process has changed since the last alert."""
    statistic, scale, doubt = STATISTIC[number], SCALE[number], 1.0
    if _confirms(channel, BOCPD, window.RECENT):
        doubt = tuning.most_doubt * channel.evidence[BOCPD].doubt
    for i in range(len(SLOW_SCALES) if statistic <= MOVE and scale >= SLOW_SCALES[0] else 0):
        if _confirms(channel, ADAGA + i, SUBWINDOW * window.block_size(SLOW_SCALES[i])):
            doubt = min(doubt, tuning.slow_doubt)
    is_burst = statistic > MOVE and scale == 1 and SIDE[number] == HIGH
    return max(doubt, tuning.burst_doubt) if is_burst else doubt


@inlined
def _confirms(channel: Record, model: int, readings: int) -> bool:
    evidence = channel.evidence[model]
    is_fresh = evidence.found > 0 and channel.count - evidence.found < readings
    return is_fresh and evidence.onset >= channel.last_alert_row


@inlined
def _floors(channel: Record, tuning: Record, number: int) -> tuple[float, float]:
    """What is too small to see beside the span; and beside the rounding and a recent fault."""
    statistic, hop = STATISTIC[number], window.block_size(SCALE[number])
    plain, fault = (
        tuning.level_floor * hop**-0.25,
        tuning.fault_floor * _recent_fault(channel, tuning),
    )
    if statistic == VARIATION:
        plain, fault = tuning.travel_floor / (BLOCKS * hop), 4 * fault / (BLOCKS * hop)
    elif statistic == NOISE:
        plain, fault = tuning.noise_floor, fault * tuning.noise_floor / tuning.level_floor
    elif statistic == GAP:
        plain = tuning.gap_floor
    rounding = channel.quantisation.resolution / math.sqrt(hop)
    rounding += PRECISION * abs(channel.quantisation.last) + 1e-300
    return plain * _span(channel, SIGNAL[number]), rounding + fault


@inlined
def _span(channel: Record, signal: int) -> float:
    """The height of the signal's plot, in ordinary operation."""
    recent = occupancy.recent_range(channel.occupancy, channel.count)
    span = min(max(_width(channel, RAW, LEVEL, 0), 0.0), recent)
    return min(span, max(_width(channel, RESIDUAL, LEVEL, 0), span / 10)) if signal else span


@inlined
def _recent_fault(channel: Record, tuning: Record) -> float:
    since_alert = channel.count - channel.last_alert
    size = channel.cleared_size * math.exp(-since_alert / tuning.cleared_memory)
    for place in range(channel.standing):
        fault = channel.faults[place]
        if STATISTIC[fault.chart] == LEVEL:
            size = max(
                size, fault.size * math.exp((fault.key - channel.rows) / tuning.fault_memory)
            )
    return size


@inlined
def _large_move(channel: Record, tuning: Record, number: int, extrapolation: float) -> float:
    """The margin of a lasting move across much of the span, well beyond any familiar jump."""
    own = limits.bound(channel.charts[number].limit)
    familiar = max(own, 1.5 * _bound(channel, SIGNAL[number], MOVE, 0, SIDE[number]))
    least = tuning.large_move * _width(channel, RAW, LEVEL, 0)
    return max(least, familiar * (1 + tuning.large_excess * extrapolation**3)) - own


@inlined
def _in_more_noise(channel: Record, number: int, margin: float) -> float:
    """A rise in noise, once reported, widens the swings of the level in proportion."""
    noise, limit = (
        channel.charts[NUMBER[SIGNAL[number], NOISE, 1, HIGH]],
        channel.charts[number].limit,
    )
    if not noise.explained or channel.count - noise.since <= 2 * BLOCKS or noise.limit.typical <= 0:
        return margin
    ratio = max(noise.value / limits.bound(noise.limit), 1.0)
    return margin * ratio + 2 * (ratio - 1) * (limits.bound(limit) - limit.typical)
