"""The console at 10,000 sensors: how soon its pages open, and what it costs the worker.

python -m benchmarks.console_speed [pages] [cost] [--sensors N]

Each part takes about two minutes, and wants the machine to itself.
"""

import asyncio
import re
import signal
import tempfile
import time
from pathlib import Path
from statistics import median
from types import SimpleNamespace

import click
import numpy as np

from benchmarks.service_speed import Plant, cpu_seconds, fill, producer_for, send
from benchmarks.support import cpu_seconds as least_cpu_seconds
from benchmarks.support import print_table
from streamcpd.engine.engine import Engine
from streamcpd.readings.batch import Readings
from tests.broker import shared_broker
from tests.browser import chromium
from tests.console.plant import Console, aside
from tests.service.paging import Hook
from tests.service.rig import START, Rig

DEFAULTS = ("--checkpoint-every", 600, "--session-timeout", 10, "--archive", "")
CALM_ROWS, FAULT_ROWS, OPENINGS = 150, 20, 5
ROUNDS, ROUND_SECONDS = 4, 6
BACKLOG = 5_000_000
CHART = "#plot-0 canvas"


def started(rig, sensors, *flags):
    console, plant = Console(), Plant(sensors)
    rig.create(plant.partitions)
    worker = rig.start(*DEFAULTS, "--console-port", console.port, *flags)
    return console, plant, worker


def wait_for_messages(worker, count):
    while worker.metric("messages_total") < count:
        assert worker.process.poll() is None, worker.log
        time.sleep(0.5)


async def send_rows(rig, plant, rows, is_faulty):
    """White noise, of which the sensors that `is_faulty` picks are far off."""
    random = np.random.default_rng(plant.sent)
    async with producer_for(rig) as producer:
        for _ in range(rows):
            stamp, numbers = START + plant.sent // plant.sensors, np.arange(plant.sensors)
            values = random.normal(np.where(is_faulty(numbers), 24, 100)).tolist()
            pairs = [
                (b"plant/pump%d" % number, b'{"time": %d, "flow": %.3f}' % (stamp, value))
                for number, value in enumerate(values)
            ]
            parts = [pairs[number :: plant.partitions] for number in range(plant.partitions)]
            await asyncio.gather(*await send(producer, rig.topic, parts))
            plant.sent += plant.sensors


def opening(browser, url, *selectors):
    """From the address in a browser with an empty cache, to the frame that shows `selectors`."""
    seconds = []
    for _ in range(OPENINGS):
        with browser.new_page() as page:
            page.goto(url, wait_until="commit")
            shown = "all => all.every((each) => document.querySelector(each)) && performance.now()"
            moment = page.wait_for_function(shown, arg=selectors, polling="raf", timeout=60_000)
            seconds.append(moment.json_value() / 1000)
    return f"{median(seconds):.2f} s median, {max(seconds):.2f} s at most, of {OPENINGS}"


def pages(rig, sensors):
    figures = {}
    with Hook() as hook:
        flags = "--webhook", hook.url, "--group-wait", 3, "--stale-after", "100000d"
        console, plant, worker = started(rig, sensors, *flags, "--log-level", "warning")
        asyncio.run(send_rows(rig, plant, CALM_ROWS, lambda numbers: numbers < 0))
        wait_for_messages(worker, plant.sent)
        worker.until(lambda: console.count() == sensors, "the list")
        with chromium() as browser:
            for count, is_faulty in (2, lambda n: n < 2), (sensors - 2, lambda n: n >= 0):
                aside(asyncio.run, send_rows(rig, plant, FAULT_ROWS, is_faulty))
                wait_for_messages(worker, plant.sent)
                incident, *_ = worker.until(
                    lambda c=count: [b for b in hook.bodies() if b["sensor_count"] >= 0.9 * c],
                    "the notification",
                )
                size = f"{incident['sensor_count']:,} sensors"
                figures[f"An incident of {size}, from its link to the plot"] = opening(
                    browser, incident["url"], CHART
                )
                figures[f"The first page, with {size} in that incident"] = opening(
                    browser, console.url, ".incident", ".overview .cell", "#sensors tbody tr"
                )
    return figures


def cost(rig, sensors):
    """One worker with a backlog throughout, and viewers that come and go in turns."""
    console, plant, worker = started(rig, sensors)
    worker.process.send_signal(signal.SIGSTOP)
    asyncio.run(fill(rig, plant, BACKLOG))
    worker.process.send_signal(signal.SIGCONT)
    worker.until(lambda: console.count() == sensors, "the list")
    pid = int(re.search(r'"console_pid": (\d+)', worker.log)[1])
    processes = worker, SimpleNamespace(process=SimpleNamespace(pid=pid))

    def counters():
        return np.array(
            [worker.metric("messages_total"), time.monotonic(), *map(cpu_seconds, processes)]
        )

    def view():
        """What the first page and a plot ask for in three seconds; a browser would be elsewhere."""
        for path in "incidents", "incidents", "overview":
            console.get(path)
        console.get("sensors", sort="state", descending="true", size=50)
        for number in range(3):
            console.get("readings", sensor=f"plant/pump{number}")

    totals = {False: np.zeros(4), True: np.zeros(4)}
    for is_open in (False, True, True, False) * (ROUNDS // 2):
        before = counters()
        for _ in range(ROUND_SECONDS // 3):
            end = time.monotonic() + 3
            if is_open:
                view()
            time.sleep(max(end - time.monotonic(), 0))
        if (after := counters())[0] >= plant.sent:
            break
        totals[is_open] += after - before
    (rate, spent, own), (open_rate, open_spent, open_own) = (
        (messages / seconds, cpu / messages, console_cpu / seconds)
        for messages, seconds, cpu, console_cpu in totals.values()
    )
    recording = recording_seconds(sensors)
    return {
        "The worker's rate with pages open, to that with none": (
            f"{open_rate / rate:.1%}, of {rate:,.0f} messages a second"
        ),
        "Its CPU time for a message, likewise": f"{open_spent / spent:.1%}",
        "The console's own process": f"{open_own:.1%} of a core, and {own:.1%} with no viewer",
        "Recording the band, which every worker does": (
            f"{recording * 1e6:.2f} µs a reading, {recording / spent:.1%} of the worker's time"
        ),
    }


def recording_seconds(sensors, rows=8):
    """What a reading costs an engine that records, beyond one that does not."""
    names, random = [f"pump{number}" for number in range(sensors)], np.random.default_rng(0)
    engines, costs = (Engine(), Engine(keep=lambda _: None)), []
    for turn in range(12):
        times = np.repeat(np.arange(turn * rows, (turn + 1) * rows, dtype=float), sensors)
        values = random.normal(size=(len(times), 1))
        batch = Readings.from_table(names, np.tile(np.arange(sensors), rows), times, ["x"], values)
        plain, recording = (
            least_cpu_seconds(lambda e=e, b=batch: e.process(b), 1) for e in engines
        )
        costs.append((recording - plain) / len(times))
    return median(costs)


PARTS = {"pages": pages, "cost": cost}


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option("--sensors", default=10_000)
def main(parts, sensors):
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that no worker is left running
    figures = {}
    for part in parts or PARTS:
        with tempfile.TemporaryDirectory() as folder, Rig(shared_broker(), Path(folder)) as rig:
            figures |= PARTS[part](rig, sensors)
        rig.broker.admin(lambda admin, r=rig: admin.delete_topics([r.topic, r.state_topic]))
    print_table(["", "Measured"], figures.items(), title=f"The console at {sensors:,} sensors")


if __name__ == "__main__":
    main()
