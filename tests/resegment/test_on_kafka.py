"""The command, as processes against a real broker."""

import json
import signal
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest

from streamcpd.service.archive.writer import write_archive
from streamcpd.service.kafka.connection import Connection
from streamcpd_offline.verdict_topic import publish_verdicts, read_alerts, read_verdicts
from streamcpd_offline.verdicts import Verdict, apply_verdicts
from tests.broker import unique
from tests.resegment.support import START, alert, outcomes, readings, steps
from tests.service.rig import Rig, Worker, messages
from tests.support import free_port, streamcpd

SENSORS = [f"pump{number}" for number in range(6)]
QUICK = [
    "--stretch",
    "300",
    "--overlap",
    "200",
    "--poll-every",
    "0.1",
    "--idle",
    "1",
    "--session-timeout",
    "2",
]


class Resegmenter(Worker):
    def __init__(self, log, arguments):
        self.port, self._log = free_port(), log
        command = ["-m", "streamcpd", "resegment", "--metrics-port", self.port, *arguments]
        with log.open("w") as output:
            self.process = subprocess.Popen([sys.executable, *map(str, command)], stderr=output)

    def partitions(self):
        return {each.labels["partition"] for each in self.samples("resegment_backlog_rows")}


class Plant(Rig):
    @property
    def arguments(self):
        return ["--brokers", self.broker.address, "--group", self.group, "--archive", self.archive]

    def resegment(self, *arguments):
        log = self.folder / f"resegment-{len(self.workers)}.log"
        self.workers.append(Resegmenter(log, [*self.arguments, *QUICK, *arguments]))
        return self.workers[-1]

    def raise_alerts(self, alerts):
        self.broker.send(f"{self.group}.alerts", [(a.stream.encode(), a.to_json()) for a in alerts])

    def verdicts(self):
        return [
            Verdict.from_json(each.value) for each in self.broker.read(f"{self.group}.verdicts")
        ]

    def add_block(self, number):
        """1000 more rows of each sensor, and return the verdicts that they must get."""
        first = 1000 * number
        self.raise_alerts([alert(first + row, name) for name in SENSORS for row in (200, 430, 600)])
        x = steps(1000, [200, 400, 800], number)
        x = 10 - x if number % 2 else x
        write_archive(str(self.archive), [readings(name, first, temp=x) for name in SENSORS])
        due = ((200, "confirmed"), (400, "moved"), (600, "retracted"), (800, "missed"))
        return Counter((name, first + row, outcome) for name in SENSORS for row, outcome in due)

    def tally(self):
        return Counter((each.stream, each.index, each.outcome) for each in self.verdicts())


@pytest.fixture
def plant(broker, tmp_path):
    with Plant(broker, tmp_path) as plant:
        yield plant


def test_from_feed_to_archive_to_verdicts(plant):
    changes = [400, 900, 1400]
    # The fall is no return, whose all-clear would be reported in spite of `--direction`.
    x = steps(1800, []) + np.repeat([0, 10, -15, 40], np.diff([0, *changes, 1800]))
    plant.create(partitions=2).send(messages(readings("pump", temp=x)))
    worker = plant.resegment()  # before its topic and its archive exist
    service = plant.start("--direction", "up")
    plant.drained(service)
    worker.until(lambda: worker.metric("resegment_rows_total") >= 1770, "every row to be judged")
    alerts = read_alerts(Connection(plant.broker.address), f"{plant.group}.alerts")
    verdicts = plant.verdicts()
    assert sorted(v.alert_id for v in verdicts if not v.change) == sorted(a.id for a in alerts)
    assert (900, "missed") in outcomes(verdicts)
    assert [c.index for c in apply_verdicts(alerts, verdicts)] == pytest.approx(changes, abs=5)
    worker.reaches("resegment_verdicts_total", len(verdicts))
    worker.reaches("resegment_waiting_alerts", 0)
    worker.stop()


def test_workers_share_and_take_over_without_loss_or_repeats(plant):
    plant.broker.topic(f"{plant.group}.alerts", 4, exact=True)
    plant.broker.send(f"{plant.group}.alerts", [(b"pump0", b"not an alert")])
    first, second = plant.resegment(), plant.resegment()
    first.until(lambda: len(first.partitions()) == len(second.partitions()) == 2, "a fair share")
    assert not first.partitions() & second.partitions()

    due = plant.add_block(0) + plant.add_block(1)
    first.until(lambda: first.metric("resegment_stretches_total"), "the first commit")
    first.kill()
    third = plant.resegment()
    second.until(lambda: plant.tally() >= due, "the killed worker's verdicts")

    # A worker that wakes after it was given up still believes that its partitions are its own.
    third.until(lambda: len(third.partitions()) == len(second.partitions()) == 2, "a fair share")
    second.process.send_signal(signal.SIGSTOP)
    due += plant.add_block(2)
    third.until(lambda: plant.tally() >= due, "the frozen worker's verdicts")
    second.process.send_signal(signal.SIGCONT)
    third.until(lambda: len(third.partitions()) == len(second.partitions()) == 2, "its return")
    third.stop()
    due += plant.add_block(3)
    second.until(lambda: plant.tally() >= due, "the last verdicts")
    second.stop()
    assert plant.tally() == due


def test_once_does_a_range_and_does_not_repeat_itself(plant):
    plant.broker.topic(f"{plant.group}.alerts", 2, exact=True)
    plant.add_block(0)
    due = plant.add_block(1)
    once = ["resegment", *plant.arguments, "--once", "--since", START + 1000]
    printed = streamcpd(*once, "--until", "2026-03-01T10:33:20Z")
    assert printed.returncode == 0, printed.stderr
    lines = map(json.loads, printed.stdout.splitlines())
    assert Counter((v["stream"], v["index"], v["outcome"]) for v in lines) == plant.tally() == due
    again = streamcpd(*once, "--format", "table")
    assert "30 rows earlier" in again.stdout and "0 new" in again.stderr
    assert plant.tally() == due


def test_an_engineers_verdict_travels_on_the_same_topic(broker):
    connection, topic = Connection(broker.address), unique("verdicts")
    assert read_verdicts(connection, topic) == []
    given = [
        Verdict.on(alert(5), "confirmed", "engineer"),
        Verdict.on(alert(9), "missed", "engineer"),
    ]
    publish_verdicts(connection, topic, given)
    assert read_verdicts(connection, topic) == given


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--until", "2026-03-01"], "give --once too"),
        (["--once", "--since", "yesterday"], "is not a time"),
        (["--once", "--since", "9", "--until", "3"], "not before --until"),
        (["--once", "--since", "2031-01-01"], "no readings in that range"),
        (["--once", "--archive", "no/such/folder"], "names no archive"),
        (["--once"], "there is no topic"),
        (["--alerts-topic", "same", "--verdicts-topic", "same"], "two purposes"),
        (["--method", "segcpgp", "--set", "levle=0.1"], "did you mean 'level'"),
    ],
)
def test_bad_settings(plant, arguments, message):
    write_archive(str(plant.archive), [readings("pump", temp=steps(50, []))])
    result = streamcpd("resegment", *plant.arguments, *arguments)
    assert result.returncode == 2
    assert message in result.stderr and "Traceback" not in result.stderr
