"""Gateways' messages through a real broker: the alerts of `replay`, doubts, and `inspect`."""

import json

import pytest

from streamcpd.service.kafka.topics import partition_counts
from tests.readings.generated import feed
from tests.readings.samples import T
from tests.readings.test_exports import EXPORTS
from tests.readings.test_inspect import inspect
from tests.readings.test_replay import alerts
from tests.service.prometheus import DEPLOY, program, run


def test_json_lines_give_the_same_alerts_live_as_in_replay(rig):
    feeds = {path.stem: path.read_bytes().splitlines() for path in EXPORTS.glob("*.jsonl")}
    feeds |= {f"generated{seed}": feed(seed, steps=400)[0] for seed in range(3)}
    expected = []
    for name, messages in feeds.items():
        topic = rig.broker.topic(f"{rig.topic}.{name}", exact=True)
        rig.broker.send(topic, [(None, message) for message in messages])
        (path := rig.folder / f"{topic}.jsonl").write_bytes(b"\n".join(messages) + b"\n")
        replayed = alerts(path)
        assert replayed, name
        expected += replayed
    worker = rig.start("--topic-pattern", rf"{rig.topic}\.\w+").ready()
    worker.reaches("messages_total", sum(map(len, feeds.values())))
    # Messages are counted before their transaction commits.
    worker.until(lambda: len(rig.broker.read(f"{rig.group}.alerts")) >= len(expected), "the alerts")
    live = [json.loads(record.value) for record in rig.broker.read(f"{rig.group}.alerts")]
    assert sorted(live, key=lambda a: a["id"]) == sorted(expected, key=lambda a: a["id"])
    assert rig.dead_letters() == []
    assert "misunderstood" not in worker.log


@pytest.mark.parametrize("flags", [(), ("--rekey",)], ids=["keyed", "rekeyed"])
def test_a_channels_first_unit_outlives_the_worker(rig, flags):
    def message(row, value, unit):
        return b"meter", json.dumps({"ts": T + row, "value": value, "unit": unit}).encode()

    rig.create()
    for pairs in [message(0, 900, "W")], [message(1, 1.5, "kW")]:
        rig.send(pairs)
        worker = rig.start(*flags)
        worker.reaches("messages_total", 1)
        worker.stop()
    assert rig.archived()["value"].to_list() == [900, 1500]


def test_each_doubt_is_logged_with_its_mend_and_counted(rig):
    feeds = {
        "new_sensors": ("--key", lambda i: (b"%d" % i, {"ts": T + i, "v": i % 7})),
        "late": ("--time", lambda i: (b"a", {"ts": T - i, "v": i % 7})),
        "repeated_times": ("--channel", lambda i: (b"b", {"ts": T + i // 2, "v": i % 7})),
        "constant": ("--value", lambda i: (b"c", {"ts": T + i, "v": 1})),
        "changing_labels": (
            "--naming",
            lambda i: (b"d", {"ts": T + i, "io": {"disks": [{"name": "xy"[i % 2], "used": i}]}}),
        ),
    }
    rig.create(partitions=len(feeds))
    for partition, (_, message) in enumerate(feeds.values()):
        pairs = map(message, range(300))
        rig.send([(key, json.dumps(each).encode()) for key, each in pairs], partition=partition)
    worker = rig.start().ready()
    for kind, (mend, _) in feeds.items():
        worker.says(f"misunderstood: {kind}")
        (line,) = (each for each in worker.log.splitlines() if f"misunderstood: {kind}" in each)
        assert mend in line
        assert worker.metric("doubtful_readings_total", kind=kind) > 0


def test_the_rules_on_doubts_pass_their_own_tests():
    run(program("promtool"), "test", "rules", DEPLOY / "prometheus/input-rules.test.yml")


@pytest.fixture
def topic(broker):
    name = broker.topic(partitions=2)
    message = '{{"qos": 0, "payload": {{"ts": {}, "who": "x", "temp": {}}}}}'.format
    broker.send(name, [(b"fan", b"1")], partition=0)
    broker.send(name, [(b"oven", message(T + i, i).encode()) for i in range(50)], partition=0)
    broker.send(name, [(None, b"{oops"), (b"fan", b"1")], partition=1)
    return name


def test_inspect_reads_the_latest_messages_and_leaves_no_trace(broker, topic, tmp_path):
    def traces():
        groups = broker.admin(lambda admin: admin.list_consumer_groups())
        return {
            name
            for name in (*broker.admin(partition_counts), *map(str, groups))
            if topic in name or "inspect" in name
        }

    where, before = ("--brokers", broker.address, "--topic", topic), traces()
    shown = inspect(*where, "--messages", 20).stdout
    assert "oven: 10 rows from 2023-11-14T22:14:00Z" in shown
    assert "payload.temp  40, 41, 42, 43, 44, ..." in shown
    assert "qos: it belongs to the envelope" in shown
    assert "1 message rejected as malformed (first at partition 1, offset 0" in shown
    assert "1 message without a key" in shown
    assert "several partitions (fan)" in inspect(*where).stdout
    (config := tmp_path / "plant.toml").write_text('[messages]\nkey = "payload.who"\n')
    assert "x: 50 rows" in inspect(*where, "--config", config).stdout
    missing = inspect("--brokers", broker.address, "--topic", f"{topic}x")
    assert (missing.exit_code, "unknown topic" in missing.stderr) == (2, True)
    assert traces() == before
