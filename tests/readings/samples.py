"""A message in each format, with the rows that it means."""

import json
import math
import os

from streamcpd.readings.messages import MessageDecoder
from streamcpd.readings.options import MessageOptions

T, ISO = 1_700_000_000, "2023-11-14T22:13:20Z"
RECORD_TIME = T + 100.5
ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "1"))
LITTER = [bytes([byte]) for byte in b'",;\n\r\t \\={}[]:-#\0\xff']
LITTER += [b"1e999", b"9" * 30, b"null", b"NaN", b"[]", b"{}", b"\xd9\xa3"]

_BOTH = {"temp": 21.5, "rpm": 1450}
_TELEGRAF = {"name": "pump", "tags": {"site": "a"}, "fields": _BOTH | {"s": "ok"}, "timestamp": T}

MESSAGES = {
    "flat": ("json", b"p", {"time": ISO, **_BOTH}, [("p", T, _BOTH)]),
    "flat, dated by the record": ("json", b"p", _BOTH, [("p", RECORD_TIME, _BOTH)]),
    "flat, with milliseconds, ids, text and gaps": (
        "json",
        b"p",
        {"ts": T * 1000 + 250, "seq": 4, "device_id": 9, "unit": "C", "a": "2.5", "b": True}
        | {"c": None, "d": math.nan},
        [("p", T + 0.25, {"a": 2.5, "b": 1})],
    ),
    "t as a temperature": ("json", b"p", {"t": 21.5}, [("p", RECORD_TIME, {"t": 21.5})]),
    "t as a time": ("json", b"p", {"t": T, "v": 1}, [("p", T, {"v": 1})]),
    "date and time": (
        "json",
        b"p",
        {"date": "2023-11-14", "time": "22:13:20", "v": 1},
        [("p", T, {"v": 1})],
    ),
    "no key": ("json", None, {"sensor": "s", "time": T, "v": 1}, [("s", T, {"v": 1})]),
    "no name at all": ("json", None, {"time": T, "v": 1}, [("topic", T, {"v": 1})]),
    "binary key": ("json", b"\0\7", {"time": T, "v": 1}, [("0007", T, {"v": 1})]),
    "name and value": (
        "json",
        b"p",
        {"time": T, "metric": "temp", "value": 1},
        [("p", T, {"temp": 1})],
    ),
    "nested": (
        "json",
        b"p",
        {"meta": {"timestamp": ISO}, "motor": {"temp": 1, "accel": [2, 3]}},
        [("p", T, {"motor.temp": 1, "motor.accel.0": 2, "motor.accel.1": 3})],
    ),
    "array": (
        "json",
        b"p",
        [{"time": T, "v": 1}, {"time": T + 1, "v": 2}],
        [("p", T, {"v": 1}), ("p", T + 1, {"v": 2})],
    ),
    "a gateway's array": (
        "json",
        b"gate",
        {"time": T, "readings": [{"sensor": "a", "v": 1}, {"sensor": "b", "v": 2}]},
        [("gate/a", T, {"v": 1}), ("gate/b", T, {"v": 2})],
    ),
    "number": ("number", b"p", " 21.5\n", [("p", RECORD_TIME, {"value": 21.5})]),
    "Telegraf": ("telegraf", b"a", _TELEGRAF, [("pump,site=a", T, _BOTH)]),
    "Telegraf batch": ("telegraf", None, {"metrics": [_TELEGRAF]}, [("pump,site=a", T, _BOTH)]),
    "line protocol": (
        "line",
        None,
        f'pump,z=1,site=a\\ b temp=21.5,s="x, \\"y\\" z=1",rpm=1450i {T}000001999\nfan on=t\n',
        [("pump,site=a b,z=1", T + 1e-6, _BOTH), ("fan", RECORD_TIME, {"on": 1})],
    ),
    "Connect": (
        "connect",
        b'"p"',
        {"schema": {"type": "struct", "fields": []}, "payload": {"ts": T * 1000, **_BOTH}},
        [("p", T, _BOTH)],
    ),
    "SenML": (
        "senml",
        None,
        [
            {"bn": "pump7/", "bt": T, "bv": 20, "n": "temp", "u": "Cel", "v": 1.5},
            {"n": "on", "vb": True},
            {"n": "label", "vs": "x"},
            {"n": "temp", "t": 10, "v": 2},
        ],
        [("pump7", T, {"temp": 21.5, "on": 1}), ("pump7", T + 10, {"temp": 22})],
    ),
    "SenML, relative": (
        "senml",
        b"p",
        [{"n": "temp", "t": -5, "v": 1}],
        [("p", RECORD_TIME - 5, {"temp": 1})],
    ),
    "Prometheus": (
        "prometheus",
        None,
        {"timestamp": ISO, "value": "21.5", "name": "up", "labels": {"__name__": "up", "job": "a"}},
        [("up,job=a", T, {"up": 21.5})],
    ),
    "Prometheus, stale": (
        "prometheus",
        None,
        {"timestamp": ISO, "value": "NaN", "name": "up", "labels": {}},
        [("up", T, {})],
    ),
}


def as_bytes(message):
    if message is None or isinstance(message, bytes):
        return message
    return (message if isinstance(message, str) else json.dumps(message)).encode()


def damaged(rng, data):
    data = bytearray(data)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(min(len(data), rng.choice([40, 200, len(data)])) + 1)
        piece = rng.choice([*LITTER, b"", rng.randbytes(1), data[: rng.randrange(30)]])
        data[at : at + rng.choice([0, 1, 1, 5])] = piece * rng.choice([1, 1, 1, 3, 50])
    return bytes(data[: rng.randrange(len(data) + 1)] if rng.random() < 0.2 else data)


def decode(messages, key_bytes=b"p", **options):
    count = len(messages)
    return MessageDecoder(MessageOptions(**options)).decode(
        [key_bytes] * count, [*map(as_bytes, messages)], [int(RECORD_TIME * 1000)] * count, "topic"
    )


def rows_of(readings):
    rows = [
        (readings.sensors[code], None if math.isnan(time) else time, {})
        for code, time in zip(readings.row_sensors, readings.times.tolist(), strict=True)
    ]
    cells = zip(readings.cell_rows, readings.cell_channels, readings.cell_values, strict=True)
    for row, channel, value in cells:
        rows[row][2][readings.channels[channel]] = value
    return rows
