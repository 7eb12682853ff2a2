"""A partition's commits. Each one holds its position, and they are made one at a time."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager

from streamcpd.service.analysis.results import Outcome
from streamcpd.service.jobs.job import Job, Ownership
from streamcpd.service.jobs.store import NEW_SENSORS, POSITION
from streamcpd.service.kafka.transactions import Outgoing
from streamcpd.service.monitoring.metrics import NOTICE_SECONDS
from streamcpd.service.state import Position, RecentAlert

_QUIET_SECONDS = 1.0  # between commits that hold only the position


class Committer:
    def __init__(
        self, job: Job, ownership: Ownership, position: Position, new_sensors: frozenset[str]
    ) -> None:
        self.position = position
        self.new_sensors = self._committed_new_sensors = new_sensors
        """Sensors that came after the checkpoint. `repartitioning.py` must know them too."""
        self.sets_group_offset = True
        """Kafka refuses an offset for a topic that has been deleted."""
        self._job = job
        self._ownership = ownership
        self._committed_offset, self._committed_at = -1, 0.0
        self._lock = asyncio.Lock()

    @asynccontextmanager
    async def exclusive(self) -> AsyncIterator[None]:
        """Held from a change of the processor to its commit, so that no snapshot comes between."""
        await self._lock.acquire()
        yield
        self._lock.release()  # Not after a failure, when nothing more may be committed.

    async def publish(self, outcome: Outcome, offset: int) -> None:
        """Step 4. A batch without output moves the position without waiting for Kafka."""
        settings, position = self._job.settings, self.position
        position.offset = max(position.offset, offset)
        position.stamp_ms = max(position.stamp_ms, outcome.stamp_ms)
        records = [
            Outgoing(settings.alerts_topic, change.stream.encode(), change.to_json())
            for change, _ in outcome.alerts
        ]
        records += [
            letter.outgoing(settings.dead_letter_topic, self._ownership.record_bytes)
            for letter in outcome.dead_letters
        ]
        overdue = time.monotonic() - self._committed_at > _QUIET_SECONDS
        if records or (overdue and position.offset != self._committed_offset):
            # One more than the limit, so that the metrics can tell that it was exceeded.
            position.notices = _notices(position.notices, outcome, settings.named_sensors + 1)
            await self.commit(records)
            self._job.status.notices = position.notices
        self._job.announce(outcome)

    async def commit(self, records: Iterable[Outgoing] = ()) -> None:
        """Commit `records` together with the position, and with the group's offset."""
        position, job = self.position, self._job
        moved = position.offset != self._committed_offset
        if (new_sensors := self.new_sensors) is not self._committed_new_sensors:
            records = [*records, *self._ownership.store.put(NEW_SENSORS, new_sensors)]
        with job.metrics.commit_time.time():
            await self._ownership.transactions.commit(
                [*records, *self._ownership.store.put(POSITION, position)],
                {job.partition: position.offset} if moved and self.sets_group_offset else None,
                job.settings.group,
            )
        self._committed_new_sensors = new_sensors
        self._committed_offset, self._committed_at = position.offset, time.monotonic()


def _notices(earlier: list[RecentAlert], outcome: Outcome, most: int) -> list[RecentAlert]:
    now = time.time()
    notices = [notice for notice in earlier if notice.time > now - NOTICE_SECONDS]
    notices += [
        RecentAlert(now, change.stream, change.channel or "", change.kind)
        for change, _ in outcome.alerts
        if not change.muted
    ]
    distinct = {(each.sensor, each.channel, each.kind): each for each in notices}
    return sorted(distinct.values(), key=lambda notice: notice.time)[-most:]
