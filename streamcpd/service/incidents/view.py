"""A whole group's sensors and incidents, as any process can read them from Kafka."""

import asyncio
import time
from collections.abc import Collection, Sequence
from contextlib import AsyncExitStack
from typing import Self

import msgspec
from aiokafka import ConsumerRecord, TopicPartition

from streamcpd._common.text import matches
from streamcpd.change import Stamp, stamp
from streamcpd.incidents.incident import Incident, IncidentState
from streamcpd.incidents.mutes import muted_patterns, muted_until
from streamcpd.service.analysis.results import State
from streamcpd.service.commands import CommandLog
from streamcpd.service.incidents.reports import Reports
from streamcpd.service.incidents.stored import INCIDENT, PROGRESS, Progress
from streamcpd.service.jobs.store import Store, name_of
from streamcpd.service.kafka.connection import Connection
from streamcpd.service.kafka.tail import Tail
from streamcpd.service.settings import group_topics

_KAFKA_TIMEOUT = 30
_POLL_SECONDS = 0.1


class Sensor(msgspec.Struct, frozen=True):
    """docs/steering.md describes each field."""

    name: str
    state: State
    last_heard: Stamp
    rows: int
    silent_channels: list[str]
    incident: str | None
    muted_until: Stamp | None


class GroupView:
    """Each call first reads what is new, so one view can be kept open. Call one at a time."""

    def __init__(self, connection: Connection, group: str) -> None:
        self._connection, self._topics = connection, group_topics(group)
        self._stack = AsyncExitStack()
        self._tails: dict[str, Tail] = {}
        self.reports, self.commands, self._progress = Reports(), CommandLog(), Progress()
        self.records_read = 0
        self._tracked: dict[str, IncidentState] = {}
        self._published: dict[str, Incident] = {}

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    @property
    def reported(self) -> float | None:
        """When the least recent partition was reported, as of the last call of `sensors`."""
        return min((report.time for report in self.reports.latest.values()), default=None)

    async def incidents(self) -> list[Incident]:
        """The open ones and those that were resolved within `accept_after`, oldest first."""
        await self._read_state()
        return [incident for incident, _ in self.known_incidents()]

    async def sensors(self, patterns: Sequence[str] = ("*",)) -> list[Sensor]:
        """Those that match any of `patterns`, by name."""
        await asyncio.gather(self._read_state(), self._read_reports(), self._read_commands())
        return self.known_sensors(patterns)

    async def follow(self) -> None:
        """Take in what has arrived, without asking Kafka for more. The first call reads all."""
        await asyncio.gather(
            self._read_state(False), self._read_reports(False), self._read_commands(False)
        )

    def known_incidents(self) -> list[tuple[Incident, IncidentState]]:
        """This and the next two use only what has been read so far."""
        return [(self._published[name], self._tracked[name]) for name in self._in_order()]

    def known_mutes(self) -> dict[str, float]:
        """When each mute or maintenance window that is in force ends."""
        return muted_patterns(time.time(), self._progress.maintenance, self.commands.mutes)

    def known_sensors(self, patterns: Sequence[str] = ("*",)) -> list[Sensor]:
        muted = self.known_mutes()
        incidents = {
            fault.sensor: self._tracked[name].id
            for name in self._in_order()
            for fault in self._tracked[name].faults
            if fault.ended is None
        }
        silent: dict[str, list[str]] = {}
        for report in self.reports.latest.values():
            for silence in report.silences:
                if silence.channel is not None:
                    silent.setdefault(silence.sensor, []).append(silence.channel)
        sensors = [
            Sensor(
                status.name,
                status.state,
                stamp(round(status.heard), clock=True),
                status.rows,
                sorted(silent.get(status.name, ())),
                incidents.get(status.name),
                (until := muted_until(status.name, muted)) and stamp(round(until), clock=True),
            )
            for status in self.reports.sensors()
            if any(matches(status.name, pattern) for pattern in patterns)
        ]
        return sorted(sensors, key=lambda sensor: sensor.name)

    async def mutes(self) -> dict[str, float]:
        """When each mute that is in force ends. Maintenance windows are not among them."""
        await self._read_commands()
        return muted_patterns(time.time(), (), self.commands.mutes)

    async def wait_for(self, command: int, sensors: Collection[str] = ()) -> None:
        """Wait until the incidents, and these sensors' partitions, have taken a command in."""
        await self._read_reports()
        sources = [
            source
            for source, report in self.reports.latest.items()
            if not report.sensors.keys().isdisjoint(sensors)
        ]
        while True:
            await asyncio.gather(self._read_state(), self._read_reports())
            reports = filter(None, map(self.reports.latest.get, sources))
            if min([self._progress.commands_done, *(r.commands_done for r in reports)]) > command:
                return
            await asyncio.sleep(_POLL_SECONDS)

    def _in_order(self) -> list[str]:
        return sorted(self._tracked, key=lambda name: self._tracked[name].serial)

    async def _read_reports(self, asks: bool = True) -> None:
        self.reports.add(await self._read(self._topics.sensors, asks))

    async def _read_commands(self, asks: bool = True) -> None:
        self.commands.add(await self._read(self._topics.commands, asks))

    async def _read_state(self, asks: bool = True) -> None:
        """A value's parts are committed together, so what is new holds whole values."""
        topic = self._topics.incident_state
        latest = {record.key: record.value for record in await self._read(topic, asks)}
        store = Store(TopicPartition(topic, 0), 0, {k: v for k, v in latest.items() if v})
        self._progress = store.take(PROGRESS, Progress) or self._progress
        for name in {name_of(key) for key in latest}:
            tracked = store.take(name, IncidentState) if name.startswith(INCIDENT) else None
            if tracked and tracked.revision:
                self._tracked[name] = tracked
                self._published[name] = tracked.public(self._progress.base_url)
            elif name in self._tracked:
                del self._tracked[name], self._published[name]

    async def _read(self, topic: str, asks: bool) -> list[ConsumerRecord]:
        async with asyncio.timeout(_KAFKA_TIMEOUT):
            if topic not in self._tails:
                tail = Tail(self._connection, topic, _KAFKA_TIMEOUT)
                self._tails[topic] = await self._stack.enter_async_context(tail)
                asks = True
            tail = self._tails[topic]
            records = await (tail.fetch_to_end() if asks else tail.fetch_whole())
        self.records_read += len(records)
        return records
