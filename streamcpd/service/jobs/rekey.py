"""Sending a feed without useful keys on to a topic that is keyed by sensor.

The owner of the feed's first partition reads all of its partitions, since only a reader of them
all can put a sensor's readings back in order.
"""

import asyncio
import time
from bisect import bisect_left
from contextlib import AsyncExitStack
from operator import itemgetter

import numpy as np
from aiokafka import TopicPartition

from streamcpd.readings.messages import MessageDecoder, encode
from streamcpd.service.analysis.decoding import decode, decoder_state, restore_decoder
from streamcpd.service.analysis.results import Outcome
from streamcpd.service.jobs.input_feed import InputFeed, InputJob, update_status
from streamcpd.service.jobs.job import Ownership
from streamcpd.service.jobs.store import INPUT
from streamcpd.service.kafka.records import Record
from streamcpd.service.kafka.topics import group_offsets
from streamcpd.service.kafka.transactions import Outgoing
from streamcpd.service.state import DecoderState, Input, released_decoder_state

OFFSETS, DECODER = "rekeyed", "decoder"

_GRACE_MS = 1000  # that a message waits for earlier ones on other partitions
_MOST_WAITING = 10_000


class _PartitionBuffer:
    """One partition's messages that wait their turn, with stamps that never decrease."""

    def __init__(self, feed: InputFeed, offset: int) -> None:
        self.feed = feed
        self._fetched_to = offset
        self._records: list[Record] = []
        self._stamps: list[int] = []
        self._latest = 0
        feed.seek(offset)

    @property
    def offset(self) -> int:
        return self._records[0].offset if self._records else self._fetched_to

    async def fill(self) -> int:
        """Fetch, and return the stamp before which this partition will bring nothing more."""
        if room := _MOST_WAITING - len(self._records):
            records = list(await self.feed.fetch(0.05, room))
            self._fetched_to = await self.feed.position()
            now = time.time_ns() // 1_000_000
            for record in records:
                self._latest = max(self._latest, min(record.timestamp or 0, now))
                self._stamps.append(self._latest)
            self._records += records
        if len(self._records) == _MOST_WAITING:
            return self._latest + 1
        if self.feed.written_end is None or self._fetched_to < self.feed.written_end:
            return self._latest
        silence = time.monotonic() - self.feed.answered
        return int((time.time() - silence) * 1000) - _GRACE_MS

    def release(self, before: int) -> list[tuple[int, Record]]:
        count = bisect_left(self._stamps, before)
        released = list(zip(self._stamps[:count], self._records[:count], strict=True))
        del self._stamps[:count], self._records[:count]
        return released


class RekeyJob(InputJob):
    async def work(self, ownership: Ownership) -> None:
        partitions = [TopicPartition(self.partition.topic, n) for n in range(self.partition_count)]
        decoder = self._restore_decoder(ownership)
        stored = await self._stored_offsets(ownership, partitions)
        async with AsyncExitStack() as stack:
            buffers = {}
            for partition in partitions:
                feed = InputFeed(self, ownership.admin, partition)
                await stack.enter_async_context(feed)
                buffers[partition] = _PartitionBuffer(
                    feed, await self._start(feed, partition, stored)
                )
            await feed.check_policy()
            offsets = {partition.partition: buffer.offset for partition, buffer in buffers.items()}
            source = Input(len(buffers), len(buffers), self.topic.id)
            records = ownership.store.put(OFFSETS, offsets) + ownership.store.put(INPUT, source)
            await ownership.transactions.commit(records + _saved(ownership, decoder))
            self.went_live()
            await self._forward(ownership, decoder, buffers)
            await ownership.transactions.commit(_saved(ownership, decoder))

    def _restore_decoder(self, ownership: Ownership) -> MessageDecoder:
        store = ownership.store
        is_released = store.has(OFFSETS) and not store.has(DECODER)
        stored = self.read_stored(store, DECODER, DecoderState)
        stored = stored or (released_decoder_state() if is_released else DecoderState())
        return restore_decoder(self.settings.messages, stored, self.log.warning)

    async def _forward(
        self,
        ownership: Ownership,
        decoder: MessageDecoder,
        buffers: dict[TopicPartition, _PartitionBuffer],
    ) -> None:
        committed, save_at = None, 0.0
        while not self.context.stopping.is_set():
            horizon = min(await asyncio.gather(*(buffer.fill() for buffer in buffers.values())))
            released = [each for buffer in buffers.values() for each in buffer.release(horizon)]
            records = [record for _, record in sorted(released, key=itemgetter(0))]
            offsets = {partition: buffer.offset for partition, buffer in buffers.items()}
            if offsets != committed:
                outgoing, outcome = await self.decoding(self._rekey, ownership, decoder, records)
                outgoing += ownership.store.put(
                    OFFSETS, {p.partition: at for p, at in offsets.items()}
                )
                if records and time.monotonic() >= save_at:  # too large for every commit
                    outgoing += _saved(ownership, decoder)
                    save_at = time.monotonic() + self.settings.checkpoint_every
                await ownership.transactions.commit(outgoing, offsets, self.settings.group)
                self.metrics.rekeyed.inc(len(records))
                self.announce(outcome)
                committed = offsets
            update_status(
                self.status, [buffer.feed for buffer in buffers.values()], [*offsets.values()]
            )

    def _rekey(
        self, ownership: Ownership, decoder: MessageDecoder, records: list[Record]
    ) -> tuple[list[Outgoing], Outcome]:
        if not records:
            return [], Outcome()
        settings = self.settings
        (readings, _, _), letters = decode(decoder, records)
        rows = list(encode(readings))
        ordered = map(rows.__getitem__, np.argsort(readings.times, kind="stable").tolist())
        outgoing = [Outgoing(settings.rekeyed_topic, name.encode(), row) for name, row in ordered]
        for letter in letters:
            outgoing.append(letter.outgoing(settings.dead_letter_topic, ownership.record_bytes))
        return outgoing, Outcome(dead_letters=letters)

    async def _stored_offsets(
        self, ownership: Ownership, partitions: list[TopicPartition]
    ) -> dict[int, int]:
        source = self.read_stored(ownership.store, INPUT, Input)
        if source and self.topic.replaces(source.topic_id):
            self.report_state("truncated", "the topic has been made anew; going on at its start")
            return {partition.partition: 0 for partition in partitions}
        if stored := self.read_stored(ownership.store, OFFSETS, dict[int, int]):
            return stored
        settings = self.settings
        async with asyncio.timeout(settings.stall_timeout):
            offsets = await group_offsets(ownership.admin, settings.group, partitions)
        return {partition.partition: offset for partition, offset in offsets.items()}

    async def _start(
        self, feed: InputFeed, partition: TopicPartition, stored: dict[int, int]
    ) -> int:
        first, end = await feed.bounds()
        new = end if self.settings.start == "latest" and not stored else first
        offset = stored.get(partition.partition, new)
        if first <= offset <= end:
            return offset
        cause = "retention" if offset < first else "truncated"
        text = "the stored offset is no longer in the topic; going on at the nearest"
        self.report_state(cause, text, partition=partition.partition, stored_offset=offset)
        return min(max(offset, first), end)


def _saved(ownership: Ownership, decoder: MessageDecoder) -> list[Outgoing]:
    return ownership.store.put(DECODER, decoder_state(decoder))
