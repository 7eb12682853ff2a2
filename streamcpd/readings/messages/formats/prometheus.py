"""The samples that prometheus-kafka-adapter sends."""

from collections.abc import Iterator
from typing import Any

from streamcpd.readings.messages.formats.base import Format
from streamcpd.readings.messages.formats.telegraf import items, metric_row
from streamcpd.readings.messages.message import Message, Row, UnreadableError


class Reader(Format):
    title = "Prometheus"
    example = b'{"name": "temp", "value": "21.5", "labels": {"job": "pump"}}'

    def recognises(self, message: Message) -> bool:
        match message.is_json and items(message)[0]:
            case {"labels": dict(), "name": _, "value": _}:
                return True
        return False

    def rows(self, message: Message) -> Iterator[Row]:
        return (metric_row(_as_metric(each), message, self.options.key) for each in items(message))


def _as_metric(sample: Any) -> dict[str, Any]:
    try:
        labels = {label: v for label, v in sample["labels"].items() if label != "__name__"}
        name, stamp = sample["name"], sample.get("timestamp")
        return {"name": name, "tags": labels, "fields": {name: sample["value"]}, "timestamp": stamp}
    except (AttributeError, KeyError, TypeError):
        raise UnreadableError("malformed", "it is no sample with name, labels and value") from None
