"""One worker against a real broker: throughput, latency, memory and restore time.

It takes about four minutes, and wants the machine to itself. `--feed` picks simulated sensors.
"""

import asyncio
import gc
import json
import time
from bisect import bisect_right
from contextlib import suppress

import click
import numpy as np
import polars as pl
from aiokafka import AIOKafkaConsumer, TopicPartition

from benchmarks.service_support import (
    DEFAULTS,
    RealLogs,
    Simulated,
    cpu_seconds,
    fill,
    megabytes,
    producer_for,
    restore,
    rig_for,
    send,
)
from benchmarks.support import print_table

FEEDS = {"one": (Simulated, 1), "hundred": (Simulated, 100), "real": (RealLogs, 10_000)}
TICKS_A_SECOND = 100
LIVE_SHARE = 0.3  # of the bare loop's rate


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


def measure(rig, plant, messages, live_seconds, live_rate):
    # Many sensors make checkpoints costly, so their live feed must take in every partition's.
    many = plant.sensors > 1000
    messages = messages or (4_000_000 if many else 2_000_000)
    asyncio.run(fill(rig, plant, messages))
    bare, bare_cpu = max(  # with aiokafka's size of a fetch or the worker's, whichever is faster
        asyncio.run(bare_rate(rig, plant, min(messages, 1_000_000), size))
        for size in (1 << 20, 4 << 20)
    )
    rate, cpu, peak, _ = work_off(rig, messages)
    worker, after_stop = restore(rig)
    seconds, began = live_seconds or (65 if many else 10), cpu_seconds(worker)
    feed = latencies(rig, plant, live_rate or bare * LIVE_SHARE, seconds)
    delays, achieved, behind = asyncio.run(feed)
    load = (cpu_seconds(worker) - began) / seconds
    middle, high = np.percentile(delays, [50, 99]) * 1000 if len(delays) else (np.nan, np.nan)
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
            "Share of the bare loop's rate": f"{achieved / bare:.0%}",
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
@click.option("--feed", "feeds", type=click.Choice(list(FEEDS)), multiple=True, default=["real"])
@click.option("--sensors", type=int, help="In place of the feed's own number.")
@click.option("--messages", type=int, help="The length of the backlog.")
@click.option("--live-seconds", type=int, help="The length of the live feed.")
@click.option("--live-rate", type=int, help="Messages a second; by default 30% of the bare loop's.")
@click.option("--soak", "soaking", is_flag=True, help="Only watch the memory, for long.")
def main(feeds, sensors, messages, live_seconds, live_rate, soaking):
    trial, header, columns = soak if soaking else measure, [""], []
    for kind, usual in map(FEEDS.get, feeds):
        plant = kind(sensors or usual)
        header.append(f"{plant.sensors:,} sensor{'s' * (plant.sensors > 1)}, {plant.title}")
        with rig_for(plant) as rig:
            columns.append(trial(rig, plant, messages, live_seconds, live_rate))
    for title, figures in columns[0].items():
        rows = [[name, *(column[title][name] for column in columns)] for name in figures]
        print_table(header, rows, title=title)


if __name__ == "__main__":
    main()
