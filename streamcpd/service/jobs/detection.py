"""Watching one partition. This is the order of its commits.

Taking a partition over (`recovery.py`)
  1. Fence its former owners, and only then read the state topic (`Job._acquire`).
  2. Load the snapshots, replay the journal, and finish the checkpoint's moves of archive files.
  3. Read again from the checkpoint, publishing nothing up to the position. A sensor's detectors get
     only the messages after its snapshot; the archive gets them all.

Each batch (`_read` here, then `committer.py`)
  4. One transaction: its alerts, its dead letters, the position and the group's offset.

Each checkpoint, while batches go on (`checkpoints.py`)
  5. Note the offset, the sensor registry, the unarchived rows, the journal's new segments and
     the sensors that need snapshots (`analysis/journal.py`).
  6. Stage those rows as files that no reader sees.
  7. Commit those sensors' snapshots, a slice at a time between batches, each with the position.
  8. One transaction: the checkpoint with its staged files, the journal's new and obsolete
     segments, the evictions and the position.
  9. Move the staged files into place.

So at every moment checkpoint <= position, no snapshot is ahead of the position, the journal holds
each reading between a sensor's snapshot and the checkpoint, and the archive ends at a checkpoint.
Nothing is undone after a failure: all in memory is dropped, and work begins again at step 1.
"""

import asyncio
import time
from contextlib import suppress

from streamcpd.readings.options import MessageOptions
from streamcpd.service.analysis.decoding import restore_decoder
from streamcpd.service.analysis.processor import Processor
from streamcpd.service.analysis.results import SensorSummary
from streamcpd.service.jobs.batch_sizing import BatchSizer
from streamcpd.service.jobs.checkpoints import Checkpoints
from streamcpd.service.jobs.committer import Committer
from streamcpd.service.jobs.input_feed import InputFeed, InputJob, update_status
from streamcpd.service.jobs.job import Ownership
from streamcpd.service.jobs.recovery import load_sensors, replay_journal, starting_point
from streamcpd.service.jobs.repartitioning import NewSensors
from streamcpd.service.jobs.steering import Steering
from streamcpd.service.jobs.store import CHECKPOINT, INPUT
from streamcpd.service.kafka.metadata import TopicChangedError
from streamcpd.service.pacing import interval

_FETCH_SECONDS = 0.2
_SUMMARY_SECONDS = 2.0, 10.0  # the least and the most between two
_SUMMARY_SHARE = 0.01  # of the time, for all of a worker's partitions


class DetectionJob(InputJob):
    _summary_due = 0.0
    _new_sensors: NewSensors
    _steering: Steering

    async def work(self, ownership: Ownership) -> None:
        settings = self.settings
        async with InputFeed(self, ownership.admin, self.partition) as feed:
            await feed.check_policy()
            position, checkpoint, source, new_sensors = await starting_point(self, ownership, feed)
            await feed.verify()  # The offsets that were looked up must be this topic's too.
            self._new_sensors = NewSensors(self, source)
            options = MessageOptions(naming="auto") if settings.rekey else settings.messages
            decoder = restore_decoder(options, checkpoint.decoder, self.log.warning)
            processor = Processor(settings, decoder, checkpoint, position, self._new_sensors)
            await load_sensors(self, ownership.store, processor, list(checkpoint.sensors))
            await replay_journal(self, ownership.store, processor)
            self.status.checkpointed, self.status.notices = checkpoint.time, position.notices
            self._summary_due = 0.0

            committer = Committer(self, ownership, position, new_sensors)
            # What `starting_point` decided must hold after a crash too.
            await committer.commit(
                ownership.store.put(CHECKPOINT, checkpoint) + ownership.store.put(INPUT, source)
            )
            feed.seek(checkpoint.offset)
            checkpoints = Checkpoints(
                self, ownership.store, committer, processor, checkpoint.archive
            )
            self._steering = Steering(self, ownership.store, committer, processor)
            reading = asyncio.create_task(self._read(feed, processor, committer, checkpoints))
            checkpointing = asyncio.create_task(checkpoints.run())
            self.context.processors.add(processor)
            try:
                await asyncio.gather(reading, checkpointing)
            finally:
                self.context.processors.discard(processor)
                reading.cancel()
                checkpointing.cancel()

    async def _read(
        self, feed: InputFeed, processor: Processor, committer: Committer, checkpoints: Checkpoints
    ) -> None:
        """Fetch, analyse and publish, until the worker stops."""
        status, sizer = self.status, BatchSizer()
        while not self.context.stopping.is_set():
            await checkpoints.make_room()
            began, partitions = time.monotonic(), len(self.metrics.statuses)
            try:
                records = await feed.fetch(_FETCH_SECONDS, sizer.most_records(partitions))
            except TopicChangedError:
                await self._save_what_was_read(committer, checkpoints)
                raise
            offset = await feed.position()
            # Decided now, since a busy feed has always moved on by the end of the batch.
            status.caught_up = feed.end is not None and offset >= feed.end and not feed.blocked
            await self._steering.apply()  # After the fetch, so no later reading meets old rules.
            async with committer.exclusive():
                taken = time.monotonic()
                outcome = await self.decoding(processor.take, records, offset)
                if records:
                    self.metrics.batch_time.observe(seconds := time.monotonic() - taken)
                    sizer.learn(len(records), seconds)
                if new := self._new_sensors.announce():
                    committer.new_sensors = committer.new_sensors.union(new)
                await committer.publish(outcome, offset)
            del records
            if not status.live and offset >= committer.position.offset:
                self.went_live(offset=offset)
            await self._update_status(feed, processor)
            if status.caught_up:
                await asyncio.sleep(began + sizer.least_seconds(partitions) - time.monotonic())
        async with committer.exclusive():
            await committer.commit()
        checkpoints.finish()

    async def _save_what_was_read(self, committer: Committer, checkpoints: Checkpoints) -> None:
        """If the input has been deleted, what came since the checkpoint cannot be read again."""
        committer.sets_group_offset = False
        checkpoints.finish()
        with suppress(TimeoutError):
            await asyncio.wait_for(checkpoints.finished.wait(), self.settings.stop_timeout)

    async def _update_status(self, feed: InputFeed, processor: Processor) -> None:
        status = self.status
        update_status(status, [feed], [processor.offset])
        if time.monotonic() >= self._summary_due:
            status.summary, cost = await self.compute(_summarise, processor, feed.complete_at)
            share = _SUMMARY_SHARE / max(len(self.metrics.statuses), 1)
            self._summary_due = time.monotonic() + interval(cost, share, *_SUMMARY_SECONDS)


def _summarise(processor: Processor, as_of: float) -> tuple[SensorSummary, float]:
    """With the seconds of CPU time that it took."""
    began = time.thread_time()
    return processor.summary(as_of), time.thread_time() - began
