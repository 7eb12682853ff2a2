"""Telegraf's JSON. Line protocol and Prometheus's samples are read as its metrics too."""

from collections.abc import Iterator
from typing import Any

from streamcpd.readings.documents import flatten, is_records
from streamcpd.readings.messages.formats.base import Format
from streamcpd.readings.messages.message import Message, Row, UnreadableError, numbers
from streamcpd.readings.messages.qualifiers import qualified
from streamcpd.readings.messages.records.labels import required_name
from streamcpd.readings.options import NONE

_PARTS = {"name", "measurement", "tags", "fields", "timestamp", "time"}


class Reader(Format):
    title = "Telegraf"
    example = b'{"name": "pump", "tags": {"site": "a"}, "fields": {"temp": 21.5}}'

    def recognises(self, message: Message) -> bool:
        first = message.is_json and items(message)[0]
        return type(first) is dict and type(first.get("fields")) is dict and first.keys() <= _PARTS

    def rows(self, message: Message) -> Iterator[Row]:
        return (metric_row(metric, message, self.options.key) for metric in items(message))


def items(message: Message) -> list[Any]:
    """The one metric of a message, or those of a batch."""
    document = message.document
    if type(document) is dict and len(document) == 1:
        document = document.get("metrics", document)
    return document if is_records(document) else [document]


def metric_row(metric: Any, message: Message, key: str | None) -> Row:
    """`key` is the tag that names the sensor, if the whole series does not."""
    if type(metric) is not dict or type(metric.get("fields")) is not dict:
        raise UnreadableError("malformed", "it is no metric with fields")
    name, tags = metric.get("name", metric.get("measurement")), metric.get("tags") or {}
    if type(tags) is not dict or not isinstance(name, str | None):
        raise UnreadableError("malformed", "its name is no text, or its tags no object")
    if key == NONE:
        sensor = None
    elif key:
        paths = {"name": name, **flatten({"tags": tags, "labels": tags}), **tags}
        sensor = required_name(paths, key)
    else:
        sensor = message.sensor(name, tags)
    instant = message.instant(metric.get("timestamp", metric.get("time")))
    values = numbers(flatten(metric["fields"]))
    if type(unit := metric.get("unit")) is str:
        values = {field: qualified(value, unit) for field, value in values.items()}
    return Row(sensor, instant, values)
