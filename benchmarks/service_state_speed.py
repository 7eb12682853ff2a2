"""What a worker's state costs: the bytes of its checkpoints, its restores, and its memory.

It takes about four minutes. `--part` runs one table alone.
"""

import asyncio
import time
from contextlib import suppress

import click
import numpy as np
from aiokafka import AIOKafkaConsumer, TopicPartition

from benchmarks.service_support import RealLogs, fill, megabytes, producer_for, restore, rig_for
from benchmarks.support import print_table
from streamcpd.engine.engine import Engine
from streamcpd.readings.batch import Readings
from streamcpd.service.analysis.journal import BUCKETS
from streamcpd.service.jobs.store import CHECKPOINT, POSITION, SENSOR, Store
from streamcpd.service.kafka.topics import COMPACTED, ensure_topic
from streamcpd.service.state import Checkpoint, Entry, Position, Snapshot, pack

ROWS_A_CHECKPOINT = 6  # a reading every ten seconds, and a checkpoint each minute
FIRST_ROWS = 600
TRAINED_SENSORS, TRAINED_ROWS = 200, 5000
QUICK = ("--session-timeout", 3)  # so that a killed worker's partitions are soon free


def state_ends(rig, plant):
    async def ask():
        async with AIOKafkaConsumer(bootstrap_servers=rig.broker.address) as consumer:
            return await consumer.end_offsets(partitions)

    partitions = [TopicPartition(rig.state_topic, n) for n in range(plant.partitions)]
    return asyncio.run(ask())


async def bytes_between(rig, starts, ends):
    """Of the keys and values between these offsets. Compaction must not have reached them."""
    if starts == ends:
        return 0
    async with AIOKafkaConsumer(bootstrap_servers=rig.broker.address) as consumer:
        consumer.assign(list(starts))
        total = 0
        for partition, start in starts.items():
            consumer.seek(partition, start)
            while await consumer.position(partition) < ends[partition]:
                records = (await consumer.getmany(partition, timeout_ms=100)).get(partition, [])
                own = (each for each in records if each.offset < ends[partition])
                total += sum(len(each.key) + len(each.value or b"") for each in own)
        return total


def feed_rows(rig, plant, worker, rows):
    """Send each sensor `rows` readings, and wait until the worker has read them."""
    read = worker.metric("messages_total") + rows * plant.sensors
    asyncio.run(fill(rig, plant, rows * plant.sensors))
    worker.until(lambda: worker.metric("messages_total") >= read, "the messages to be read")


def checkpoints(sensors, source):
    """A minute's readings between checkpoints, which come sooner than each minute to save time."""
    plant = RealLogs(sensors or 5000)
    start = f"import sys; sys.path.insert(0, {source!r}); import streamcpd.cli.main as m; m.main()"
    options = {"launcher": ("-c", start)} if source else {}
    # An earlier release pauses between slices of snapshots, and so takes longer.
    every = 15 if source else 3
    rounds = 3 if source else BUCKETS
    with rig_for(plant) as rig:
        worker, _ = restore(rig, **options)
        feed_rows(rig, plant, worker, FIRST_ROWS)
        worker.stop()
        worker, after_stop = restore(rig, "--checkpoint-every", every, *QUICK, **options)
        began, written, ends = time.monotonic(), 0, state_ends(rig, plant)
        for number in range(1, rounds + 1):
            feed_rows(rig, plant, worker, ROWS_A_CHECKPOINT)
            while time.monotonic() < began + number * every:
                starts, ends = ends, state_ends(rig, plant)
                written += asyncio.run(bytes_between(rig, starts, ends))
                time.sleep(0.5)
        feed_rows(rig, plant, worker, ROWS_A_CHECKPOINT // 2)
        written += asyncio.run(bytes_between(rig, ends, state_ends(rig, plant)))
        intervals = (time.monotonic() - began) / every
        time.sleep(1)  # for the position to be committed
        after_kills = []
        for _ in range(3):
            worker.kill()
            worker, seconds = restore(rig, "--checkpoint-every", "1h", *QUICK, **options)
            after_kills.append(seconds)
    rows = [
        ["Sensors", f"{plant.sensors:,}"],
        ["Readings a sensor between checkpoints", f"{ROWS_A_CHECKPOINT * rounds / intervals:.1f}"],
        ["Bytes a sensor and checkpoint", f"{written / intervals / plant.sensors:,.0f}"],
        ["Restore after a stop", f"{after_stop:.1f} s"],
        ["Restore after `kill -9`, the median of 3", f"{np.median(after_kills):.1f} s"],
    ]
    print_table(["", "Real logs"], rows, title="The service's checkpoints")


class TrainedLogs(RealLogs):
    """Many copies of a few sensors, each of which has had `TRAINED_ROWS` readings."""

    def __init__(self, sensors):
        super().__init__(sensors)
        names, engine = self.names[:TRAINED_SENSORS], Engine()
        rows, codes = np.divmod(np.arange(TRAINED_ROWS * len(names)), len(names))
        times, values = super().readings(rows, codes)
        engine.process(Readings.from_table(names, codes, times, ["temp"], values[:, None], True))
        self.state_bytes = len(engine.dump(names[0]))
        self.states = [pack(engine.dump(name)) for name in names]

    def readings(self, rows, codes):
        return super().readings(rows + TRAINED_ROWS, codes % TRAINED_SENSORS)


async def store_states(rig, plant):
    """Write the state topic as a worker would have left it."""
    async with rig.broker.connection.admin() as admin:
        await ensure_topic(admin, rig.state_topic, plant.partitions, COMPACTED)
    entry = Entry(True, TRAINED_ROWS, time.time(), frozenset(["temp"]))
    async with producer_for(rig) as producer:

        async def put(name, value):
            for topic, key, data, partition, _ in store.put(name, value):
                await producer.send(topic, data, key, partition)

        for number in range(plant.partitions):
            store = Store(TopicPartition(rig.state_topic, number), 500_000, {})
            codes = range(number, plant.sensors, plant.partitions)
            for code in codes:
                name, state = plant.names[code], plant.states[code % TRAINED_SENSORS]
                await put(SENSOR + name, Snapshot(name, 0, 0, entry, state))
            entries = {plant.names[code]: entry for code in codes}
            await put(CHECKPOINT, Checkpoint(0, time.time(), sensors=entries))
            await put(POSITION, Position(0))


def memory(sensors):
    plant, peaks = TrainedLogs(sensors or 100_000), []

    def note_peak(step):
        peaks.append([f"Peak through {step}", f"{megabytes(worker, 'VmHWM'):,.0f} MB"])

    with rig_for(plant) as rig:
        asyncio.run(store_states(rig, plant))
        worker, _ = restore(rig, "--checkpoint-every", 15, *QUICK)
        note_peak("a restore")
        for _ in range(2):
            feed_rows(rig, plant, worker, 2 * ROWS_A_CHECKPOINT)
            worker.awaits_checkpoint()
        note_peak("checkpoints, with the archive")
        worker.kill()
        worker, seconds = restore(rig, *QUICK)
        note_peak("a restore after `kill -9`")
        assert not worker.metric("state_problems_total"), worker.log
        feed_rows(rig, plant, worker, ROWS_A_CHECKPOINT)
        worker.process.terminate()
        peak = last_peak(worker)
    rows = [
        ["A sensor's state", f"{plant.state_bytes / 1000:.1f} KB"],
        *peaks,
        ["Peak through a stop, which stores every sensor's state", f"{peak:,.0f} MB"],
        ["Restore after `kill -9`", f"{seconds:.0f} s"],
    ]
    print_table(["", f"{plant.sensors:,} sensors"], rows, title="The service with many sensors")


def last_peak(worker):
    """Of a worker that has been told to stop."""
    while worker.process.poll() is None:
        with suppress(TypeError):  # It has just ended.
            peak = megabytes(worker, "VmHWM")
        time.sleep(0.05)
    assert worker.process.returncode == 0, worker.log
    return peak


@click.command(help=__doc__)
@click.option("--part", type=click.Choice(["checkpoints", "memory"]), help="Only this one.")
@click.option("--sensors", type=int, help="In place of each part's own number.")
@click.option("--source", help="A checkout of a release without a journal, for its checkpoints.")
def main(part, sensors, source):
    if part != "memory":
        checkpoints(sensors, source)
    if part != "checkpoints":
        memory(sensors)


if __name__ == "__main__":
    main()
