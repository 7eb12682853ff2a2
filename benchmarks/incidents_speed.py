"""From readings to notifications, on real Kafka and Alertmanager, with the default settings.

python -m benchmarks.incidents_speed [latency] [outage] [size] [--sensors N]

Each part takes one to two minutes.
"""

import asyncio
import json
import signal
import tempfile
import time
from pathlib import Path

import click
import numpy as np

from benchmarks.service_speed import producer_for, send
from benchmarks.support import print_table
from streamcpd.incidents.settings import IncidentSettings
from tests.broker import shared_broker, wait_for
from tests.service.paging import Hook, Site
from tests.service.prometheus import Servers
from tests.service.rig import Rig
from tests.support import streamcpd

WAIT = IncidentSettings().group_wait
DEFAULTS = ("--checkpoint-every", 60, "--session-timeout", 10, "--archive", "")
CALM_ROWS, PARTITIONS = 300, 4


def feed(rig, site, rows, pause=0.0):
    """Send row after row, and return when each was sent. A sensor keeps to one partition."""

    async def run():
        times = []
        async with producer_for(rig) as producer:
            for _ in range(rows):
                pairs = site.rows(1)
                times.append(time.time())
                parts = [pairs[number::PARTITIONS] for number in range(PARTITIONS)]
                await asyncio.gather(*await send(producer, rig.topic, parts))
                await asyncio.sleep(pause)
        return times

    return asyncio.run(run())


def latency(rig, hook, _):
    site, faults = Site([f"pump{number}" for number in range(200)], ago=1000), 20
    worker = rig.start(*DEFAULTS, "--webhook", hook.url).ready()
    sent = feed(rig, site, CALM_ROWS)
    rig.drained(worker)
    for number in range(faults):
        site.levels[f"pump{number}"] = 24.0
        sent += feed(rig, site, 30, pause=0.05)
    worker.until(lambda: len(hook.posts) >= faults, "the notifications")
    decided = {alert["id"]: sent[alert["detected_index"]] for alert in rig.alerts()}
    beyond = [post.time - min(map(decided.get, post.body["alerts"])) - WAIT for post in hook.posts]
    return {
        f"From the deciding reading to the POST, beyond the wait of {WAIT:g} s": (
            f"{np.median(beyond):.2f} s median, {max(beyond):.2f} s at most, of {len(beyond)}"
        )
    }


def outage(rig, hook, _):
    site = Site([f"pump{number}" for number in range(40)], ago=2500)
    hook.status = 503
    worker = rig.start(*DEFAULTS, "--webhook", hook.url).ready()
    feed(rig, site, CALM_ROWS)
    for number in range(50):
        site.levels[f"pump{number % 40}"] += 40 * 10 ** (number // 40)
        feed(rig, site, 30)
    worker.until(lambda: hook.refused, "the first attempt")
    time.sleep(60)
    hook.status, back = 200, time.time()
    worker.reaches("notifications_waiting", 0)
    incidents = len({body["id"] for body in hook.bodies()})
    return {
        "50 faults while the receiver is down for a minute": (
            f"{incidents} incidents in {len(hook.posts)} POSTs, after {len(hook.refused)} refused"
        ),
        "From its return to the last POST": f"{hook.posts[-1].time - back:.1f} s",
    }


def size(rig, hook, sensors):
    names = [f"plant/hall-{number % 7}/pump-{number:05}" for number in range(sensors)]
    site, path = Site(names, ago=CALM_ROWS), "/alertmanager"
    with Servers(rig.folder) as servers:
        direct = f"http://127.0.0.1:{servers.alertmanager(hook.url + path)}"
        # The second address stands in for an Alertmanager, to measure what the real one is sent.
        flags = ["--webhook", hook.url, "--alertmanager", direct, "--alertmanager", hook.url]
        worker = rig.start(*DEFAULTS, *flags, "--log-level", "warning").ready()
        feed(rig, site, CALM_ROWS)
        while worker.metric("readings_total") < sensors * CALM_ROWS:
            time.sleep(1)
        site.levels = dict.fromkeys(names, 24.0)
        feed(rig, site, 20)
        whole = wait_for(lambda: [b for b in hook.bodies() if b["sensor_count"] == sensors], "all")
        wait_for(lambda: f"{sensors:,} sensors" in str(hook.bodies(path)), "Alertmanager")
    began = time.monotonic()
    listed = streamcpd("sensors", "--brokers", rig.broker.address, "--group", rig.group)
    seconds = time.monotonic() - began
    in_it = [json.loads(line)["incident"] == whole[0]["id"] for line in listed.stdout.splitlines()]
    records = [
        each
        for each in rig.broker.read(f"{rig.group}.incidents")
        if each.key.decode() == whole[0]["id"]
    ]

    def largest(of):
        return f"{max(post.size for post in hook.posts if post.path == of) / 1000:,.0f} KB"

    return {
        f"{sensors:,} sensors that fall together": (
            f"One incident names {len(whole[0]['sensors']):,}, in {len(records)} revision(s)"
        ),
        "Its largest record, of Kafka's 1,049 KB": (
            f"{max(len(each.value) for each in records) / 1000:,.0f} KB"
        ),
        "Its largest POST to Alertmanager": largest("/api/v2/alerts"),
        "Alertmanager's own notification of it": largest(path),
        "`streamcpd sensors`, from start to end": f"{seconds:.1f} s; {sum(in_it):,} are in it",
    }


PARTS = {"latency": latency, "outage": outage, "size": size}


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option("--sensors", default=10_000, help="In the one incident of the part `size`.")
def main(parts, sensors):
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that no worker is left running
    figures = {}
    for part in parts or PARTS:
        with (
            tempfile.TemporaryDirectory() as folder,
            Hook() as hook,
            Rig(shared_broker(), Path(folder)) as rig,
        ):
            figures |= PARTS[part](rig.create(PARTITIONS), hook, sensors)
        rig.broker.admin(lambda admin: admin.delete_topics([rig.topic, rig.state_topic]))
    print_table(["", "Measured"], figures.items(), title="From readings to notifications")


if __name__ == "__main__":
    main()
