"""Reading one partition, outside any consumer group, so that a rebalance cannot move it."""

import asyncio
import time

from aiokafka import ConsumerRecord, TopicPartition

from streamcpd.service.kafka.connection import Connection, close_quietly
from streamcpd.service.kafka.fetching import FetchingClient
from streamcpd.service.kafka.resource import AsyncResource


class Feed(AsyncResource):
    """The committed records of one partition. Every wait ends within `timeout` seconds."""

    def __init__(
        self,
        connection: Connection,
        partition: TopicPartition,
        timeout: float,
        compacted: bool = False,
    ) -> None:
        self._partition = partition
        self._timeout = timeout
        self._last_answer: int | None = None
        self.answered = time.monotonic()
        """When the broker last answered a fetch."""
        self._consumer = connection.consumer(
            client_id="streamcpd",
            isolation_level="read_committed",
            # Readings lost to retention must be noticed, and not skipped in silence.
            auto_offset_reset="earliest" if compacted else "none",
            max_partition_fetch_bytes=4 << 20,
            fetch_max_wait_ms=20 if compacted else 250,
        )
        self._client = FetchingClient.adopt(self._consumer._client)

    async def _open(self) -> None:
        async with asyncio.timeout(self._timeout):
            await self._consumer.start()
        self._consumer.assign([self._partition])

    async def _close(self) -> None:
        await close_quietly(self._consumer.stop())

    async def bounds(self) -> tuple[int, int]:
        """The first offset that the broker holds, and the one after its last stable record."""
        async with asyncio.timeout(self._timeout):
            first = await self._consumer.beginning_offsets([self._partition])
            end = await self._consumer.end_offsets([self._partition])
        return first[self._partition], end[self._partition]

    async def offset_after(self, stamp_ms: int) -> int | None:
        """The first record that is stamped later, if there is one."""
        async with asyncio.timeout(self._timeout):
            found = await self._consumer.offsets_for_times({self._partition: stamp_ms + 1})
        return found[self._partition] and found[self._partition].offset

    def seek(self, offset: int) -> None:
        self._consumer.seek(self._partition, offset)
        self.answered = time.monotonic()

    async def position(self) -> int:
        """The next offset. It also moves over transaction markers and aborted records."""
        async with asyncio.timeout(self._timeout):
            return await self._consumer.position(self._partition)

    @property
    def end(self) -> int | None:
        """Where the partition ended at the last fetch."""
        return self._consumer.last_stable_offset(self._partition)

    @property
    def written_end(self) -> int | None:
        """The same, with transactions that were still open."""
        return self._consumer.highwater(self._partition)

    @property
    def removed(self) -> int:
        """How many of the offsets fetched so far had been removed by compaction."""
        return self._client.removed

    def hold(self) -> None:
        """Fetch nothing ahead. Near the end, that would only make the next batch stale."""
        self._consumer.pause(self._partition)

    async def fetch(self, seconds: float, most: int | None = None) -> list[ConsumerRecord]:
        """Wait `seconds` for records. A client that has stopped fetching raises `TimeoutError`."""
        self._consumer.resume(self._partition)
        fetched = await self._consumer.getmany(timeout_ms=seconds * 1000, max_records=most)
        answer = self._consumer.last_poll_timestamp(self._partition)
        if fetched or answer != self._last_answer:
            self._last_answer, self.answered = answer, time.monotonic()
        elif time.monotonic() - self.answered > self._timeout:
            raise TimeoutError(f"no fetch was answered for {self._timeout:g} s")
        return fetched.get(self._partition, [])
