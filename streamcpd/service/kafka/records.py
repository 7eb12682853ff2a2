"""Records as columns. An object for each record would cost more than analysing its reading."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import msgspec
import numpy as np
from aiokafka import ConsumerRecord, TopicPartition, errors

from streamcpd._jit.decorators import brief, inlined
from streamcpd.arrays import Ints
from streamcpd.service.kafka.batches import APPEND_TIME, Header

_NEWLINE = ord("\n")


class Record(msgspec.Struct, gc=False):
    """The fields of a `ConsumerRecord` that streamcpd reads."""

    topic: str
    partition: int
    offset: int
    timestamp: int | None
    key: bytes | None
    value: bytes | None


class Spans(Sequence[bytes | None]):
    """Keys or values that stay in `data` until they are needed. A size below 0 is a null."""

    def __init__(self, data: bytes, starts: Ints, sizes: Ints) -> None:
        self._data, self._starts, self._sizes = data, starts, sizes

    def __len__(self) -> int:
        return len(self._sizes)

    def __getitem__(self, at: Any) -> Any:
        start, size = self._starts[at], self._sizes[at]
        if isinstance(at, slice):
            return Spans(self._data, start, size)
        return None if size < 0 else self._data[start : start + size]

    def __iter__(self) -> Iterator[bytes | None]:
        if self._sizes.min(initial=0) >= 0:
            lines = self.joined().split(b"\n")
            if len(lines) == len(self) + 1:  # so none holds a line end
                return iter(lines[:-1])
        data, spans = self._data, zip(self._starts.tolist(), self._sizes.tolist(), strict=True)
        return iter([None if size < 0 else data[start : start + size] for start, size in spans])

    def joined(self) -> bytes:
        """Each followed by a line end. A null is an empty line."""
        return _join(np.frombuffer(self._data, np.uint8), self._starts, self._sizes).tobytes()


@dataclass(frozen=True)
class RecordColumns(Sequence[Record]):
    """Records of one partition. A stamp below 0 stands for none."""

    partition: TopicPartition
    offsets: Ints
    stamps_ms: Ints
    keys: Sequence[bytes | None]
    values: Sequence[bytes | None]

    @classmethod
    def of(cls, records: Sequence[Record | ConsumerRecord]) -> "RecordColumns":
        if isinstance(records, RecordColumns):
            return records
        first = (records[0].topic, records[0].partition) if records else ("", 0)
        return cls(
            TopicPartition(*first),
            np.array([each.offset for each in records], np.int64),
            np.array([-1 if r.timestamp is None else r.timestamp for r in records], np.int64),
            [each.key for each in records],
            [each.value for each in records],
        )

    @classmethod
    def parse(cls, partition: TopicPartition, batches: Sequence[tuple[Header, bytes]]) -> Self:
        """From each batch's header and decompressed records."""
        data = b"".join([body for _, body in batches])
        rows = [(len(body), each.count, each.base_offset, *_times(each)) for each, body in batches]
        table = np.array(rows, np.int64).reshape(-1, 5)
        if (table[:, 1] < 0).any() or (table[:, 1] > table[:, 0]).any():
            raise errors.CorruptRecordException(f"a batch of {partition} has a wrong count")
        columns = np.empty((6, table[:, 1].sum()), np.int64)
        if not _parse(np.frombuffer(data, np.uint8), table, columns):
            raise errors.CorruptRecordException(f"a record of {partition} has a wrong length")
        keys, values = Spans(data, *columns[2:4]), Spans(data, *columns[4:])
        return cls(partition, columns[0], columns[1], keys, values)

    def position_of(self, offset: int) -> int:
        """Of the first record at `offset` or later."""
        return int(self.offsets.searchsorted(offset))

    def __len__(self) -> int:
        return len(self.offsets)

    def __getitem__(self, at: Any) -> Any:
        offset, stamp, key, value = (
            column[at] for column in (self.offsets, self.stamps_ms, self.keys, self.values)
        )
        if isinstance(at, slice):
            return RecordColumns(self.partition, offset, stamp, key, value)
        return self._record(int(offset), int(stamp), key, value)

    def __iter__(self) -> Iterator[Record]:
        offsets, stamps = self.offsets.tolist(), self.stamps_ms.tolist()
        return map(self._record, offsets, stamps, self.keys, self.values)

    def _record(self, offset: int, stamp: int, key: bytes | None, value: bytes | None) -> Record:
        topic, number = self.partition
        return Record(topic, number, offset, None if stamp < 0 else stamp, key, value)


def prepare_parser() -> None:
    """Compile or load the kernels now, so that no fetch waits for them."""
    list(RecordColumns.parse(TopicPartition("", 0), []))


def _times(header: Header) -> tuple[int, bool]:
    """The time that a batch's records count from, and whether each adds a delta of its own."""
    is_appended = header.attributes & APPEND_TIME
    return (header.max_stamp_ms, False) if is_appended else (header.first_stamp_ms, True)


@brief
def _parse(data: np.ndarray, batches: Ints, columns: Ints) -> bool:
    """Fill in offsets, stamps, and the starts and sizes of keys and of values. False if corrupt."""
    row = start = 0
    for batch in range(len(batches)):
        size, count, base_offset, base_stamp, has_deltas = batches[batch]
        at, start = start, start + size
        for _ in range(count):
            length, at = _varint(data, at, start)
            if not 0 < length <= start - at:
                return False
            end = at + length
            stamp_delta, at = _varint(data, at + 1, end)  # after a byte of attributes
            offset_delta, at = _varint(data, at, end)
            columns[0, row] = base_offset + offset_delta
            columns[1, row] = base_stamp + stamp_delta * has_deltas
            for column in (2, 4):
                length, at = _varint(data, at, end)
                if max(length, 0) > end - at:
                    return False
                columns[column, row], columns[column + 1, row] = at, length
                at += max(length, 0)
            at, row = end, row + 1  # Headers are passed over.
    return True


@inlined
def _varint(data: np.ndarray, at: int, end: int) -> tuple[int, int]:
    """A zigzag varint and the place after it, which is past `end` if it does not end before."""
    bits = 0
    for place in range(at, min(at + 10, end)):
        bits |= (data[place] & 0x7F) << 7 * (place - at)
        if data[place] < 0x80:
            return (bits >> 1) ^ -(bits & 1), place + 1
    return 0, end + 1


@brief
def _join(data: np.ndarray, starts: Ints, sizes: Ints) -> np.ndarray:
    at = len(sizes)
    for size in sizes:
        at += max(size, 0)
    joined, at = np.empty(at, np.uint8), 0
    for row in range(len(sizes)):
        size = max(sizes[row], 0)
        for place in range(size):
            joined[np.uint64(at + place)] = data[np.uint64(starts[row] + place)]
        joined[at + size], at = _NEWLINE, at + size + 1
    return joined
