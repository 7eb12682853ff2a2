"""The excess over its limit at which a chart raises an alert. docs/auto.md has the formula."""

import math

from streamcpd._jit.decorators import inlined, jit
from streamcpd.arrays import Record
from streamcpd.detectors.auto import limits
from streamcpd.detectors.auto import windows as window
from streamcpd.detectors.auto.applicability import applies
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
from streamcpd.detectors.auto.models import LONGEST_WINDOW, SLOW_SCALES
from streamcpd.detectors.auto.usual_range import bound, visible_span, width
from streamcpd.detectors.auto.windows import BLOCKS
from streamcpd.detectors.preprocessing.quantisation import PRECISION

_CYCLE_ERROR = 0.04  # spans; a learned cycle's own error does not average out
_MOST_FOR_A_JUMP = 2.5  # the extrapolation for an early jump, which GP-BOCPD has confirmed
_LEAST_DWELL = 50  # readings


@jit
def margin(channel: Record, tuning: Record, every: float, number: int) -> float:
    """Infinite while the chart cannot raise an alert."""
    if not applies(channel, tuning, number):
        return math.inf
    limit, statistic, scale = channel.charts[number].limit, STATISTIC[number], SCALE[number]
    extrapolation = limits.extrapolation(limit, window.window_size(scale), every)
    is_early_level = statistic == LEVEL and limit.seen < tuning.block
    extrapolation = min(extrapolation, _MOST_FOR_A_JUMP) if is_early_level else extrapolation
    spread = (
        tuning.margin
        * extrapolation**tuning.extrapolation_power
        * limits.tail_scale(limit, tuning.tail)
    )
    if statistic == FLAT:
        return spread + BLOCKS - 2
    if statistic == DWELL:
        return tuning.short_tail * spread + _LEAST_DWELL
    discount = 1.0 if statistic == GAP else _discount(channel, tuning, number)
    share = tuning.min_margin_share + (1 - tuning.min_margin_share) * discount
    if is_early_level and (discount == 1 or not _began_with_jump(channel, number)):
        return math.inf  # a smooth sensor has not yet shown its range
    if statistic == NOISE and SIDE[number] == LOW:  # it is a logarithm, so it has no floor in spans
        return share * (tuning.short_tail * spread + 0.1)
    of_span, of_rounding = _floors(channel, tuning, number)
    total = share * (spread + of_rounding) + (1.0 if statistic == VARIATION else discount) * of_span
    if SIGNAL[number] == RESIDUAL and statistic == LEVEL and scale >= 2:
        total += _CYCLE_ERROR * visible_span(channel, RAW)
    if discount == 1:  # what the joint model has not found must stand out among all its channels
        total *= math.sqrt(channel.width)
    if statistic == MOVE and scale == 2 and discount < 1:
        total = min(
            total, _large_move(channel, tuning, number, extrapolation) + share * of_rounding
        )
    return _in_more_noise(channel, number, total) if statistic <= MOVE else total


@inlined
def _discount(channel: Record, tuning: Record, number: int) -> float:
    """The factor d in the margin: under 1 while the model for this time scale has a new change."""
    statistic, scale, discount = STATISTIC[number], SCALE[number], 1.0
    is_slow = statistic <= MOVE and scale >= SLOW_SCALES[0]
    for i in range(len(SLOW_SCALES) if is_slow else 0):
        if _confirms(channel, ADAGA + i, LONGEST_WINDOW * window.block_size(SLOW_SCALES[i])):
            discount = min(discount, tuning.max_discount * channel.evidence[ADAGA + i].discount)
    if not is_slow and _confirms(channel, BOCPD, window.RECENT):
        discount = tuning.max_discount * channel.evidence[BOCPD].discount
    is_burst = statistic > MOVE and scale == 1
    return max(discount, tuning.min_discount) if is_slow or is_burst else discount


@inlined
def _began_with_jump(channel: Record, number: int) -> bool:
    """Whether most of the recent move came at once."""
    windows, largest, whole = channel.windows[SIGNAL[number]], 0.0, 0.0
    for age in range(3, 4 * BLOCKS):
        jump = 0.0
        for i in range(3):
            jump += window.reading(windows, age - 1 - i) - window.reading(windows, age + i)
        largest = max(largest, abs(jump))
    for i in range(3):
        whole += window.reading(windows, i) - window.reading(windows, 4 * BLOCKS + i)
    return largest > 2 / 3 * abs(whole)


@inlined
def _confirms(channel: Record, model: int, readings: int) -> bool:
    evidence = channel.evidence[model]
    is_fresh = evidence.found > 0 and channel.count - evidence.found < readings
    return is_fresh and evidence.onset >= channel.last_alert_row


@inlined
def _floors(channel: Record, tuning: Record, number: int) -> tuple[float, float]:
    """Two least margins: a share of the span; and the rounding plus a share of a recent fault."""
    statistic, hop = STATISTIC[number], window.block_size(SCALE[number])
    of_span = tuning.level_floor * hop**-0.25
    fault = tuning.fault_floor * _recent_fault(channel, tuning)
    if statistic == VARIATION:
        of_span, fault = tuning.travel_floor / (BLOCKS * hop), 4 * fault / (BLOCKS * hop)
    elif statistic == NOISE:
        of_span, fault = tuning.level_floor / 3, fault / 3  # noise fills three times its mean move
    elif statistic == GAP:
        of_span = tuning.level_floor
    rounding = channel.quantisation.resolution / math.sqrt(hop)
    if hop == 1 and SIGNAL[number] == RAW:  # five in a row may be what single readings often are
        rounding += 2 * channel.charts[NUMBER[RAW, VARIATION, 1, HIGH]].limit.typical
    rounding += PRECISION * abs(channel.quantisation.last) + 1e-300
    return of_span * visible_span(channel, SIGNAL[number]), rounding + fault


@inlined
def _recent_fault(channel: Record, tuning: Record) -> float:
    size = 0.0
    for place in range(channel.open_faults):
        fault = channel.faults[place]
        if STATISTIC[fault.chart] == LEVEL:
            age = channel.rows - fault.key
            size = max(size, fault.size * math.exp(-age / tuning.fault_memory))
    return size


@inlined
def _large_move(channel: Record, tuning: Record, number: int, extrapolation: float) -> float:
    """The margin of a lasting move across much of the span, well beyond any familiar jump."""
    own = limits.bound(channel.charts[number].limit)
    familiar = max(own, 1.5 * bound(channel, SIGNAL[number], MOVE, 0, SIDE[number]))
    least = tuning.large_move * width(channel, RAW, LEVEL, 0)
    return max(least, familiar * (1 + tuning.large_move * extrapolation**3)) - own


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
