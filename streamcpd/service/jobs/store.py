"""The records of the state topic. docs/recovery.md describes the format."""

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import count, takewhile
from typing import TypeVar

import cramjam
import msgspec
from aiokafka import TopicPartition

from streamcpd.errors import InputError, StateError
from streamcpd.service.analysis.roster import Entry
from streamcpd.service.archive.writer import Shelf
from streamcpd.service.kafka.transactions import Outgoing
from streamcpd.stored import seal, unseal

Content = TypeVar("Content")

MAGIC, VERSION = b"SCPK", 1
POSITION, CHECKPOINT, SENSOR = "position", "checkpoint", "sensor/"


class Notice(msgspec.Struct, array_like=True):
    """An alert that the metrics still name, whichever worker has the partition."""

    time: float
    sensor: str
    channel: str
    kind: str


class Position(msgspec.Struct):
    """Written by every commit."""

    offset: int
    """The alerts and dead letters of all earlier messages are published."""
    stamp_ms: int = 0
    """The latest timestamp among those messages."""
    keys_from: int | None = None
    """Where the topic came to have several partitions, so that messages need keys."""
    notices: list[Notice] = []


class Checkpoint(msgspec.Struct):
    """Where reading begins after a restart. Snapshots and the archive cover all before."""

    offset: int
    time: float
    era: int = 0
    """Grows when the topic's offsets begin again."""
    sensors: dict[str, Entry] = {}
    evicted: frozenset[str] = frozenset()
    evicted_at: int = 0
    shelf: Shelf = Shelf()


class Snapshot(msgspec.Struct):
    """One sensor's detectors, after its messages before `offset`."""

    sensor: str
    era: int
    offset: int
    entry: Entry
    """For a roster that has been lost."""
    packed: bytes


def pack(state: bytes) -> bytes:
    return bytes(cramjam.lz4.compress_block(state))


def unpack(packed: bytes) -> bytes:
    return bytes(cramjam.lz4.decompress_block(packed))


class Store:
    """Named values of any size in one partition, each cut into records of `part_bytes`."""

    def __init__(
        self,
        partition: TopicPartition,
        part_bytes: int,
        records: dict[bytes, bytes],
        on_damage: Callable[[StateError], None],
    ) -> None:
        self._partition = partition
        self._part_bytes = part_bytes
        self._unread = records
        self._on_damage = on_damage
        self._parts: Counter[str] = Counter()
        for key in records:
            part, _, name = (key or b"").decode(errors="replace").partition("/")
            if part.isdecimal() and len(part) < 6:
                self._parts[name] = max(self._parts[name], int(part) + 1)

    def __contains__(self, name: str) -> bool:
        return name in self._parts

    def sensors(self) -> list[str]:
        return [name.removeprefix(SENSOR) for name in self._parts if name.startswith(SENSOR)]

    def take(self, name: str, shape: type[Content]) -> Content | None:
        """Read a value, once. It is None if there is none, or if it is damaged."""
        if name not in self:
            return None
        parts = (self._unread.pop(_key(part, name), None) for part in count())
        data = b"".join(part for part in takewhile(bool, parts) if part)
        what = f"the record {name!r} of {self._partition.topic}"
        if data[:4] == MAGIC and int.from_bytes(data[4:6], "little") > VERSION:
            raise InputError(
                f"{what} is from a later release; upgrade streamcpd, or begin anew with "
                "another --group"
            )
        try:
            return unseal(MAGIC, VERSION, data, shape, what)
        except StateError as error:
            self._on_damage(error)
            return None

    def put(self, name: str, value: object) -> list[Outgoing]:
        """The records that store `value`. They must be committed together."""
        data, size = seal(MAGIC, VERSION, value), self._part_bytes
        return list(self._records(name, [data[at : at + size] for at in range(0, len(data), size)]))

    def delete(self, name: str) -> list[Outgoing]:
        return list(self._records(name, []))

    def _records(self, name: str, parts: list[bytes]) -> Iterator[Outgoing]:
        topic, partition = self._partition
        tombstones = [None] * (self._parts.pop(name, 0) - len(parts))
        if parts:
            self._parts[name] = len(parts)
        for part, value in enumerate([*parts, *tombstones]):
            yield Outgoing(topic, _key(part, name), value, partition)


def _key(part: int, name: str) -> bytes:
    return f"{part}/{name}".encode()
