import codecs
import random
from base64 import b64encode

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from streamcpd.errors import InputError
from streamcpd.readings.batch import Readings
from streamcpd.readings.messages import MessageDecoder, encode
from streamcpd.readings.options import MessageOptions
from tests.readings.samples import (
    ISO,
    MESSAGES,
    RECORD_TIME,
    ROUNDS,
    T,
    as_bytes,
    damaged,
    decode,
    rows_of,
)


@pytest.mark.parametrize("case", MESSAGES)
def test_formats_are_recognised(case):
    _, key, payload, expected = MESSAGES[case]
    assert rows_of(decode([payload], key).readings) == expected


@pytest.mark.parametrize("case", MESSAGES)
def test_formats_can_be_named(case):
    format, key, payload, expected = MESSAGES[case]
    assert rows_of(decode([payload], key, format=format).readings) == expected


def test_paths_can_be_set():
    message = {"hdr": {"who": 7, "at": "14.11.2023 23:13:20"}, "body": {"a": 1, "b": -9, "c": 3}}
    options = {"key": "hdr.who", "time": "hdr.at", "values": ("body.a", "body.b"), "missing": (-9,)}
    decoded = decode(
        [message], time_format="%d.%m.%Y %H:%M:%S", timezone="Europe/Berlin", **options
    )
    assert rows_of(decoded.readings) == [("7", T, {"body.a": 1})]


def test_the_path_of_the_records_and_of_their_channel():
    message = {"ts": T, "x": {"list": [{"k": "a", "v": 1}, {"k": "b", "v": 2}]}, "errors": [{}]}
    decoded = decode([message], records="x.list", channel="k")
    assert rows_of(decoded.readings) == [("p", T, {"a": 1, "b": 2})]


def test_a_tag_can_name_the_sensor():
    decoded = decode([f"pump,site=a,at=b temp=1 {T}"], key_bytes=b"random", key="site")
    assert rows_of(decoded.readings) == [("a", T, {"temp": 1})]


def test_the_record_s_time_settles_the_hour_that_occurs_twice():
    decoder = MessageDecoder(MessageOptions(timezone="Europe/Berlin"))
    first, payload = 1729989000, b'{"time": "2024-10-27 02:30:00", "v": 1}'
    decoded = decoder.decode([b"p"] * 2, [payload] * 2, [first * 1000, (first + 3605) * 1000])
    assert_array_equal(decoded.readings.times, [first, first + 3600])


def test_a_decimal_of_connect_is_read_by_its_schema():
    field = {"field": "v", "name": "org.apache.kafka.connect.data.Decimal"}
    schema = {"fields": [field | {"parameters": {"scale": "2"}}]}
    payload = {"v": b64encode((-2153).to_bytes(2, signed=True)).decode()}
    decoded = decode([{"schema": schema, "payload": payload}], b'{"schema": {}, "payload": "p"}')
    assert rows_of(decoded.readings) == [("p", RECORD_TIME, {"v": -21.53})]


@pytest.mark.parametrize(
    ("payload", "options", "reason"),
    [
        (b'{"v": 1', {}, "malformed"),
        (b"\xff\xfe", {}, "malformed"),
        (b'{"\xff": 1}', {}, "malformed"),
        (b"", {}, "malformed"),
        ("hello", {}, "malformed"),
        ("a v=1\nb v=oops", {}, "malformed"),
        ([{"n": "a", "v": 1, "new_": 1}], {}, "malformed"),
        ({"v": 1}, {"format": "senml"}, "malformed"),
        ({"v": 1}, {"format": "telegraf"}, "malformed"),
        ({"v": 1}, {"format": "prometheus"}, "malformed"),
        ({"v": 1}, {"format": "connect"}, "malformed"),
        ({"v": 1}, {"format": "number"}, "malformed"),
        ({"status": "ok"}, {}, "no_numbers"),
        ({"time": ISO}, {}, "no_numbers"),
        ({"time": "yesterday", "v": 1}, {}, "bad_time"),
        ([{"time": ISO, "v": 1}, {"time": True, "v": 1}], {}, "bad_time"),
        ({"v": 1}, {"time": "at"}, "bad_time"),
        ({"v": 1}, {"key": "device"}, "bad_name"),
        ({"v" * 2000: 1}, {}, "bad_name"),
        ({"v": 1.000001}, {"max_bytes": 12}, "too_large"),
        ({"a": {"b": {"c": 1}}}, {"max_depth": 2}, "too_deep"),
        ("[" * 100_000, {}, "too_deep"),
        ({"a": 1, "b": 2}, {"max_channels": 1}, "too_many_channels"),
        (b"\0\0\0\0\1\2", {}, "unknown_schema"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_a_bad_message_is_rejected_whole(payload, options, reason):
    decoded = decode([None, payload], **options)
    assert [each[:2] for each in decoded.rejected] == [(1, reason)]
    assert len(decoded.rejected[0].detail) < 200
    assert (len(decoded.readings), decoded.readings.sensors) == (0, [])


@pytest.mark.parametrize(
    "options", [{"timezone": "Mars"}, {"time_format": "x"}, {"format": "avro"}]
)
def test_bad_options(options):
    with pytest.raises(InputError):
        MessageDecoder(MessageOptions(**options))


def test_each_sensor_keeps_its_kind_of_time():
    decoder = MessageDecoder()
    decoded = decoder.decode([b"a", b"b"], [b'{"time": 5, "v": 1}', b"2"], [1000, 1000])
    assert decoded.readings.sensor_clocks() == [False, True]


FIELDS = st.sampled_from(
    ["time", "ts", "t", "date", "v", "value", "name", "id", "sensor", "w", "quality"]
)
LEAVES = st.sampled_from(
    [None, True, False, 0, 192, 3, 2.5, T, 10**400, "", "7", "1_0", "nan", "bad", "ok", ISO]
)
FLAT = st.dictionaries(FIELDS, LEAVES, max_size=4)


@given(st.lists(FLAT | st.sampled_from([m[2] for m in MESSAGES.values()]), max_size=30))
def test_a_message_s_result_does_not_depend_on_its_batch(messages):
    together, alone = decode(messages), [decode([message]) for message in messages]
    assert rows_of(together.readings) == [row for each in alone for row in rows_of(each.readings)]
    origins = [at for at, each in enumerate(alone) for _ in each.row_messages]
    assert together.row_messages.tolist() == origins
    assert [each.message for each in together.rejected] == [
        at for at, each in enumerate(alone) if each.rejected
    ]


def assert_fast_paths_change_nothing(messages, options):
    # A byte-order mark sends a message the general way.
    quick = decode(messages, **options)
    general = decode([codecs.BOM_UTF8 + as_bytes(message) for message in messages], **options)
    assert repr(rows_of(quick.readings)) == repr(rows_of(general.readings))
    assert [each[:2] for each in quick.rejected] == [each[:2] for each in general.rejected]


NESTED = st.dictionaries(
    FIELDS | st.sampled_from(["fields", "v.w"]),
    LEAVES | FLAT | st.lists(LEAVES | FLAT, max_size=2),
    max_size=3,
)
OPTIONS = [{}, {"key": "sensor"}, {"values": ("v", "v.w")}, {"max_depth": 1}, {"max_channels": 1}]


@given(st.lists(FLAT | NESTED, min_size=10, max_size=30), st.sampled_from(OPTIONS))
def test_the_fast_path_for_json_changes_nothing(messages, options):
    messages += [{"ts": T * 1000 + i, "v": "ok" if i == 7 else i} for i in range(30)]
    messages += [{"t": T + i, "value": i % 4, "quality": [192, 0, 24][i % 3]} for i in range(30)]
    messages += [{"m": {"ts": T + i}, "v": {"w": [i] * (i // 9)}, "w": i} for i in range(30)]
    assert_fast_paths_change_nothing(messages, options)


@pytest.mark.parametrize("seed", range(ROUNDS))
@pytest.mark.parametrize("options", OPTIONS)
def test_the_fast_path_for_line_protocol_changes_nothing(options, seed):
    rng = random.Random(seed)
    fields = ["v=1.5", "v=2i", "v=3u", "w=t", "w=-4e3", "w=nan", 'w="a b"', 's="x,y=1"', "v=oops"]
    lines = [
        f"{rng.choice(['a', 'a,sensor=é', 'b,z=1,sensor=c'])} "
        + ",".join(rng.choices(fields, [9, 9, 1, 1, 9, 1, 1, 1, 1], k=rng.randint(1, 3)))
        + rng.choice(["", f" {T}", f" {T}000000001\n"])
        for _ in range(3000)
    ]
    lines[::5] = [damaged(rng, line.encode()) for line in lines[::5]]
    lines = [line for line in map(as_bytes, lines) if line[:1] > b"\1"]  # not Avro's first byte
    assert_fast_paths_change_nothing(lines, options)
    assert_fast_paths_change_nothing(sorted(lines, key=len), options)


@pytest.mark.parametrize(
    "odd",
    [
        {"time": "2024-02-30T10:00:00.500Z", "v": 1},
        {"time": "0000-01-01T10:00:00.500Z", "v": 1},
        {"time": "9999-12-31T23:59:59.999Z", "v": 1},
        {"time": "2024-02-28T23:59:60.000Z", "v": 1},
        {"time": "2024-02-28T10:00:00+01:00", "v": 1},
        {"time": ISO, "v": "ok"},
        {"time": ISO, "v": 10**400},
        {"time": ISO, "v": [1]},
        {"time": ISO},
        {"v": 1, "time": ISO},
    ],
    ids=range(10),
)
def test_one_odd_message_among_many_alike_changes_nothing(odd):
    alike = [{"time": f"2024-02-29T10:00:00.{i:03}Z", "v": i} for i in range(1000)]
    assert_fast_paths_change_nothing([*alike, odd], {})


def test_values_pick_channels_in_any_format():
    for case in ("line protocol", "SenML", "Telegraf"):
        decoded = decode([MESSAGES[case][2]], values=("temp",))
        assert decoded.readings.channels == ["temp"]


NAMES = st.sampled_from(["time", "id", "sensor", "value", "name", "t", "fields", "a.b", "schema"])
CALENDAR = st.integers(-(10**16), 4 * 10**15).map(lambda micros: micros / 1e6)


@given(
    st.data(),
    st.lists(NAMES | st.text(max_size=5), min_size=1, max_size=3, unique=True),
    st.booleans(),
)
def test_encoded_readings_decode_to_the_same_bits(data, channels, clock):
    moments = (CALENDAR if clock else st.floats(allow_infinity=False)) | st.just(np.nan)
    times = np.array(data.draw(st.lists(moments, min_size=5, max_size=5)))
    cells = st.lists(st.floats(), min_size=5 * len(channels), max_size=5 * len(channels))
    values = np.reshape(data.draw(cells), (5, -1))
    readings = Readings.from_table(["a", "é"], np.arange(5) % 2, times, channels, values, clock)
    sensors, payloads = zip(*encode(readings), strict=True)
    decoded = MessageDecoder().decode([s.encode() for s in sensors], payloads, [123] * 5).readings
    assert rows_of(decoded) == rows_of(readings)
    assert decoded.cell_values.tobytes() == readings.cell_values.tobytes()
    assert decoded.sensor_clocks() == [clock, clock]
