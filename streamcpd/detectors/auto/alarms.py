"""An alarm at a channel's latest reading."""

from functools import partial

from streamcpd.arrays import Floats, Record
from streamcpd.change import Severity
from streamcpd.detectors.auto import windows as window
from streamcpd.detectors.bank import Alarm
from streamcpd.detectors.seasonal import model as seasonal


def new_alarm(channel: Record, severity: Severity, score: float, lookback: int) -> Alarm:
    since_alert = int(channel.rows - channel.last_alert_row)
    has_cycle = channel.period and not channel.is_cycle_suspended
    cycle = partial(_seasonal_before, channel) if has_cycle else None
    confidence = 1 - 0.05 ** max(score, 1.0)
    lookback = min(as_rows(channel, lookback), since_alert + window.BLOCKS - 1)
    return Alarm(0, 0, confidence, severity=severity, lookback=lookback, seasonal=cycle)


def as_rows(channel: Record, readings: int) -> int:
    """In a joint series a channel may lack a value in some rows."""
    return round(readings * int(channel.rows) / max(int(channel.count), 1))


def _seasonal_before(channel: Record, seconds: Floats) -> Floats:
    return seasonal.values_at(channel.seasonal, channel.tick - seconds / channel.clock["unit"])
