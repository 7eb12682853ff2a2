"""Makes aiokafka's consumer give `RecordColumns`, in place of a list of its own records."""

import math
import weakref
from collections import deque
from typing import Any

from aiokafka import AIOKafkaConsumer, errors
from aiokafka.consumer.fetcher import Fetcher, FetchResult, PartitionRecords

from streamcpd.service.kafka.batches import Header
from streamcpd.service.kafka.fetching import Fetched
from streamcpd.service.kafka.records import RecordColumns


def fetch_as_columns(consumer: AIOKafkaConsumer) -> None:
    """For a started, read-committed consumer of one partition, with a `FetchingClient`.

    A fetch that holds batches from before Kafka 0.11 still comes as a list.
    """
    consumer._fetcher.__class__, consumer._client.keeps_fetched = _Fetcher, True


class _Fetcher(Fetcher):
    async def _proc_fetch_request(self, *arguments: Any) -> bool:
        needs_wakeup = await super()._proc_fetch_request(*arguments)
        # Nothing has been awaited since the response came, so `fetched` is of this request.
        fetched, self._client.fetched = self._client.fetched, None
        for result in self._records.values() if fetched else ():
            own: Any = getattr(result, "_partition_records", None)
            if type(own) is PartitionRecords and own.next_fetch_offset == fetched.offset:
                result._partition_records = records = _CommittedRecords(result, fetched)
                result.getall = records.take
        return needs_wakeup


class _CommittedRecords:
    """Stands in for `PartitionRecords`, whose account of aborted transactions it uses."""

    def __init__(self, result: FetchResult, fetched: Fetched) -> None:
        self._own: PartitionRecords = result._partition_records
        # Reference cycles would hold the fetched bytes until the next garbage collection.
        self._result: FetchResult = weakref.proxy(result)
        self._own._records_iterator = None
        self._data, self._headers = fetched.data, deque(fetched.headers)
        self._parsed, self._parsed_to = RecordColumns.of([]), fetched.offset

    @property
    def next_fetch_offset(self) -> int:
        return int(self._parsed.offsets[0]) if self._parsed else self._parsed_to

    def take(self, most: int | None = None) -> RecordColumns:
        """As `FetchResult.getall`."""
        result = self._result
        if not result.has_more() or not result.check_assignment(self._own._tp):
            return RecordColumns.of([])
        while self._headers and not self._parsed:
            self._parse(most or math.inf)
        count = most or len(self._parsed)
        taken, self._parsed = self._parsed[:count], self._parsed[count:]
        result._update_position()
        if not self._headers and not self._parsed:
            result._partition_records = None
        return taken

    def _parse(self, most: float) -> None:
        """Parse the batches that hold `most` records, and at least one."""
        batches: list[tuple[Header, bytes]] = []
        partition, start, count = self._own._tp, self._parsed_to, 0
        while self._headers and (not count or count + self._headers[0].count <= most):
            header, batch = self._headers.popleft(), self._own._records.next_batch()
            if not batch.validate_crc():
                raise errors.CorruptRecordException(f"Invalid CRC - {partition}")
            if header.count and self._is_committed_data(batch):
                batches.append((header, header.records(self._data)))
                count += header.count
            end = batch.next_offset
        parsed = RecordColumns.parse(partition, batches)
        # A fetch can begin inside a batch.
        self._parsed, self._parsed_to = parsed[parsed.position_of(start) :], max(end, start)

    def _is_committed_data(self, batch: Any) -> bool:
        own = self._own
        own._consume_aborted_up_to(batch.base_offset)
        if batch.is_control_batch:
            if own._contains_abort_marker(batch):
                own._aborted_producers.discard(batch.producer_id)
            return False
        return not (batch.is_transactional and batch.producer_id in own._aborted_producers)
