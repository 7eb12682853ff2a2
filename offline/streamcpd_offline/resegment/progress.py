"""How far the worker has come with one sensor. It is stored in Kafka beside the verdicts."""

from typing import Self

import msgspec

from streamcpd._common.stored import seal, unseal
from streamcpd.change import Stamp

_MAGIC, _VERSION = b"SCPR", 1


class Finding(msgspec.Struct):
    """A change found with hindsight."""

    id: str
    channel: str | None
    index: int
    time: Stamp
    missed: bool = False
    """Whether it stands published as one that the live path missed."""
    claims: dict[str, str] = {}
    """For each detector and channel, the id of its alert about this change."""


class Progress(msgspec.Struct, kw_only=True):
    origin: tuple[int, float]
    """The sensor's first archived row and its time, by which to tell that it has begun again."""
    settled: int
    """Every change before this row has been found."""
    flushed: int = 0
    """Where the archive ended when a stretch was last judged without having closed."""
    findings: list[Finding] = []
    """The latest, in order."""
    horizon: int = 0
    """`findings` is complete from this row on."""
    seen: int = -1
    """Alerts up to this offset have been dealt with, apart from those at the offsets `waiting`."""
    waiting: list[int] = []

    def to_bytes(self) -> bytes:
        return seal(_MAGIC, _VERSION, self)

    @classmethod
    def from_bytes(cls, data: bytes, sensor: str) -> Self:
        return unseal(_MAGIC, _VERSION, data, cls, f"the worker's progress on sensor {sensor!r}")
