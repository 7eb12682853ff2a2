"""Which changes are worth an info alert, when no chart found them unusual."""

import numpy as np

from streamcpd._jit.decorators import in_python
from streamcpd.arrays import Floats, Record
from streamcpd.detectors.auto import cycles, faults
from streamcpd.detectors.auto import windows as window
from streamcpd.detectors.auto.alarms import as_rows, new_alarm
from streamcpd.detectors.auto.channel import ADAGA, BOCPD, RECOVERY, SHAPE
from streamcpd.detectors.auto.charts import LEVEL, RAW, RESIDUAL, SCALE, SIGNAL, STATISTIC
from streamcpd.detectors.auto.limits import FAMILIAR
from streamcpd.detectors.auto.models import SLOW_SCALES
from streamcpd.detectors.auto.monitoring import lookback
from streamcpd.detectors.auto.scan import SHORTEST_CHANGE, is_info_due, next_info
from streamcpd.detectors.auto.tuning import Tuning
from streamcpd.detectors.bank import Alarm
from streamcpd.detectors.description.steps import likeliest_onset, measure_step
from streamcpd.detectors.preprocessing.despike import despike

_STEADY = 12  # readings on either side of a step
_FOR_NOISE = 20  # readings on either side of a change in noise


def info(channel: Record, tuning: Tuning) -> Alarm | None:
    """The alarm for the change that is due, if there is one to report."""
    if not in_python(is_info_due)(channel):
        return None
    onset, source = channel.info_onset, channel.info_source
    length = int(channel.rows - onset)
    ended = int(channel.rows - channel.next_info_onset) if channel.next_info_onset else 0
    in_python(next_info)(channel)
    if source == ADAGA:
        return _new_trend(channel, length, tuning)
    is_reported = channel.last_info_onset and abs(onset - channel.last_info_onset) < SHORTEST_CHANGE
    if is_reported or not _is_reportable(channel, source, length, ended, tuning):
        return None
    channel.last_info_onset = onset
    alarm = new_alarm(channel, "info", 1.0, lookback=0)
    return alarm._replace(length=length, kind="dynamics" if source == SHAPE else None)


def note_recovery(channel: Record, number: int) -> None:
    """A move that is no new fault is info, unless an all-clear reports it first."""
    if not channel.info_onset and SCALE[number] < SLOW_SCALES[0]:
        ticks, values = cycles.recent(channel, SIGNAL[number])
        onset = likeliest_onset(
            ticks, values, max(len(values) - in_python(lookback)(channel, number), 1), False
        )
        channel.info_onset = channel.rows - as_rows(channel, len(values) - onset)
        channel.info_source = RECOVERY


def _new_trend(channel: Record, length: int, tuning: Tuning) -> Alarm | None:
    """ADAGA's change, in the last `length` rows, unless it is common, faint or already reported."""
    windows, scale = channel.windows[RESIDUAL if channel.period else RAW], SLOW_SCALES[0]
    move = abs(window.level(windows, scale) - window.level_before(windows, scale))
    is_reported = channel.rows - 2 * length < max(channel.last_info_onset, channel.last_alert_row)
    is_known = channel.count > FAMILIAR * tuning.warm_up and (
        channel.is_cycle_valid or not channel.period
    )
    is_rare = is_known and channel.evidence[ADAGA].discount < tuning.max_discount
    if is_reported or not is_rare or move < window.variation(windows, scale) / 2:
        return None
    channel.last_info_onset = channel.rows
    return new_alarm(channel, "info", 1.0, lookback=2 * length)


def _is_reportable(channel: Record, source: int, length: int, ended: int, tuning: Tuning) -> bool:
    """The change began `length` rows ago, and the next one `ended` rows ago."""
    if source == SHAPE:
        return True
    if channel.width == 1 and _undoes_a_fault(channel, length, tuning):
        return False
    is_rare = source == BOCPD and not channel.evidence[BOCPD].discount
    is_new = channel.charts["score"].max() > tuning.info_score or channel.count < tuning.warm_up
    if source == RECOVERY or (is_rare and is_new):
        return True
    # Where GP-BOCPD restarts all the time, most restarts are the sensor's own pattern.
    _, values = cycles.recent(channel, RESIDUAL if channel.is_cycle_valid else RAW)
    if not 0 < length <= len(values) - _STEADY:
        return False
    values = despike(values, channel.quantisation.resolution**2 / 12)
    old, new = values[:-length], values[-length:][: length - ended]
    return _is_clear_step(old, new, tuning) or _is_clear_in_noise(channel, old, new, tuning)


def _undoes_a_fault(channel: Record, length: int, tuning: Tuning) -> bool:
    """If so, its all-clear is coming."""
    for fault in channel.faults[: channel.open_faults]:
        if window.BLOCKS < channel.count - fault.last_away <= length:
            return True
        _, values = cycles.recent(channel, SIGNAL[fault.chart])
        if STATISTIC[fault.chart] == LEVEL and 0 < length < len(values):
            was, now = (abs(side.mean() - fault.baseline) for side in np.split(values, [-length]))
            if now < in_python(faults.return_band)(fault, tuning.return_share) < was:
                return True
    return False


def _is_clear_step(old: Floats, new: Floats, tuning: Tuning) -> bool:
    step = measure_step(old, new)
    before, after = old[step.old], new[step.new]
    steady = min(len(before), len(after))
    scatter = max(before.std(), after.std()) * (_STEADY / steady) ** 0.5
    least = max(tuning.info_step * scatter, tuning.level_floor * np.ptp(np.append(old, new)))
    return steady >= _STEADY and not step.goes_on and abs(step.size) > least


def _is_clear_in_noise(channel: Record, old: Floats, new: Floats, tuning: Tuning) -> bool:
    """Parts of a smooth pattern also differ in their moves, so the rougher side must be noise."""
    if min(len(old), len(new)) < _FOR_NOISE:
        return False
    calm, rough = sorted((old, new), key=_mean_move)
    least = tuning.info_noise_ratio * (_mean_move(calm) + channel.quantisation.resolution)
    return bool(_mean_move(rough) > max(least, rough.std()))


def _mean_move(values: Floats) -> float:
    return float(np.abs(np.diff(values)).mean())
