"""Which of the models' changes are worth an info alert, when no chart found them unusual."""

import numpy as np

from streamcpd.arrays import Record
from streamcpd.compiled import in_python
from streamcpd.detectors.auto import cycles
from streamcpd.detectors.auto import windows as window
from streamcpd.detectors.auto.alarms import new_alarm
from streamcpd.detectors.auto.channel import BOCPD, SHAPE
from streamcpd.detectors.auto.charts import (
    RAW,
    RESIDUAL,
)
from streamcpd.detectors.auto.scan import is_info_due, next_info
from streamcpd.detectors.auto.tuning import Tuning
from streamcpd.detectors.bank import Alarm

_SIDE = 12  # readings on either side of a clean step
_LEAST_SHARE = 0.2  # of the recent range


def info(channel: Record, tuning: Tuning) -> Alarm | None:
    if not in_python(is_info_due)(channel):
        return None
    length, model = int(channel.rows - channel.info_onset), channel.info_model
    ended = int(channel.rows - channel.next_info_onset) if channel.next_info_onset else 0
    in_python(next_info)(channel)
    back_for = channel.count - channel.faults["last_away"][: channel.standing]
    if ((back_for > window.BLOCKS) & (back_for <= length)).any():
        return None  # it undid a fault, whose all-clear is coming
    alarm = new_alarm(channel, "info", 1.0, reach=0)._replace(length=length)
    if model == SHAPE:
        return alarm._replace(kind="dynamics")
    is_rare = model == BOCPD and channel.evidence[BOCPD].doubt <= tuning.rare_doubt
    is_new = channel.charts["score"].max() > tuning.novel or channel.count < tuning.young_readings
    return alarm if (is_rare and is_new) or _is_clean_step(channel, length, ended, tuning) else None


def _is_clean_step(channel: Record, length: int, ended: int, tuning: Tuning) -> bool:
    """Where GP-BOCPD restarts all the time, only a jump between two steady stretches is a change.

    The rest is the sensor's own pattern, which the model cannot predict.
    """
    _, values = cycles.recent(channel, RESIDUAL if channel.period else RAW)
    if not 0 < length <= len(values) - _SIDE:
        return False
    old, new = values[:-length][-_SIDE:], values[-length:][: min(_SIDE, length - ended)]
    least = max(tuning.clean_step * max(old.std(), new.std()), _LEAST_SHARE * np.ptp(values))
    return bool(abs(new.mean() - old.mean()) > least)
