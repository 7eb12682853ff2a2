"""Storing a partition's state while its batches go on: steps 5 to 9 of `detection.py`."""

import asyncio
import time

from streamcpd._common.memory import release_free_memory
from streamcpd.errors import StreamcpdError
from streamcpd.service.analysis.processor import PendingCheckpoint, Processor
from streamcpd.service.archive.writer import ArchiveCursor
from streamcpd.service.jobs.archiving import Archiver
from streamcpd.service.jobs.committer import Committer
from streamcpd.service.jobs.job import Job
from streamcpd.service.jobs.store import CHECKPOINT, JOURNAL, SENSOR, Store
from streamcpd.service.kafka.transactions import Outgoing

_TICK = 0.2
_SLICE_BYTES = 1 << 20  # of snapshots; an alert waits for one slice at most
_URGENT_SLICE_BYTES = 4 << 20
_SLICE_PAUSE = 0.25  # so that snapshots take a small share of the core
_STAGGER = 0.25  # of a file; partitions that fill alike must not all stage theirs at once
_BUFFERED_FILES = 4  # files' worth of rows that may wait for the archive


class Checkpoints:
    def __init__(
        self,
        job: Job,
        store: Store,
        committer: Committer,
        processor: Processor,
        cursor: ArchiveCursor,
    ) -> None:
        self._job, self._settings, self._status = job, job.settings, job.status
        self._store = store
        self._committer = committer
        self._processor = processor
        self._archiver = Archiver(job, cursor)
        self._finishing = False
        self.finished = asyncio.Event()

    async def run(self) -> None:
        """Write one whenever it is due, and a last one after `finish`."""
        processor, archiver, last = self._processor, self._archiver, False
        await archiver.publish()
        while not last:
            await self._wait_until_due()
            async with self._committer.exclusive():
                if self._settings.archive and not processor.archive_buffer:
                    raise StreamcpdError("the archive is back, and must be given what it missed")
                last = self._finishing
                pending = await self._job.compute(processor.begin_checkpoint, last)  # 5
            await archiver.stage(pending.dated_rows)  # 6
            pending.dated_rows.clear()
            await self._commit_snapshots(pending.sensors)  # 7
            await self._commit(pending)  # 8
            del pending
            await archiver.publish()  # 9
            await archiver.expire()
            await self._job.compute(release_free_memory)
        self.finished.set()

    def finish(self) -> None:
        """No more batches will come."""
        self._finishing = True

    async def make_room(self) -> None:
        """Wait for an archive that is slow. For one that is down, let Kafka keep the rows."""
        while self._is_buffer_full and not self._job.context.stopping.is_set():
            if self._status.archive_failing:
                async with self._committer.exclusive():
                    self._processor.archive_buffer = None
                self._job.log.warning("rows for the archive will be read again when it is back")
            await asyncio.sleep(_TICK / 10)

    async def _wait_until_due(self) -> None:
        """Meanwhile, stage each file's worth of rows."""
        while not self._finishing and time.time() < self._due:
            if self._buffered_values < self._settings.archive_file_values * (
                1 + _STAGGER * self._phase
            ):
                await asyncio.sleep(_TICK)
                continue
            async with self._committer.exclusive():
                dated_rows = self._processor.take_archive_rows()
            await self._archiver.stage(dated_rows)
            del dated_rows

    async def _commit_snapshots(self, sensors: list[str]) -> None:
        while sensors:
            is_urgent = self._finishing or self._is_buffer_full
            size = _SLICE_BYTES if self._status.caught_up and not is_urgent else _URGENT_SLICE_BYTES
            async with self._committer.exclusive():
                await self._committer.commit(await self._job.compute(self._slice, sensors, size))
            if sensors and not is_urgent:
                await asyncio.sleep(_SLICE_PAUSE)

    def _slice(self, sensors: list[str], most_bytes: int) -> list[Outgoing]:
        snapshots = self._processor.snapshots(sensors, most_bytes)
        return [part for each in snapshots for part in self._store.put(SENSOR + each.sensor, each)]

    async def _commit(self, pending: PendingCheckpoint) -> None:
        compute, store, checkpoint = self._job.compute, self._store, pending.checkpoint
        async with self._committer.exclusive():
            checkpoint.archive = self._archiver.cursor
            if new_sensors := self._committer.new_sensors:
                self._committer.new_sensors = new_sensors.difference(checkpoint.sensors)
            # In a backlog, a sensor that looks idle may only be waiting its turn.
            caught_up = self._status.caught_up
            idle = await compute(self._processor.evict, checkpoint) if caught_up else []
            records = await compute(store.put, CHECKPOINT, checkpoint)
            records += await compute(self._journal_records, pending)
            records += [gone for name in idle for gone in store.delete(SENSOR + name)]
            await self._committer.commit(records)
        self._status.checkpointed = checkpoint.time
        self._job.metrics.evictions.inc(len(idle))
        for name in idle:
            self._job.log.info("an idle sensor is evicted", extra={"sensor": name})

    def _journal_records(self, pending: PendingCheckpoint) -> list[Outgoing]:
        store, records = self._store, []
        for name in store.names(JOURNAL):
            if int(name.partition("/")[0]) in pending.expiring:
                records += store.delete(JOURNAL + name)
        for each in pending.segments:
            records += store.put(f"{JOURNAL}{each.bucket}/{each.epoch}/{each.offset}", each)
        return records

    @property
    def _due(self) -> float:
        """Each partition has its own moment in the interval, so that the work is spread out."""
        last, every = self._status.checkpointed or 0, self._settings.checkpoint_every
        if last > time.time():
            return 0  # It was made on a machine whose clock is ahead.
        return last + every - (last - every * self._phase) % every

    @property
    def _phase(self) -> float:
        """From 0 up to 1, and different for each partition."""
        return self._job.partition.partition / self._job.partition_count

    @property
    def _buffered_values(self) -> int:
        return self._processor.archive_buffer.size if self._processor.archive_buffer else 0

    @property
    def _is_buffer_full(self) -> bool:
        return self._buffered_values > _BUFFERED_FILES * self._settings.archive_file_values
