"""One channel's decisions: whether what stopped the scan is a fault, its end, or ordinary."""

import numpy as np

from streamcpd._jit.decorators import brief, in_python
from streamcpd.arrays import Floats, Record, Records
from streamcpd.change import Severity
from streamcpd.detectors.auto import cycles, extremes, faults, limits
from streamcpd.detectors.auto import windows as window
from streamcpd.detectors.auto.alarms import as_rows, new_alarm
from streamcpd.detectors.auto.baselines import add_fault, jump
from streamcpd.detectors.auto.channel import BOCPD
from streamcpd.detectors.auto.charts import (
    CHARTS,
    DWELL,
    FLAT,
    HIGH,
    LEVEL,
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
from streamcpd.detectors.auto.faults import LEAST_HOLD
from streamcpd.detectors.auto.info import info, note_recovery
from streamcpd.detectors.auto.monitoring import has_jumped, lookback
from streamcpd.detectors.auto.tuning import Tuning
from streamcpd.detectors.auto.usual_range import usual_levels_by_view
from streamcpd.detectors.bank import Alarm
from streamcpd.detectors.pipeline import history
from streamcpd.detectors.seasonal import model as seasonal


def decide(channel: Record, tuning: Tuning) -> Alarm | None:
    """Act on the channel's latest reading. The alarm's `position` is left at 0."""
    if channel.seasonal.due:
        cycles.revise(channel)
    number, channel.trigger = channel.trigger - 1, 0
    alarm = None
    if channel.undone and not channel.is_critical:
        alarm = _all_clear(channel, channel.undone - 1)
    elif channel.is_critical or number >= 0:
        alarm = _respond(channel, number, tuning)
    return alarm or info(channel, tuning)


def _respond(channel: Record, number: int, tuning: Tuning) -> Alarm | None:
    """Decide on chart `number`, which has passed its margin; on a critical level if it is -1."""
    if number >= 0 and STATISTIC[number] <= MOVE and not channel.is_critical:
        if (place := _undone_by_move(channel, number, tuning)) is not None:
            _expect_return(channel, channel.faults[place], number)
            note_recovery(channel, number)
            return None
        if STATISTIC[number] == MOVE and _is_recovery(channel, number):
            channel.charts[number].explained = True
            note_recovery(channel, number)
            return None
    is_only_in_residuals = number >= 0 and SIGNAL[number] == RESIDUAL and not channel.is_critical
    if is_only_in_residuals and channel.charts["score"][SIGNAL == RAW].max() < tuning.info_score:
        length = in_python(window.window_size)(int(SCALE[number]))
        if cycles.realign(channel, length):
            return new_alarm(channel, "info", 1.0, lookback=2 * length)._replace(kind="dynamics")
    return _fault(channel, number, tuning)


def _undone_by_move(channel: Record, number: int, tuning: Tuning) -> int | None:
    """The place of the oldest fault whose level this move has brought back, or is bringing back."""
    _, _, scale, side = CHARTS[number]
    sign = 1 - 2 * side
    for place, fault in enumerate(channel.faults[: channel.open_faults]):
        windows = channel.windows[SIGNAL[fault.chart]]
        distance = sign * (fault.baseline - window.level_before(windows, scale))
        near = tuning.return_share * max(fault.size, distance)
        if STATISTIC[fault.chart] != LEVEL:
            continue
        if distance < near / 2 and channel.rows - fault.key > window.RECENT:  # it was back already
            near = in_python(faults.return_band)(fault, tuning.return_share)
        level = window.level(windows, 0)
        left = sign * (fault.baseline - level)
        continues = (
            sign * (in_python(window.reading)(windows, 0) - level)
            > abs(level - window.level_before(windows, scale)) / 10
        )
        settled = abs(fault.baseline - window.level(windows, min(scale, 1)))
        if min(abs(left), settled) < near or (left > 0 and continues and distance > fault.size / 2):
            return place
    return None


def _expect_return(channel: Record, fault: Record, number: int) -> None:
    """Clear the fault as soon as its level stays. A move that only passes it is still a fault."""
    signal, _, scale, side = CHARTS[fault.chart]
    if fault.is_in_cycle:
        channel.charts[number].explained = True
    else:
        fault.chart, fault.hold = NUMBER[signal, LEVEL, min(scale, SCALE[number]), side], LEAST_HOLD


def _is_recovery(channel: Record, number: int) -> bool:
    """Whether a move led from beyond the usual levels back among them. That is no new fault."""
    signal, _, scale, side = CHARTS[number]
    windows = channel.windows[signal]
    low, high = usual_levels_by_view(channel[None], signal, scale)
    was, level = window.level_before(windows, scale), window.level(windows, scale)
    beyond = low - was if side == HIGH else was - high
    return bool(low <= level <= high and beyond > abs(level - was) / 4)


def _fault(channel: Record, number: int, tuning: Tuning) -> Alarm:
    """Report a fault that chart `number` has found, or the range alone if that is -1."""
    outside = channel.extremes.outside
    is_outside = outside > window.BLOCKS // 2  # a chart may be quicker than the range by a reading
    is_critical = bool(channel.is_critical or is_outside)
    is_drift = is_critical and not is_outside and not in_python(has_jumped)(channel, RAW)
    is_worse = (is_drift or outside > window.BLOCKS) and channel.is_alerting and channel.open_faults
    is_warmed_up = channel.count >= tuning.warm_up
    alarm = _dated(
        channel, number, is_drift, "critical" if is_critical and is_warmed_up else "warning"
    )
    slope = _current_slope(channel)
    extremes.note_alert(channel.extremes, channel.count, channel.value, slope, is_critical)
    if not is_worse:
        of_range = NUMBER[RAW, LEVEL, 1, HIGH] if is_drift else NUMBER[RAW, MOVE, 0, HIGH]
        add_fault(channel, number if number >= 0 else of_range)
    note_alert(channel, is_alerting=True)
    return alarm._replace(fault=int(channel.faults[channel.open_faults - 1].key))


def _current_slope(channel: Record) -> float:
    """The slope per reading, if the last five readings still move one way; else 0."""
    _, values = cycles.recent(channel, RAW)
    slope = jump(channel, RAW) / (window.BLOCKS + 2)
    last = values[-window.BLOCKS :] * np.sign(slope)
    net, travel = last[-1] - last[0], _path_length(last)
    return float(slope) if net > max(abs(slope), travel / 2) else 0.0


def _dated(channel: Record, number: int, is_drift: bool, severity: Severity) -> Alarm:
    """The fault's alarm, with its onset if that is known, and else how far back to look for it."""
    if number < 0:
        back = int(channel.count - channel.last_alert) if is_drift else 2 * window.RECENT
        alarm = new_alarm(channel, severity, 2.0, lookback=2 * back)
        return alarm._replace(kind="trend" if is_drift else None)
    chart, (_, statistic, scale, _) = channel.charts[number], CHARTS[number]
    back = in_python(lookback)(channel, number) + int(channel.count - chart.since)
    alarm = new_alarm(channel, severity, float(chart.score), lookback=2 * back)
    if statistic in (DWELL, FLAT):
        length = as_rows(channel, in_python(lookback)(channel, number))
        return alarm._replace(length=length, dwell=statistic == DWELL)
    alarm = alarm._replace(in_spread=statistic in (VARIATION, NOISE) or _is_noisy(channel, number))
    if is_drift:
        return alarm._replace(kind="trend")
    evidence = channel.evidence[BOCPD]
    is_fresh = evidence.found and channel.count - evidence.found < window.RECENT
    is_slow = scale > 1 or alarm.in_spread  # then the model dates it better than a line does
    if is_slow and is_fresh and evidence.onset >= channel.last_alert_row:
        length = int(channel.rows - evidence.onset)
        return alarm._replace(length=length if length <= 4 * back + window.RECENT else 0)
    return alarm


def _is_noisy(channel: Record, number: int) -> bool:
    """Whether the last few readings oscillated far more than is usual."""
    _, values = cycles.recent(channel, SIGNAL[number])
    values, noise = values[-LEAST_HOLD:], channel.charts[NUMBER[SIGNAL[number], NOISE, 1, HIGH]]
    oscillation = (_path_length(values) - (values.max() - values.min())) / (LEAST_HOLD - 2)
    return bool(oscillation > 1.5 * in_python(limits.bound)(noise.limit))


def _path_length(values: Floats) -> float:
    return float(np.add.reduce(np.abs(values[1:] - values[:-1])))


def _all_clear(channel: Record, place: int) -> Alarm:
    """For the fault in `place` and all later ones."""
    fault = channel.faults[place]
    size = in_python(window.window_size)(int(SCALE[fault.chart]))
    waited = int(channel.count - fault.last_away) + size
    later = tuple(channel.faults["key"][place + 1 : channel.open_faults].tolist())
    alarm = new_alarm(channel, "warning", 1.0, lookback=max(2 * waited, history.RECENT))
    channel.open_faults = place
    note_alert(channel, is_alerting=False)
    return alarm._replace(
        fault=int(fault.key),
        undoes=True,
        also_undone=later,
        in_spread=bool(STATISTIC[fault.chart] != LEVEL),
    )


def note_alert(channel: Record, is_alerting: bool) -> None:
    """Mark every excursion that is under way as explained by this alert."""
    channel.last_alert, channel.last_alert_row = channel.count, channel.rows
    channel.is_alerting, channel.is_critical = is_alerting, False
    channel.undone = channel.info_onset = channel.next_info_onset = 0
    _explain_excursions(channel[None])


@brief
def _explain_excursions(channels: Records) -> None:
    channel = channels[0]
    for number in range(len(channel.charts)):
        chart = channel.charts[number]
        if chart.since and SIGNAL[number] == RESIDUAL:
            seasonal.skip_step(channel.seasonal)
        if chart.value > limits.bound(chart.limit):
            chart.since, chart.last_above = chart.since or channel.count, channel.count
        chart.explained = chart.since > 0
        chart.reported = chart.value * chart.explained
