"""What a channel does when its cycles change, or shift in phase."""

import numpy as np

from streamcpd._jit.decorators import brief, inlined, jit
from streamcpd.arrays import Floats, Record, Records
from streamcpd.detectors.auto import windows as window
from streamcpd.detectors.auto.channel import ADAGA, BOCPD
from streamcpd.detectors.auto.charts import HIGH, LEVEL, NUMBER, RAW, RESIDUAL, SIGNAL
from streamcpd.detectors.seasonal import selection, shifts
from streamcpd.detectors.seasonal.folding import Fold
from streamcpd.detectors.seasonal.model import longest_period

_NEGLIGIBLE = 0.05  # of the usual move: no cycle is asked to predict more closely


def revise(channel: Record) -> None:
    """Shift, drop or add a cycle if one is due."""
    is_shifted, is_dropped, found, floor = _shift_drop_or_search(channel[None])
    if found:
        selection.add(channel.seasonal, *found, floor)
    if found or is_dropped:
        _restart_residuals(channel)
    elif is_shifted:
        _restart_after_shift(channel)


@jit
def _shift_drop_or_search(channels: Records) -> tuple[bool, bool, tuple[int, Fold] | None, float]:
    """Do the first that applies. It is one compiled call, since most searches find nothing."""
    channel = channels[0]
    due, channel.seasonal.due = channel.seasonal.due, 0
    roughness = window.variation(channel.windows[RAW], 1)
    floor = channel.quantisation.resolution**2 / 12 + (_NEGLIGIBLE * roughness) ** 2
    may_shift = channel.period > 0 and channel.windows[RESIDUAL].count >= window.RECENT
    is_shifted = may_shift and _shift_phase(channels, window.RECENT)
    is_dropped = not is_shifted and selection.drop_harmful(channel.seasonal)
    due = 0 if is_shifted or is_dropped else due
    found = selection.find(channel.seasonal, due, channel.clock.unit, floor)
    return is_shifted, is_dropped, found, floor


def _restart_residuals(channel: Record) -> None:
    """With other cycles, the residuals are a new signal."""
    _chart_faults_in_readings(channel)
    if not channel.period:
        channel.changes_in_readings = channel.evidence[BOCPD].changes
    measure_period(channel)
    channel.charts[SIGNAL == RESIDUAL] = 0
    channel.validation_start, channel.is_cycle_valid, channel.is_cycle_suspended = (
        channel.count,
        False,
        False,
    )
    channel.evidence[BOCPD] = channel.evidence[ADAGA:] = 0
    channel.evidence[BOCPD].changes = 0.0 if channel.period else channel.changes_in_readings
    _restart_models(channel)


def measure_period(channel: Record) -> None:
    longest = longest_period(channel.seasonal)
    density = min(channel.count / max(channel.tick, 1.0), 1.0)  # gaps leave fewer readings a turn
    channel.period = longest * max(density, 0.5)


def realign(channel: Record, length: int) -> bool:
    """Shift a cycle's phase if that accounts for the last `length` residuals. Say whether it did.

    The residual charts start again, so that a fault which only looked like this is still found.
    """
    if is_shifted := _shift_phase(channel[None], length):
        _restart_after_shift(channel)
    return is_shifted


@jit
def _shift_phase(channels: Records, length: int) -> bool:
    channel = channels[0]
    ticks, values = _recent(channels, RAW)
    for i in range(len(values)):
        values[i] -= channel.charts[NUMBER[RESIDUAL, LEVEL, 1, HIGH]].limit.typical
    return shifts.realign(channel.seasonal, channel.clock.unit, ticks, values, length)


def _restart_after_shift(channel: Record) -> None:
    for field in "since", "explained", "score":
        channel.charts[field][SIGNAL == RESIDUAL] = 0
    _restart_models(channel)


def recent(channel: Record, signal: int) -> tuple[Floats, Floats]:
    """The ticks and values of a signal's latest readings, oldest first."""
    return _recent(channel[None], int(signal))


@brief
def _recent(channels: Records, signal: int) -> tuple[Floats, Floats]:
    channel = channels[0]
    windows = channel.windows[signal]
    kept = min(windows.count, window.RECENT)
    return _latest(channel.ticks, channel.count, kept), _latest(windows.recent, windows.count, kept)


@inlined
def _latest(ring: Floats, count: int, kept: int) -> Floats:
    latest = np.empty(kept)
    for i in range(kept):
        latest[i] = ring[(count - kept + i) % window.RECENT]
    return latest


def _restart_models(channel: Record) -> None:
    channel.windows[RESIDUAL].count = channel.info_onset = channel.next_info_onset = 0
    channel.run_lengths = channel.slow_windows[:] = 0
    if channel.trigger and SIGNAL[channel.trigger - 1] == RESIDUAL:
        channel.trigger = 0


def _chart_faults_in_readings(channel: Record) -> None:
    """A fault in the old residuals is undone when the mean over a turn is back where it was."""
    scale = next((s for s in range(1, window.SCALES) if 5 * 4**s >= channel.period), 4)
    number = NUMBER[RAW, LEVEL, scale, HIGH]
    for fault in channel.faults[: channel.open_faults]:
        if SIGNAL[fault.chart] == RESIDUAL:
            fault.chart, fault.baseline = number, fault.mean_before
            fault.size, fault.tolerance = 0.0, np.inf
            fault.last_away = channel.count
        fault.is_in_cycle = False
    channel.undone = 0
