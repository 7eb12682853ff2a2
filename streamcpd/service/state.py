"""What outlives a worker. docs/recovery.md describes how it is stored."""

import cramjam
import msgspec

from streamcpd.engine.settings import SensorRules
from streamcpd.incidents.silence import Activity
from streamcpd.readings.history import History
from streamcpd.readings.options import Naming
from streamcpd.service.archive.writer import ArchiveCursor


class Entry(msgspec.Struct, array_like=True, gc=False):
    """What a partition's sensor registry knows of one sensor."""

    clock: bool
    rows: int = 0
    seen: float = 0.0
    """When a row was last accepted, by the worker's clock."""
    channels: frozenset[str] = frozenset()
    key: int | None = None
    """A checksum of its messages' key, where the key does not name it."""
    known_until: float | None = None
    """Rows up to this time were in the warm-up."""
    activity: dict[str, Activity] = {}
    """Of each channel. The dictionary is replaced, and never changed."""
    retired_at: int | None = None
    """Its row count when it was retired. A further row brings it back."""
    step: float = 0.0
    """The usual seconds between its rows, where that has ever been known."""


class RecentAlert(msgspec.Struct, array_like=True):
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
    notices: list[RecentAlert] = []


class DecoderState(msgspec.Struct):
    """What decoding carries from one message to the next."""

    naming: Naming = "auto"
    history: History = msgspec.field(default_factory=History)


def released_decoder_state() -> DecoderState:
    """Release 0.1 stored none. Its sensors' states are stored under `basic` names."""
    return DecoderState("basic")


class Checkpoint(msgspec.Struct):
    """Where reading begins after a restart. The stored state and the archive cover all before."""

    offset: int
    time: float
    epoch: int = msgspec.field(default=0, name="era")
    """Grows when the topic's offsets begin again."""
    sensors: dict[str, Entry] = {}
    evicted: frozenset[str] = frozenset()
    evicted_at: int = 0
    archive: ArchiveCursor = msgspec.field(default=ArchiveCursor(), name="shelf")
    number: int = 0
    """Counts checkpoints, so that the journal's buckets take turns."""
    decoder: DecoderState = msgspec.field(default_factory=released_decoder_state)


class Input(msgspec.Struct):
    """The topic that the offsets belong to."""

    first_partitions: int
    """How many it had when the group began."""
    partitions: int
    topic_id: str = ""
    elsewhere: frozenset[str] = frozenset()
    """The sensors of the other partitions when their number last changed."""


class Snapshot(msgspec.Struct):
    """One sensor's detectors, after its messages before `offset`."""

    sensor: str
    epoch: int = msgspec.field(name="era")
    offset: int
    entry: Entry
    """For a sensor registry that has been lost."""
    packed: bytes


class Segment(msgspec.Struct):
    """A part of the journal: some sensors' readings from one checkpoint up to the next."""

    bucket: int
    epoch: int
    offset: int
    """That of the later checkpoint."""
    rules: tuple[SensorRules, ...]
    sensors: list[str]
    first_rows: list[int]
    """For each of `sensors`, the index of its first row here."""
    channels: list[str]
    columns: list[bytes]
    """Packed arrays; see `analysis/journal.py`."""


def pack(state: bytes) -> bytes:
    return bytes(cramjam.lz4.compress_block(state))


def unpack(packed: bytes) -> bytes:
    return bytes(cramjam.lz4.decompress_block(packed))
