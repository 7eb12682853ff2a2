"""Excerpts and requests for them as Kafka records. docs/console.md describes the topics."""

import msgspec
import numpy as np

from streamcpd._common.stored import seal, unseal
from streamcpd.engine.recording import Excerpt
from streamcpd.service.kafka.topics import ensure_topic
from streamcpd.service.settings import ServiceSettings, group_topics
from streamcpd.service.state import pack, unpack

KEPT_SECONDS = 7 * 86_400
KAFKA_TIMEOUT = 30

_MAGIC, _VERSION = b"SCPE", 1
_EXCERPTS_CONFIG = {
    "retention.ms": str(KEPT_SECONDS * 1000),
    "retention.bytes": str(512 << 20),
    "segment.bytes": str(64 << 20),
}
_LIVE_CONFIG = {"retention.ms": str(10 * 60_000), "segment.ms": str(10 * 60_000)}


class Key(msgspec.Struct, frozen=True, array_like=True):
    """A record's key, as JSON. A request has no times, and its record has no value."""

    sensor: str
    channel: str
    start: float | None = None
    end: float | None = None


class _Stored(msgspec.Struct, array_like=True):
    sensor: str
    channel: str
    clock: bool
    columns: bytes
    """LZ4 of little-endian doubles: all the times, the values, the expected and the half-widths."""


def encoded(excerpt: Excerpt) -> tuple[bytes, bytes]:
    sensor, channel, clock, *columns = excerpt
    key = Key(sensor, channel, float(excerpt.times.min()), float(excerpt.times.max()))
    stored = _Stored(sensor, channel, clock, pack(np.array(columns, "<f8").tobytes()))
    return msgspec.json.encode(key), seal(_MAGIC, _VERSION, stored)


def decoded(value: bytes) -> Excerpt:
    stored = unseal(_MAGIC, _VERSION, value, _Stored, "an excerpt of readings")
    columns = np.frombuffer(unpack(stored.columns), "<f8").reshape(4, -1)
    return Excerpt(stored.sensor, stored.channel, stored.clock, *columns)


def key_of(data: bytes | None) -> Key | None:
    """None for a record that is not ours."""
    try:
        return msgspec.json.decode(data or b"", type=Key)
    except (msgspec.DecodeError, UnicodeError):
        return None


async def ensure_topics(settings: ServiceSettings) -> None:
    topics = group_topics(settings.group)
    async with settings.connection.admin() as admin:
        for topic, config in (topics.excerpts, _EXCERPTS_CONFIG), (topics.live, _LIVE_CONFIG):
            await ensure_topic(admin, topic, 1, config, settings.create_topics)
