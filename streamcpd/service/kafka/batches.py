"""The record batches of a fetch. The layout is "Record Batch" in Kafka's "Message Format"."""

import struct
from collections.abc import Iterator

import msgspec
from aiokafka import codec, errors

CODEC, APPEND_TIME, TRANSACTIONAL, CONTROL = 0x07, 0x08, 0x10, 0x20  # bits of the attributes
CRC_AT, ATTRIBUTES_AT = 17, 21

_HEADER = struct.Struct(">qi9xhiqq14xi")
_LENGTH_END, _MAGIC_AT = 12, 16
_MAGIC = 2  # the format since Kafka 0.11
_DECODERS = {
    1: codec.gzip_decode,
    2: codec.snappy_decode,
    3: codec.lz4_decode,
    4: codec.zstd_decode,
}


class Header(msgspec.Struct, gc=False):
    start: int
    """The batch's place in the fetched bytes."""
    base_offset: int
    length: int
    attributes: int
    last_offset_delta: int
    first_stamp_ms: int
    max_stamp_ms: int
    count: int

    @property
    def end(self) -> int:
        return self.start + _LENGTH_END + self.length

    def records(self, data: bytes) -> bytes:
        """The batch's records in `data`, decompressed."""
        body, number = data[self.start + _HEADER.size : self.end], self.attributes & CODEC
        if number and number not in _DECODERS:
            raise errors.UnsupportedCodecError(f"unknown compression codec {number}")
        return _DECODERS[number](body) if number else body


def headers(data: bytes) -> Iterator[Header]:
    """Of the whole batches, up to the first of an older format. A fetch may end inside a batch."""
    start = 0
    while start + _HEADER.size <= len(data) and not is_older_format(data, start):
        header = Header(start, *_HEADER.unpack_from(data, start))
        if (start := header.end) > len(data):
            return
        yield header


def is_older_format(data: bytes, start: int) -> bool:
    """Whether a batch from before Kafka 0.11 begins at `start`."""
    return start + _MAGIC_AT < len(data) and data[start + _MAGIC_AT] != _MAGIC
