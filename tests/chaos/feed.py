"""The readings of a chaos run, and a producer that outlasts the faults."""

import asyncio
import itertools

import numpy as np

from streamcpd.readings.batch import Readings
from streamcpd.service.kafka.connection import Connection, close_quietly
from streamcpd.service.kafka.errors import with_retries
from tests.service.rig import START

SENSORS, CHANNELS = 16, ["flow", "temp"]
QUIET_ROWS = 400
_EVENT_ROWS, _RETURN_ROWS, _STAGGER_ROWS = 40, 100, 9


def plant(rows, seed):
    """White noise, and every 40 rows a step of one series or of three, for a while or for good.

    Of three steps, the second is within the grouping window of both others, which are not within
    each other's. A series' steps keep growing, lest they be learned as its routine.
    """
    random = np.random.default_rng(seed)
    values = random.normal(size=(rows, SENSORS * len(CHANNELS)))
    sizes = np.full(values.shape[1], 20.0)
    turns = itertools.cycle(random.permutation(len(sizes)))
    for row in range(QUIET_ROWS, rows, _EVENT_ROWS):
        returns = random.random() < 0.6
        stepping = itertools.islice(turns, random.choice([1, 3], p=[0.6, 0.4]))
        for series, start in zip(stepping, itertools.count(row, _STAGGER_ROWS)):
            values[start : start + _RETURN_ROWS if returns else rows, series] += sizes[series]
            sizes[series] *= 3
    names = [f"pump{number}" for number in range(SENSORS)]
    codes, times = np.tile(np.arange(SENSORS), rows), START + np.arange(rows).repeat(SENSORS)
    table = values.reshape(-1, len(CHANNELS)).round(3)
    return Readings.from_table(names, codes, times.astype(float), CHANNELS, table, clock=True)


def send_slowly(address, topic, pairs, seconds):
    """After a failure the unconfirmed messages go again, so the topic may have some twice."""
    pairs, pause = list(pairs), 0.1
    each = max(round(len(pairs) * pause / max(seconds, pause)), 1)

    async def send():
        producer = Connection(address).producer(enable_idempotence=True, request_timeout_ms=5000)
        try:
            await asyncio.wait_for(producer.start(), 30)
            while pairs:
                async with asyncio.timeout(30):
                    sent = [await producer.send(topic, value, key) for key, value in pairs[:each]]
                    await asyncio.gather(*sent, asyncio.sleep(pause))
                del pairs[:each]
        finally:
            await close_quietly(producer.stop())

    asyncio.run(with_retries(send, 300))
