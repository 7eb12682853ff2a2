"""What compaction does to fetched data, which aiokafka hides or fails on."""

import struct
from typing import Any, NamedTuple

from aiokafka.protocol.fetch import FetchRequest
from aiokafka.record.util import calc_crc32c

from streamcpd.service.kafka import batches
from streamcpd.service.kafka.batches import ATTRIBUTES_AT, CONTROL, CRC_AT, TRANSACTIONAL, Header
from streamcpd.service.kafka.client import Client


class Fetched(NamedTuple):
    offset: int
    """The one that was asked for."""
    data: bytes
    headers: list[Header]


class FetchingClient(Client):
    """The client of a consumer of one partition."""

    removed = 0
    """How many of the offsets that were fetched had been removed by compaction."""
    responses = 0
    """How many fetches brought data, or an error, which aiokafka retries in silence."""
    broker: int | None = None
    """The one that sent the last of those."""
    fetched: Fetched | None = None
    """The last response, if `keeps_fetched` and its batches are all of today's format."""
    keeps_fetched = False
    _inspected_to = 0

    async def send(self, node_id: int, request: Any, **options: Any) -> Any:
        response = await super().send(node_id, request, **options)
        if isinstance(request, FetchRequest):
            ((_, ((_, offset, _),)),) = request.topics
            for _, partitions in response.topics:
                *head, data = partitions[0]
                if data or head[1]:  # the error code
                    self.responses, self.broker = self.responses + 1, node_id
                partitions[0] = (*head, data and self._inspect(data, offset))
        return response

    def _inspect(self, data: bytes, offset: int) -> bytes:
        """Count the offsets that are gone, and make empty control batches readable."""
        headers, expected = list(batches.headers(data)), max(offset, self._inspected_to)
        for each in headers:
            count = each.last_offset_delta + 1
            if each.base_offset >= expected:
                within = 0 if each.attributes & CONTROL else count - each.count
                self.removed += each.base_offset - expected + within
            expected = max(expected, each.base_offset + count)
        self._inspected_to = expected
        if empty := [each for each in headers if each.attributes & CONTROL and not each.count]:
            data = _as_plain_batches(data, empty)
        if self.keeps_fetched and headers and not batches.is_older_format(data, headers[-1].end):
            self.fetched = Fetched(offset, data, headers)
        return data


def _as_plain_batches(fetched: bytes, empty: list[Header]) -> bytes:
    """The cleaner keeps the header of a producer's last transaction marker, without its record.

    aiokafka raises at such a batch on every attempt. An empty plain batch it passes over.
    """
    data = bytearray(fetched)
    for each in empty:
        data[each.start + ATTRIBUTES_AT + 1] &= ~(CONTROL | TRANSACTIONAL)
        checksum = calc_crc32c(bytes(data[each.start + ATTRIBUTES_AT : each.end]))
        struct.pack_into(">I", data, each.start + CRC_AT, checksum)
    return bytes(data)
