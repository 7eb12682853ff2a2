"""Each partition's report of its sensors, by which any process can know the whole group.

A report says how things stand and replaces the one before, so it needs no transaction: one that is
lost or repeated changes nothing. It is cut into parts under the keys `TOPIC/PARTITION/PART`.
"""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple, NoReturn

import msgspec
from aiokafka import ConsumerRecord, TopicPartition

from streamcpd._common.stored import seal, unseal
from streamcpd.errors import StateError
from streamcpd.incidents.silence import Silence
from streamcpd.service.analysis.results import SensorStatus, SensorSummary
from streamcpd.service.jobs.context import Context
from streamcpd.service.kafka.connection import close_quietly
from streamcpd.service.settings import group_topics
from streamcpd.service.state import pack, unpack

log = logging.getLogger(__name__)

_MAGIC, _VERSION = b"SCPR", 1
_PART_BYTES = 64 << 10
_TICK = 0.2
_REPEAT_SECONDS = 10
# An older summary is from before a freeze of this process, and its partition may have moved.
_FRESH_SECONDS = 5
# A report so much older than the group's latest is of a partition that is no longer read.
_ABANDONED_SECONDS = 86_400


class Report(msgspec.Struct, gc=False):
    time: float
    commands_done: int
    sensors: dict[str, SensorStatus]
    silences: list[Silence]


class _Part(msgspec.Struct, array_like=True):
    time: float
    number: int
    count: int
    data: bytes


class _Sent(NamedTuple):
    """As much of a summary as tells the next from it. The whole would hold 0.5 KB a sensor."""

    taken: float
    states: tuple


async def send_reports(context: Context) -> NoReturn:
    """Report each of this worker's partitions when a state changes, and else now and then."""
    settings = context.settings
    topic, sent = group_topics(settings.group).sensors, dict[TopicPartition, _Sent]()
    producer = settings.connection.producer(client_id="streamcpd", acks="all")
    try:
        await asyncio.wait_for(producer.start(), settings.stall_timeout)
        while True:
            await asyncio.sleep(_TICK)
            for partition, status in context.metrics.statuses.items():
                if status.live and _is_due(summary := status.summary, sent.get(partition)):
                    async with asyncio.timeout(settings.stall_timeout):
                        for key, value in report_records(partition, summary):
                            await producer.send_and_wait(topic, value, key, partition=0)
                    sent[partition] = _Sent(summary.taken, _states(summary))
    finally:
        await close_quietly(producer.stop())


def report_records(
    partition: TopicPartition, summary: SensorSummary
) -> Iterator[tuple[bytes, bytes]]:
    sensors = {sensor.name: sensor for sensor in summary.sensors}
    report = Report(summary.taken, summary.commands_done, sensors, summary.silences)
    data = pack(msgspec.msgpack.encode(report))
    starts = range(0, len(data), _PART_BYTES)
    for number, start in enumerate(starts):
        part = _Part(report.time, number, len(starts), data[start : start + _PART_BYTES])
        key = f"{partition.topic}/{partition.partition}/{number}"
        yield key.encode(), seal(_MAGIC, _VERSION, part)


def _states(summary: SensorSummary) -> tuple:
    return summary.commands_done, summary.silences, summary.silent, summary.warming, summary.watched


def _is_due(summary: SensorSummary, sent: _Sent | None) -> bool:
    if time.time() - summary.taken > _FRESH_SECONDS:
        return False
    if not sent or summary.taken - sent.taken > _REPEAT_SECONDS:
        return True
    return summary.taken != sent.taken and _states(summary) != sent.states


class Reports:
    """The latest whole report of each partition."""

    def __init__(self) -> None:
        self.latest: dict[bytes, Report] = {}
        self._parts: dict[bytes, list[_Part]] = defaultdict(list)

    def add(self, records: Iterable[ConsumerRecord]) -> list[Report]:
        """Return the reports that are new."""
        whole: dict[bytes, list[_Part]] = {}
        for record in records:
            source = (record.key or b"").rpartition(b"/")[0]
            try:
                part = unseal(_MAGIC, _VERSION, record.value or b"", _Part, "a report of sensors")
            except StateError as error:
                log.warning("a report is passed over", extra={"cause": str(error)})
                continue
            parts = [each for each in self._parts[source] if each.time == part.time]
            self._parts[source] = parts = [*parts[: part.number], part]
            if [each.number for each in parts] == list(range(part.count)):
                whole[source] = self._parts.pop(source)
        for source, parts in whole.items():
            data = unpack(b"".join(part.data for part in parts))
            self.latest[source] = msgspec.msgpack.decode(data, type=Report)
        if whole:
            oldest = max(each.time for each in self.latest.values()) - _ABANDONED_SECONDS
            self.latest = {key: each for key, each in self.latest.items() if each.time > oldest}
        return [self.latest[source] for source in whole if source in self.latest]

    def status(self, name: str) -> SensorStatus | None:
        """A sensor that has moved is in two reports, and the one that heard it last is right."""
        found = (each.sensors[name] for each in self.latest.values() if name in each.sensors)
        return max(found, key=lambda status: status.heard, default=None)

    def sensors(self) -> Iterator[SensorStatus]:
        for report in self.latest.values():
            for name, status in report.sensors.items():
                if self.status(name) is status:
                    yield status
