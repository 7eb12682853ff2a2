"""A worker's part: publishing the readings around each alert, and answering consoles.

None of it is in a transaction or delays an alert, and it takes a bounded share of the time.
"""

import asyncio
import logging
import time
from typing import NoReturn

from aiokafka import AIOKafkaProducer, TopicPartition

from streamcpd.engine.recording import Recording
from streamcpd.errors import InputError
from streamcpd.service.excerpts.records import KAFKA_TIMEOUT, Key, encoded, ensure_topics, key_of
from streamcpd.service.jobs.context import Context
from streamcpd.service.kafka.connection import close_quietly
from streamcpd.service.kafka.errors import FORBIDDEN, KAFKA_ERRORS, describe
from streamcpd.service.kafka.feed import Feed
from streamcpd.service.settings import group_topics

log = logging.getLogger(__name__)

_TICK = 0.1
# In one tick. Each takes about 0.1 ms, so a storm of alerts costs a tenth of the time at most.
_MOST_RECORDINGS = 100
_MOST_REQUESTS = 16
_REQUEST_SECONDS = 10  # An older request has nobody waiting for it.
_TROUBLE_PAUSE, _REFUSAL_PAUSE = 1, 60


async def send_excerpts(context: Context) -> NoReturn:
    """Work until cancelled, and begin anew after any failure."""
    while True:
        try:
            await _send(context)
        except Exception as error:
            is_refusal = isinstance(error, (InputError, *FORBIDDEN))
            log.warning(
                "the console gets no readings from this worker; trying again",
                extra={"cause": describe(error)},
                exc_info=not (is_refusal or isinstance(error, KAFKA_ERRORS)),
            )
            await asyncio.sleep(_REFUSAL_PAUSE if is_refusal else _TROUBLE_PAUSE)


async def _send(context: Context) -> NoReturn:
    connection, topics = context.settings.connection, group_topics(context.settings.group)
    await asyncio.wait_for(ensure_topics(context.settings), 2 * KAFKA_TIMEOUT)
    producer = connection.producer(client_id="streamcpd", max_batch_size=256 << 10)
    try:
        await asyncio.wait_for(producer.start(), KAFKA_TIMEOUT)
        async with Feed(connection, TopicPartition(topics.live, 0), KAFKA_TIMEOUT) as live:
            since_ms = round((time.time() - _REQUEST_SECONDS) * 1000)
            _, end = await live.bounds()
            recent = await live.offset_after(since_ms)
            live.seek(end if recent is None else recent)
            while True:
                await asyncio.sleep(_TICK)
                keys = [key_of(each.key) for each in await live.fetch(0) if not each.value]
                if requests := list(dict.fromkeys(filter(None, keys)))[-_MOST_REQUESTS:]:
                    await _publish(producer, topics.live, await _answers(context, requests))
                await _publish(producer, topics.excerpts, _take_recordings(context))
    finally:
        await close_quietly(producer.stop())


async def _answers(context: Context, requests: list[Key]) -> list[Recording]:
    processors = list(context.processors)

    def look_up() -> list[Recording]:
        found = (each.recording(key.sensor, key.channel) for key in requests for each in processors)
        return list(filter(None, found))

    return await context.engine_thread.run(look_up)


def _take_recordings(context: Context) -> list[Recording]:
    taken: list[Recording] = []
    for processor in context.processors:
        while processor.recordings and len(taken) < _MOST_RECORDINGS:
            taken.append(processor.recordings.popleft())
    return taken


async def _publish(producer: AIOKafkaProducer, topic: str, recordings: list[Recording]) -> None:
    records = [encoded(excerpt) for each in recordings for excerpt in each.excerpts()]
    async with asyncio.timeout(KAFKA_TIMEOUT):
        sent = [await producer.send(topic, value, key, partition=0) for key, value in records]
        await asyncio.gather(*sent)
