"""Each way in which Kafka withholds or loses messages is told, and fires a shipped rule.

One worker and one Prometheus serve all the tests, each of which has a topic of its own.
"""

import asyncio
import json
import signal
from collections import Counter
from contextlib import contextmanager
from dataclasses import replace

import polars as pl
import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.errors import KafkaError

from streamcpd.service.archive.reader import Archive
from streamcpd.service.archive.table import ROWS_PER_PARTITIONING
from streamcpd.service.kafka.connection import Connection
from streamcpd.service.kafka.topics import ensure_topic
from streamcpd.service.kafka.transactions import Transactions
from tests.broker import unique, wait_for
from tests.service.prometheus import prometheus_watching
from tests.service.rig import Rig, get, messages, plant, replayed

EAGERLY_COMPACTED = {
    "cleanup_policy": "compact",
    "segment_ms": 1,
    "delete_retention_ms": 0,
    "min_cleanable_dirty_ratio": 0,
}


@pytest.fixture(scope="module")
def service(broker, tmp_path_factory):
    folder = tmp_path_factory.mktemp("blindness")
    with Rig(broker, folder) as rig:
        rig.create()
        quick = ("--checkpoint-every", 0.3, "--stall-timeout", 12, "--silent-after", 1)
        pattern = ("--topic-pattern", f"{rig.topic}-.*", "--topic", rig.topic)
        rig.worker = rig.start(*pattern, *quick)
        rig.cases = {name: Case(rig, name) for name in ("open", "lost", "anew", "grown")}
        with prometheus_watching(rig.worker, folder) as rig.fires:
            rig.worker.ready()
            yield rig
        assert "Traceback" not in rig.worker.log


class Case:
    """A topic, and sensors that are named after it."""

    def __init__(self, rig, name, sensors=2, **configs):
        self.rig, self.topic = rig, rig.broker.topic(f"{rig.topic}-{name}", exact=True, **configs)
        self.sensors = [f"{name}{number}" for number in range(sensors)]
        self.readings = replace(plant(sensors, rows=900, every=350), sensors=self.sensors)
        self.pairs = messages(self.readings)

    def send(self, pairs, partition=None):
        self.rig.broker.send(self.topic, pairs, partition)

    def rows(self):
        table = self.rig.archived()
        if not len(table):
            return table
        own = table.filter(pl.col("sensor").is_in(self.sensors))
        return own.unique(["sensor", "index", "offset", "time"], maintain_order=True)

    def archives(self, count):
        self.rig.worker.until(lambda: len(self.rows()) >= count, f"{count} rows to be archived")

    def alerts(self):
        return [alert for alert in self.rig.alerts() if alert["stream"] in self.sensors]

    def events(self, text):
        events = map(json.loads, self.rig.worker.log.splitlines())
        return [
            each for each in events if each.get("topic") == self.topic and text in each["event"]
        ]

    def logs(self, text):
        return self.rig.worker.until(lambda: self.events(text), f"the log to say {text!r}")[0]

    def assert_rows_are_whole(self):
        self.archives(len(self.pairs))
        expected = [(name, row) for name in self.sensors for row in range(900)]
        assert Counter(self.rows().select("sensor", "index").iter_rows()) == Counter(expected)


@contextmanager
def frozen(worker):
    worker.process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        worker.process.send_signal(signal.SIGCONT)


@contextmanager
def open_transaction(broker, topic, before, key, value):
    """It follows `before` closely: a producer can take so long to start that sensors go silent."""

    async def begin():
        producer = AIOKafkaProducer(
            bootstrap_servers=broker.address,
            transactional_id=unique("gateway"),
            transaction_timeout_ms=600_000,
        )
        await producer.start()
        await producer.begin_transaction()
        await asyncio.to_thread(broker.send, topic, before)
        await producer.send_and_wait(topic, value, key)
        return producer

    with asyncio.Runner() as runner:
        producer = runner.run(begin())
        try:
            yield
        finally:
            runner.run(producer.commit_transaction())
            runner.run(producer.stop())


def test_an_open_transaction_shows_as_lag_and_silences_no_sensor(service):
    case, worker = service.cases["open"], service.worker
    with open_transaction(service.broker, case.topic, case.pairs[:600], *case.pairs[600]):
        case.send(case.pairs[601:])
        assert case.logs("open transaction")["offset"] == 600
        service.fires("StreamcpdInputBlocked", topic=case.topic, partition="0")
        worker.reaches("lag_messages", 1200, topic=case.topic)
        unready = 503, f"a producer's open transaction blocks {case.topic}-0\n"
        worker.until(lambda: get(worker.port, "/readyz") == unready, "it to be unready")
        assert not worker.samples("silence_timestamp_seconds", sensor="open0")
    case.assert_rows_are_whole()
    worker.ready().reaches("lag_messages", 0, topic=case.topic)
    assert case.alerts() == replayed(case.readings) != []


def test_a_deleted_state_topic_is_named_and_the_archive_stays_whole(service):
    case = service.cases["lost"]
    case.send(case.pairs[:1000])
    case.archives(1000)
    state = f"{service.group}.{case.topic}.state"
    service.broker.admin(lambda admin: admin.delete_topics([state]))
    case.send(case.pairs[1000:])
    case.logs(f"topic {state} has been deleted")
    case.logs("is lost; sensors learn anew")
    service.fires("StreamcpdStateLost", cause="missing")
    case.assert_rows_are_whole()
    assert not case.events("did not answer")
    ids = [alert["id"] for alert in case.alerts()]
    assert len(set(ids)) == len(ids) > 0


def test_an_input_made_anew_and_grown_past_the_old_offset_is_read_from_its_start(service):
    case = service.cases["anew"]
    case.send(case.pairs[:400])
    case.archives(400)
    with frozen(service.worker):
        service.broker.delete(case.topic)
        service.broker.topic(case.topic, exact=True)
        case.send(case.pairs[400:])
    service.fires("StreamcpdStateLost", cause="truncated")
    case.assert_rows_are_whole()
    assert case.alerts() == replayed(case.readings) != []


def test_sensors_that_move_to_an_added_partition_are_named_and_numbered_apart(service):
    case = service.cases["grown"]
    case.send(case.pairs[:800])
    case.archives(800)
    service.broker.admin(lambda admin: ensure_topic(admin, case.topic, 2))
    case.send(case.pairs[800::2], partition=0)
    case.send(case.pairs[801::2], partition=1)
    assert case.logs("sensors have moved here")["sensors"] == ["grown1"]
    service.fires("StreamcpdStateLost", cause="repartitioned")
    case.archives(1800)
    first = 2 * ROWS_PER_PARTITIONING
    stayed, moved = (case.rows().filter(sensor=name)["index"].to_list() for name in case.sensors)
    assert (stayed, moved) == ([*range(900)], [*range(400), *range(first, first + 500)])
    assert Archive(str(service.archive)).extents()["grown1"][:2] == (first, first + 500)

    def of_the_one_that_stayed(alerts):
        return [alert for alert in alerts if alert["stream"] == "grown0"]

    assert of_the_one_that_stayed(case.alerts()) == of_the_one_that_stayed(replayed(case.readings))


def test_a_deleted_input_is_missed_and_not_created_again(service):
    service.send([(b"pump", b'{"flow": 1}')])
    service.worker.until(
        lambda: "pump" in service.archived().get_column("sensor", default=[]), "it"
    )
    service.broker.delete(service.topic)
    service.fires("StreamcpdTopicMissing", topic=service.topic)
    service.worker.ready()
    assert not service.broker.has(service.topic)


def test_a_compacted_input_is_reported_and_read_past_an_empty_control_batch(service):
    broker = service.broker
    with frozen(service.worker):
        case = Case(service, "compacted", **EAGERLY_COMPACTED)

        async def abort_by_fencing():
            """As when a producer restarts. The cleaner keeps this marker's header for long."""
            connection, name = Connection(broker.address), unique("gateway")
            async with Transactions(connection, name) as first:
                await first._producer.begin_transaction()
                await first._producer.send_and_wait(case.topic, b"{}", b"aborted")
                async with Transactions(connection, name):
                    pass

        async def stops_aiokafka():
            options = {"isolation_level": "read_committed", "auto_offset_reset": "earliest"}
            async with AIOKafkaConsumer(bootstrap_servers=broker.address, **options) as consumer:
                consumer.assign([TopicPartition(case.topic, 0)])
                try:
                    await consumer.getmany(timeout_ms=1000)
                except KafkaError as error:
                    return "Control batch did not contain any records" in str(error)

        def has_an_empty_control_batch():
            case.send(case.pairs[100:102])  # Only a closed segment is cleaned.
            return asyncio.run(stops_aiokafka())

        case.send(case.pairs[:100])
        asyncio.run(abort_by_fencing())
        wait_for(has_an_empty_control_batch, "the cleaner")
        case.send([(b"compacted-last", b'{"flow": 1}')])
    case.logs("the input is compacted")
    assert case.logs("compaction has deleted")["lost_at_most"] >= 100
    service.fires("StreamcpdInputCompacted", topic=case.topic)
    service.worker.until(lambda: "compacted-last" in service.archived()["sensor"], "the last one")
