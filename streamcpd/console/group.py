"""All that the console knows of a group. It follows Kafka, and requests are served from memory."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import NoReturn

from aiokafka import ConsumerRecord, TopicPartition

from streamcpd.console.alerts import MAX_ALERTS, Alerts
from streamcpd.errors import StreamcpdError
from streamcpd.service.excerpts.reading import Excerpts
from streamcpd.service.excerpts.records import KAFKA_TIMEOUT, KEPT_SECONDS
from streamcpd.service.incidents.view import GroupView, Sensor
from streamcpd.service.kafka.errors import KAFKA_ERRORS, describe
from streamcpd.service.kafka.feed import Feed
from streamcpd.service.kafka.metadata import describe_topics
from streamcpd.service.kafka.tail import Tail
from streamcpd.service.settings import ServiceSettings, group_topics

log = logging.getLogger(__name__)

_TICK = 0.1
_PAUSE = 1
_VERDICTS_PAUSE = 5  # between looks for their topic
_LATE_REPORT_SECONDS = 60
_LIST_SECONDS = 10  # A mute expires without a record in Kafka.
_LIST_SHARE = 0.02  # of the time, at most, goes to listing the sensors anew


class Group:
    def __init__(self, settings: ServiceSettings, verdicts_topic: str) -> None:
        self.settings, self.verdicts_topic = settings, verdicts_topic
        self.view = GroupView(settings.connection, settings.group)
        self.alerts = Alerts()
        self.excerpts: Excerpts | None = None
        self.has_verdicts = False
        self.has_read = asyncio.Event()
        self._errors: dict[str, str] = {}
        self._sensors: dict[str, Sensor] = {}
        self._listed: tuple[object, ...] = ()
        self._listed_at = self._listing_seconds = 0.0

    async def follow(self) -> None:
        """Work until cancelled. What has been read stays on show while Kafka is away."""
        with suppress(StreamcpdError):  # The worker logs this error and exits.
            await self.settings.connection.check()
        await asyncio.gather(
            self._retry_forever("sensors and incidents", self._follow_view),
            self._retry_forever("alerts", self._follow_alerts),
            self._retry_forever("readings", self._follow_excerpts),
            self._retry_forever("verdicts", self._follow_verdicts),
        )

    @property
    def is_late(self) -> bool:
        """Whether some partition's worker has stopped reporting."""
        return time.time() - (self.view.reported or time.time()) > _LATE_REPORT_SECONDS

    def warnings(self) -> list[str]:
        """Why what is shown may be out of date."""
        found = [f"Cannot read the {what}: {cause}" for what, cause in self._errors.items()]
        if self.is_late:
            found.append("Some of this is over a minute old; check Kafka and the workers.")
        return found

    def sensors(self) -> dict[str, Sensor]:
        """By name. It is rebuilt at once for a command or an incident, and lazily for a report."""
        view, began = self.view, time.monotonic()
        incidents = [(each.id, each.revision) for each, _ in view.known_incidents()]
        state = view.records_read, view.commands.end, incidents
        age = began - self._listed_at
        is_due = state != self._listed and age * _LIST_SHARE > self._listing_seconds
        if is_due or state[1:] != self._listed[1:] or age > _LIST_SECONDS:
            self._sensors = {sensor.name: sensor for sensor in view.known_sensors()}
            self._listed, self._listed_at = state, began
            self._listing_seconds = time.monotonic() - began
        return self._sensors

    async def _retry_forever(
        self, what: str, follow: Callable[[Callable], Awaitable[None]]
    ) -> NoReturn:
        async def tick() -> None:
            self._errors.pop(what, None)
            await asyncio.sleep(_TICK)

        while True:
            try:
                await follow(tick)
            except Exception as error:
                self._errors[what] = describe(error)
                if self.has_read.is_set():  # Before that, the workers may be making the topics.
                    log.warning(
                        f"the console cannot read the {what}; trying again",
                        extra={"cause": describe(error)},
                        exc_info=not isinstance(error, (*KAFKA_ERRORS, StreamcpdError)),
                    )
                await asyncio.sleep(_PAUSE)

    async def _follow_view(self, tick: Callable) -> NoReturn:
        # `follow` would leave the other topics' readers running if one topic were missing.
        topics = group_topics(self.settings.group)
        for topic in topics.incident_state, topics.sensors, topics.commands:
            await self._size(topic, must_exist=True)
        async with GroupView(self.settings.connection, self.settings.group) as view:
            while True:
                await view.follow()
                self.view = view
                self.has_read.set()
                await tick()

    async def _follow_excerpts(self, tick: Callable) -> NoReturn:
        try:
            async with Excerpts(self.settings) as excerpts:
                self.excerpts = excerpts
                while True:
                    await excerpts.follow()
                    await tick()
        finally:
            self.excerpts = None

    async def _follow_alerts(self, tick: Callable) -> NoReturn:
        await self._follow_recent(self.settings.alerts_topic, self.alerts.add, tick)

    async def _follow_verdicts(self, tick: Callable) -> NoReturn:
        """Most groups have none, so a topic that is missing or forbidden is not an error."""
        self.has_verdicts = False
        while not await self._size(self.verdicts_topic):
            await tick()
            await asyncio.sleep(_VERDICTS_PAUSE)
        self.has_verdicts = True
        await self._follow_recent(self.verdicts_topic, self.alerts.add_verdicts, tick)

    async def _follow_recent(
        self, topic: str, add: Callable[[list[ConsumerRecord]], None], tick: Callable
    ) -> NoReturn:
        connection, offsets = self.settings.connection, {}
        since_ms = round((time.time() - KEPT_SECONDS) * 1000)
        for number in range(size := await self._size(topic, must_exist=True)):
            async with Feed(connection, TopicPartition(topic, number), KAFKA_TIMEOUT) as feed:
                (_, end), recent = await feed.bounds(), await feed.offset_after(since_ms)
            offsets[number] = end if recent is None else max(recent, end - MAX_ALERTS // size)
        async with Tail(connection, topic, KAFKA_TIMEOUT, offsets) as tail:
            while True:
                add(await tail.fetch())
                await tick()

    async def _size(self, topic: str, must_exist: bool = False) -> int:
        async with asyncio.timeout(KAFKA_TIMEOUT), self.settings.connection.admin() as admin:
            found, forbidden = await describe_topics(admin, [topic])
        if must_exist and not found:
            cause = "may not be read by this user" if forbidden else "does not exist yet"
            raise StreamcpdError(f"topic {topic} {cause}")
        return found[topic].partitions if found else 0
