"""With `--joint`: from the decisions of a sensor's channels to one alarm, or none."""

import numpy as np

from streamcpd._jit.decorators import in_python
from streamcpd.arrays import Ints, Record, Records
from streamcpd.change import SEVERITIES
from streamcpd.detectors.auto import joint, models
from streamcpd.detectors.auto import windows as window
from streamcpd.detectors.auto.charts import MOVE, STATISTIC
from streamcpd.detectors.auto.decisions import decide, note_alert
from streamcpd.detectors.auto.pairs import correlation
from streamcpd.detectors.auto.scan import INFO_DELAY
from streamcpd.detectors.auto.tuning import Tuning
from streamcpd.detectors.bank import Alarm

_SAME_EVENT = 10  # rows after an alert, in which another channel's change is part of it


def decide_jointly(
    sensor: Record, group: Records, pairs: Records, pairings: Ints, tuning: Tuning
) -> Alarm | None:
    alarms = {c: alarm for c, channel in enumerate(group) if (alarm := decide(channel, tuning))}
    faults = {c: a for c, a in alarms.items() if a.severity != "info" and not a.undoes}
    rows = int(group[0].rows)
    if faults:
        column = max(faults, key=lambda c: (faults[c].severity == "critical", faults[c].confidence))
        alarm = faults[column]._replace(moved=_moved(group, [column, *faults]))
        return _unless_reported(sensor, group, alarm)
    for column, alarm in alarms.items():
        if alarm.undoes and not _is_open(group, alarm.fault):
            sensor.last_alert_row, sensor.last_severity = rows, 0
            return alarm._replace(moved=(column,))
    if alarm := _new_correlation(sensor, pairs, pairings, rows, tuning) or _joint_shift(
        sensor, group
    ):
        if alarm.severity != "info":
            return _unless_reported(sensor, group, alarm)
        alarms = {alarm.moved[0]: alarm}
    for column, alarm in alarms.items():
        last = max(sensor.last_alert_row, sensor.last_info_row)
        if not alarm.undoes and rows - alarm.length > last + _SAME_EVENT * (last > 0):
            sensor.last_info_row = rows - max(alarm.length - INFO_DELAY // 2, 0)
            return alarm._replace(moved=alarm.moved or (column,))
    return None


def _unless_reported(sensor: Record, group: Records, alarm: Alarm) -> Alarm | None:
    """A fault that began with the last alert's, and is no more severe, becomes part of that one."""
    rows, severity = int(group[0].rows), SEVERITIES.index(alarm.severity)
    onset = rows - (alarm.length or alarm.lookback // 2)
    if onset <= sensor.last_alert_row + _SAME_EVENT and severity <= sensor.last_severity:
        keys = group["faults"]["key"]
        keys[keys == rows] = sensor.last_fault
        return None
    since_alert = rows - int(sensor.last_alert_row)
    sensor.last_alert_row, sensor.last_severity, sensor.last_fault = rows, severity, rows
    return alarm._replace(lookback=min(alarm.lookback, since_alert + window.BLOCKS - 1))


def _is_open(group: Records, key: int | None) -> bool:
    return any(key in channel.faults["key"][: channel.open_faults] for channel in group)


def _moved(group: Records, columns: list[int]) -> tuple[int, ...]:
    """These columns, and then the others whose levels have shifted, most first."""
    scores = (group["charts"]["score"] * (STATISTIC <= MOVE)).max(axis=1)
    others = [int(c) for c in np.argsort(-scores, kind="stable") if scores[c] > 0.5]
    shifts = np.array([joint.shift(channel) for channel in group])
    if np.count_nonzero(shifts > 0.5) >= max(len(group) / 2, 4):  # too many for chance
        others += [int(c) for c in np.argsort(-shifts, kind="stable") if shifts[c] > 0.5]
    return tuple(dict.fromkeys(columns + others))


def _joint_shift(sensor: Record, group: Records) -> Alarm | None:
    if not sensor.shift_is_new:
        return None
    sensor.shift_is_new = False
    shifts = np.array([joint.shift(channel) for channel in group])
    moved = tuple(int(c) for c in np.argsort(-shifts, kind="stable") if shifts[c] > 0.5)
    for column in moved:
        note_alert(group[column], is_alerting=True)
    return Alarm(0, 0, 0.95, "level", moved, lookback=4 * window.window_size(joint.SHIFT_SCALE))


def _new_correlation(
    sensor: Record, pairs: Records, pairings: Ints, rows: int, tuning: Tuning
) -> Alarm | None:
    """It is a warning until the sensor's correlations have changed often."""
    if not sensor.pair:
        return None
    pair, columns = pairs[sensor.pair - 1], tuple(pairings[sensor.pair - 1].tolist())
    winner, onset = pair.cusums.argmax(), int(pair.best_row)
    after = in_python(correlation)(pair.agreements[winner] / pair.lengths[winner])
    alarm = Alarm(
        0, rows - onset, 0.95, "dynamics", columns, None, (float(pair.correlation), after)
    )
    pairs[: len(pairings)][np.isin(pairings, columns).any(axis=1)] = 0
    in_python(models.record_change)(sensor.correlations, rows, onset, tuning.discount_scale)
    return alarm._replace(severity="info" if sensor.correlations.discount else "warning")
