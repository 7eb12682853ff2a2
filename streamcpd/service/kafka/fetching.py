"""What compaction does to fetched data, which aiokafka hides or fails on.

The layout is that of "Record Batch" in Kafka's documentation of the message format.
"""

import struct
from typing import Any

from aiokafka.protocol.fetch import FetchRequest
from aiokafka.record.util import calc_crc32c

from streamcpd.service.kafka.client import Client

# Base offset, length, magic, attributes, last offset's delta and number of records.
_HEADER = struct.Struct(">qi4xb4xhi30xi")
_LENGTH_END, _CRC_AT, _ATTRIBUTES_AT = 12, 17, 21
_TRANSACTIONAL, _CONTROL = 0x10, 0x20


class FetchingClient(Client):
    """The client of a consumer of one partition."""

    removed = 0
    """How many of the offsets that were fetched had been removed by compaction."""
    responses = 0
    """How many fetches brought data, or an error, which aiokafka retries in silence."""
    broker: int | None = None
    """The one that sent the last of those."""
    _inspected_to = 0

    async def send(self, node_id: int, request: Any, **options: Any) -> Any:
        response = await super().send(node_id, request, **options)
        if isinstance(request, FetchRequest):
            ((_, ((_, offset, _),)),) = request.topics
            for _, partitions in response.topics:
                *head, batches = partitions[0]
                if batches or head[1]:  # the error code
                    self.responses, self.broker = self.responses + 1, node_id
                partitions[0] = (*head, batches and self._inspect(batches, offset))
        return response

    def _inspect(self, batches: bytes, offset: int) -> bytes:
        """Count the offsets that are gone, and make empty control batches readable."""
        expected, start, empty = max(offset, self._inspected_to), 0, []
        while start + _HEADER.size <= len(batches):
            base, length, magic, attributes, last, records = _HEADER.unpack_from(batches, start)
            end = start + _LENGTH_END + length
            if magic != 2 or end > len(batches):  # A fetch may end inside a batch.
                break
            if attributes & _CONTROL and not records:
                empty.append((start, end))
            if base >= expected:
                self.removed += (
                    base - expected + (0 if attributes & _CONTROL else last + 1 - records)
                )
            expected, start = max(expected, base + last + 1), end
        self._inspected_to = expected
        return _as_plain_batches(batches, empty) if empty else batches


def _as_plain_batches(batches: bytes, spans: list[tuple[int, int]]) -> bytes:
    """The cleaner keeps the header of a producer's last transaction marker, without its record.

    aiokafka raises at such a batch on every attempt. An empty plain batch it passes over.
    """
    data = bytearray(batches)
    for start, end in spans:
        data[start + _ATTRIBUTES_AT + 1] &= ~(_CONTROL | _TRANSACTIONAL)
        checksum = calc_crc32c(bytes(data[start + _ATTRIBUTES_AT : end]))
        struct.pack_into(">I", data, start + _CRC_AT, checksum)
    return bytes(data)
