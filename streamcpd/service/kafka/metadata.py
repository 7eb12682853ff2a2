"""Asking a cluster about topics, without creating them.

aiokafka's Metadata request ends at version 5. Topic ids came with version 10 (Kafka 2.8, KIP-516),
so that one is laid out here, after Kafka's MetadataRequest.json and MetadataResponse.json.
"""

import asyncio
from collections.abc import Iterable
from io import BytesIO
from typing import Any, NamedTuple

from aiokafka import errors
from aiokafka.protocol.api import Request, RequestStruct
from aiokafka.protocol.metadata import MetadataRequest_v4, MetadataResponse_v4
from aiokafka.protocol.types import (
    Boolean,
    CompactArray,
    CompactString,
    Int16,
    Int32,
    Schema,
    TaggedFields,
    UnsignedVarInt32,
)

from streamcpd.errors import StreamcpdError
from streamcpd.service.kafka.client import Admin

_NO_ID = bytes(16)
_TEXT = CompactString("utf-8")
_TAGS = ("tags", TaggedFields)


class TopicChangedError(StreamcpdError):
    """A topic in use has been deleted, made anew or given more partitions."""


class Topic(NamedTuple):
    partitions: int
    id: str = ""
    """A topic that is deleted and made anew gets another. Empty if the broker has no ids."""

    def replaces(self, earlier_id: str) -> bool:
        return bool(self.id and earlier_id) and self.id != earlier_id


class Topics(NamedTuple):
    found: dict[str, Topic]
    forbidden: list[str]
    """Those that ACLs hide from this user. Kafka does not tell whether they exist."""


async def describe_topics(
    admin: Admin, names: Iterable[str] | None = None, broker: int | None = None
) -> Topics:
    """The topics with these names, or all that this user may see. `broker` is asked first."""
    request = _TopicsRequest(None if names is None else list(names))
    answer = await admin.client.ask(request, preferred=broker)
    # A large cluster's list would hold the event loop up.
    listed = await asyncio.to_thread(answer.topics) if names is None else answer.topics()
    topics = Topics({}, [])
    for code, name, internal, topic in listed:
        error = errors.for_code(code)
        if error is errors.TopicAuthorizationFailedError:
            topics.forbidden.append(name)
        elif error not in (errors.NoError, errors.UnknownTopicOrPartitionError):
            raise error(name)
        elif topic.partitions and not internal:
            topics.found[name] = topic
    return topics


class _Uuid(Int32):
    @classmethod
    def encode(cls, value: bytes) -> bytes:
        return value

    @classmethod
    def decode(cls, data: BytesIO) -> str:
        return "" if (value := data.read(16)) == _NO_ID else value.hex()


class _PartitionCount(Int32):
    """The length of the array of partitions, whose contents are passed over."""

    @classmethod
    def decode(cls, data: BytesIO) -> int:
        count = UnsignedVarInt32.decode(data) - 1
        for _ in range(count):
            data.read(14)  # error, index, leader and leader's epoch
            for _ in ("replicas", "in sync", "offline"):
                data.read(4 * (UnsignedVarInt32.decode(data) - 1))
            TaggedFields.decode(data)
        return count


class _Answer:
    """Stands in for a response, and puts off decoding it."""

    def __init__(self, data: BytesIO) -> None:
        self._data = data

    @classmethod
    def decode(cls, data: BytesIO) -> "_Answer":
        return cls(data)


class _AnswerV4(_Answer):
    def topics(self) -> list[tuple[int, str, bool, Topic]]:
        topics = MetadataResponse_v4.decode(self._data).topics
        return [(code, name, internal, Topic(len(parts))) for code, name, internal, parts in topics]


class _AnswerV10(_Answer):
    _BROKER = ("node", Int32), ("host", _TEXT), ("port", Int32), ("rack", _TEXT), _TAGS
    _TOPIC = (
        ("error", Int16),
        ("name", _TEXT),
        ("id", _Uuid),
        ("internal", Boolean),
        ("partitions", _PartitionCount),
        ("operations", Int32),
        _TAGS,
    )
    _SCHEMA = Schema(
        ("throttle_ms", Int32),
        ("brokers", CompactArray(*_BROKER)),
        ("cluster", _TEXT),
        ("controller", Int32),
        ("topics", CompactArray(*_TOPIC)),
    )

    def topics(self) -> list[tuple[int, str, bool, Topic]]:
        return [
            (code, name, internal, Topic(partitions, id))
            for code, name, id, internal, partitions, *_ in self._SCHEMA.decode(self._data)[-1]
        ]


class _RequestV4(MetadataRequest_v4):
    RESPONSE_TYPE = _AnswerV4


class _RequestV10(RequestStruct):
    API_KEY, API_VERSION, FLEXIBLE_VERSION, RESPONSE_TYPE = 3, 10, True, _AnswerV10
    SCHEMA = Schema(
        ("topics", CompactArray(("id", _Uuid), ("name", _TEXT), _TAGS)),
        ("allow_auto_topic_creation", Boolean),
        ("include_cluster_operations", Boolean),
        ("include_topic_operations", Boolean),
        _TAGS,
    )


class _TopicsRequest(Request[_RequestV4 | _RequestV10]):
    API_KEY = 3

    def __init__(self, names: list[str] | None) -> None:
        self._names = names

    def build(self, version: Any) -> RequestStruct:
        if version is _RequestV4:
            return version(self._names, False)
        topics: Any = self._names and [(_NO_ID, name, {}) for name in self._names]
        return version(topics, False, False, False, {})
