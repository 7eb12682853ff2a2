"""State that no longer fits is reported and handled by the documented rules."""

import pytest
from aiokafka import TopicPartition
from aiokafka.admin import RecordsToDelete

from tests.service.rig import messages, plant, replayed

READINGS = plant(sensors=4, rows=900)
PAIRS = messages(READINGS)
HALF = len(PAIRS) // 2


@pytest.fixture
def halfway(rig):
    rig.create().send(PAIRS[:HALF])
    rig.drained(rig.start()).stop()
    return rig


def finish(rig, *arguments):
    rig.send(PAIRS[HALF:])
    return rig.drained(rig.start(*arguments))


def rewrite(rig, key, change):
    value = [each.value for each in rig.broker.read(rig.state_topic) if each.key == key][-1]
    rig.broker.send(rig.state_topic, [(key, change(value))])


def flip_a_bit(value):
    return value[:-1] + bytes([value[-1] ^ 1])


def assert_archive_is_whole_and_numbered_as_alerts_are(rig):
    rows = rig.archived().unique(["sensor", "index", "offset"], maintain_order=True)
    assert rows["offset"].to_list() == list(range(len(PAIRS)))
    assert rows["index"].to_list() == [offset // 4 for offset in range(len(PAIRS))]
    times = {(row["sensor"], row["index"]): row["time"] for row in rows.iter_rows(named=True)}
    late = [alert for alert in rig.alerts() if alert["index"] > 450]
    assert "pump0" in {alert["stream"] for alert in late}
    for alert in late:
        assert f"{times[alert['stream'], alert['index']]:%FT%TZ}" == alert["time"]


def test_a_damaged_snapshot_costs_one_sensor_its_memory(halfway):
    rewrite(halfway, b"0/sensor/pump0", flip_a_bit)
    worker = finish(halfway)
    assert worker.metric("state_problems_total", cause="damaged") == 1
    assert "sensor/pump0" in worker.log
    worker.stop()

    def others(alerts):
        return [alert for alert in alerts if alert["stream"] != "pump0"]

    assert others(halfway.alerts()) == others(replayed(READINGS))
    assert_archive_is_whole_and_numbered_as_alerts_are(halfway)


@pytest.mark.parametrize("key", [b"0/position", b"0/checkpoint"])
def test_a_damaged_position_or_checkpoint_is_made_up_for(halfway, key):
    rewrite(halfway, key, flip_a_bit)
    rewrite(halfway, b"0/input", lambda _: None)  # The first release wrote no such record.
    worker = finish(halfway)
    assert worker.metric("state_problems_total", cause="damaged") == 1
    worker.stop()
    halfway.assert_exactly_once(READINGS)


def test_state_of_a_later_release_is_left_alone(halfway):
    rewrite(halfway, b"0/checkpoint", lambda value: value[:4] + b"\x63" + value[5:])
    records = len(halfway.broker.read(halfway.state_topic))
    worker = halfway.start()
    assert worker.process.wait() == 2
    assert "from a later release" in worker.log
    assert len(halfway.broker.read(halfway.state_topic)) == records


def test_other_detector_settings_make_sensors_learn_anew(halfway):
    worker = finish(halfway, "--detector", "iid")
    assert worker.metric("state_problems_total", cause="settings") == 1
    worker.stop()
    detectors = {(alert["detector"], alert["detected_index"] >= 450) for alert in halfway.alerts()}
    assert detectors == {("auto", False), ("iid", True)}
    assert_archive_is_whole_and_numbered_as_alerts_are(halfway)


def test_messages_lost_to_retention_are_a_reported_gap(halfway):
    halfway.send(PAIRS[HALF:])
    lost = {TopicPartition(halfway.topic, 0): RecordsToDelete(HALF + 40)}
    halfway.broker.admin(lambda admin: admin.delete_records(lost))
    worker = halfway.drained(halfway.start())
    assert worker.metric("state_problems_total", cause="retention") == 1
    assert '"lost": 40' in worker.log
    worker.stop()
    offsets = halfway.archived()["offset"].unique().sort().to_list()
    assert offsets == [*range(HALF), *range(HALF + 40, len(PAIRS))]


def test_a_topic_made_anew_is_read_from_its_start_with_the_states_kept(rig):
    rig.create().send(PAIRS[:HALF])
    worker = rig.drained(rig.start("--checkpoint-every", "1h"))
    rig.broker.delete(rig.topic)
    worker.says(f"topic {rig.topic} has been deleted")  # What it had read is stored by then.
    rig.create().send(PAIRS[HALF : HALF + 400])
    worker.reaches("messages_total", HALF + 400)
    assert worker.metric("state_problems_total", cause="truncated") == 1
    worker.kill()
    rig.send(PAIRS[HALF + 400 :])
    rig.drained(rig.start()).stop()
    rig.assert_exactly_once(READINGS)


def test_without_its_state_topic_it_goes_on_where_the_archive_and_the_alerts_end(halfway):
    halfway.send(PAIRS[HALF : HALF + 40])
    halfway.drained(halfway.start("--checkpoint-every", "1h")).kill()
    halfway.broker.delete(halfway.state_topic)
    worker = halfway.start()
    worker.reaches("sensors", 4, state="warming")
    assert worker.metric("state_problems_total", cause="missing") == 1
    halfway.send(PAIRS[HALF + 40 :])
    halfway.drained(worker).stop()
    assert_archive_is_whole_and_numbered_as_alerts_are(halfway)


def test_a_state_larger_than_a_record_is_stored_in_parts(rig):
    rig.broker.topic(rig.state_topic, exact=True, cleanup_policy="compact", max_message_bytes=4000)
    rig.create().send(PAIRS[:HALF])
    rig.drained(rig.start()).stop()
    assert b"2/sensor/pump0" in {record.key for record in rig.broker.read(rig.state_topic)}
    finish(rig).stop()
    rig.assert_exactly_once(READINGS)
