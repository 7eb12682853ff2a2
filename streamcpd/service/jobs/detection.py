"""Watching one partition. This is the commit order, and the only place that follows it.

Taking a partition over
  1. Fence its former owners, and only then read the state topic (`Job._claim`).
  2. Load the snapshots, and finish any moves of archive files that the checkpoint names.
  3. Read again from the checkpoint, in silence up to the position. A sensor's detectors get only
     the messages after its snapshot; the archive gets them all.

Each batch
  4. One transaction: its alerts, its dead letters, the position and the group's offset.

Each checkpoint, while batches go on
  5. Cut: note the offset, the roster, the rows not yet archived and the sensors that changed.
  6. Stage those rows as files that no reader sees.
  7. Commit those sensors' snapshots, a slice at a time between batches, each with the position.
  8. One transaction: the checkpoint with its staged files, the evictions and the position.
  9. Move the staged files into place.

So at every moment checkpoint <= position, no snapshot is ahead of the position, a sensor has no
message between its snapshot and the checkpoint, and the archive ends at a committed checkpoint.
Nothing is undone after a failure: all in memory is dropped, and work begins again at step 1.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager

from streamcpd.errors import StreamcpdError
from streamcpd.readings.messages import MessageDecoder
from streamcpd.readings.options import MessageOptions
from streamcpd.service.analysis.processor import Processor
from streamcpd.service.jobs.archiving import Archiver
from streamcpd.service.jobs.job import Claim, Job
from streamcpd.service.jobs.recovery import bearings, load_sensors
from streamcpd.service.jobs.store import CHECKPOINT, POSITION, SENSOR, Notice, Position
from streamcpd.service.kafka.feed import Feed
from streamcpd.service.kafka.transactions import Outgoing
from streamcpd.service.monitoring.metrics import NOTICE_SECONDS, Outcome

_TICK = 0.2
_LEAST_BATCH_SECONDS = 0.02  # Batches of a few messages would burn a core for nothing.
_COMMIT_SECONDS = 1.0  # between commits that have only the position to tell
_CENSUS_SECONDS = 2.0
_WORKER_RECORDS = 80_000  # in one batch of each of a worker's partitions together
_LEAST_RECORDS = 100
_MOST_BATCH_SECONDS = 1.0
_SLICE_BYTES, _SLICE_RECORDS, _MOST_SLICES = 1 << 20, 2500, 8
_SLICE_PAUSE = 0.25  # so that snapshots take a small share of the core
_HELD_FILES = 4  # files' worth of rows that may wait for the archive


class DetectionJob(Job):
    async def work(self, claim: Claim) -> None:
        settings = self.settings
        async with Feed(settings.connection, self.partition, settings.stall_timeout) as feed:
            position, checkpoint = await bearings(self, claim.store, feed)
            decoder = MessageDecoder(MessageOptions() if settings.rekey else settings.messages)
            processor = Processor(settings, decoder, checkpoint, position, self.context.warm_up)
            await load_sensors(self, claim.store, processor, list(checkpoint.sensors))
            self.status.checkpointed, self.status.notices = checkpoint.time, position.notices
            tenure = _Tenure(
                self, claim, feed, processor, position, Archiver(self, checkpoint.shelf)
            )
            # What `bearings` decided must hold after a crash too.
            await tenure.commit(claim.store.put(CHECKPOINT, checkpoint))
            feed.seek(checkpoint.offset)
            await tenure.run()


class _Tenure:
    """From the restore of a partition to the first failure, or to the worker's stop."""

    def __init__(
        self,
        job: Job,
        claim: Claim,
        feed: Feed,
        processor: Processor,
        position: Position,
        archiver: Archiver,
    ) -> None:
        self._job, self._settings, self._status = job, job.settings, job.status
        self._compute, self._stopping = job.context.compute, job.context.stopping
        self._claim, self._store = claim, claim.store
        self._feed = feed
        self._processor = processor
        self._position = position
        self._archiver = archiver
        self._committed_offset, self._batch = -1, 0
        self._committed_at = self._counted_at = self._caught_up_at = 0.0
        self._caught_up = self._drained = False
        self._lock = asyncio.Lock()

    async def run(self) -> None:
        reading = asyncio.create_task(self._read())
        checkpointing = asyncio.create_task(self._checkpoint())
        try:
            await asyncio.gather(reading, checkpointing)
        finally:
            reading.cancel()
            checkpointing.cancel()

    async def commit(self, records: Iterable[Outgoing] = ()) -> None:
        position, job = self._position, self._job
        moved = position.offset != self._committed_offset
        with job.context.metrics.commit_time.time():
            await self._claim.transactions.commit(
                [*records, *self._store.put(POSITION, position)],
                {job.partition: position.offset} if moved else None,
                self._settings.group,
            )
        self._committed_offset, self._committed_at = position.offset, time.monotonic()

    @asynccontextmanager
    async def _turn(self) -> AsyncIterator[None]:
        """Held from a change of the processor to its commit, so that no snapshot comes between."""
        await self._lock.acquire()
        yield
        self._lock.release()  # Not after a failure, when nothing more may be committed.

    async def _read(self) -> None:
        feed, metrics = self._feed, self._job.context.metrics
        affordable = 10 * _LEAST_RECORDS
        while not self._stopping.is_set():
            await self._make_room()
            began, share = time.monotonic(), _WORKER_RECORDS // max(len(metrics.statuses), 1)
            records = await feed.fetch(_TICK, max(min(share, affordable), _LEAST_RECORDS))
            offset = await feed.position()
            # Judged now, since a busy feed has always moved on by the end of the batch.
            self._caught_up = feed.end is not None and offset >= feed.end
            if records and self._caught_up:
                feed.hold()
            async with self._turn():
                taken = time.monotonic()
                outcome = await self._job.decoding(self._processor.take, records, offset)
                if records:
                    metrics.batch_time.observe(seconds := time.monotonic() - taken)
                    affordable = _affordable(affordable, len(records), seconds)
                await self._publish(outcome)
            self._batch = len(records)
            del records
            await self._update_status()
            if self._caught_up:
                await asyncio.sleep(began + _LEAST_BATCH_SECONDS - time.monotonic())
        async with self._turn():
            await self.commit()
        self._drained = True

    async def _publish(self, outcome: Outcome) -> None:
        """Step 4. A batch with nothing to say moves the position without waiting for Kafka."""
        settings, position = self._settings, self._position
        position.offset = max(position.offset, self._processor.offset)
        position.stamp_ms = max(position.stamp_ms, outcome.stamp_ms)
        position.notices = _notices(position.notices, outcome, settings.named_sensors + 1)
        records = [
            Outgoing(settings.alerts_topic, change.stream.encode(), change.to_json())
            for change, _ in outcome.alerts
        ]
        records += [
            letter.outgoing(settings.dead_letter_topic, self._claim.record_bytes)
            for letter in outcome.dead_letters
        ]
        overdue = time.monotonic() - self._committed_at > _COMMIT_SECONDS
        if records or (overdue and position.offset != self._committed_offset):
            await self.commit(records)
        self._status.notices = position.notices
        self._job.announce(outcome)

    async def _checkpoint(self) -> None:
        """Steps 5 to 9, again and again, and a last time when the worker stops."""
        processor, archiver, last = self._processor, self._archiver, False
        await archiver.publish()
        while not last:
            while not self._drained and time.time() < self._checkpoint_due:
                if self._held >= self._settings.archive_file_values:
                    async with self._turn():
                        arrivals = processor.take_unwritten()
                    await archiver.stage(arrivals)
                    del arrivals
                else:
                    await asyncio.sleep(_TICK)
            async with self._turn():
                if self._settings.archive and not processor.unwritten:
                    raise StreamcpdError("the archive is back, and must be given what it missed")
                last = self._drained
                checkpoint, arrivals, due = await self._compute(processor.cut)  # 5
            await archiver.stage(arrivals)  # 6
            del arrivals
            while due:
                await self._commit_snapshots(due)  # 7
            async with self._turn():
                checkpoint.shelf = archiver.shelf
                idle = await self._compute(processor.evict, checkpoint) if self._caught_up else []
                records = await self._compute(self._store.put, CHECKPOINT, checkpoint)
                records += [gone for name in idle for gone in self._store.delete(SENSOR + name)]
                await self.commit(records)  # 8
            self._status.checkpointed = checkpoint.time
            self._job.context.metrics.evictions.inc(len(idle))
            await archiver.publish()  # 9
            await archiver.expire()

    async def _commit_snapshots(self, due: list[str]) -> None:
        def records(most_bytes: int) -> list[Outgoing]:
            snapshots = self._processor.snapshots(due, most_bytes)
            return [
                part for each in snapshots for part in self._store.put(SENSOR + each.sensor, each)
            ]

        hurried = self._drained or self._crowded
        async with self._turn():
            # An alert waits for one slice at most. In a backlog, slices grow with the batches.
            slices = _MOST_SLICES if hurried else min(self._batch // _SLICE_RECORDS, _MOST_SLICES)
            await self.commit(await self._compute(records, max(slices, 1) * _SLICE_BYTES))
        if due and not hurried:
            await asyncio.sleep(_SLICE_PAUSE)

    async def _make_room(self) -> None:
        """Wait for an archive that is slow. For one that is down, let Kafka keep the rows."""
        while self._crowded and not self._stopping.is_set():
            if self._status.archive_failing:
                async with self._turn():
                    self._processor.unwritten = None
                self._job.log.warning("rows for the archive will be read again when it is back")
            await asyncio.sleep(_TICK / 10)

    async def _update_status(self) -> None:
        status, feed, processor = self._status, self._feed, self._processor
        status.progressed = time.time() - (time.monotonic() - feed.answered)
        if feed.end is not None:
            status.lag = max(feed.end - processor.offset, 0)
        if self._caught_up:
            self._caught_up_at = status.progressed
        if not status.live and processor.offset >= self._position.offset:
            self._job.went_live(offset=processor.offset)
        if time.monotonic() - self._counted_at > _CENSUS_SECONDS:
            status.census = await self._compute(processor.census, self._caught_up_at)
            self._counted_at = time.monotonic()

    @property
    def _checkpoint_due(self) -> float:
        """Each partition has its own moment in the interval, so that the work is spread out."""
        last, every = self._status.checkpointed or 0, self._settings.checkpoint_every
        if last > time.time():
            return 0  # It was made on a machine whose clock is ahead.
        moment = every * self._job.partition.partition / self._job.partition_count
        return last + every - (last - moment) % every

    @property
    def _held(self) -> int:
        return self._processor.unwritten.size if self._processor.unwritten else 0

    @property
    def _crowded(self) -> bool:
        return self._held > _HELD_FILES * self._settings.archive_file_values


def _affordable(size: int, records: int, seconds: float) -> int:
    """The size of the next batch, so that wide messages or slow detectors never look stuck."""
    if seconds > _MOST_BATCH_SECONDS:
        return int(records * _MOST_BATCH_SECONDS / seconds)
    return max(size, 2 * records) if seconds < _MOST_BATCH_SECONDS / 2 else size


def _notices(earlier: list[Notice], outcome: Outcome, most: int) -> list[Notice]:
    now = time.time()
    notices = [notice for notice in earlier if notice.time > now - NOTICE_SECONDS]
    notices += [
        Notice(now, change.stream, change.channel or "", change.kind)
        for change, _ in outcome.alerts
        if not change.muted
    ]
    distinct = {(each.sensor, each.channel, each.kind): each for each in notices}
    return sorted(distinct.values(), key=lambda notice: notice.time)[-most:]
