"""Verdicts to Kafka, and alerts and verdicts from it, for callers that block."""

import asyncio
import logging
from collections.abc import Callable, Coroutine, Iterable
from typing import Any, TypeVar
from uuid import uuid4

import msgspec
from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError

from streamcpd.change import Change
from streamcpd.errors import InputError, StreamcpdError
from streamcpd.service.kafka.connection import Connection
from streamcpd.service.kafka.feed import Feed
from streamcpd.service.kafka.topics import ensure_topic, partition_counts
from streamcpd.service.kafka.transactions import Outgoing, Transactions
from streamcpd_offline.verdicts import Verdict

log = logging.getLogger(__name__)

Result = TypeVar("Result")

KAFKA_TIMEOUT = 60.0


def outgoing(topic: str, verdict: Verdict) -> Outgoing:
    """Keyed by sensor, as alerts are, so that a sensor's verdicts keep their order."""
    return Outgoing(topic, verdict.stream.encode(), verdict.to_json())


def publish_verdicts(
    connection: Connection, topic: str, verdicts: Iterable[Verdict], create: bool = True
) -> None:
    """Publish all of `verdicts` or none. A missing topic is made if `create`."""

    async def publish() -> None:
        async with connection.admin() as admin:
            await ensure_topic(admin, topic, create=create)
        if records := [outgoing(topic, verdict) for verdict in verdicts]:
            async with Transactions(connection, f"{topic}-{uuid4().hex}") as transactions:
                await transactions.commit(records)

    _run(connection, publish, f"publish verdicts to {topic}")


def read_alerts(connection: Connection, topic: str) -> list[Change]:
    """Every alert on `topic`. Other messages are passed over, with a warning."""
    records = _run(connection, lambda: _read(connection, topic), f"read {topic}")
    if records is None:
        raise no_alerts_topic(topic)
    return [alert for record in records if (alert := decode_alert(record))]


def read_verdicts(connection: Connection, topic: str) -> list[Verdict]:
    """Every verdict on `topic`, each sensor's in order; none if there is no such topic yet."""
    verdicts = []
    for record in _run(connection, lambda: _read(connection, topic), f"read {topic}") or ():
        try:
            verdicts.append(Verdict.from_json(record.value or b""))
        except InputError as error:
            raise InputError(f"{_place(record)}: {error}") from None
    return verdicts


def decode_alert(record: ConsumerRecord) -> Change | None:
    try:
        return msgspec.json.decode(record.value or b"", type=Change)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        log.warning("%s is not an alert (%s); passing over it", _place(record), error)
        return None


def no_alerts_topic(topic: str) -> InputError:
    return InputError(f"there is no topic {topic}; give the --alerts-topic of `streamcpd run`")


async def read_to_end(feed: Feed) -> list[ConsumerRecord]:
    records, (_, end) = [], await feed.bounds()
    while await feed.position() < end:
        records += await feed.fetch(seconds=0.05)
    return records


async def _read(connection: Connection, topic: str) -> list[ConsumerRecord] | None:
    async with connection.admin() as admin:
        count = (await partition_counts(admin, [topic])).get(topic)
    if count is None:
        return None
    records = []
    for number in range(count):
        async with Feed(connection, TopicPartition(topic, number), KAFKA_TIMEOUT, True) as feed:
            records += await read_to_end(feed)
    return records


def _place(record: ConsumerRecord) -> str:
    return f"offset {record.offset} of {record.topic}, partition {record.partition}"


def _run(
    connection: Connection, work: Callable[[], Coroutine[Any, Any, Result]], what: str
) -> Result:
    async def checked() -> Result:
        await connection.check()
        return await work()

    try:
        return asyncio.run(checked())
    except (KafkaError, TimeoutError) as error:
        raise StreamcpdError(
            f"could not {what} ({error!r}); check the brokers and this user's rights, and try again"
        ) from error
