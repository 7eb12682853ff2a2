"""A partition's consumer and producer, with events forced into their worst order."""

import asyncio
import gc
import logging
import math
from contextlib import AsyncExitStack
from operator import attrgetter
from types import SimpleNamespace

import pytest
from aiokafka import TopicPartition

from streamcpd.service.jobs.input_feed import InputFeed, InputJob
from streamcpd.service.kafka.metadata import TopicChangedError
from streamcpd.service.kafka.records import Record, Spans
from streamcpd.service.kafka.transactions import Outgoing, Transactions
from tests.broker import unique, wait_for


class Reader:
    """As much of a job as a feed needs. It has no periodic check to fall back on."""

    describe_input = InputJob.describe_input

    def __init__(self, broker, topic):
        self.partition = TopicPartition(topic, 0)
        self.settings = SimpleNamespace(connection=broker.connection, stall_timeout=120)
        self.context = SimpleNamespace(metadata_poll_seconds=math.inf)


def test_no_record_is_given_of_a_topic_that_was_made_anew_between_two_fetches(broker):
    reader = Reader(broker, topic := broker.topic())
    broker.send(topic, [(b"pump", b"old")] * 3)

    def make_anew():
        broker.delete(topic)
        broker.topic(topic, exact=True)
        broker.send(topic, [(b"pump", b"new")] * 10)

    async def read():
        async with broker.connection.admin() as admin:
            reader.topic = await reader.describe_input(admin)
            async with InputFeed(reader, admin, reader.partition) as feed:
                feed.hold()  # So no fetch fails while the topic is gone.
                await feed.verify()
                await asyncio.to_thread(make_anew)
                feed.seek(3)
                while not (records := await feed.fetch(0.2)):
                    pass
                return records

    with pytest.raises(TopicChangedError, match="made anew"):
        asyncio.run(read())


def test_a_commit_that_is_given_up_leaves_no_task_behind(broker, caplog):
    topic = broker.topic()

    async def give_up():
        async with Transactions(broker.connection, unique("writer")) as transactions:
            await transactions.commit([Outgoing(topic, None, b"first", 0)])
            await asyncio.to_thread(broker.delete, topic)
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(transactions.commit([Outgoing(topic, None, b"", 0)]), 0.5)
        waiting = [task.get_coro().__qualname__ for task in asyncio.all_tasks()]
        assert not [name for name in waiting if name.startswith("MessageAccumulator")]
        del transactions
        gc.collect()

    with caplog.at_level(logging.ERROR, "asyncio"):
        asyncio.run(give_up())
    assert [record.message for record in caplog.records if record.name == "asyncio"] == []


async def input_feed(stack, broker, topic):
    reader = Reader(broker, topic)
    admin = await stack.enter_async_context(broker.connection.admin())
    reader.topic = await reader.describe_input(admin)
    return await stack.enter_async_context(InputFeed(reader, admin, reader.partition))


@pytest.mark.parametrize(
    ("most", "compression"), [(None, None), (1, "lz4"), (7, "gzip"), (25, "zstd"), (12, "snappy")]
)
def test_a_feed_gives_the_records_that_aiokafka_gives(broker, most, compression):
    topic = broker.topic()
    values = [None, b"", b"a\nb", b"x" * 300, *(b"%d" % row for row in range(6))]

    async def write():
        options = {"transactional_id": unique("writer"), "compression_type": compression}
        async with broker.connection.producer(**options) as producer:
            for number in range(6):
                await producer.begin_transaction()
                for row, value in enumerate(values):
                    stamp, headers = 10**12 + (-7) ** row, [("unit", b"bar")] * (row % 3)
                    await producer.send(topic, value, b"%d" % number, 0, stamp, headers)
                await producer.flush()
                await (producer.abort_transaction if number % 2 else producer.commit_transaction)()

    async def read(end):
        async with AsyncExitStack() as stack:
            feed, records = await input_feed(stack, broker, topic), []
            feed.seek(3)
            while await feed.position() < end:
                fetched = await feed.fetch(0.2, most)
                assert len(fetched) <= (most or math.inf)
                assert not fetched or isinstance(fetched.values, Spans)
                records += fetched
            return records

    asyncio.run(write())
    broker.send(topic, [(None, b"last")])
    expected = wait_for(lambda: len(all_ := broker.read(topic)) == 31 and all_[3:], "the markers")
    fields = attrgetter(*Record.__struct_fields__)
    found = asyncio.run(read(expected[-1].offset + 1))
    assert list(map(fields, found)) == list(map(fields, expected))


def test_a_feed_at_its_end_fetches_nothing_ahead_that_would_leave_later_messages_waiting(broker):
    topic = broker.topic()

    async def send(value):
        await asyncio.to_thread(broker.send, topic, [(b"pump", value)])

    async def read():
        async with AsyncExitStack() as stack:
            await send(b"first")
            feed = await input_feed(stack, broker, topic)
            feed.seek(0)
            while not await feed.fetch(0.2):
                pass
            await send(b"second")
            await send(b"third")
            while not (records := await feed.fetch(0.2)):
                pass
            return list(records.values)

    assert asyncio.run(read()) == [b"second", b"third"]
