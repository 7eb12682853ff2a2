"""The sensors of one partition of the alerts topic: their progress, and the alerts that wait."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from streamcpd.change import Change
from streamcpd.service.archive.reader import Extent
from streamcpd_offline.resegment.progress import Progress
from streamcpd_offline.resegment.resegmenter import (
    Resegmenter,
    Step,
    initial_progress,
    was_renumbered,
)


class _Activity(NamedTuple):
    archived: int
    since: float


class PartitionState:
    """Lives as long as one tenure of the partition. After any failure, restore a new one."""

    def __init__(
        self,
        resegmenter: Resegmenter,
        idle: float,
        stored: dict[str, Progress],
        starts: Mapping[str, int],
    ) -> None:
        self._resegmenter, self._idle, self._progress, self._starts = (
            resegmenter,
            idle,
            stored,
            starts,
        )
        self._alerts: dict[str, dict[int, Change]] = defaultdict(dict)
        self._activity: dict[str, _Activity] = {}

    @property
    def waiting(self) -> int:
        return sum(map(len, self._alerts.values()))

    def resume_offset(self, position: int) -> int:
        """Alerts are not stored again: whoever takes over reads from the first that waits."""
        return min((min(own) for own in self._alerts.values() if own), default=position)

    def backlog(self, extents: Mapping[str, Extent]) -> int:
        """The rows of closed stretches that have yet to be judged."""
        return sum(
            extent.stop - max(progress.settled, extent.start)
            for sensor, extent in extents.items()
            if self._resegmenter.has_closed(progress := self._current(sensor, extent), extent)
        )

    def receive(self, offset: int, alert: Change) -> None:
        progress = self._progress.get(alert.stream)
        if not progress or offset > progress.seen or offset in progress.waiting:
            self._alerts[alert.stream][offset] = alert
            self._activity.pop(alert.stream, None)

    def is_due(self, sensor: str, extent: Extent, now: float) -> bool:
        """Whether a stretch has closed, or the sensor has fallen silent with something left."""
        activity = self._activity.get(sensor)
        if not activity or activity.archived != extent.stop:
            activity = self._activity[sensor] = _Activity(extent.stop, now)
        progress = self._current(sensor, extent)
        if self._resegmenter.has_closed(progress, extent):
            return True
        new = any(offset > progress.seen for offset in self._alerts.get(sensor, ()))
        return now - activity.since >= self._idle and (new or progress.flushed != extent.stop)

    def step(self, sensor: str, extent: Extent) -> Step:
        """Blocks. The step counts only once its progress and verdicts are committed."""
        before, alerts = self._current(sensor, extent), self._alerts.get(sensor, {})
        step = self._resegmenter.step(sensor, before, extent, list(alerts.values()))
        waiting = {alert.id for alert in step.waiting}
        self._alerts[sensor] = {at: alert for at, alert in alerts.items() if alert.id in waiting}
        step.progress.seen = max([before.seen, *alerts])
        step.progress.waiting = list(self._alerts[sensor])
        self._progress[sensor] = step.progress
        return step

    def _current(self, sensor: str, extent: Extent) -> Progress:
        known = self._progress.get(sensor)
        if known and not was_renumbered(known, extent):
            return known
        fresh = initial_progress(
            extent, extent.start if known else self._starts.get(sensor, extent.start)
        )
        fresh.seen = known.seen if known else fresh.seen
        return fresh
