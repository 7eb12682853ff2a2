"""A faster way from aiokafka's fetched batches to records.

aiokafka makes each record through three Python calls and a dataclass of eleven fields, which takes
longer than analysing it. Here a batch's records are made in one list comprehension.
"""

from collections.abc import Iterator
from itertools import chain
from operator import length_hint
from typing import Any

import msgspec
from aiokafka import AIOKafkaConsumer, errors
from aiokafka.consumer.fetcher import Fetcher, FetchResult, PartitionRecords


class Record(msgspec.Struct, gc=False):
    """The fields of a `ConsumerRecord` that streamcpd reads."""

    topic: str
    partition: int
    offset: int
    timestamp: int | None
    key: bytes | None
    value: bytes | None


def use_light_records(consumer: AIOKafkaConsumer) -> None:
    """Make `getmany` of a started, read-committed consumer return `Record`s."""
    consumer._fetcher.__class__ = _Fetcher


class _Fetcher(Fetcher):
    async def _proc_fetch_request(self, *arguments: Any) -> bool:
        needs_wakeup = await super()._proc_fetch_request(*arguments)
        for result in self._records.values():
            if type(result) is FetchResult and type(result._partition_records) is PartitionRecords:
                result._partition_records = _CommittedRecords(result._partition_records)
        return needs_wakeup


class _CommittedRecords:
    """Stands in for `PartitionRecords`, whose account of aborted transactions it uses."""

    def __init__(self, fetched: PartitionRecords) -> None:
        self._fetched = fetched
        self._batch: list[Record] = []
        self._rest_of_batch = iter(self._batch)
        self._batch_end: int = fetched.next_fetch_offset
        fetched._records_iterator = None  # a reference cycle, which would hold the fetched bytes

    def __iter__(self) -> Iterator[Record]:
        return chain(self._rest_of_batch, chain.from_iterable(self._further_batches()))

    @property
    def next_fetch_offset(self) -> int:
        left = length_hint(self._rest_of_batch)
        return self._batch[-left].offset if left else self._batch_end

    def _further_batches(self) -> Iterator[Iterator[Record]]:
        batches, (topic, partition) = self._fetched._records, self._fetched._tp
        while batches.has_next():
            batch, start = batches.next_batch(), self._batch_end
            if not batch.validate_crc():
                raise errors.CorruptRecordException(f"Invalid CRC - {self._fetched._tp}")
            self._batch = [
                Record(topic, partition, each.offset, each.timestamp, each.key, each.value)
                for each in (batch if self._is_committed_data(batch) else ())
                if each.offset >= start  # A fetch can begin inside a batch.
            ]
            self._rest_of_batch, self._batch_end = iter(self._batch), max(batch.next_offset, start)
            yield self._rest_of_batch

    def _is_committed_data(self, batch: Any) -> bool:
        fetched = self._fetched
        if batch.producer_id is None:  # a batch of the formats before Kafka 0.11
            return True
        fetched._consume_aborted_up_to(batch.base_offset)
        if batch.is_control_batch:
            if fetched._contains_abort_marker(batch):
                fetched._aborted_producers.discard(batch.producer_id)
            return False
        return not (batch.is_transactional and batch.producer_id in fetched._aborted_producers)
