"""Three brokers and two workers under random faults, compared at the end with replay."""

import asyncio
import json
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import polars as pl
from aiokafka import TopicPartition

from streamcpd.service.kafka.errors import KAFKA_ERRORS
from streamcpd.service.kafka.topics import group_offsets
from tests.broker import LocalCluster, wait_for
from tests.chaos.faults import ROUND_SECONDS, plan
from tests.chaos.feed import QUIET_ROWS, SENSORS, plant, send_slowly
from tests.service.rig import Rig, by_sensor, get, messages
from tests.support import streamcpd

PARTITIONS = 4
_ROUND_ROWS = 120
_FEED_SECONDS = ROUND_SECONDS + 3
# Only changes make incidents: an outage must not pass for silence, nor the feed's dates for age.
_GROUPING = ("--group-wait", 1, "--silent-after", "1d", "--stale-after", "36500d")
_GROUPING += ("--accept-after", "36500d")
_TIMERS = ("--session-timeout", 3, "--stall-timeout", 10, "--archive-file-values", 3000)
_QUICK_FAILOVER = """
broker.heartbeat.interval.ms=500
broker.session.timeout.ms=3000
replica.lag.time.max.ms=5000
transaction.state.log.num.partitions=3
"""


def quick_cluster(folder):
    (folder / "settings").write_text(_QUICK_FAILOVER)
    return LocalCluster(LOCAL_KAFKA_SETTINGS=str(folder / "settings"))


class Run(Rig):
    def __init__(self, cluster, folder):
        super().__init__(cluster, folder)
        self.cluster, self.disk = cluster, folder / "disk"
        self.disk.mkdir()
        self.mount(self.disk)
        self.create(PARTITIONS)
        self.live = [self.start_worker(), self.start_worker()]

    def start_worker(self):
        return self.start(*_GROUPING, *_TIMERS)

    def suffer(self, count, seed, report=print):
        rounds = plan(count, seed)
        pairs = messages(plant(QUIET_ROWS + _ROUND_ROWS * len(rounds), seed))
        self._feed(pairs, QUIET_ROWS, 0)
        self.recovers()
        for number, faults in enumerate(rounds, 1):
            began = time.monotonic()
            with ThreadPoolExecutor(len(faults) + 1) as threads:
                feeding = threads.submit(self._feed, pairs, _ROUND_ROWS, _FEED_SECONDS)
                list(threads.map(self._strike, faults))
                feeding.result()
            self.recovers()
            told = ", ".join(map(str, faults))
            report(f"round {number}/{len(rounds)}, {time.monotonic() - began:.0f} s: {told}")
        return Counter(fault.kind.__name__ for faults in rounds for fault in faults)

    def recovers(self):
        """Wait until the cluster is whole, both workers are ready, and all is committed."""

        def has_recovered():
            for worker in self.live:
                assert worker.process.poll() is None, worker.log[-5000:]
            if any(get(worker.port, "/readyz")[0] != 200 for worker in self.live):
                return False
            try:
                return self.broker.admin(lambda admin: asyncio.wait_for(self._is_idle(admin), 10))
            except KAFKA_ERRORS:
                return False

        wait_for(has_recovered, "the service to recover")

    def compare_with_replay(self):
        """Stop the service, and return how much was compared. A difference raises."""
        sent = [
            json.loads(r.value) | {"sensor": r.key.decode()} for r in self.broker.read(self.topic)
        ]
        (log := self.folder / "sent.jsonl").write_text("".join(json.dumps(r) + "\n" for r in sent))
        alerts = by_sensor(_replay(log))
        incidents = _essence(map(json.loads, _replay(log, "--incidents", *_GROUPING)))
        try:
            wait_for(lambda: _essence(self._last_revisions()) == incidents, "incidents", 60)
        finally:
            for worker in self.live:
                worker.stop()
            assert self.alerts() == alerts != [], "the alerts differ from replay's"
            live = _essence(self._last_revisions())
            odd = [each for each in live + incidents if (each in live) != (each in incidents)]
            assert live == incidents != [], f"the incidents differ from replay's: {odd}"
        lines = self.archived().with_columns(pl.col("time").dt.epoch("s"))
        archived = lines.select("sensor", "index", "time", "channel", "value").iter_rows()
        assert Counter(archived) == Counter(_lines(sent)), "the archive differs from the input"
        assert by_sensor(_replay(self.archive)) == alerts, "the archive replays to other alerts"
        assert not [worker for worker in self.workers if "Traceback" in worker.log]
        return {
            "messages": len(sent),
            "alerts": len(alerts),
            "incidents": len(incidents),
            "archived values": len(lines),
        }

    def _feed(self, pairs, rows, seconds):
        send_slowly(self.broker.address, self.topic, pairs[: rows * SENSORS], seconds)
        del pairs[: rows * SENSORS]

    def _strike(self, fault):
        time.sleep(fault.start)
        with fault.kind(self, fault.number):
            time.sleep(fault.seconds)

    async def _is_idle(self, admin):
        topics = await admin.describe_topics()
        if any(len(each["isr"]) < 3 for topic in topics for each in topic["partitions"]):
            return False
        partitions = [TopicPartition(self.topic, number) for number in range(PARTITIONS)]
        async with self.broker.connection.consumer() as consumer:
            ends = await consumer.end_offsets(partitions)
        return await group_offsets(admin, self.group, partitions) == ends

    def _last_revisions(self):
        """Each incident's last one, given that all before it came once and in order."""
        revisions = defaultdict(list)
        for record in self.broker.read(f"{self.group}.incidents"):
            revisions[record.key].append(json.loads(record.value))
        for each in revisions.values():
            assert [one["revision"] for one in each] == list(range(1, len(each) + 1)), each
        return [each[-1] for each in revisions.values()]


def _replay(*arguments):
    done = streamcpd("replay", *arguments)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


def _essence(incidents):
    """Without what depends on when alerts arrived: ids, revisions, times resolved and merges."""
    return sorted(
        (
            i["opened"],
            sorted(i["alerts"]),
            sorted(i["sensors"]),
            i["severity"],
            i["status"],
            i["reason"],
        )
        for i in incidents
        if i["reason"] != "merged"
    )


def _lines(sent):
    rows = Counter()
    for message in sent:
        sensor, moment = message["sensor"], datetime.fromisoformat(message["time"]).timestamp()
        for channel in message.keys() - {"sensor", "time"}:
            yield sensor, rows[sensor], int(moment), channel, message[channel]
        rows[sensor] += 1
