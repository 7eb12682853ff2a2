"""Opening a fault: which statistic must return, and to what baseline, for its all-clear."""

import numpy as np

from streamcpd._jit.decorators import in_python
from streamcpd.arrays import Record
from streamcpd.detectors.auto import faults, limits
from streamcpd.detectors.auto import windows as window
from streamcpd.detectors.auto.charts import (
    CHARTS,
    DWELL,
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
    SIGNAL,
    STATISTIC,
    VARIATION,
)
from streamcpd.detectors.auto.faults import LEAST_HOLD, MOST_FAULTS
from streamcpd.detectors.auto.usual_range import usual_levels_by_view

_CLEAR_JUMP = 4  # mean moves; the end of a smaller jump shows only in a longer window
_LEAST_FOR_SLOPE = 1000  # readings; fewer may be a few steps in one direction


def add_fault(channel: Record, number: int) -> None:
    """Note what must come back: the level before a move, or a statistic's typical value."""
    if channel.open_faults == MOST_FAULTS:
        channel.faults[1:-1] = channel.faults[2:]  # the first holds the level to return to
        channel.open_faults -= 1
    fault = channel.faults[channel.open_faults]
    channel.open_faults += 1
    scores = channel.charts["score"] * (STATISTIC <= MOVE)
    if STATISTIC[number] in (VARIATION, NOISE) and scores.max() > 0.5:
        number = int(scores.argmax())
    fault.key, fault.last_away = channel.rows, channel.count
    raw, residual = (jump(channel, signal) for signal in (RAW, RESIDUAL))
    size = in_python(window.window_size)(int(SCALE[number]))
    is_edge = STATISTIC[number] == MOVE and channel.period > 8 * size
    is_slow = (SCALE[number] >= 2 and not is_edge) or STATISTIC[number] == DWELL
    is_misfit = SIGNAL[number] == RESIDUAL and (
        abs(raw - residual) > abs(residual) / 2 or channel.period < window.RECENT
    )
    fault.is_in_cycle = channel.period > 0 and (is_slow or is_misfit)
    fault.mean_before = _limit(channel, RAW, LEVEL, 1, HIGH).typical
    fault.span = _width(channel, int(SIGNAL[number]), 0)
    if STATISTIC[number] in (LEVEL, MOVE, GAP):
        _track_level(channel, fault, number)
    else:
        faults.track_statistic(channel, fault, number)
    if fault.is_in_cycle:  # a stopped cycle still matches its profile for part of each turn
        fault.hold = max(fault.hold, channel.period + 5 * LEAST_HOLD)


def _track_level(channel: Record, fault: Record, number: int) -> None:
    signal, statistic, scale, side = CHARTS[number]
    is_unexpected = abs(jump(channel, RESIDUAL)) > abs(jump(channel, RAW)) / 4
    is_unexpected |= channel.is_cycle_valid and channel.count - channel.last_unknown < LEAST_HOLD
    is_steadier = _width(channel, RESIDUAL, 1) < _width(channel, RAW, 1)
    size = in_python(window.window_size)(scale)
    if signal == RAW and channel.period and is_unexpected and is_steadier and scale < 2:
        fault.chart, fault.hold = NUMBER[RESIDUAL, LEVEL, 2, side], in_python(window.window_size)(2)
        fault.baseline, fault.slope = window.level(channel.windows[RESIDUAL], 2), 0.0
        fault.size, fault.tolerance = abs(jump(channel, RAW)), _width(channel, RESIDUAL, 0)
        return
    windows, noise = channel.windows[signal], _limit(channel, RAW, VARIATION, 1, HIGH).typical
    if signal == RAW and scale == 0 and abs(jump(channel, RAW)) < _CLEAR_JUMP * noise:
        scale, size = 1, 4 * size
    high, low = (_limit(channel, signal, LEVEL, scale, each) for each in (HIGH, LOW))
    level, typical = window.level(windows, scale), (high.typical - low.typical) / 2
    before = window.level_before(windows, scale) if windows.count > 2.5 * size else typical
    is_gradual = statistic != MOVE and abs(level - before) < abs(level - typical) / 2
    fault.chart, fault.hold = NUMBER[signal, LEVEL, scale, side], max(size, LEAST_HOLD)
    fault.slope = _steady_slope(channel)
    fault.baseline = typical if is_gradual and not fault.slope else before + fault.slope * size
    fault.size, fault.tolerance = abs(level - fault.baseline), _width(channel, signal, 0)


def jump(channel: Record, signal: int) -> float:
    """The mean of the last five readings, less that of five a little before."""
    windows = channel.windows[signal]
    return window.level(windows, 0) - window.level_before(windows, 0)


def _limit(channel: Record, signal: int, statistic: int, scale: int, side: int) -> Record:
    return channel.charts[NUMBER[signal, statistic, scale, side]].limit


def _width(channel: Record, signal: int, scale: int) -> float:
    """From the lowest usual level to the highest; infinite while they are not known."""
    low, high = usual_levels_by_view(channel[None], signal, scale)
    return max(high - low, 0.0) if high - low == high - low else np.inf


def _steady_slope(channel: Record) -> float:
    """The slope a reading of a sensor that always rises, or always falls; else 0."""
    for side in (HIGH, LOW) if channel.count > _LEAST_FOR_SLOPE else ():
        if in_python(limits.bound)(_limit(channel, RAW, MOVE, 2, side)) < 0:
            return _limit(channel, RAW, MOVE, 2, HIGH).typical / in_python(window.window_size)(2)
    return 0.0
