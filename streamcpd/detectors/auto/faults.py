"""Open faults, each with the test of whether it has been undone."""

from streamcpd._jit.decorators import inlined, jit
from streamcpd._jit.records import layout
from streamcpd.arrays import Record
from streamcpd.detectors.auto import limits
from streamcpd.detectors.auto import windows as window
from streamcpd.detectors.auto.charts import (
    DWELL,
    FLAT,
    HIGH,
    LEVEL,
    LOW,
    NOISE,
    NUMBER,
    RAW,
    RESIDUAL,
    SCALE,
    SIDE,
    SIGNAL,
    STATISTIC,
)

MOST_FAULTS = 4
_ABNORMAL = 1.25  # times the limit, which healthy noise passes now and then
_NOISE_PEAK = 10  # the largest departure that noise can make, in mean moves
LEAST_HOLD = 8  # readings for which a fault must stay undone

FAULT = layout(
    key="i8",  # the row of its alert
    chart="i8",  # whose statistic must come back
    baseline="f8",
    slope="f8",  # of the baseline, per reading
    is_in_cycle="?",  # whether only the residuals showed it
    mean_before="f8",  # of the readings, in case the cycles change
    span="f8",  # of the usual levels
    size="f8",  # the statistic's largest departure from the baseline so far
    tolerance="f8",  # a departure that is usual
    hold="i8",  # readings for which it must stay back
    last_away="i8",
)


@inlined
def departure(channel: Record, fault: Record) -> float:
    chart = fault.chart
    if STATISTIC[chart] == LEVEL:
        value = window.level(channel.windows[SIGNAL[chart]], SCALE[chart])
    else:
        value = channel.charts[chart].value
    return abs(value - fault.baseline)


@inlined
def return_band(fault: Record, share: float) -> float:
    """The departure within which a fault is undone. A level must also make up most of its step."""
    if STATISTIC[fault.chart] == LEVEL:
        return min(share * fault.size, fault.tolerance + share**3 * fault.size)
    return fault.tolerance


@jit
def first_undone(channel: Record, share: float, elapsed: int) -> int:
    """The place of the oldest fault that has stayed back for long enough, or -1.

    `elapsed` readings have passed since the last call.
    """
    noisy = _abnormal_noise(channel)
    if channel.open_faults and not channel.faults[channel.open_faults - 1].is_in_cycle:
        _reclassify(channel, channel.faults[channel.open_faults - 1], noisy, share)
    for place in range(channel.open_faults):
        fault = channel.faults[place]
        fault.baseline += fault.slope * elapsed
        away = departure(channel, fault)
        fault.size = max(fault.size, away * (place == channel.open_faults - 1))
        is_away = away > return_band(fault, share) or _shows_at_next_scale(channel, fault)
        is_away |= _only_passes(channel, fault)
        if is_away or _is_under_level_fault(channel, place, share):
            fault.last_away = channel.count
        elif channel.count - fault.last_away >= fault.hold and noisy < 0:
            return place
    return -1


@inlined
def _only_passes(channel: Record, fault: Record) -> bool:
    """A dip can take a window's mean to the baseline while no reading stays there."""
    if STATISTIC[fault.chart] != LEVEL or fault.hold >= window.window_size(SCALE[fault.chart]):
        return False
    latest = window.level(channel.windows[SIGNAL[fault.chart]], 0)
    return abs(latest - fault.baseline) > 0.75 * fault.size


@inlined
def _is_under_level_fault(channel: Record, place: int, share: float) -> bool:
    """Normal noise says nothing of a later fault in the level, which its all-clear would undo."""
    is_under = False
    for later in range(place + 1, channel.open_faults):
        fault = channel.faults[later]
        if STATISTIC[fault.chart] == LEVEL:
            is_under |= departure(channel, fault) > return_band(fault, share)
    return is_under and STATISTIC[channel.faults[place].chart] != LEVEL


@inlined
def _abnormal_noise(channel: Record) -> int:
    """A noise chart that is over its limit, or -1."""
    if channel.charts[NUMBER[RAW, NOISE, 2, LOW]].score > 0:
        return NUMBER[RAW, NOISE, 2, LOW]
    for signal in RAW, RESIDUAL:
        chart = channel.charts[NUMBER[signal, NOISE, 1, HIGH]]
        noise = window.noise_without_step(channel.windows[signal], 1)
        if chart.score > 0 and noise > _ABNORMAL * limits.bound(chart.limit):
            return NUMBER[signal, NOISE, 1, HIGH]
    return -1


@inlined
def _reclassify(channel: Record, fault: Record, noisy: int, share: float) -> None:
    """A fault may show first in one statistic, and then last in another."""
    if STATISTIC[fault.chart] == LEVEL:
        is_back = departure(channel, fault) < return_band(fault, share)
        if is_back and noisy >= 0 and _could_be_noise(channel, fault, noisy):
            track_statistic(channel, fault, noisy)
        return
    for side in range(2):
        number = NUMBER[RAW, LEVEL, 1, side]
        if noisy < 0 and channel.charts[number].score > 1 and channel.charts[number].explained:
            fault.chart, fault.baseline, fault.size = number, fault.mean_before, 0.0
            fault.tolerance, fault.hold = fault.span, window.window_size(1)


@inlined
def _could_be_noise(channel: Record, fault: Record, number: int) -> bool:
    """Whether the noise has outlasted a step's two edges, and could have made the departure."""
    chart = channel.charts[number]
    has_lasted = chart.explained and channel.count - chart.since > 3 * window.window_size(1)
    return has_lasted and (SIDE[number] == LOW or fault.size < _NOISE_PEAK * chart.value)


@jit
def track_statistic(channel: Record, fault: Record, number: int) -> None:
    """Let `fault` be undone when this chart is back within its present limit."""
    limit = channel.charts[number].limit
    fault.chart, fault.baseline, fault.slope, fault.size = number, limit.typical, 0.0, 0.0
    fault.tolerance = limits.bound(limit) - limit.typical
    is_run = STATISTIC[number] == DWELL or STATISTIC[number] == FLAT
    fault.hold = LEAST_HOLD if is_run else 2 * window.window_size(SCALE[number])


@inlined
def _shows_at_next_scale(channel: Record, fault: Record) -> bool:
    """A fault that comes and goes is still there in the longer window."""
    own = fault.chart
    coarser = NUMBER[SIGNAL[own], STATISTIC[own], SCALE[own] + 1, SIDE[own]]
    return SCALE[own] > 0 and coarser >= 0 and channel.charts[coarser].score > 0
