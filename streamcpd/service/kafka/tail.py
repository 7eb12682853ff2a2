"""Following a whole topic from given offsets, outside any consumer group."""

import asyncio
import time
from collections.abc import Mapping
from contextlib import AsyncExitStack

from aiokafka import ConsumerRecord, TopicPartition, errors

from streamcpd.service.kafka.connection import Connection
from streamcpd.service.kafka.feed import Feed
from streamcpd.service.kafka.resource import AsyncResource
from streamcpd.service.kafka.topics import partition_counts

_POLL_SECONDS = 0.02
_METADATA_POLL_SECONDS = 30
_MOST_RECORDS = 5000


class Tail(AsyncResource):
    """The committed records of every partition. An offset that is not held means the first."""

    def __init__(
        self,
        connection: Connection,
        topic: str,
        timeout: float,
        offsets: Mapping[int, int] | None = None,
    ) -> None:
        self.offsets = dict(offsets or {})
        """The next offset of each partition."""
        self.lost = 0
        """How many offsets after the given ones retention had deleted."""
        self._connection, self._topic, self._timeout = connection, topic, timeout
        self._feeds: dict[int, Feed] = {}
        self._ends: dict[int, int] = {}
        self._listed_at = 0.0
        self._stack = AsyncExitStack()

    async def _open(self) -> None:
        await self._open_new_partitions()

    async def _close(self) -> None:
        await self._stack.aclose()

    @property
    def caught_up(self) -> bool:
        """Whether it has given all that the topic held when it was opened."""
        return all(self.offsets[number] >= end for number, end in self._ends.items())

    async def fetch(self) -> list[ConsumerRecord]:
        """The records that have arrived, without waiting for any."""
        if time.monotonic() - self._listed_at > _METADATA_POLL_SECONDS:
            await self._open_new_partitions()
        records = []
        for number, feed in self._feeds.items():
            records += await feed.fetch(0, _MOST_RECORDS)
            self.offsets[number] = await feed.position()
        return records

    async def fetch_to_end(self) -> list[ConsumerRecord]:
        """All that has been committed by now."""
        self._ends = {number: (await feed.bounds())[1] for number, feed in self._feeds.items()}
        return await self._to_ends(await self.fetch())

    async def fetch_whole(self) -> list[ConsumerRecord]:
        """What has arrived, and the rest of any transaction that it holds a part of."""
        records = await self.fetch()
        self._ends = {number: feed.end or 0 for number, feed in self._feeds.items()}
        return await self._to_ends(records)

    async def _to_ends(self, records: list[ConsumerRecord]) -> list[ConsumerRecord]:
        while not self.caught_up:
            await asyncio.sleep(_POLL_SECONDS)
            records += await self.fetch()
        return records

    async def _open_new_partitions(self) -> None:
        async with asyncio.timeout(self._timeout), self._connection.admin() as admin:
            count = (await partition_counts(admin, [self._topic])).get(self._topic)
        if not count:
            raise errors.UnknownTopicOrPartitionError(self._topic)
        for number in range(len(self._feeds), count):
            feed = Feed(self._connection, TopicPartition(self._topic, number), self._timeout)
            self._feeds[number] = await self._stack.enter_async_context(feed)
            first, self._ends[number] = await feed.bounds()
            wanted = self.offsets.get(number, first)
            self.lost += max(first - wanted, 0)
            self.offsets[number] = wanted if first <= wanted <= self._ends[number] else first
            feed.seek(self.offsets[number])
        self._listed_at = time.monotonic()
