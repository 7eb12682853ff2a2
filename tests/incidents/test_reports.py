"""From a partition's messages to what the group knows of its sensors."""

import json
import time
from types import SimpleNamespace

import msgspec
import pytest
from aiokafka import TopicPartition

from streamcpd.cli.run import command
from streamcpd.cli.service_options import service_settings
from streamcpd.incidents.settings import IncidentSettings
from streamcpd.incidents.tracker import Tracker
from streamcpd.readings.messages import MessageDecoder
from streamcpd.service.analysis.processor import Processor
from streamcpd.service.incidents import reports
from streamcpd.service.incidents.clocks import ClockLags
from streamcpd.service.incidents.silences import follow_silences
from streamcpd.service.state import Checkpoint, Position

FLAGS = ["--brokers", "127.0.0.1:1", "--topic", "t"]
SETTINGS = service_settings(command.make_context("run", FLAGS).params)


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    clock = SimpleNamespace(now=1_772_359_200.0)
    monkeypatch.setattr(time, "time", lambda: clock.now)
    return clock


class Partition:
    def __init__(self, clock, number=0, checkpoint=None):
        self._clock, self._partition = clock, TopicPartition("t", number)
        checkpoint = checkpoint or Checkpoint(0, 0.0)
        position = Position(checkpoint.offset)
        self.processor = Processor(SETTINGS, MessageDecoder(), checkpoint, position, None)
        for name in checkpoint.sensors:
            self.processor.load(name, None)

    def send(self, rows, sensor="pump", every=10, behind=0, **fields):
        for _ in range(rows):
            self._clock.now += every
            offset, value = self.processor.offset, {"time": self._clock.now - behind, **fields}
            record = SimpleNamespace(
                topic="t", partition=0, offset=offset, key=sensor.encode(), timestamp=0
            )
            record.value = json.dumps(value).encode()
            self.processor.take([record], offset + 1)
        return self

    def silences(self):
        return [(each.channel, each.kind) for each in self.processor.summary(time.time()).silences]

    def records(self):
        pairs = reports.report_records(self._partition, self.processor.summary(time.time()))
        return [SimpleNamespace(key=key, value=value) for key, value in pairs]


def test_a_sensor_that_has_only_ever_sent_null_is_not_healthy(clock):
    partition = Partition(clock).send(1, flow=None)
    assert not partition.silences()
    assert partition.send(40, flow=None).silences() == [(None, "gaps")]


def test_slow_and_stray_channels_and_sensors_are_not_silent(clock):
    partition = Partition(clock).send(1, flow=1, stray=1).send(1, "once", flow=1)
    for _ in range(3):
        partition.send(1, flow=1, slow=1).send(39, flow=1)
    assert not partition.send(100, flow=1).silences()
    assert partition.send(100, flow=1).silences() == [("slow", "gaps")]


def test_an_hourly_sensor_is_given_five_hours_also_after_a_reset(clock):
    partition = Partition(clock).send(5, every=3600, flow=1)
    assert not partition.silences()
    partition.processor.reset(["pump"], retire=False)
    clock.now += 4 * 3600
    assert not partition.silences()
    clock.now += 2 * 3600
    assert partition.silences() == [(None, "silent")]


def test_a_retired_sensor_is_evicted_unless_it_sends_again(clock):
    partition = Partition(clock).send(5, flow=1).send(5, "fan", flow=1)
    processor = partition.processor
    processor.reset(processor.matching("*"), retire=True)
    partition.send(1, "fan", flow=1)
    assert [each.name for each in processor.summary(clock.now).sensors] == ["fan"]
    assert processor.evict(processor.begin_checkpoint().checkpoint) == ["pump"]


def test_an_entry_from_before_channels_were_followed_is_judged_from_then_on(clock):
    checkpoint = msgspec.to_builtins(
        Partition(clock).send(50, flow=1).processor.begin_checkpoint().checkpoint
    )
    checkpoint["sensors"]["pump"] = checkpoint["sensors"]["pump"][:6]
    partition = Partition(clock, checkpoint=msgspec.convert(checkpoint, Checkpoint))
    assert not partition.silences() and not partition.send(10, flow=None).silences()
    assert partition.send(30, flow=None).silences() == [(None, "gaps")]


def test_a_summary_from_the_middle_of_a_restore_is_not_reported(clock):
    checkpoint = Partition(clock).send(5, flow=1).processor.begin_checkpoint().checkpoint
    processor = Processor(SETTINGS, MessageDecoder(), checkpoint, Position(9), None)
    processor.take([], 7)
    assert not reports._is_due(processor.summary(clock.now), None)
    processor.take([], 9)
    assert reports._is_due(processor.summary(clock.now), None)


def test_a_sensor_that_moved_to_another_partition_opens_no_incident(clock):
    old = Partition(clock).send(5, flow=1).send(5, "dead", flow=1)
    new = Partition(clock, 1).send(50, flow=1)
    assert len(old.silences()) == 2
    group, tracker = reports.Reports(), Tracker(IncidentSettings())
    follow_silences(tracker, group, group.add(old.records() + new.records()), clock.now)
    assert [fault.sensor for fault in tracker.silences()] == ["dead"]
    assert sorted((each.name, each.rows) for each in group.sensors()) == [("dead", 5), ("pump", 50)]


def test_a_report_counts_only_when_all_its_parts_have_come(clock, monkeypatch):
    monkeypatch.setattr(reports, "_PART_BYTES", 20)
    partition, group = Partition(clock), reports.Reports()
    first, second = (partition.send(5, flow=1).records() for _ in range(2))
    assert not group.add([*first[:-1], *second[1:], SimpleNamespace(key=None, value=b"junk")])
    (report,) = group.add(second)
    assert report.sensors["pump"].rows == 10


def test_a_clock_that_is_behind_is_told_from_a_backlog(clock):
    partition, group, lags = Partition(clock), reports.Reports(), ClockLags()
    for turn in range(8):
        partition.send(1, "live", behind=6 * 3600, flow=1)
        partition.send(1, "backlog", behind=6 * 3600 - 600 * turn, flow=1)
        lags.observe(group.add(partition.records()))
    assert (lags.of("live"), lags.of("backlog")) == (6 * 3600, 0)
