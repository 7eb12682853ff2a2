"""The work on one partition of the alerts topic, and so on the sensors whose names hash to it.

1. Take the partition's transactional id, which fences every former owner.
2. Read the stored progress, and the alerts from the group's offset on.
3. Look at the archive, and only then catch up on alerts: those of archived rows are committed.
4. Re-segment what is due, and commit verdicts, progress and offset in one transaction. Go on at 3.

After any failure it begins again at 1, so memory never runs ahead of what is committed.
"""

import asyncio
import logging
import time
from functools import partial

from aiokafka import TopicPartition

from streamcpd.errors import StateError, StreamcpdError
from streamcpd.service.archive.reader import Extent
from streamcpd.service.kafka.errors import FORBIDDEN, KAFKA_ERRORS, describe, forbidden
from streamcpd.service.kafka.feed import Feed
from streamcpd.service.kafka.topics import group_offsets
from streamcpd.service.kafka.transactions import Outgoing, Transactions, read_compacted
from streamcpd.service.monitoring.logs import About
from streamcpd_offline.resegment.context import WorkerContext, partition_of
from streamcpd_offline.resegment.partition_state import PartitionState
from streamcpd_offline.resegment.progress import Progress
from streamcpd_offline.resegment.resegmenter import Step
from streamcpd_offline.verdict_topic import KAFKA_TIMEOUT, decode_alert, outgoing, read_to_end

log = logging.getLogger("streamcpd.resegment")

_COMMIT_SECONDS = 1.0
_RETRY_PARTITION_SECONDS, _RETRY_SENSOR_SECONDS = 3.0, 60.0


class PartitionJob:
    def __init__(self, context: WorkerContext, partition: TopicPartition, partitions: int) -> None:
        self.live = False
        self._context, self._settings, self._metrics = context, context.settings, context.metrics
        self._partition, self._number, self._partitions = partition, partition.partition, partitions
        self._log = About(log, partition._asdict())
        self._retry_at: dict[str, float] = {}

    async def run(self) -> None:
        """Work until cancelled. Only what trying again cannot mend is raised."""
        while True:
            try:
                await self._run_as_owner()
            except StateError as error:
                topic = self._settings.state_topic
                raise StateError(f"in {topic}: {error}, with another --group and --since") from None
            except FORBIDDEN as error:
                raise forbidden(error) from None
            except Exception as error:
                self._report("partition", "interrupted; going on from the last commit", error)
            await asyncio.sleep(_RETRY_PARTITION_SECONDS)

    async def _run_as_owner(self) -> None:
        settings = self._settings
        gauges = self._metrics.waiting, self._metrics.backlog
        waiting, backlog = (gauge.labels(self._number) for gauge in gauges)
        try:
            async with (
                Transactions(settings.connection, f"{settings.group}/{self._number}") as writer,
                Feed(settings.connection, self._partition, KAFKA_TIMEOUT, compacted=True) as feed,
            ):
                state = await self._restore(feed)
                self.live = True
                self._log.info("judging")
                while True:
                    extents = await self._context.extents(self._number, self._partitions)
                    position = await self._catch_up(feed, state)
                    backlog.set(state.backlog(extents))
                    waiting.set(state.waiting)
                    if not await self._round(writer, state, extents, position):
                        await asyncio.sleep(settings.poll_every)
        finally:
            self.live = False
            for gauge in gauges:
                gauge.remove(self._number)

    async def _restore(self, feed: Feed) -> PartitionState:
        settings, state = self._settings, TopicPartition(self._settings.state_topic, self._number)
        records = await read_compacted(settings.connection, state)
        stored = {k.decode(): Progress.from_bytes(v, k.decode()) for k, v in records.items()}
        async with asyncio.timeout(KAFKA_TIMEOUT), settings.connection.admin() as admin:
            offsets = await group_offsets(admin, settings.group, [self._partition])
        first, end = await feed.bounds()
        offset = max(offsets.get(self._partition, first), first)
        if offset > end:
            self._log.warning("the alerts topic has been made anew; reading it from its start")
            offset = first
            for progress in stored.values():
                progress.seen, progress.waiting = -1, []
        feed.seek(offset)
        return PartitionState(
            self._context.resegmenter, settings.idle, stored, self._context.first_rows
        )

    async def _catch_up(self, feed: Feed, state: PartitionState) -> int:
        for record in await read_to_end(feed):
            if not (alert := decode_alert(record)):
                self._metrics.unjudged.labels("not_an_alert").inc()
            elif partition_of(alert.stream, self._partitions) != self._number:
                self._metrics.unjudged.labels("wrong_partition").inc()
                self._log.warning("an alert is not keyed by its sensor", extra={"id": alert.id})
            else:
                state.receive(record.offset, alert)
        return await feed.position()

    async def _round(
        self, writer: Transactions, state: PartitionState, extents: dict[str, Extent], position: int
    ) -> bool:
        """Give each sensor that is due one step, and say whether any was."""
        now = committed = time.monotonic()
        due = [name for name, extent in extents.items() if state.is_due(name, extent, now)]
        due = [name for name in due if self._retry_at.get(name, now) <= now]
        steps: dict[str, Step] = {}
        for sensor in due:
            try:
                steps[sensor] = await self._context.compute(
                    partial(state.step, sensor, extents[sensor])
                )
            except Exception as error:
                self._retry_at[sensor] = time.monotonic() + _RETRY_SENSOR_SECONDS
                self._report(
                    "sensor", "cannot judge a sensor; will try again", error, sensor=sensor
                )
            if steps and (sensor == due[-1] or time.monotonic() - committed > _COMMIT_SECONDS):
                await self._commit(writer, steps, state.resume_offset(position))
                steps, committed = {}, time.monotonic()
        return bool(due)

    async def _commit(self, writer: Transactions, steps: dict[str, Step], offset: int) -> None:
        settings = self._settings
        verdicts = [verdict for step in steps.values() for verdict in step.verdicts]
        records = [outgoing(settings.verdicts_topic, verdict) for verdict in verdicts] + [
            Outgoing(settings.state_topic, sensor.encode(), step.progress.to_bytes(), self._number)
            for sensor, step in steps.items()
        ]
        await writer.commit(records, {self._partition: offset}, settings.group)
        for step in steps.values():
            self._metrics.count(step)
        for verdict in verdicts:
            facts = {"id": verdict.alert_id, "sensor": verdict.stream, "reason": verdict.reason}
            self._log.info(verdict.outcome, extra=facts)

    def _report(self, part: str, text: str, error: Exception, **facts: str) -> None:
        self._metrics.failures.labels(part).inc()
        expected = isinstance(error, (*KAFKA_ERRORS, StreamcpdError))
        self._log.warning(text, extra=facts | {"cause": describe(error)}, exc_info=not expected)
