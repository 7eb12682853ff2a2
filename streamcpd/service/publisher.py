"""Sending readings to a topic as flat JSON, keyed by sensor."""

import asyncio
import math
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice

from aiokafka import AIOKafkaProducer, errors

from streamcpd.errors import StreamcpdError
from streamcpd.readings.batch import Readings
from streamcpd.readings.messages import encode
from streamcpd.service.kafka.connection import Connection, close_quietly
from streamcpd.service.kafka.topics import ensure_topic, partition_counts
from streamcpd.service.threads import in_thread

_KAFKA_TIMEOUT = 60
_IN_FLIGHT = 5000


async def publish(
    connection: Connection,
    topic: str,
    batches: Iterable[Readings],
    partitions: int | None = None,
    rate: float | None = None,
) -> Counter[str]:
    """Return how many messages of each sensor Kafka has stored. `rate` is in messages a second."""
    await connection.check()
    stored: Counter[str] = Counter()
    producer = connection.producer(
        client_id="streamcpd-publish",
        enable_idempotence=True,
        compression_type="lz4",
        max_batch_size=256 << 10,
        linger_ms=5,
    )
    try:
        async with asyncio.timeout(_KAFKA_TIMEOUT), connection.admin() as admin:
            if topic not in await partition_counts(admin, [topic]):
                await ensure_topic(admin, topic, partitions)
            await producer.start()
        await _send_all(producer, topic, iter(batches), rate, stored)
    except (errors.KafkaError, TimeoutError) as error:
        cause = str(error) or f"no answer for {_KAFKA_TIMEOUT} s"
        raise StreamcpdError(
            f"Kafka stopped taking messages for {topic} after {stored.total():,} ({cause})"
        ) from None
    finally:
        await close_quietly(producer.stop())
    return stored


async def _send_all(
    producer: AIOKafkaProducer,
    topic: str,
    batches: Iterator[Readings],
    rate: float | None,
    stored: Counter[str],
) -> None:
    size = min(math.ceil(rate / 50), _IN_FLIGHT) if rate else _IN_FLIGHT
    # A pipe may keep the reader waiting, and the connection must live meanwhile.
    while (readings := await in_thread(partial(next, batches, None))) is not None:
        messages = encode(readings)
        while some := list(islice(messages, size)):
            began = time.monotonic()
            async with asyncio.timeout(_KAFKA_TIMEOUT):
                sent = [await producer.send(topic, row, name.encode()) for name, row in some]
                await asyncio.gather(*sent)
            stored.update(name for name, _ in some)
            if rate:
                await asyncio.sleep(began + len(some) / rate - time.monotonic())
