"""Updating the control charts: each statistic is scored against its limit, which then learns it."""

import math

from streamcpd._jit.decorators import inlined, jit
from streamcpd.arrays import Record
from streamcpd.detectors.auto import extremes, faults, limits, occupancy
from streamcpd.detectors.auto import windows as window
from streamcpd.detectors.auto.charts import (
    DWELL,
    FIRST,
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
from streamcpd.detectors.auto.margins import margin
from streamcpd.detectors.auto.usual_range import usual_levels
from streamcpd.detectors.auto.windows import BLOCKS, SCALES

_EXCURSION = 0.02  # the score at which an excursion begins
_USUAL_MOVE = 4.0  # times the limit of the noise
_LARGE_SCORE = 3.0  # a score that no other chart's excursion explains


@jit
def monitor(channel: Record, tuning: Record, every: float, value: float, residual: float) -> None:
    """Take in a reading, and leave in `channel` what needs a decision."""
    is_repeat, channel.trigger = channel.quantisation.repeats > 0, 0
    occupancy.observe(channel.occupancy, channel.count, value)
    for signal in range(2 if channel.period else 1):
        low, high = usual_levels(channel, signal, 0)
        noise = limits.bound(channel.charts[NUMBER[signal, NOISE, 1, HIGH]].limit)
        usual_move = _USUAL_MOVE * noise + 1.5 * channel.quantisation.resolution
        own = residual if signal else value
        closed = window.push(channel.windows[signal], own, usual_move, high - low)
        if signal == RAW:
            level = window.last_block(channel.windows[RAW], 0)
            extremes.observe(channel.extremes, tuning, channel.count, value, level, is_repeat)
        if signal == RAW and closed > 1:
            _sample_occupancy(channel, value, low, high)
        for number in range(FIRST[signal, 0], FIRST[signal, closed]):
            _update(channel, tuning, every, number)
    if channel.open_faults and channel.count % window.block_size(1) == 0:
        channel.undone = 1 + faults.first_undone(channel, tuning.return_share, window.block_size(1))
    channel.is_critical = extremes.is_critical(channel.extremes)


@inlined
def _sample_occupancy(channel: Record, value: float, low: float, high: float) -> None:
    occupancy.measure_gap(channel.occupancy, channel.count, value, low < value < high)
    if occupancy.recentre(channel.occupancy, low, high) or low != low:
        for side in range(2):  # dwell times about the old mid-range no longer apply
            forget(channel.charts[NUMBER[RAW, DWELL, 1, side]])


@inlined
def _statistic(channel: Record, number: int) -> float:
    """The chart's statistic, negated on the low side; NaN while it cannot be had."""
    windows, statistic, scale = channel.windows[SIGNAL[number]], STATISTIC[number], SCALE[number]
    sign, size = 1 - 2 * SIDE[number], window.window_size(scale)
    if windows.count < (size if statistic == LEVEL else 2 * size + BLOCKS):
        return math.nan
    if statistic <= MOVE:
        low, high = window.held(windows)
        level = window.level(windows, scale) if scale else low if sign > 0 else high
        return sign * (level - window.level_before(windows, scale) if statistic == MOVE else level)
    if statistic == FLAT:
        return float(channel.quantisation.repeats)
    if statistic == VARIATION:
        return window.variation(windows, scale)
    if statistic == NOISE:
        noise, rounding = window.noise(windows, scale), channel.quantisation.resolution / 2
        return noise if sign > 0 else -math.log(noise + rounding) if rounding else math.nan
    return (
        channel.occupancy.gap if statistic == GAP else float(channel.occupancy.dwells[SIDE[number]])
    )


@inlined
def forget(chart: Record) -> None:
    chart.limit.blocks = chart.limit.seen = chart.limit.count = chart.since = 0
    chart.limit.total = chart.score = 0.0
    chart.explained = False


@inlined
def _update(channel: Record, tuning: Record, every: float, number: int) -> None:
    chart, hop = channel.charts[number], window.block_size(SCALE[number])
    value = _statistic(channel, number)
    if math.isnan(value):
        return
    chart.value = value
    if chart.since or value > limits.bound(chart.limit):
        _follow_excursion(channel, tuning, every, number)
    if limits.add(chart.limit, value, hop, max(tuning.block, BLOCKS * hop)):
        _close_block(channel, tuning, number)


@jit
def _close_block(channel: Record, tuning: Record, number: int) -> None:
    """A fault counts as one occurrence, until it has lasted long enough to be the new normal."""
    chart = channel.charts[number]
    age = channel.count - chart.since
    if chart.explained and age < min(tuning.warm_up, chart.limit.seen / 2):
        return
    opposite = NUMBER[SIGNAL[number], STATISTIC[number], SCALE[number], 1 - SIDE[number]]
    is_typical = opposite < 0 or not channel.charts[opposite].explained
    limits.close_block(chart.limit, window.block_size(SCALE[number]), tuning.half_life, is_typical)


@jit
def _follow_excursion(channel: Record, tuning: Record, every: float, number: int) -> None:
    chart, size = channel.charts[number], window.window_size(SCALE[number])
    excess, turn = chart.value - limits.bound(chart.limit), channel.period * SIGNAL[number]
    chart.score = excess / margin(channel, tuning, every, number) if excess > 0 else 0.0
    if chart.score > _EXCURSION or (chart.explained and excess > 0):
        chart.since, chart.last_above = chart.since or channel.count, channel.count
        chart.explained = _is_explained(channel, tuning, number) and not _is_worse(
            channel, tuning, number
        )
        if STATISTIC[number] == MOVE or channel.count - channel.last_alert <= size:
            chart.reported = max(chart.reported, chart.value * chart.explained)
    elif channel.count - chart.last_above > max(size, turn):
        if chart.explained and chart.limit.count:  # so that faults in quick succession all count
            limits.close_block(chart.limit, size // BLOCKS, tuning.half_life, False)
        chart.since, chart.explained, chart.score = 0, False, 0.0
    is_highest = not channel.trigger or chart.score > channel.charts[channel.trigger - 1].score
    if chart.score > 1 and not chart.explained and is_highest:
        channel.trigger = 1 + number


@inlined
def has_jumped(channel: Record, signal: int) -> bool:
    up, down = NUMBER[signal, MOVE, 0, HIGH], NUMBER[signal, MOVE, 0, LOW]
    return max(channel.charts[up].score, channel.charts[down].score) > 1


@jit
def lookback(channel: Record, number: int) -> int:
    """How many readings back the evidence of a chart goes."""
    statistic, size = STATISTIC[number], window.window_size(SCALE[number])
    if statistic == DWELL or statistic == FLAT:  # noqa: SIM109 (numba)
        return int(channel.charts[number].value) + (statistic == FLAT)
    return 2 * size if statistic == MOVE else size


@inlined
def _is_worse(channel: Record, tuning: Record, number: int) -> bool:
    """Whether a jump, or the noise, is much larger than what the last alert covered."""
    chart, since_alert = channel.charts[number], channel.count - channel.last_alert
    if number == NUMBER[RAW, NOISE, 1, HIGH]:
        is_apart = since_alert > window.window_size(1)
        return is_apart and chart.score > 1 and chart.value > tuning.escalation * chart.reported
    is_jump = number == NUMBER[RAW, MOVE, 0, SIDE[number]] and since_alert > BLOCKS
    return is_jump and chart.score > 1 and chart.value > 2 * chart.reported > 0


@inlined
def _is_explained(channel: Record, tuning: Record, number: int) -> bool:
    """Whether an excursion only shows again what the last alert reported."""
    signal, statistic, side = SIGNAL[number], STATISTIC[number], SIDE[number]
    chart, start = channel.charts[number], channel.count - lookback(channel, number)
    if not channel.is_alerting:  # an all-clear explains only the windows that reach back past it
        return channel.last_alert > 0 and start < channel.last_alert
    if statistic != DWELL and statistic != FLAT:
        start -= channel.count - chart.since
    is_frozen = channel.count - channel.quantisation.repeats < channel.last_alert
    misfits = (
        channel.open_faults > 0 and channel.faults[max(channel.open_faults - 1, 0)].is_in_cycle
    )
    misfits &= channel.count - channel.last_alert < FAMILIAR * max(channel.period, tuning.block)
    if (
        chart.explained
        or start < channel.last_alert
        or is_frozen
        or (misfits and signal == RESIDUAL)
    ):
        return True
    if (
        statistic != LEVEL
        and statistic != MOVE
        and statistic != DWELL
        and chart.score > _LARGE_SCORE
    ):
        return False
    if statistic == MOVE:
        coarser = NUMBER[signal, MOVE, SCALE[number] + 1, side]
        longer = channel.charts[coarser]
        return (
            coarser >= 0
            and longer.explained
            and longer.score > 0
            and chart.value < 2 * longer.reported
        )
    # A fault that grows slowly shows in long windows first, and then in ever shorter ones.
    for scale in range(SCALES):
        for other in range(2):
            alike = NUMBER[other, LEVEL if statistic == DWELL else statistic, scale, side]
            if alike >= 0 and channel.charts[alike].explained:
                return True
    return False
