"""Watching one partition. This is the order of its commits.

Taking a partition over (`recovery.py`)
  1. Fence its former owners, and only then read the state topic (`Job._claim`).
  2. Load the snapshots, and finish any moves of archive files that the checkpoint names.
  3. Read again from the checkpoint, in silence up to the position. A sensor's detectors get only
     the messages after its snapshot; the archive gets them all.

Each batch (`_read` here, then `committer.py`)
  4. One transaction: its alerts, its dead letters, the position and the group's offset.

Each checkpoint, while batches go on (`checkpoints.py`)
  5. Cut: note the offset, the sensor registry, the unarchived rows and the changed sensors.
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
from contextlib import suppress

from streamcpd.readings.messages import MessageDecoder
from streamcpd.readings.options import MessageOptions
from streamcpd.service.analysis.processor import Processor
from streamcpd.service.jobs.checkpoints import Checkpoints
from streamcpd.service.jobs.committer import Committer
from streamcpd.service.jobs.input_feed import InputFeed, InputJob, update_status
from streamcpd.service.jobs.job import Claim
from streamcpd.service.jobs.pace import Pace
from streamcpd.service.jobs.recovery import load_sensors, starting_point
from streamcpd.service.jobs.repartitioning import Newcomers
from streamcpd.service.jobs.steering import Steering
from streamcpd.service.jobs.store import CHECKPOINT, INPUT
from streamcpd.service.kafka.metadata import TopicChangedError

_FETCH_SECONDS = 0.2
_CENSUS_SECONDS = 2.0


class DetectionJob(InputJob):
    _counted_at = 0.0
    _newcomers: Newcomers
    _steering: Steering

    async def work(self, claim: Claim) -> None:
        settings = self.settings
        async with InputFeed(self, claim.admin, self.partition) as feed:
            await feed.check_policy()
            position, checkpoint, source, newcomers = await starting_point(self, claim, feed)
            self._newcomers = Newcomers(self, source)
            decoder = MessageDecoder(MessageOptions() if settings.rekey else settings.messages)
            processor = Processor(settings, decoder, checkpoint, position, self._newcomers)
            await load_sensors(self, claim.store, processor, list(checkpoint.sensors))
            self.status.checkpointed, self.status.notices = checkpoint.time, position.notices
            self._counted_at = 0.0

            committer = Committer(self, claim, position, newcomers)
            # What `starting_point` decided must hold after a crash too.
            await committer.commit(
                claim.store.put(CHECKPOINT, checkpoint) + claim.store.put(INPUT, source)
            )
            feed.seek(checkpoint.offset)
            checkpoints = Checkpoints(self, claim.store, committer, processor, checkpoint.shelf)
            self._steering = Steering(self, claim.store, committer, processor)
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
        status, pace = self.status, Pace()
        while not self.context.stopping.is_set():
            await checkpoints.make_room()
            await self._steering.apply()
            began, partitions = time.monotonic(), len(self.metrics.statuses)
            try:
                records = await feed.fetch(_FETCH_SECONDS, pace.most_records(partitions))
            except TopicChangedError:
                await self._save_what_was_read(committer, checkpoints)
                raise
            offset = await feed.position()
            # Judged now, since a busy feed has always moved on by the end of the batch.
            status.caught_up = feed.end is not None and offset >= feed.end and not feed.blocked
            if records and status.caught_up:
                feed.hold()
            async with committer.turn():
                taken = time.monotonic()
                outcome = await self.decoding(processor.take, records, offset)
                if records:
                    self.metrics.batch_time.observe(seconds := time.monotonic() - taken)
                    pace.learn(len(records), seconds)
                if new := self._newcomers.announce():
                    committer.newcomers = committer.newcomers.union(new)
                    await feed.verify()  # They may have come because partitions were added.
                await committer.publish(outcome, offset)
            del records
            if not status.live and offset >= committer.position.offset:
                self.went_live(offset=offset)
            await self._update_status(feed, processor)
            if status.caught_up:
                await asyncio.sleep(began + pace.least_seconds(partitions) - time.monotonic())
        async with committer.turn():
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
        if time.monotonic() - self._counted_at > _CENSUS_SECONDS:
            status.census = await self.compute(processor.census, feed.complete_at)
            self._counted_at = time.monotonic()
