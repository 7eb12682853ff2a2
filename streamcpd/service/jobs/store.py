"""Named values as records of the state topic. docs/recovery.md describes the format."""

from collections import Counter
from collections.abc import Iterator
from itertools import count, takewhile
from typing import TypeVar

from aiokafka import TopicPartition

from streamcpd._common.stored import seal, unseal
from streamcpd.errors import InputError
from streamcpd.service.kafka.transactions import Outgoing

Content = TypeVar("Content")

MAGIC = b"SCPK"
POSITION, CHECKPOINT, SENSOR, JOURNAL = "position", "checkpoint", "sensor/", "journal/"
INPUT, NEW_SENSORS = "input", "newcomers"
# Other records have version 1. A checkpoint of version 2 may rely on the journal, so a release
# that knows of none must refuse it.
_VERSIONS = {CHECKPOINT: 2}


class Store:
    """Named values of any size in one partition, each cut into records of `part_bytes`."""

    def __init__(
        self, partition: TopicPartition, part_bytes: int, records: dict[bytes, bytes]
    ) -> None:
        self._partition = partition
        self._part_bytes = part_bytes
        self._unread = records
        self._parts: Counter[str] = Counter()
        for key in records:
            part, _, name = (key or b"").decode(errors="replace").partition("/")
            if part.isdecimal() and len(part) < 6:
                self._parts[name] = max(self._parts[name], int(part) + 1)

    def has(self, name: str) -> bool:
        return name in self._parts

    def sensors(self) -> list[str]:
        return self.names(SENSOR)

    def names(self, prefix: str) -> list[str]:
        """What follows `prefix` in the names that begin with it."""
        return [name.removeprefix(prefix) for name in self._parts if name.startswith(prefix)]

    def take(self, name: str, shape: type[Content]) -> Content | None:
        """Read a value, once. It is None if there is none; a damaged one raises `StateError`."""
        if name not in self._parts:
            return None
        parts = (self._unread.pop(_key(part, name), None) for part in count())
        data = b"".join(part for part in takewhile(bool, parts) if part)
        what = f"the record {name!r} of {self._partition.topic}"
        version = max(int.from_bytes(data[4:6], "little"), 1)
        if data[:4] == MAGIC and version > _VERSIONS.get(name, 1):
            raise InputError(
                f"{what} is from a later release; upgrade streamcpd, or begin anew with "
                "another --group"
            )
        return unseal(MAGIC, version, data, shape, what)

    def put(self, name: str, value: object) -> list[Outgoing]:
        """The records that store `value`. They must be committed together."""
        data, size = seal(MAGIC, _VERSIONS.get(name, 1), value), self._part_bytes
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


def name_of(key: bytes | None) -> str:
    return (key or b"").decode(errors="replace").partition("/")[2]


def _key(part: int, name: str) -> bytes:
    return f"{part}/{name}".encode()
