"""Whatever happens, the alerts are those of replay and the archive holds each reading once."""

import os
import random
import signal
import time

import pytest
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from tests.broker import LocalBroker
from tests.service.faulty import STEPS
from tests.service.rig import Rig, messages, plant

KILLS = int(os.environ.get("KILLS", 4))


def owns(worker, partitions):
    worker.reaches("partition_live", partitions)


def test_kill_9_at_random_moments(rig):
    readings, moments = plant(rows=500 * KILLS), random.Random(0)
    pairs = messages(readings)
    share = len(pairs) // KILLS
    rig.create(3)
    for start in range(0, len(pairs), share):
        worker = rig.start("--checkpoint-every", 0.4, "--archive-file-values", 3000)
        worker.reaches("in_group", 1)
        rig.trickle(pairs[start : start + share], pause=0.02)
        time.sleep(moments.uniform(0, 2.5))
        worker.kill()
        rig.finish_feeding()
    rig.drained(rig.start()).stop()
    rig.assert_exactly_once(readings)


def test_a_worker_joins_is_frozen_resumes_and_leaves(rig):
    readings = plant(rows=2500)
    pairs = messages(readings)
    first = rig.create(4).start("--session-timeout", 4)

    def feed_until_shares(*shares):
        """From a part of the feed, so that a slow step leaves the later ones their readings."""
        part = pairs[:2500]
        rig.feed_until(lambda: all(w.metric("partition_live") == n for w, n in shares), part, 50)
        del pairs[: min(2500, len(pairs)) - len(part)]

    feed_until_shares((first, 4))
    second = rig.start("--session-timeout", 4)
    feed_until_shares((first, 2), (second, 2))
    rig.feed_until(lambda: second.metric("alerts_total") > 0, pairs)
    first.process.send_signal(signal.SIGSTOP)
    feed_until_shares((second, 4))
    rig.feed_until(lambda: True, pairs, 2000)
    first.process.send_signal(signal.SIGCONT)
    feed_until_shares((second, 2), (first, 2))
    rig.trickle(pairs)
    second.stop()
    owns(first, 4)
    rig.drained(first).stop()
    rig.assert_exactly_once(readings)


@pytest.mark.parametrize("step", ["before alerts", "after alerts", "before moving"])
def test_a_worker_frozen_inside_a_commit_can_do_no_harm_when_it_resumes(rig, step):
    readings = plant(every=100)
    pairs = messages(readings)
    stale = rig.create().start_faulty([f"{step}:freeze"]).ready()
    rig.feed_until(lambda: "fault" in stale.log, pairs)
    heir = rig.start()
    rig.feed_until(lambda: True, pairs, 2000)
    heir.until(lambda: heir.metric("archive_files_total") > 0, "the heir to add to the archive")
    stale.process.send_signal(signal.SIGCONT)
    rig.trickle(pairs, each=500)
    stale.until(lambda: "giving the" in stale.log or "last commit" in stale.log, "it to notice")
    stale.stop()
    rig.drained(heir).stop()
    rig.assert_exactly_once(readings)


@pytest.mark.parametrize("how", ["die", "raise"])
def test_a_failure_at_each_step_of_a_commit(rig, how):
    readings = plant(rows=len(STEPS) * 300, every=100)
    pairs = messages(readings)
    often = ("--checkpoint-every", 0.3, "--session-timeout", 1.5)
    rig.create()
    if how == "raise":
        worker = rig.start_faulty([f"{step}:raise" for step in STEPS], *often)
    for step in STEPS:
        if how == "die":
            worker = rig.start_faulty([f"{step}:die"], *often)
        fault, sent_at = f"fault {step}", 0
        while fault not in worker.log:
            assert pairs, f"the step {step!r} was never reached"
            # One part a checkpoint, so that a slow worker does not use the readings up.
            if worker.metric("partition_live") and worker.checkpointed() > sent_at:
                rig.feed_until(lambda: True, pairs, 200)
                sent_at = time.time()
            time.sleep(0.1)
    rig.send(pairs)
    rig.drained(worker if how == "raise" else rig.start()).stop()
    rig.assert_exactly_once(readings)
    assert not list(rig.archive.glob("_staging/*/*"))


def test_an_alert_that_kafka_refuses_is_not_lost(rig):
    def limit_alerts(size):
        configs = {"max.message.bytes": str(size)}
        resource = ConfigResource(ConfigResourceType.TOPIC, f"{rig.group}.alerts", configs)
        rig.broker.admin(lambda admin: admin.alter_configs([resource]))

    readings = plant(rows=600)
    pairs = messages(readings)
    worker = rig.create().start().ready()
    limit_alerts(300)
    rig.feed_until(lambda: "MessageSizeTooLarge" in worker.log, pairs)
    limit_alerts(1 << 20)
    rig.send(pairs)
    rig.drained(worker).stop()
    rig.assert_exactly_once(readings)


def test_the_broker_restarts(tmp_path):
    readings = plant()
    pairs = messages(readings)
    with LocalBroker() as broker, Rig(broker, tmp_path) as rig:
        worker = rig.create(2).start("--stall-timeout", 10)
        for outlasts_its_patience in (False, True):
            rig.send(pairs[:4000])
            del pairs[:4000]
            worker.until(lambda: worker.metric("alerts_total") > 0, "an alert")
            broker.stop()
            if outlasts_its_patience:
                worker.reaches("partition_live", 0)
            broker.start()
        rig.send(pairs)
        rig.drained(worker).stop()
        rig.assert_exactly_once(readings)


@pytest.mark.parametrize("file_values", [100_000, 500], ids=["held in memory", "read again"])
def test_alerts_go_on_while_the_archive_cannot_be_written(rig, file_values):
    readings = plant()
    pairs = messages(readings)
    (disk := rig.folder / "disk").mkdir()
    rig.mount(disk)
    worker = rig.create().start("--archive-file-values", file_values).ready()
    rig.feed_until(lambda: worker.metric("archive_files_total") > 0, pairs, 20)
    rig.mount(None)
    rig.feed_until(lambda: worker.metric("archive_failing"), pairs, 20)
    rig.send(pairs[:6000])
    rig.drained(worker)
    assert any(alert["detected_index"] > 600 for alert in rig.alerts())
    if file_values == 500:
        worker.says("will be read again")
    assert ("will be read again" in worker.log) == (file_values == 500)
    rig.mount(disk)
    rig.send(pairs[6000:])
    last = len(readings) - 1
    worker.until(lambda: rig.archived()["offset"].max() == last, "the archive to catch up")
    worker.stop()
    rig.assert_exactly_once(readings)
