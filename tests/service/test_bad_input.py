"""Bad messages, feeds without keys, and the limits."""

import itertools
import json
import signal
import struct
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np

from streamcpd.engine.engine import Engine
from streamcpd.engine.muting import Feedback
from streamcpd.readings.batch import Readings
from tests.service.rig import START, messages, plant, replayed
from tests.support import free_port


def reading(sensor, second, **values):
    return sensor and sensor.encode(), json.dumps({"time": START + second, **values}).encode()


def test_bad_messages_go_to_dead_letters_once_and_the_rest_go_on(rig):
    readings = plant(sensors=3, rows=600)
    pairs = messages(readings)
    bad = [b"{broken", b"\xff\xfe", b"", b"[" * 5000, b'{"x": "' + b"y" * 900_000]
    rig.create().send([*pairs[:900], *((b"pump0", each) for each in bad), (b"pump0", None)])
    first = rig.drained(rig.start("--checkpoint-every", "1h"))
    first.reaches("rejects_total", len(bad))
    first.kill()
    rig.send(pairs[900:])
    rig.drained(rig.start()).stop()
    rig.assert_exactly_once(readings)
    letters = sorted(rig.dead_letters(), key=lambda letter: letter[1]["offset"])
    assert [record.value for record, _ in letters[:-1]] == bad[:-1]
    assert letters[-1][1]["truncated"] == "true"
    for offset, (record, facts) in enumerate(letters, 900):
        assert (record.key, facts["topic"], facts["partition"]) == (b"pump0", rig.topic, "0")
        assert facts["offset"] == str(offset)
        assert facts["reason"] and facts["detail"]


def test_formats_can_share_a_topic_and_a_registry_that_is_down_is_waited_for(rig):
    schema = {"type": "record", "name": "r", "fields": [{"name": "x", "type": "double"}]}
    payloads = [
        b"pump x=1 1772359200000000000",
        b'{"name": "fan", "tags": {}, "fields": {"x": 2}, "timestamp": 1772359200}',
        b'[{"bn": "tank/", "bt": 1772359200, "n": "x", "v": 3}]',
        b"4",
        struct.pack(">bi", 0, 7) + struct.pack("<d", 5),
    ]
    (folder := rig.folder / "registry/schemas/ids").mkdir(parents=True)
    (folder / "7").write_text(json.dumps({"schema": json.dumps(schema)}))
    rig.create().send([(b"key%d" % number, each) for number, each in enumerate(payloads)])
    port = free_port()
    worker = rig.start("--schema-registry", f"http://127.0.0.1:{port}")
    worker.says("cannot decode; will try again")
    handler = partial(SimpleHTTPRequestHandler, directory=rig.folder / "registry")
    with HTTPServer(("127.0.0.1", port), handler) as registry:
        registry.handle_request()
    rig.drained(worker).stop()
    assert rig.archived()["value"].to_list() == [1, 2, 3, 4, 5]
    assert rig.dead_letters() == []


def test_odd_times_are_counted_and_treated_as_in_replay(rig):
    readings = plant(sensors=2, rows=900)
    readings.times[200] -= 50
    readings.times[301] += 1e9
    readings.times[1000::2] -= 3600
    worker = rig.create().start()
    rig.send(messages(readings))
    rig.drained(worker)
    for kind, count in {"late": 3, "future": 1, "stepped_back": 1}.items():
        worker.reaches("odd_times_total", count, kind=kind)
    worker.stop()
    rig.assert_exactly_once(readings)


def test_a_feed_without_keys_is_refused_when_it_is_spread(rig):
    rig.create(2).send([reading(None, second, x=1) for second in range(50)])
    worker = rig.drained(rig.start())
    worker.reaches("rejects_total", 50, reason="no_key")
    assert worker.metric("readings_total") == 0
    assert "--rekey" in worker.log


def test_a_sensor_that_is_named_by_a_field_must_keep_to_one_key(rig):
    rig.create(2).send([reading(key, 0, device="a", x=1) for key in "ppq"], partition=0)
    rig.send([reading("r", 0, device="a", x=1)], partition=1)
    worker = rig.drained(rig.start("--key", "device"))
    worker.reaches("rejects_total", 1, reason="key_changed")
    worker.reaches("split_sensors", 1)


def test_rekeying_puts_a_spread_feed_back_in_order_through_a_new_topic_and_a_crash(rig):
    readings = plant(sensors=4)
    named = [json.loads(value) | {"device": key.decode()} for key, value in messages(readings)]
    pairs = [(None, json.dumps(message).encode()) for message in named]
    rig.create(3).send([*pairs[:3000], (None, b"{broken")])
    first = rig.start("--rekey", "--key", "device")
    first.until(lambda: first.metric("alerts_total") > 0, "an alert")
    rig.drained(first).process.send_signal(signal.SIGSTOP)
    rig.broker.delete(rig.topic)
    rig.create(3).send(pairs[3000:6600])
    first.process.send_signal(signal.SIGCONT)
    first.says("made anew; going on at its start")
    first.until(lambda: first.metric("rekeyed_messages_total") > 3001, "it to go on")
    first.kill()
    rig.send(pairs[6600:])
    second = rig.drained(rig.start("--rekey", "--key", "device"))
    rig.drained(second, f"{rig.group}.rekeyed").stop()
    rig.assert_exactly_once(readings)
    assert [facts["topic"] for _, facts in rig.dead_letters()] == [rig.topic]


def test_limits_show_in_metrics_and_an_idle_sensor_makes_room(rig):
    limits = ("--max-sensors", 2, "--max-channels", 2)
    rig.create().send([reading("a", 0, x=1, y=1), reading("b", 0, x=1), reading("c", 0, x=1)])
    rig.send([reading("a", 1, x=2, z=2)])
    worker = rig.drained(rig.start(*limits, "--silent-after", 0.5))
    worker.reaches("rejects_total", 1, reason="sensor_limit")
    worker.reaches("rejects_total", 1, reason="channel_limit")
    worker.reaches("sensors", 2, state="silent")
    assert {s.labels["sensor"] for s in worker.samples("silence_timestamp_seconds")} == {"a", "b"}
    worker.stop()
    worker = rig.start(*limits, "--evict-after", 0.5)
    worker.reaches("evictions_total", 2)
    worker.until(lambda: worker.log.count("is evicted") == 2, "both to be logged")
    worker.stop()
    rig.send([reading("c", 2, x=3), reading("a", 2, z=3)])
    rig.drained(rig.start(*limits)).stop()
    assert rig.archived().select("sensor", "index", "channel").rows() == [
        *[("a", 0, "x"), ("a", 0, "y"), ("b", 0, "x"), ("a", 1, "x")],
        *[("c", 0, "x"), ("a", 0, "z")],
    ]
    latest = {record.key: record.value for record in rig.broker.read(rig.state_topic)}
    assert latest[b"0/sensor/b"] is None


def test_a_sensor_falls_silent_and_is_evicted_while_the_others_keep_the_feed_busy(rig):
    worker = rig.create().start("--silent-after", 1).ready()
    rig.send([reading("quiet", 0, x=1)])
    busy = (reading("busy", second, x=1) for second in itertools.count())

    def named():
        rig.send(list(itertools.islice(busy, 500)))
        return {each.labels["sensor"] for each in worker.samples("silence_timestamp_seconds")}

    worker.until(lambda: "quiet" in named(), "the sensor to be silent")
    worker.stop()  # With both limits at once, the silence could end before it is seen.
    worker = rig.start("--silent-after", 1, "--evict-after", 2)
    evicted = '"sensor": "quiet"'
    worker.until(lambda: "quiet" not in named() and evicted in worker.log, "the eviction")
    worker.until(lambda: worker.metric("evictions_total"), "it to be counted")


def test_metrics_name_only_so_many_changes_and_still_do_after_a_restart(rig):
    readings = plant(sensors=20, rows=250)
    rig.create().send(messages(readings))
    rig.drained(rig.start("--named-sensors", 5)).stop()
    worker = rig.start("--named-sensors", 5).ready()
    named = {s.labels["sensor"] for s in worker.samples("change_timestamp_seconds")}
    assert len(worker.samples("change_timestamp_seconds")) == 5
    assert named <= {alert["stream"] for alert in replayed(readings)}
    assert worker.metric("unnamed", what="change") > 0


def test_a_muted_alert_is_published_and_counted_but_names_no_sensor(rig, tmp_path):
    values = np.random.default_rng(0).normal(size=(300, 1)) + 20 * (np.arange(300) >= 200)[:, None]
    rows = np.zeros(300, np.int64)
    readings = Readings.from_table(["door"], rows, np.arange(300.0), ["x"], values)
    feedback = tmp_path / "feedback.json"
    feedback.write_bytes(
        Feedback.learn(rejected=Engine().process(readings), confirmed=[]).to_json()
    )
    rig.create().send(messages(readings))
    worker = rig.drained(rig.start("--feedback", feedback))
    assert rig.alerts() == [alert | {"muted": True} for alert in replayed(readings)] != []
    worker.reaches("muted_alerts_total", len(rig.alerts()))
    assert worker.metric("alerts_total") == 0
    assert worker.samples("change_timestamp_seconds") == []
