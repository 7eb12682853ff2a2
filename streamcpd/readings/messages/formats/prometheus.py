"""The samples that prometheus-kafka-adapter sends, and the answers of Prometheus's queries."""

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
        return message.is_json and not self.is_mapped_by_hand and bool(_series(message.document))

    def rows(self, message: Message) -> Iterator[Row]:
        series = _series(message.document)
        samples = (each for one in series for each in _samples(one)) if series else items(message)
        return (metric_row(_as_metric(each), message, self.options.key) for each in samples)


def _series(document: Any) -> list[Any]:
    """Those of a range or instant answer, of its `data` or `result` alone, or one by itself."""
    for step in ("data", "result"):
        document = document.get(step, document) if type(document) is dict else document
    series = document if type(document) is list else [document]
    match series:
        case [{"metric": dict(), "values": list()} | {"metric": dict(), "value": [_, _]}, *_]:
            return series
    return []


def _samples(series: Any) -> list[dict[str, Any]]:
    try:
        labels, pairs = series["metric"], series.get("values", [series.get("value")])
        if "timestamps" in series:  # as VictoriaMetrics exports them
            pairs = zip(series["timestamps"], pairs, strict=True)
        name = labels.get("__name__")
        return [{"name": name, "labels": labels, "timestamp": t, "value": v} for t, v in pairs]
    except (AttributeError, KeyError, TypeError, ValueError):
        raise UnreadableError("malformed", "it is no series of [time, value] pairs") from None


def _as_metric(sample: Any) -> dict[str, Any]:
    try:
        labels = {label: v for label, v in sample["labels"].items() if label != "__name__"}
        name, stamp = sample["name"], sample.get("timestamp")
        fields = {name or "value": sample["value"]}
        return {"name": name, "tags": labels, "fields": fields, "timestamp": stamp}
    except (AttributeError, KeyError, TypeError):
        raise UnreadableError("malformed", "it is no sample with name, labels and value") from None
