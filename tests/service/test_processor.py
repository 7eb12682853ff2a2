"""A crash at any point, with limits and evictions in play, changes no decision. No broker."""

import json
from dataclasses import replace
from types import SimpleNamespace

import msgspec
import numpy as np
import polars as pl
import pytest

from streamcpd.cli.run import command
from streamcpd.cli.service_options import service_settings
from streamcpd.engine.settings import EngineSettings, SensorRules
from streamcpd.readings.options import MessageOptions
from streamcpd.service.analysis.decoding import restore_decoder
from streamcpd.service.analysis.journal import BUCKETS
from streamcpd.service.analysis.processor import Processor
from streamcpd.service.archive.table import to_table
from streamcpd.service.state import Checkpoint, Position, Snapshot

FLAGS = "--brokers k:1 --topic t --archive a --max-sensors 4 --max-channels 2 --evict-after 1e-9"
SETTINGS = service_settings(command.make_context("run", FLAGS.split()).params)
COUNT = 3000


def stored(value, shape):
    return msgspec.msgpack.decode(msgspec.msgpack.encode(value), type=shape)


def feed(random):
    """More sensors than fit, which come and go, with a stray channel now and then."""
    for offset in range(COUNT):
        sensor = offset // 500 + random.integers(5)
        fields = {"x": random.normal() + 15 * (offset // 400 % 2)}
        fields |= {f"y{random.integers(3)}": 1.0} if random.random() < 0.02 else {}
        value = json.dumps({"time": offset, **fields}).encode()
        yield SimpleNamespace(
            partition=0, topic="t", offset=offset, key=b"%d" % sensor, value=value, timestamp=0
        )


class StateTopic:
    """Takes a checkpoint's steps one at a time, as `jobs/checkpoints.py` does between batches."""

    def __init__(self):
        self.checkpoint, self.snapshots, self.segments = Checkpoint(0, 0.0), {}, []
        self.pending, self.evictions, self.written = None, 0, 0

    def step(self, processor):
        if not (pending := self.pending):
            self.pending = processor.begin_checkpoint()
        elif pending.sensors:
            (snapshot,) = processor.snapshots(pending.sensors, 1)
            self.snapshots[snapshot.sensor] = self._write(snapshot)
        else:
            for name in processor.evict(pending.checkpoint):
                del self.snapshots[name]
                self.evictions += 1
            self.segments = [each for each in self.segments if each.bucket not in pending.expiring]
            self.segments += map(self._write, pending.segments)
            self.checkpoint, self.pending = self._write(pending.checkpoint), None

    def take_checkpoint(self, processor):
        self.step(processor)
        while self.pending:
            self.step(processor)

    def restored(self, position, settings=SETTINGS, gaps=0):
        checkpoint, self.pending = stored(self.checkpoint, Checkpoint), None
        decoder = restore_decoder(MessageOptions(naming="auto"), checkpoint.decoder, pytest.fail)
        processor = Processor(settings, decoder, checkpoint, Position(position), None)
        for name in {*self.snapshots, *checkpoint.sensors}:
            assert not processor.load(name, stored(self.snapshots.get(name), Snapshot | None))
        assert not any(map(processor.replay, self.segments))
        assert processor.finish_replay() == gaps
        return processor

    def _write(self, value):
        self.written += len(msgspec.msgpack.encode(value))
        return stored(value, type(value))


def ending(processor, records, sizes):
    """What a processor has to tell, archive and store by the end of `records`."""
    alerts, letters = [], []
    while processor.offset < COUNT:
        stop = min(processor.offset + next(sizes), COUNT)
        outcome = processor.take(records[processor.offset : stop], stop)
        alerts += [change for change, _ in outcome.alerts]
        letters += [(letter.record.offset, letter.reason) for letter in outcome.dead_letters]
    checkpoint, dated_rows, *_ = processor.begin_checkpoint()
    states = processor.snapshots(sorted(checkpoint.sensors), 1 << 30)
    table = to_table([dated.rows for dated in dated_rows])
    return alerts, letters, [(each.sensor, each.packed) for each in states], table


@pytest.mark.parametrize("seed", range(12))
def test_a_restored_processor_ends_as_the_one_that_never_stopped(seed):
    random = np.random.default_rng(seed)
    records, topic = list(feed(random)), StateTopic()
    first, crash = topic.restored(0), random.integers(1500, 2400)
    while first.offset < crash:
        stop = first.offset + int(random.integers(1, 60))
        first.take(records[first.offset : stop], stop)
        topic.step(first)
    assert topic.evictions
    uncommitted = topic.pending.dated_rows if topic.pending else []

    second = topic.restored(first.offset)
    *expected, table = ending(first, records, iter([COUNT]))
    *found, read_again = ending(second, records, iter(random.integers(1, 200, COUNT).tolist()))
    assert found == expected
    assert {reason for _, reason in expected[1]} >= {"sensor_limit"}
    staged = [to_table([dated.rows]) for dated in uncommitted]
    assert read_again.equals(pl.concat([*staged, table]))


SLOW = replace(SETTINGS, max_sensors=100, evict_after=1e9)


class SlowSensors:
    """Sensors with a reading every ten seconds, and the processor that reads them."""

    def __init__(self, sensors, settings=SLOW):
        self.names, self.topic, self.records = list(map(str, range(sensors))), StateTopic(), []
        self.processor = self.topic.restored(0, settings)
        self._random = np.random.default_rng(0)

    def minutes(self, count, level=0):
        """Read on, with a checkpoint at the end. Return the alerts."""
        start = len(self.records)
        for offset in range(start, start + 6 * count * len(self.names)):
            row, code = divmod(offset, len(self.names))
            fields = {"time": 10 * row, "x": round(self._random.normal(level), 3)}
            value = json.dumps(fields if row % 50 else fields | {"x": None}).encode()
            record = SimpleNamespace(
                topic="t", partition=0, offset=offset, key=b"%d" % code, timestamp=0
            )
            record.value = value
            self.records.append(record)
        outcome = self.processor.take(self.records[start:], len(self.records))
        self.topic.take_checkpoint(self.processor)
        return [change for change, _ in outcome.alerts]

    def states(self, processor):
        return [each.packed for each in processor.snapshots(self.names.copy(), 1 << 30)]

    def restored(self, settings=SLOW, gaps=0):
        processor = self.topic.restored(len(self.records), settings, gaps)
        processor.take([], len(self.records))
        return processor


def test_checkpoints_of_slow_sensors_are_a_tenth_of_their_snapshots():
    plant = SlowSensors(40)
    plant.minutes(100)
    plant.topic.written = 0
    for _ in range(BUCKETS):
        plant.minutes(1)
    states = plant.states(plant.restored())
    assert states == plant.states(plant.processor)
    assert plant.topic.written / BUCKETS < sum(map(len, states)) / 10
    assert len(plant.topic.segments) < BUCKETS**2 / 2


def test_the_journal_outlasts_a_restore_after_each_checkpoint():
    plant, unbroken = SlowSensors(5), SlowSensors(5)
    for minute in range(3 * BUCKETS):
        level = 20 * (minute > 40)
        assert plant.minutes(1, level) == unbroken.minutes(1, level)
        plant.processor = plant.restored()
    assert plant.states(plant.processor) == unbroken.states(unbroken.processor)


def test_a_replay_follows_the_rules_that_the_readings_first_met():
    quiet = replace(SLOW, engine=EngineSettings(rules=(SensorRules(min_size=100),)))
    plant = SlowSensors(5, quiet)
    plant.minutes(50)
    assert plant.minutes(5, level=20) == []
    assert plant.topic.segments
    assert plant.states(plant.restored(SLOW)) == plant.states(plant.processor)


def test_readings_before_a_reset_are_not_replayed():
    plant = SlowSensors(5)
    for _ in range(3):
        plant.minutes(1)
    plant.processor.reset(["0"], retire=False)
    (plant.topic.snapshots["0"],) = plant.processor.snapshots(["0"], 1)
    plant.minutes(1)
    assert plant.states(plant.restored()) == plant.states(plant.processor)


@pytest.mark.parametrize("lost", [0, -1])
def test_a_lost_segment_is_a_gap_after_which_rows_are_numbered_as_before(lost):
    plant = SlowSensors(1)
    for minutes in (50, 1, 1, 1):
        plant.minutes(minutes)
    del plant.topic.segments[lost]
    plant.processor = plant.restored(gaps=1)
    assert [change.index for change in plant.minutes(5, level=20)] == [6 * 53]
    assert plant.states(plant.restored()) == plant.states(plant.processor)
