"""A real Apache Kafka for tests and benchmarks.

A test module gets the fixture with `from tests.broker import broker`. One broker serves the whole
run: the one that TEST_KAFKA_BROKERS names, or else one started with deploy/local-kafka.
"""

import asyncio
import atexit
import functools
import os
import shutil
import signal
import subprocess
import tempfile
import time
import uuid
from pathlib import Path

import pytest
from aiokafka import AIOKafkaProducer, TopicPartition

from streamcpd.service.kafka.connection import Connection
from streamcpd.service.kafka.topics import ensure_topic, partition_counts
from tests.support import ROOT, free_port, lacking


def wait_for(condition, what, seconds=180):
    """Return the first true value of `condition()`. The limit only keeps a hang from lasting."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.1)
    return value


def unique(name):
    return f"{name}-{uuid.uuid4().hex[:8]}"


class Broker:
    def __init__(self, address):
        self.address, self.connection = address, Connection(address)

    def admin(self, work):
        """Return `await work(admin_client)`."""

        async def run():
            async with self.connection.admin() as client:
                return await work(client)

        return asyncio.run(run())

    def topic(self, name="readings", partitions=1, exact=False, **configs):
        """Create a topic whose name begins with `name`, and return the name."""
        name = name if exact else unique(name)
        configs = {key.replace("_", "."): str(value) for key, value in configs.items()}
        self.admin(lambda client: ensure_topic(client, name, partitions, configs))
        return name

    def delete(self, topic):
        self.admin(lambda client: client.delete_topics([topic]))
        wait_for(lambda: not self.has(topic), "the deletion")

    def has(self, topic):
        return topic in self.admin(lambda client: partition_counts(client, [topic]))

    def send(self, topic, messages, partition=None, **options):
        """Send (key, value) pairs of bytes. `options` go to the producer."""

        async def run():
            async with AIOKafkaProducer(
                bootstrap_servers=self.address, enable_idempotence=True, **options
            ) as producer:
                sent = [
                    await producer.send(topic, value, key, partition) for key, value in messages
                ]
                await asyncio.gather(*sent)

        asyncio.run(run())

    def read(self, topic):
        """Every record that a read-committed consumer can see now; none if there is no topic."""
        count = self.admin(partition_counts).get(topic)

        async def run():
            async with self.connection.consumer(
                isolation_level="read_committed",
                auto_offset_reset="earliest",
                fetch_max_wait_ms=20,
            ) as consumer:
                partitions = [TopicPartition(topic, number) for number in range(count)]
                consumer.assign(partitions)
                records = []
                for partition, end in (await consumer.end_offsets(partitions)).items():
                    while await consumer.position(partition) < end:
                        fetched = await consumer.getmany(partition, timeout_ms=50)
                        records += fetched.get(partition, [])
                return records

        return asyncio.run(run()) if count else []


class LocalBroker(Broker):
    """One of deploy/local-kafka's, which can be stopped and started again on the same data."""

    def __init__(self, port=None, **environment):
        if not (shutil.which("java") and shutil.which("mvn")):
            lacking(
                "Kafka needs Java 17 and Maven (apt-get install default-jre-headless maven), "
                "or a running broker in TEST_KAFKA_BROKERS"
            )
        self.port = port or free_port()
        super().__init__(f"127.0.0.1:{self.port}")
        self._folder = Path(tempfile.mkdtemp(prefix="kafka-"))
        self._environment = os.environ | environment | {"LOCAL_KAFKA_DATA": str(self._folder)}
        self._ports, self._log = [self.port], self._folder / "output.log"
        self._process = None

    def start(self):
        return self.launch().started()

    def launch(self):
        with self._log.open("w") as output:
            self._process = subprocess.Popen(
                [ROOT / "deploy/local-kafka", *map(str, self._ports)],
                env=self._environment,
                stdout=output,
                stderr=output,
            )
        return self

    def started(self):
        def has_started():
            assert self._process.poll() is None, self._log.read_text()
            return "Kafka Server started" in self._log.read_text()

        wait_for(has_started, "Kafka to start", seconds=500)
        return self

    def stop(self):
        if self._process:
            self._process.terminate()
            self._process.wait()

    def remove(self):
        self.stop()
        shutil.rmtree(self._folder)

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.remove()
            raise

    def __exit__(self, *_):
        self.remove()


class Node(LocalBroker):
    """One broker of a `LocalCluster`."""

    def __init__(self, ports, number, data, **environment):
        super().__init__(ports[number - 1], **environment)
        self._environment |= {"LOCAL_KAFKA_DATA": str(data), "LOCAL_KAFKA_NODE": str(number)}
        self._ports, self._pid_file = ports, data / str(number) / "pid"

    def signal(self, number):
        os.kill(int(self._pid_file.read_text()), number)

    def kill(self):
        if self._process and self._process.poll() is None:
            try:
                self.signal(signal.SIGKILL)
            except (FileNotFoundError, ProcessLookupError):  # Java has not begun yet.
                self._process.terminate()
            self._process.wait()
            self._pid_file.unlink(missing_ok=True)


class LocalCluster(Broker):
    """Three brokers, each of which can be killed and started again."""

    def __init__(self, **environment):
        ports = [free_port() for _ in range(3)]
        super().__init__(",".join(f"127.0.0.1:{port}" for port in ports))
        self._data = Path(tempfile.mkdtemp(prefix="kafka-cluster-"))
        self.nodes = [Node(ports, number, self._data, **environment) for number in (1, 2, 3)]

    def __enter__(self):
        try:
            for node in [node.launch() for node in self.nodes]:
                node.started()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for node in self.nodes:
            node.kill()  # The last of a cluster would wait in vain for a quorum to shut down.
            node.remove()
        shutil.rmtree(self._data)


@functools.cache
def shared_broker():
    if address := os.environ.get("TEST_KAFKA_BROKERS"):
        return Broker(address)
    local = LocalBroker()
    atexit.register(local.remove)
    return local.start()


@pytest.fixture(scope="session")
def broker():
    return shared_broker()
