"""Real workers against a real broker, and what they must come to."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from collections import Counter
from http.client import HTTPConnection, HTTPException

import numpy as np
import polars as pl
from aiokafka import TopicPartition
from prometheus_client.parser import text_string_to_metric_families

from streamcpd.engine.engine import Engine
from streamcpd.readings.batch import Readings
from streamcpd.readings.messages import encode
from streamcpd.service.kafka.topics import group_offsets
from tests.broker import unique, wait_for
from tests.support import ROOT, free_port

START = 1_772_359_200


def get(port, path, method="GET"):
    """The status and text of a page on loopback; (None, "") while nothing serves it."""
    connection = HTTPConnection("127.0.0.1", port, timeout=30)
    try:
        connection.request(method, path)
        response = connection.getresponse()
        return response.status, response.read().decode()
    except (OSError, HTTPException):  # The second is from a server that dies while it answers.
        return None, ""
    finally:
        connection.close()


def plant(sensors=8, rows=1500, every=150, seed=0):
    """Sensors that take turns, with gaps, and with a clear step about `every` rows."""
    random = np.random.default_rng(seed)
    # Steps that came like clockwork, or were of one size, would be learned as a routine.
    steps = np.zeros((rows, sensors * 2))
    for column in steps.T:
        places = np.cumsum(random.integers(every * 0.6, every * 1.4, 2 * rows // every))
        places = places[places < rows]
        column[places] = random.uniform(10, 30) * 2.0 ** np.arange(len(places))
    values = random.normal(steps.cumsum(axis=0)).reshape(-1, 2).round(3)
    values[random.random(values.shape) < 0.01] = np.nan
    names = [f"pump{number}" for number in range(sensors)]
    times = START + np.repeat(np.arange(rows, dtype=float), sensors)
    codes = np.tile(np.arange(sensors), rows)
    return Readings.from_table(names, codes, times, ["flow", "temp"], values, clock=True)


def messages(readings):
    return [(sensor.encode(), payload) for sensor, payload in encode(readings)]


def replayed(readings):
    return by_sensor(change.to_json() for change in Engine().process(readings))


def by_sensor(lines):
    """Whole alerts. A sensor's stay in their order, so a double or a swap shows."""
    return sorted(map(json.loads, lines), key=lambda alert: alert["stream"])


def read_as_documented(archive):
    """As docs/archive.md tells other tools to: each file opened once, and no doubles dropped."""
    files = [path.read_bytes() for path in sorted(archive.glob("**/*.parquet"))]
    return pl.read_parquet(files) if files else pl.DataFrame()


class Worker:
    def __init__(self, log, arguments, launcher=("-m", "streamcpd"), environment=None):
        self.port, self._log = free_port(), log
        command = [sys.executable, *launcher, "run", "--metrics-port", self.port, *arguments]
        with log.open("w") as output:
            self.process = subprocess.Popen(
                list(map(str, command)),
                stdout=output,
                stderr=output,
                cwd=ROOT,
                env=os.environ | (environment or {}),
            )

    @property
    def log(self):
        return self._log.read_text()

    def until(self, condition, what):
        def check():
            assert self.process.poll() is None, self.log
            return condition()

        try:
            return wait_for(check, what)
        except AssertionError as error:
            raise AssertionError(f"{error}\n{self.log[-5000:]}") from None

    def ready(self):
        self.until(lambda: get(self.port, "/readyz")[0] == 200, "the worker to be ready")
        return self

    def says(self, text):
        self.until(lambda: text in self.log, f"the log to say {text!r}")

    def samples(self, name, **labels):
        # Tests ask ten times a second, and parsing the whole page would cost much of a core.
        lines = get(self.port, "/metrics")[1].splitlines(keepends=True)
        wanted = "".join(line for line in lines if line.startswith(f"streamcpd_{name}"))
        families = text_string_to_metric_families(wanted)
        return [
            sample
            for family in families
            for sample in family.samples
            if sample.name == f"streamcpd_{name}" and labels.items() <= sample.labels.items()
        ]

    def metric(self, name, **labels):
        return sum(sample.value for sample in self.samples(name, **labels))

    def checkpointed(self):
        """The time of the oldest of its partitions' last checkpoints, or a little before."""
        now = time.time()
        return now - max((s.value for s in self.samples("checkpoint_age_seconds")), default=now)

    def awaits_checkpoint(self):
        since = time.time()
        self.until(lambda: self.checkpointed() > since, "a checkpoint of each partition")

    def reaches(self, name, value, **labels):
        self.until(lambda: self.metric(name, **labels) == value, f"{name} {labels} to be {value}")

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        assert self.process.wait(120) == 0, self.log
        assert "Traceback" not in self.log, self.log

    def kill(self):
        self.process.kill()
        self.process.wait()


class Rig:
    """One group, its topics and its archive."""

    def __init__(self, broker, folder):
        self.broker, self.folder = broker, folder
        self.group, self.topic = unique("group"), unique("readings")
        self.archive = folder / "archive"
        self.state_topic = f"{self.group}.{self.topic}.state"
        self.workers = []
        self._feeder = None
        self._hurry = threading.Event()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.finish_feeding()
        for worker in self.workers:
            worker.kill()

    def create(self, partitions=1, **configs):
        self.broker.topic(self.topic, partitions, exact=True, **configs)
        return self

    def start(self, *arguments, **options):
        usual = {
            "--brokers": self.broker.address,
            "--group": self.group,
            "--archive": self.archive,
            "--checkpoint-every": 1,
            "--session-timeout": 2,
            "--stop-timeout": 100,
        }
        if "--topic-pattern" not in arguments:
            usual["--topic"] = self.topic
        words = [word for pair in usual.items() for word in pair]
        log = self.folder / f"worker-{len(self.workers)}.log"
        self.workers.append(Worker(log, [*words, *arguments], **options))
        return self.workers[-1]

    def start_faulty(self, faults, *arguments):
        environment = {"FAULTS": ",".join(faults)}
        launcher = ("-m", "tests.service.faulty")
        return self.start(*arguments, launcher=launcher, environment=environment)

    def mount(self, disk):
        """Put the archive on `disk` in one step, as a network disk comes and goes."""
        self.archive = self.folder / "mount/archive"
        (link := self.folder / "link").symlink_to(disk or self.folder / "nowhere")
        link.replace(self.folder / "mount")

    def send(self, pairs, **options):
        self.broker.send(self.topic, pairs, **options)

    def trickle(self, pairs, each=100, pause=0.1):
        """Keep the feed live in the background, until `finish_feeding` sends the rest at once."""

        def feed():
            sent = 0
            while sent < len(pairs) and not self._hurry.wait(pause):
                self.send(pairs[sent : sent + each])
                sent += each
            self.send(pairs[sent:])

        self._hurry.clear()
        self._feeder = threading.Thread(target=feed)
        self._feeder.start()

    def feed_until(self, condition, pairs, each=100):
        """Send from the front of `pairs` until `condition()`, however long that takes."""

        def step():
            self.send(pairs[:each])
            del pairs[:each]
            time.sleep(0.1)
            return condition()

        wait_for(step, "the feed to have its effect")

    def finish_feeding(self):
        self._hurry.set()
        if self._feeder:
            self._feeder.join()

    def drained(self, worker, topic=None):
        """Wait until the group has committed every message of the topic."""
        self.finish_feeding()
        topic = topic or self.topic
        ends = {TopicPartition(topic, r.partition): r.offset + 1 for r in self.broker.read(topic)}

        def done():
            time.sleep(0.1)
            offsets = self.broker.admin(lambda admin: group_offsets(admin, self.group, list(ends)))
            return all(offsets.get(partition, 0) >= end for partition, end in ends.items())

        worker.until(done, "every message to be committed")
        return worker.ready()

    def alerts(self):
        return by_sensor(record.value for record in self.broker.read(f"{self.group}.alerts"))

    def dead_letters(self):
        records = self.broker.read(f"{self.group}.dead-letters")
        return [(each, {name: v.decode() for name, v in each.headers}) for each in records]

    def archived(self):
        return read_as_documented(self.archive)

    def assert_exactly_once(self, readings):
        expected = replayed(readings)
        assert len(expected) > 10
        assert self.alerts() == expected
        lines = self.archived().with_columns(pl.col("time").dt.epoch("s"))
        archived = lines.select("sensor", "index", "time", "channel", "value").iter_rows()
        assert Counter(archived) == Counter(_lines(readings))


def _lines(readings):
    cells = [[] for _ in readings.times]
    for row, code, value in zip(
        readings.cell_rows, readings.cell_channels, readings.cell_values, strict=True
    ):
        cells[row].append((readings.channels[code], value))
    seen = Counter()
    for code, moment, own in zip(readings.row_sensors, readings.times, cells, strict=True):
        for channel, value in own or [(None, None)]:
            yield readings.sensors[code], seen[code], int(moment), channel, value
        seen[code] += 1
