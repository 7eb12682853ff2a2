"""A console's part: finding the excerpts of a channel, and asking its worker for the latest."""

import asyncio
import logging
import time
from collections import defaultdict, deque
from contextlib import AsyncExitStack, suppress

import msgspec
from aiokafka import ConsumerRecord, TopicPartition

from streamcpd.engine.recording import Excerpt
from streamcpd.errors import StateError
from streamcpd.service.excerpts.records import KAFKA_TIMEOUT, Key, decoded, ensure_topics, key_of
from streamcpd.service.kafka.connection import close_quietly
from streamcpd.service.kafka.feed import Feed
from streamcpd.service.kafka.resource import AsyncResource
from streamcpd.service.kafka.tail import Tail
from streamcpd.service.settings import ServiceSettings, group_topics

log = logging.getLogger(__name__)

_MOST_OF_A_CHANNEL = 200
_MOST_CACHED = 500  # of 12 KB
_ASK_EVERY_SECONDS = 1.0


class Excerpts(AsyncResource):
    """Only the places of stored excerpts are held, since a storm of alerts stores many."""

    def __init__(self, settings: ServiceSettings) -> None:
        self._settings, self._topics = settings, group_topics(settings.group)
        self._stack = AsyncExitStack()
        self._places: dict[Key, deque[tuple[Key, int]]] = defaultdict(
            lambda: deque(maxlen=_MOST_OF_A_CHANNEL)
        )
        self._cached: dict[int, Excerpt | None] = {}
        self._seeking = asyncio.Lock()
        self._asked: dict[Key, tuple[float, asyncio.Future[Excerpt | None]]] = {}

    async def _open(self) -> None:
        connection, enter = self._settings.connection, self._stack.enter_async_context
        stored, live = (TopicPartition(t, 0) for t in (self._topics.excerpts, self._topics.live))
        await ensure_topics(self._settings)
        self._tail = await enter(Tail(connection, stored.topic, KAFKA_TIMEOUT))
        self._stored = await enter(Feed(connection, stored, KAFKA_TIMEOUT, compacted=True))
        self._stored.hold()
        self._live = await enter(Feed(connection, live, KAFKA_TIMEOUT))
        self._live.seek((await self._live.bounds())[1])
        self._producer = connection.producer(client_id="streamcpd")
        self._stack.push_async_callback(lambda: close_quietly(self._producer.stop()))
        await asyncio.wait_for(self._producer.start(), KAFKA_TIMEOUT)

    async def _close(self) -> None:
        await self._stack.aclose()

    async def follow(self) -> None:
        """Take in what has arrived. Call it often."""
        for record in await self._tail.fetch():
            if (key := key_of(record.key)) and None not in (key.start, key.end):
                self._places[Key(key.sensor, key.channel)].append((key, record.offset))
        for record in await self._live.fetch(0):
            key = key_of(record.key)
            asked = key and record.value and self._asked.get(Key(key.sensor, key.channel))
            if asked and not asked[1].done():
                asked[1].set_result(_readable(record))
        overdue = time.monotonic() - KAFKA_TIMEOUT
        self._asked = {key: each for key, each in self._asked.items() if each[0] > overdue}

    async def stored(
        self, sensor: str, channel: str, near: float | None, most: int
    ) -> list[Excerpt]:
        """Those around the channel's alerts that are nearest to a time, or else the latest."""

        def distance(place: tuple[Key, int]) -> float:
            key, offset = place
            return -offset if near is None else max((key.start or 0) - near, near - (key.end or 0))

        places = dict(self._places.get(Key(sensor, channel), ()))  # A restore sends some again.
        found = [await self._at(at) for _, at in sorted(places.items(), key=distance)[:most]]
        return list(filter(None, found))

    async def latest(self, sensor: str, channel: str, seconds: float) -> Excerpt | None:
        """The channel's recent readings; None if no worker answers in time.

        Viewers of one channel share a request, so their number does not matter to the worker.
        """
        key, now = Key(sensor, channel), time.monotonic()
        asked_at, answer = self._asked.get(key, (0.0, None))
        if not answer or now - asked_at > _ASK_EVERY_SECONDS:
            if not answer or answer.done():
                answer = asyncio.get_running_loop().create_future()
            self._asked[key] = now, answer
            await self._producer.send(self._topics.live, b"", msgspec.json.encode(key), partition=0)
        with suppress(TimeoutError):
            return await asyncio.wait_for(asyncio.shield(answer), seconds)
        return None

    async def _at(self, offset: int) -> Excerpt | None:
        async with self._seeking:
            if offset not in self._cached:
                self._stored.seek(offset)
                records = await self._stored.fetch(KAFKA_TIMEOUT, most=1)
                self._stored.hold()
                is_kept = records and records[0].offset == offset  # Retention may have taken it.
                self._cached[offset] = _readable(records[0]) if is_kept else None
                if len(self._cached) > _MOST_CACHED:
                    del self._cached[next(iter(self._cached))]
            return self._cached[offset]


def _readable(record: ConsumerRecord) -> Excerpt | None:
    try:
        return decoded(record.value or b"")
    except StateError as error:
        log.warning("an excerpt is passed over", extra={"cause": str(error)})
        return None
