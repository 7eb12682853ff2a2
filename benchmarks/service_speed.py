"""One worker against a real broker: throughput, memory, latency and restore time.

python -m benchmarks.service_speed [--sensors N] [--messages N] [--live-rate N] [--soak]

It takes about five minutes, and wants the machine to itself.
"""

import asyncio
import gc
import json
import math
import re
import signal
import tempfile
import time
from bisect import bisect_right
from contextlib import suppress
from pathlib import Path

import click
import numpy as np
import polars as pl
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from benchmarks.support import print_table
from tests.broker import shared_broker
from tests.service.rig import START, Rig

MOST_PARTITIONS = 4
ROWS_BETWEEN_STEPS = 5000
TICKS_A_SECOND = 100
DEFAULTS = ("--checkpoint-every", 60, "--session-timeout", 10, "--log-level", "warning")


class Plant:
    """Sensors that take turns, one reading a message, each with a step now and then."""

    def __init__(self, sensors):
        self.sensors, self.sent = sensors, 0
        self.partitions = math.gcd(sensors, MOST_PARTITIONS)  # Each sensor keeps to one.
        self._random = np.random.default_rng(0)
        self._phases = self._random.integers(0, ROWS_BETWEEN_STEPS, sensors)
        self._keys = [b"plant/pump%d" % number for number in range(sensors)]

    def messages(self, count):
        """The next messages, as a list of (key, value) for each partition."""
        rows, codes = np.divmod(np.arange(self.sent, self.sent + count), self.sensors)
        self.sent += count
        # Later steps are uneven, or the detector would learn them as a cycle.
        later = np.maximum(rows - ROWS_BETWEEN_STEPS, 0) * (1 + codes / self.sensors)
        sway = 2000 * np.sin(later / 7300) + 1000 * np.sin(later / 4700)
        high = (rows + self._phases[codes] + sway) // ROWS_BETWEEN_STEPS % 2
        values = 20 + 2 * high + self._random.normal(0, 0.2, count)
        stamps = ((START + rows) * 1000 + codes * 1000 // self.sensors).astype("datetime64[ms]")
        pairs = [
            (self._keys[code], b'{"time": "%bZ", "temp": %.3f}' % (stamp, value))
            for code, stamp, value in zip(
                codes.tolist(), stamps.astype("S23").tolist(), values.tolist(), strict=True
            )
        ]
        first, every = self.sent - count, self.partitions
        return [pairs[(n - first) % every :: every] for n in range(every)]


async def send(producer, topic, parts):
    sent = []
    for partition, pairs in enumerate(parts):
        batch = producer.create_batch()
        now = time.time_ns() // 1_000_000
        for key, value in pairs:
            assert batch.append(key=key, value=value, timestamp=now)
        sent.append(await producer.send_batch(batch, topic, partition=partition))
    return sent


def producer_for(rig):
    return AIOKafkaProducer(bootstrap_servers=rig.broker.address, max_batch_size=1 << 20)


async def fill(rig, plant, count):
    async with producer_for(rig) as producer:
        for _ in range(count // 10_000):
            await asyncio.gather(*await send(producer, rig.topic, plant.messages(10_000)))


async def bare_rate(rig, plant, count, fetch_bytes):
    """Messages a second of a loop that only fetches and calls `json.loads`."""
    async with AIOKafkaConsumer(
        bootstrap_servers=rig.broker.address,
        auto_offset_reset="earliest",
        max_partition_fetch_bytes=fetch_bytes,
    ) as consumer:
        consumer.assign([TopicPartition(rig.topic, number) for number in range(plant.partitions)])
        began, cpu, read = time.monotonic(), time.process_time(), 0
        while read < count:
            for records in (await consumer.getmany(timeout_ms=1000)).values():
                for record in records:
                    json.loads(record.value)
                read += len(records)
        return read / (time.monotonic() - began), (time.process_time() - cpu) / read


def megabytes(worker, field):
    status = Path(f"/proc/{worker.process.pid}/status").read_text()
    return int(re.search(rf"{field}:\s+(\d+)", status)[1]) * 1024 / 1e6


def cpu_seconds(worker):
    fields = Path(f"/proc/{worker.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / 100


def work_off(rig, count, *options):
    """From joining the group to the end of the last checkpoint, which the time includes."""
    worker = rig.start(*DEFAULTS, *options)
    worker.until(lambda: worker.samples("partition_live"), "the partitions")
    began, cpu, memory = time.monotonic(), cpu_seconds(worker), []
    while (read := worker.metric("messages_total")) < count:
        assert "interrupted" not in worker.log, worker.log
        memory.append((read, megabytes(worker, "VmRSS")))
        time.sleep(0.25)
    worker.process.terminate()
    peak, spent = 0, 0
    while worker.process.poll() is None:
        with suppress(TypeError):  # It has just ended.
            peak, spent = megabytes(worker, "VmHWM"), cpu_seconds(worker) - cpu
        time.sleep(0.02)
    seconds = time.monotonic() - began
    assert worker.process.returncode == 0, worker.log
    assert pl.scan_parquet(rig.archive / "*/*.parquet").select(pl.len()).collect().item() == count
    fifths = [max((mb for at, mb in memory if at * 5 // count == n), default=0) for n in range(5)]
    return count / seconds, spent / count, peak, fifths


async def latencies(rig, plant, rate, seconds):
    """Seconds from handing the deciding reading to the producer to reading its alert."""
    each, firsts, times, delays = round(rate / TICKS_A_SECOND), [], [], []
    ticks = [(plant.sent, plant.messages(each)) for _ in range(seconds * TICKS_A_SECOND)]
    gc.freeze()

    async def listen(consumer):
        async for record in consumer:
            alert, now = json.loads(record.value), time.monotonic()
            code = int(alert["stream"].removeprefix("plant/pump"))
            tick = bisect_right(firsts, alert["detected_index"] * plant.sensors + code) - 1
            delays.append(now - times[tick])

    async with (
        producer_for(rig) as producer,
        AIOKafkaConsumer(
            f"{rig.group}.alerts",
            bootstrap_servers=rig.broker.address,
            isolation_level="read_committed",
        ) as consumer,
    ):
        await consumer.seek_to_end()
        listening, began = asyncio.create_task(listen(consumer)), time.monotonic()
        for tick, (first, parts) in enumerate(ticks):
            await asyncio.sleep(began + tick / TICKS_A_SECOND - time.monotonic())
            firsts.append(first)
            times.append(time.monotonic())
            await send(producer, rig.topic, parts)
        achieved = len(ticks) * each / (time.monotonic() - began)
        await asyncio.sleep(3)  # for the last alerts
        listening.cancel()
    behind = np.array(times) - began - np.arange(len(times)) / TICKS_A_SECOND
    return np.array(delays), achieved, behind.max()


def restore(rig):
    worker = rig.start(*DEFAULTS).ready()
    return worker, max(sample.value for sample in worker.samples("restore_seconds"))


def measure(rig, plant, messages, live_seconds, live_rate):
    # Many sensors make checkpoints costly, so their live feed must take in every partition's.
    many = plant.sensors > 1000
    messages = messages or (4_000_000 if many else 3_000_000)
    asyncio.run(fill(rig, plant, messages))
    bare, bare_cpu = max(  # with aiokafka's size of a fetch or the worker's, whichever is faster
        asyncio.run(bare_rate(rig, plant, min(messages, 1_500_000), size))
        for size in (1 << 20, 4 << 20)
    )
    rate, cpu, peak, _ = work_off(rig, messages)
    worker, after_stop = restore(rig)
    seconds, began = live_seconds or (75 if many else 30), cpu_seconds(worker)
    feed = latencies(rig, plant, live_rate or rate / 2, seconds)
    delays, achieved, behind = asyncio.run(feed)
    load = (cpu_seconds(worker) - began) / seconds
    middle, high = np.percentile(delays, [50, 99]) * 1000
    age = max(sample.value for sample in worker.samples("checkpoint_age_seconds"))
    peak = max(peak, megabytes(worker, "VmHWM"))
    worker.kill()
    worker, after_kill = restore(rig)
    return {
        "The service on a backlog": {
            "Messages": f"{messages:,}",
            "Bare aiokafka loop, messages/s": f"{bare:,.0f}",
            "Worker, messages/s": f"{rate:,.0f}",
            "Worker / bare loop": f"{rate / bare:.0%}",
            "CPU a message: bare loop, worker": f"{bare_cpu * 1e6:.1f}, {cpu * 1e6:.1f} µs",
        },
        "The service on a live feed": {
            "Messages/s": f"{achieved:,.0f}",
            "Share of a core": f"{load:.0%}",
            "Alerts": f"{len(delays):,} in {seconds} s",
            "Latency, median": f"{middle:.0f} ms",
            "Latency, 99th percentile": f"{high:.0f} ms",
            "The producer's longest hold-up": f"{behind * 1000:.0f} ms",
        },
        "The service's memory and restores": {
            "Peak memory, restores included": f"{max(peak, megabytes(worker, 'VmHWM')):,.0f} MB",
            "Restore after a stop": f"{after_stop:.1f} s",
            "Restore after `kill -9` on the live feed": f"{after_kill:.1f} s",
            "Age of the oldest checkpoint at the kill": f"{age:.0f} s",
        },
    }


def soak(rig, plant, messages, *_):
    messages = messages or 10_000_000
    asyncio.run(fill(rig, plant, messages))
    *_, fifths = work_off(rig, messages, "--checkpoint-every", 20)
    peaks = {f"Peak in fifth {n} of the backlog": f"{mb:,.0f} MB" for n, mb in enumerate(fifths, 1)}
    return {"The service's memory in a soak": peaks}


@click.command(help=__doc__)
@click.option("--sensors", "sizes", multiple=True, default=[1, 100, 10_000])
@click.option("--messages", type=int, help="The backlog; a multiple of 10,000.")
@click.option("--live-seconds", type=int, help="The length of the live feed.")
@click.option("--live-rate", type=int, help="Messages a second; by default half the most.")
@click.option("--soak", "soaking", is_flag=True, help="Only watch the memory, for long.")
def main(sizes, messages, live_seconds, live_rate, soaking):
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that no worker is left running
    trial, columns = soak if soaking else measure, []
    for plant in map(Plant, sizes):
        with tempfile.TemporaryDirectory() as folder, Rig(shared_broker(), Path(folder)) as rig:
            rig.create(plant.partitions)
            columns.append(trial(rig, plant, messages, live_seconds, live_rate))
        rig.broker.admin(lambda admin: admin.delete_topics([rig.topic, rig.state_topic]))
    header = ["", *(f"{size:,} sensor{'s' * (size > 1)}" for size in sizes)]
    for title, figures in columns[0].items():
        rows = [[name, *(column[title][name] for column in columns)] for name in figures]
        print_table(header, rows, title=title)


if __name__ == "__main__":
    main()
