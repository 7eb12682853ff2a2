"""Seeded feeds of JSON in random shapes, each with a plain step in one series."""

import json
import random
from base64 import b64encode
from datetime import UTC, datetime

from tests.readings.samples import T

SENSORS, CHANNELS = ("oven", "pump7", "fan-b"), ("temp", "flow", "load")


def feed(seed, steps):
    """The messages, for each series the (time, value) pairs that they hold, and their shape."""
    rng = random.Random(seed)
    sensors, channels = (
        rng.sample(SENSORS, rng.randint(1, 3)),
        rng.sample(CHANNELS, rng.randint(1, 3)),
    )
    shape, messages = Shape(rng), []
    series = {(sensor, channel): [] for sensor in sensors for channel in channels}
    for step in range(steps):
        time, readings = T + 10 * step, {sensor: {} for sensor in sensors}
        for at, (sensor, channel) in enumerate(series):
            value = round(rng.gauss(50 * (at + 1) + 30 * (not at and step >= 0.75 * steps), 1), 2)
            is_good = not shape.flag or rng.random() > 0.02
            readings[sensor][channel] = value if is_good else None
            series[sensor, channel] += [(time, value)] * is_good
        messages += [shape.wrapped(body, step) for body in shape.bodies(time, readings)]
    return [json.dumps(message).encode() for message in messages], list(series.values()), shape


class Shape:
    def __init__(self, rng):
        self.layout = rng.choice(["wide", "nested", "long", "sensors", "channels", "tags", "both"])
        self.time = rng.choice(["time", "ts", "timestamp", "t", "created_at", "eventTime"])
        self.stamp = rng.choice(
            [
                int,
                float,
                lambda t: t * 1000,
                lambda t: str(t * 1000),
                lambda t: datetime.fromtimestamp(t, UTC).isoformat(),
                lambda t: f"{datetime.fromtimestamp(t, UTC):%F %T}",
            ]
        )
        self.sensor = rng.choice(["sensor", "device_id", "deviceId", "station"])
        self.label = rng.choice(["id", "name", "alias"])
        self.list = rng.choice(["values", "readings", "items"])
        self.number = rng.choice([float, float, str])
        flags = [None, ("quality", 192, 0), ("quality", "Good", "Bad"), ("q", True, False)]
        self.flag = self.layout in ("long", "channels", "tags", "both") and rng.choice(flags)
        self.extras = rng.choice([{}, {"unit": "x"}, {"seq": 4}])
        self.envelope = rng.choice([None, None, None, "mqtt", "text", "cloud", "uplink"])

    def bodies(self, time, readings):
        dated = {self.time: self.stamp(time)} | self.extras
        named = [({self.sensor: sensor}, values) for sensor, values in readings.items()]
        match self.layout:
            case "wide":
                return [dated | name | self._wide(values) for name, values in named]
            case "nested":
                return [{"meta": dated | name, "m": self._wide(values)} for name, values in named]
            case "long":
                return [dated | name | tag for name, v in named for tag in self._tags("metric", v)]
            case "sensors":
                return [dated | {self.list: [name | self._wide(v) for name, v in named]}]
            case "channels":
                return [dated | name | {self.list: self._tags(self.label, v)} for name, v in named]
            case "tags":
                values = {f"{s}.{c}": v for s, own in readings.items() for c, v in own.items()}
                return [{self.list: [dated | tag for tag in self._tags(self.label, values)]}]
        inner = [name | dated | {"tags": self._tags(self.label, values)} for name, values in named]
        return [{self.list: inner}]

    def wrapped(self, body, step):
        arrival = datetime.fromtimestamp(T + 10 * step + 2, UTC).isoformat()
        match self.envelope:
            case "mqtt" | "text":
                payload = body if self.envelope == "mqtt" else json.dumps(body)
                return {"topic": "a/b", "qos": 1, "timestamp": arrival, "payload": payload}
            case "cloud":
                data = b64encode(json.dumps(body).encode()).decode()
                return {"message": {"data": data, "messageId": str(step), "publishTime": arrival}}
            case "uplink":
                radio = [{"rssi": -60 - step % 9, "timestamp": step * 999_331_777 % 2**32}]
                uplink = {"f_cnt": step, "decoded_payload": body, "rx_metadata": radio}
                return {"received_at": arrival, "uplink_message": uplink}
        return body

    def _wide(self, values):
        return {name: self.number(value) for name, value in values.items()}

    def _tags(self, label, values):
        tags = [{label: name, "value": self.number(value or 0)} for name, value in values.items()]
        for tag, value in zip(tags, values.values(), strict=True) if self.flag else ():
            tag[self.flag[0]] = self.flag[1 if value else 2]
        return tags
