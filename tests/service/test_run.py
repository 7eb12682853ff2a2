"""`streamcpd run` and `streamcpd publish` on an ordinary day."""

import json
import os
import signal
from datetime import UTC, datetime, timedelta

import pytest

from streamcpd.service.archive.folder import file_name
from streamcpd.service.archive.table import ROWS_PER_PARTITIONING
from streamcpd.service.kafka.topics import ensure_topic
from tests.broker import unique, wait_for
from tests.service.rig import START, Rig, by_sensor, get, messages, plant, replayed
from tests.support import free_port, public_data, streamcpd

ANY_PORT = {"STREAMCPD_METRICS_PORT": "0"}


def test_published_logs_give_the_alerts_of_replay_and_the_metrics_count_them(rig):
    files = sorted(public_data("skab").glob("*.csv"))
    worker = rig.start()
    worker.until(lambda: "waiting for topic" in get(worker.port, "/readyz")[1], "it to wait")
    assert get(worker.port, "/healthz")[0] == 200
    where = ["--brokers", rig.broker.address, "--topic", rig.topic]
    sent = streamcpd("publish", *files, *where, "--partitions", 3)
    assert sent.returncode == 0, sent.stderr
    expected = by_sensor(streamcpd("replay", *files).stdout.splitlines())
    rig.drained(worker)
    assert len(expected) > 10
    assert rig.alerts() == expected
    worker.reaches("alerts_total", len(expected))
    worker.reaches("readings_total", len(rig.broker.read(rig.topic)))
    worker.reaches("sensors", len(files), state="watched")
    assert worker.metric("lag_messages") == worker.metric("rejects_total") == 0
    for record in rig.broker.read(f"{rig.group}.alerts"):
        assert record.key.decode() == json.loads(record.value)["stream"]
    worker.stop()
    assert all(json.loads(line)["event"] for line in worker.log.splitlines())
    assert by_sensor(streamcpd("replay", rig.archive).stdout.splitlines()) == expected


@pytest.mark.parametrize("command", [["run"], ["run", "--workers", 2], ["publish", "-"]])
def test_an_unreachable_broker_is_named(command):
    address = f"127.0.0.1:{free_port()}"
    where = ["--brokers", address, "--topic", "t", "--connect-timeout", 0]
    done = streamcpd(*command, *where, input="x\n1\n2\n", env=os.environ | ANY_PORT)
    assert done.returncode == 1
    assert f"cannot reach Kafka at {address} (connection refused" in done.stderr
    assert "Traceback" not in done.stderr


def test_every_codec_and_several_topics_by_a_pattern(rig):
    readings, prefix = plant(sensors=5, rows=400), unique("site")
    worker = rig.start("--topic-pattern", f"{prefix}.*|{rig.group}.*")
    for name, codec in zip(readings.sensors, [None, "gzip", "snappy", "lz4", "zstd"], strict=True):
        own = [pair for pair in messages(readings) if pair[0] == name.encode()]
        rig.broker.send(rig.broker.topic(prefix), own, compression_type=codec)
    worker.reaches("messages_total", len(readings))
    assert len(worker.samples("partition_live")) == 5
    worker.stop()
    rig.assert_exactly_once(readings)


def test_from_latest_passes_over_the_past_but_only_once(rig):
    pairs = messages(plant(sensors=1, rows=30))
    rig.create().send(pairs[:10])
    rig.start("--from", "latest").ready().stop()
    rig.send(pairs[10:])
    rig.drained(rig.start("--from", "latest")).stop()
    assert rig.archived()["offset"].unique().sort().to_list() == list(range(10, 30))


def test_workers_share_the_partitions_and_one_port_and_a_dead_one_is_replaced(rig):
    readings = plant()
    rig.create(4).trickle(messages(readings))
    parent = rig.start("--workers", 2)

    def shares():
        return sorted(s.labels["worker"] for s in parent.samples("partition_live") if s.value)

    parent.until(lambda: shares() == ["0", "0", "1", "1"], "each worker to have its share")
    events = [json.loads(line) for line in parent.log.splitlines()]
    os.kill(next(event["pid"] for event in events if "pid" in event), signal.SIGKILL)
    parent.says("starting it again")
    rig.drained(parent)
    parent.until(lambda: shares() == ["0", "0", "1", "1"], "the new worker to have its share")
    parent.ready().stop()
    rig.assert_exactly_once(readings)


def test_workers_end_with_their_supervisor(rig):
    parent = rig.create().start("--workers", 2).ready()
    parent.kill()
    wait_for(lambda: parent.log.count('"stopped"') == 2, "both workers to stop")


def test_a_warm_start_gives_the_alerts_that_follow_the_logs_and_no_others(rig, tmp_path):
    readings, log = plant(sensors=4, rows=900), tmp_path / "past.jsonl"
    pairs = messages(readings)
    past = [json.loads(value) | {"sensor": key.decode()} for key, value in pairs[: 4 * 400]]
    log.write_text("".join(json.dumps(row) + "\n" for row in past))
    rig.create(2).send(pairs[4 * 100 : 4 * 600])  # The topic still has some of the past.
    first = rig.drained(rig.start("--warm-up", log, "--checkpoint-every", "1h"))
    first.reaches("skipped_readings_total", 4 * 300)
    first.kill()
    assert all(json.loads(line)["event"] for line in first.log.splitlines())
    rig.send(pairs[4 * 600 :])
    rig.drained(rig.start("--warm-up", log)).stop()
    assert rig.alerts() == [a for a in replayed(readings) if a["detected_index"] >= 400] != []
    assert rig.archived()["index"].min() == 400


def test_a_new_deployment_warms_up_from_an_old_ones_archive(rig, tmp_path):
    readings = plant(sensors=4, rows=900)
    pairs = messages(readings)
    rig.create().send(pairs[: 4 * 400])
    rig.drained(rig.start()).stop()
    (tmp_path / "new").mkdir()
    with Rig(rig.broker, tmp_path / "new") as new:
        new.create().send(pairs[4 * 300 :])
        new.drained(new.start("--warm-up", rig.archive)).stop()
        assert new.alerts() == [a for a in replayed(readings) if a["detected_index"] >= 400] != []


def test_added_partitions_are_taken_up(rig):
    readings = plant(sensors=2, rows=900)
    own = [[pair for pair in messages(readings) if pair[0] == key] for key in (b"pump0", b"pump1")]
    rig.create().send(own[0][:400])
    worker = rig.drained(rig.start())
    rig.broker.admin(lambda admin: ensure_topic(admin, rig.topic, 2))
    rig.send(own[0][400:], partition=0)
    rig.send(own[1], partition=1)
    rig.drained(worker).stop()
    rig.assert_exactly_once(readings)


def test_sensors_that_move_before_any_checkpoint_are_still_numbered_apart(rig):
    pairs, rarely = messages(plant(sensors=12, rows=100)), ("--checkpoint-every", "1000d")
    rig.create(2).send(pairs[:600])
    rig.drained(rig.start(*rarely)).kill()
    rig.broker.admin(lambda admin: ensure_topic(admin, rig.topic, 3))
    rig.send(pairs[600:])
    rig.drained(rig.start(*rarely)).stop()
    rows = rig.archived().unique(["sensor", "time"])
    assert len(rows) == len(rows.unique(["sensor", "index"])) == len(pairs)
    assert {49, 99, 3 * ROWS_PER_PARTITIONING + 49} == set(
        rows.filter(rows["time"].dt.epoch("s").is_in([START + 49, START + 99]))["index"]
    )


def test_old_days_of_the_archive_are_deleted(rig):
    today = datetime.now(UTC).date()
    old, kept = (rig.archive / file_name(today - timedelta(days), 1, "t-0") for days in (9, 5))
    for path in (old, kept):
        path.parent.mkdir(parents=True)
        path.touch()
    rig.create().start("--archive-retention", 7).says("old days of the archive are deleted")
    assert (old.parent.exists(), kept.exists()) == (False, True)


def test_missing_topics_are_named_when_it_may_not_create_them(rig):
    worker = rig.create(2).start("--no-create-topics")
    assert worker.process.wait() == 2
    assert f"topic {rig.group}.alerts is missing" in worker.log
    for ending in ("alerts", "dead-letters"):
        rig.broker.topic(f"{rig.group}.{ending}", exact=True)
    worker = rig.start("--no-create-topics")
    assert worker.process.wait() == 2
    assert f"topic {rig.state_topic} is missing" in worker.log
    assert "2 partitions, cleanup.policy=compact" in worker.log


def test_a_state_topic_that_would_lose_state_is_refused(rig):
    rig.broker.topic(rig.state_topic, exact=True, cleanup_policy="delete")
    worker = rig.create().start()
    assert worker.process.wait() == 2
    assert "set it to compact" in worker.log
