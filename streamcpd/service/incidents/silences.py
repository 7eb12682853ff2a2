"""The partitions' reports to the beginnings and ends of silences."""

from collections.abc import Iterable

from streamcpd.incidents.tracker import Tracker
from streamcpd.service.analysis.results import SensorStatus
from streamcpd.service.incidents.reports import Report, Reports


def follow_silences(tracker: Tracker, reports: Reports, new: Iterable[Report], now: float) -> None:
    """Only a value in a new row ends a silence.

    Not being reported as silent is too little: a restore makes every sensor look freshly heard.
    """
    for fault in tracker.silences():
        row = _last_row(reports.status(fault.sensor), fault.channel)
        is_forgotten = row is None and fault.ended
        if is_forgotten or row not in (None, fault.silent_row):
            tracker.end_silence(fault.sensor, fault.channel, now)
    for report in new:
        for silence in report.silences:
            if reports.status(silence.sensor) is report.sensors[silence.sensor]:
                tracker.add_silence(silence, now)


def _last_row(status: SensorStatus | None, channel: str | None) -> int | None:
    channels = status.channels if status else {}
    rows = (each.last_row for name, each in channels.items() if channel in (None, name))
    return max(rows, default=None)
