"""A crash at any point, with limits and evictions in play, changes no decision. No broker."""

import json
from types import SimpleNamespace

import msgspec
import numpy as np
import polars as pl
import pytest

from streamcpd.cli.run import command
from streamcpd.cli.serving import service_settings
from streamcpd.readings.messages import MessageDecoder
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
            topic="t", offset=offset, key=b"%d" % sensor, value=value, timestamp=0
        )


def restored(checkpoint, snapshots, position):
    checkpoint = stored(checkpoint, Checkpoint)
    processor = Processor(SETTINGS, MessageDecoder(), checkpoint, Position(position), None)
    for name in {*snapshots, *checkpoint.sensors}:
        assert not processor.load(name, stored(snapshots.get(name), Snapshot | None))
    return processor


def ending(processor, records, sizes):
    """What a processor has to tell, archive and store by the end of `records`."""
    alerts, letters = [], []
    while processor.offset < COUNT:
        stop = min(processor.offset + next(sizes), COUNT)
        outcome = processor.take(records[processor.offset : stop], stop)
        alerts += [change for change, _ in outcome.alerts]
        letters += [(letter.record.offset, letter.reason) for letter in outcome.dead_letters]
    checkpoint, dated_rows, _ = processor.begin_checkpoint()
    states = processor.snapshots(sorted(checkpoint.sensors), 1 << 30)
    table = to_table([dated.rows for dated in dated_rows])
    return alerts, letters, [(each.sensor, each.packed) for each in states], table


@pytest.mark.parametrize("seed", range(12))
def test_a_restored_processor_ends_as_the_one_that_never_stopped(seed):
    random = np.random.default_rng(seed)
    records, checkpoint, snapshots = list(feed(random)), Checkpoint(0, 0.0), {}
    first, crash = restored(checkpoint, snapshots, 0), random.integers(1500, 2400)
    cut, uncommitted, evictions = None, [], 0
    while first.offset < crash:
        stop = first.offset + int(random.integers(1, 60))
        first.take(records[first.offset : stop], stop)
        if cut is None:
            cut = first.begin_checkpoint()
            uncommitted = cut.dated_rows
        elif cut.sensors:
            snapshots |= {each.sensor: each for each in first.snapshots(cut.sensors, 1)}
        else:
            for name in first.evict(cut.checkpoint):
                del snapshots[name]
                evictions += 1
            checkpoint, cut, uncommitted = stored(cut.checkpoint, Checkpoint), None, []
    assert evictions

    second = restored(checkpoint, snapshots, first.offset)
    *expected, table = ending(first, records, iter([COUNT]))
    *found, read_again = ending(second, records, iter(random.integers(1, 200, COUNT).tolist()))
    assert found == expected
    assert {reason for _, reason in expected[1]} >= {"sensor_limit"}
    staged = [to_table([dated.rows]) for dated in uncommitted]
    assert read_again.equals(pl.concat([*staged, table]))
