"""A topic's latest messages, read outside any consumer group. Nothing is committed or created."""

import asyncio
import math
from collections import Counter
from typing import NamedTuple

from aiokafka import ConsumerRecord, TopicPartition

from streamcpd._common.phrases import counted, listed
from streamcpd.errors import InputError, StreamcpdError, unknown
from streamcpd.readings.batch import Readings
from streamcpd.readings.files.checks import Checks
from streamcpd.readings.files.counters import CONVERTED, GAPS
from streamcpd.readings.files.notes import line
from streamcpd.readings.files.parsers.message_log import describe_uses
from streamcpd.readings.messages import MessageDecoder
from streamcpd.readings.observer import Observer
from streamcpd.readings.options import MessageOptions
from streamcpd.service.analysis.decoding import decode
from streamcpd.service.kafka.connection import Connection
from streamcpd.service.kafka.errors import FORBIDDEN, KAFKA_ERRORS, describe, forbidden
from streamcpd.service.kafka.feed import Feed
from streamcpd.service.kafka.topics import partition_counts

_KAFKA_TIMEOUT = 30
_FETCH_SECONDS = 0.5
_MAX_EXPLAINED = 100
_PARTITIONS_AT_ONCE = 16


class Latest(NamedTuple):
    records: list[ConsumerRecord]
    """Partition after partition, each in its own order."""
    partitions: int


async def latest_messages(connection: Connection, topic: str, count: int) -> Latest:
    """Up to about `count` committed records, in equal shares from the ends of the partitions."""
    await connection.check()
    turns = asyncio.Semaphore(_PARTITIONS_AT_ONCE)

    async def tail(number: int, share: int) -> list[ConsumerRecord]:
        async with turns, Feed(connection, TopicPartition(topic, number), _KAFKA_TIMEOUT) as feed:
            return await _tail(feed, share)

    try:
        size = await _size(connection, topic)
        tails = await asyncio.gather(*(tail(n, math.ceil(count / size)) for n in range(size)))
    except FORBIDDEN as error:
        raise forbidden(error) from None
    except KAFKA_ERRORS as error:
        raise StreamcpdError(f"cannot read {topic}: {describe(error)}") from None
    if not any(tails):
        raise InputError(f"topic {topic} holds no messages yet")
    return Latest([record for records in tails for record in records], size)


def read_latest(latest: Latest, options: MessageOptions, observer: Observer) -> Readings:
    """Decode them as the service would, and tell `observer` what was understood and refused."""
    records, decoder = latest.records, MessageDecoder(options)
    topic, sample = records[0].topic, records[:: len(records) // _MAX_EXPLAINED | 1]
    (readings, messages, _), letters = decode(decoder, records)
    uses = decoder.explain([each.key for each in sample], [each.value for each in sample])
    observer.left_out |= uses.left_out

    def note(*parts: str) -> None:
        observer.note(line(topic, parts))

    keyless = sum(each.key is None and each.value is not None for each in records)
    read = counted(len(records), "latest message(s)")
    note(
        f"{read} of {counted(latest.partitions, 'partition(s)')}",
        *describe_uses(uses),
        counted(decoder.gaps, GAPS) * bool(decoder.gaps),
    )
    if keyless and latest.partitions > 1:
        note(
            f"{counted(keyless, 'message(s)')} without a key, which the service refuses on"
            " several partitions; key them by sensor, or use --rekey"
        )
    places = {
        (code, records[at].partition)
        for code, at in zip(readings.row_sensors, messages, strict=True)
    }
    if split := [code for code, count in Counter(code for code, _ in places).items() if count > 1]:
        names = listed((readings.sensors[code] for code in sorted(split)), 5)
        note(f"sensors on several partitions ({names}); mend the keys, or use --rekey")
    for reason, count in Counter(letter.reason for letter in letters).items():
        record, _, detail = next(letter for letter in letters if letter.reason == reason)
        place = f"partition {record.partition}, offset {record.offset}"
        note(f"{counted(count, 'message(s)')} rejected as {reason} (first at {place}: {detail})")
    if not len(readings):
        raise InputError(f"{topic}: none of its latest messages holds a reading")
    if decoder.converted:
        note(counted(decoder.converted, CONVERTED))
    for diagnostic in decoder.label_check.diagnostics():
        note(diagnostic.text)
    checks = Checks(note, is_live=False)
    checks.observe(readings)
    checks.finish()
    return readings


async def _size(connection: Connection, topic: str) -> int:
    async with asyncio.timeout(_KAFKA_TIMEOUT), connection.admin() as admin:
        if not (found := await partition_counts(admin, [topic])):
            others = sorted(name for name in await partition_counts(admin) if name[:2] != "__")
            raise unknown("topic", topic, others[:100])
    return found[topic]


async def _tail(feed: Feed, count: int) -> list[ConsumerRecord]:
    first, end = await feed.bounds()
    # In a transactional topic, up to every other offset is a marker and no record.
    feed.seek(max(first, end - 2 * count))
    records: list[ConsumerRecord] = []
    async with asyncio.timeout(_KAFKA_TIMEOUT):
        while await feed.position() < end:
            records += await feed.fetch(_FETCH_SECONDS)
    return records[-count:]
