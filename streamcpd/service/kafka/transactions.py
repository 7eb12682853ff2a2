"""Writing to Kafka all or nothing, and reading back what was written."""

import asyncio
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from aiokafka import TopicPartition

from streamcpd.service.kafka.connection import Connection, close_quietly, retrieve_error
from streamcpd.service.kafka.feed import Feed
from streamcpd.service.kafka.resource import AsyncResource


class Outgoing(NamedTuple):
    topic: str
    key: bytes | None
    value: bytes | None
    partition: int | None = None
    headers: Sequence[tuple[str, bytes]] = ()


class Transactions(AsyncResource):
    """The only writer under one transactional id.

    Entering fences every former holder of the id and settles its last transaction, so whatever is
    read afterwards is final. After any error, nobody knows whether the commit took place: make a
    new one and read.
    """

    def __init__(
        self,
        connection: Connection,
        transactional_id: str,
        timeout: float = 60.0,
        batch_bytes: int = 512 << 10,
    ) -> None:
        self._timeout = timeout
        self._producer = connection.producer(
            client_id="streamcpd",
            transactional_id=transactional_id,
            max_batch_size=batch_bytes,
            # A transaction that follows another closely is told to try again, and its alerts wait.
            retry_backoff_ms=20,
        )

    async def _open(self) -> None:
        async with asyncio.timeout(self._timeout):
            await self._producer.start()

    async def _close(self) -> None:
        # Not `stop`, which would wait to send the records of a transaction that is abandoned.
        self._producer._closed = True
        await close_quietly(self._producer._sender.close())
        await close_quietly(self._producer.client.close())
        # It holds the error that `commit` raised, which asyncio would report as never retrieved.
        if outcome := self._producer._txn_manager.wait_for_transaction_end():
            outcome.add_done_callback(retrieve_error)

    async def commit(
        self,
        records: Iterable[Outgoing],
        offsets: Mapping[TopicPartition, int] | None = None,
        group: str | None = None,
    ) -> None:
        """Write `records`, and set `group`'s `offsets`, in one transaction."""
        producer = self._producer
        async with asyncio.timeout(self._timeout):
            await producer.begin_transaction()
            sent = [
                await producer.send(topic, value, key, partition, headers=list(headers))
                for topic, key, value, partition, headers in records
            ]
            if offsets:
                sent.append(producer.send_offsets_to_transaction(offsets, group))
            # aiokafka would commit in spite of a refused record, so each one's result is awaited.
            await asyncio.gather(*sent)
            await producer.commit_transaction()


async def read_compacted(
    connection: Connection,
    partition: TopicPartition,
    timeout: float = 60.0,
    wanted: Callable[[bytes], bool] = lambda key: True,
) -> dict[bytes, bytes]:
    """The latest committed value of each `wanted` key. Fence the partition's writer first."""
    latest: dict[bytes, bytes] = {}
    async with Feed(connection, partition, timeout, compacted=True) as feed:
        # The last stable offset can lag a recent commit, so read to the high-water mark.
        end = None
        while end is None or await feed.position() < end:
            for record in await feed.fetch(seconds=0.05):
                if record.value is None:
                    latest.pop(record.key, None)
                elif wanted(record.key):
                    latest[record.key] = record.value
            end = feed.written_end if end is None else end
    return latest
