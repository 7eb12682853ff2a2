"""What gateways send, as messages and as the lines of a file."""

import codecs
import json
import random

import pytest

from streamcpd.readings.files import read
from streamcpd.readings.messages import REASONS, MessageDecoder
from tests.readings.gateways import GATEWAYS, TOPIC, change
from tests.readings.samples import ISO, RECORD_TIME, ROUNDS, T, as_bytes, damaged, decode, rows_of


@pytest.mark.parametrize("case", GATEWAYS)
def test_a_message_alone_and_in_a_batch(case):
    message, expected = GATEWAYS[case]
    alone = decode([message], None)
    assert (rows_of(alone.readings), alone.rejected) == (expected, [])
    assert rows_of(decode([message] * 20, None).readings) == expected * 20


@pytest.mark.parametrize("case", GATEWAYS)
def test_a_file_gives_the_rows_of_its_messages(folder, case):
    message, expected = GATEWAYS[case]
    if any(values and time != RECORD_TIME for _, time, values in expected):
        path = folder.write(as_bytes(message) + b"\n{}\n", f"{TOPIC}.jsonl")
        assert [row for batch in read([path]) for row in rows_of(batch)] == expected


@pytest.mark.parametrize(
    "key", [b'{"id":17}', b"Struct{id=17}", b'{"schema": {}, "payload": {"id": 17}}', b"17"]
)
def test_a_row_s_primary_key_is_not_the_sensor(key):
    row = {"id": 17, "device": "d", "ts": T, "temp": 1}
    unwrapped = {"schema": {"name": "db.public.readings.Value"}, "payload": row}
    for message in (change("c", row), row | {"__deleted": "false"}, unwrapped):
        assert decode([message], key).readings.sensors == ["d"]
    assert decode([change("c", row)], b"pump7").readings.sensors == ["pump7"]


def test_the_key_keeps_gateways_apart():
    for case, sensor in {
        "Kepware, one tag by exception": "p/L1.Tag0002",
        "ChirpStack": "p",
    }.items():
        assert decode([GATEWAYS[case][0]]).readings.sensors == [sensor]
    assert rows_of(decode([GATEWAYS["MQTT, a bare number"][0]]).readings) == [
        ("p", T, {"a/b": 21.5})
    ]


@pytest.mark.parametrize(
    ("message", "settings", "expected"),
    [
        ({"ts": T, "v": 1}, {"key": "none"}, (TOPIC, T, {"v": 1})),
        ({"ts": 5, "v": 1}, {"time": "none"}, ("p", RECORD_TIME, {"v": 1})),
        (
            {"value": 1, "quality": 0},
            {"quality": "none"},
            ("p", RECORD_TIME, {"value": 1, "quality": 0}),
        ),
        ({"ts": T, "v": 1, "s": False}, {"quality": "s"}, ("p", T, {})),
        (
            {"qos": 0, "rssi": -5, "payload": {"v": 1}},
            {"values": ("rssi",)},
            ("p", RECORD_TIME, {"rssi": -5}),
        ),
        (
            {"time": ISO, "a": {"b": [{"id": "x", "v": 1}]}},
            {"values": ("a.b.0.v",)},
            ("p", T, {"a.b.0.v": 1}),
        ),
        (
            {"ts": T, "body": json.dumps({"rows": [{"v": 1}]})},
            {"records": "body.rows"},
            ("p", T, {"v": 1}),
        ),
        (
            {"ts": T, "metrics": [{"alias": 7, "value": 1}]},
            {"channel": "alias"},
            ("p", T, {"7": 1}),
        ),
    ],
)
def test_settings_outrank_guesses(message, settings, expected):
    assert rows_of(decode([message], **settings).readings) == [expected]
    assert rows_of(decode([codecs.BOM_UTF8 + as_bytes(message)], **settings).readings) == [expected]


def test_two_readings_are_not_taken_for_a_measurement_with_an_equals_sign():
    assert [each.reason for each in decode(["temp=21.5 hum=40"]).rejected] == ["malformed"]


def test_an_uplink_that_was_not_decoded_holds_no_measurement():
    for case, body in {"ChirpStack": "object", "Helium": "decoded"}.items():
        message = {name: value for name, value in GATEWAYS[case][0].items() if name != body}
        assert [each.reason for each in decode([message]).rejected] == ["no_numbers"]


def test_strings_within_strings_are_held_to_the_limit_of_depth():
    message = {"v": 1}
    for _ in range(5):
        message = {"payload": json.dumps(message)}
    assert [each.reason for each in decode([message], max_depth=3).rejected] == ["too_deep"]


def _with_an_odd_value(rng, value):
    if not isinstance(value, dict | list) or not value or rng.random() < 0.2:
        return rng.choice([None, True, -1, 2.5, 10**400, T, "", "x", "{", ISO, [], {}, [{}], [[]]])
    at = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
    copy = value.copy()
    copy[at] = _with_an_odd_value(rng, value[at])
    return copy


@pytest.mark.parametrize("seed", range(ROUNDS))
def test_an_odd_message_is_read_or_rejected_and_fast_paths_change_nothing(seed):
    rng = random.Random(seed)
    for message, _ in GATEWAYS.values():
        odd = [as_bytes(_with_an_odd_value(rng, message) or "0") for _ in range(20)]
        odd += [b"{" + damaged(rng, as_bytes(message))[1:] for _ in range(10)]
        odd += [as_bytes(message)] * 20
        quick, general = decode(odd, None), decode([codecs.BOM_UTF8 + m for m in odd], None)
        assert repr(rows_of(quick.readings)) == repr(rows_of(general.readings))
        assert {each.reason for each in quick.rejected} <= set(REASONS)
        assert MessageDecoder().explain([None] * len(odd), odd).formats


@pytest.mark.parametrize("seed", range(30 * ROUNDS))
def test_fields_that_come_and_go_are_read_in_a_batch_as_alone(seed):
    rng = random.Random(seed)
    always = rng.sample([("ts", T), ("sensor", "s"), ("unit", "C"), ("note", "x: NaN,")], 2)
    roles = ["a_qc", "value", "id", "t", "time", "qos", "data", "metric", "status", "device_id"]
    fields = ["a", "b", "c", *rng.sample(roles, rng.randint(0, 1))]
    values = [
        1,
        2.5,
        None,
        True,
        -9999,
        float("nan"),
        *rng.sample([T, "7", "x", [1], {}], seed % 2),
    ]
    messages = []
    for _ in range(40):
        pairs = always + [(name, rng.choice(values)) for name in rng.sample(fields, 2)]
        messages.append(as_bytes(dict(rng.sample(pairs, len(pairs)))))
    quick, general = decode(messages, None), decode([codecs.BOM_UTF8 + m for m in messages], None)
    assert repr(rows_of(quick.readings)) == repr(rows_of(general.readings))
    assert quick.rejected == general.rejected
