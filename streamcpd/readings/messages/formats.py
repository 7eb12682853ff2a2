"""Tells the message formats apart, and reads one message of any of them."""

import codecs
from collections.abc import Iterable, Iterator
from typing import Any

from streamcpd.errors import InputError
from streamcpd.readings.documents import TooDeepError, check_depth, flatten, is_records, parse_json
from streamcpd.readings.messages import line_protocol
from streamcpd.readings.messages.avro import AvroReader, is_framed
from streamcpd.readings.messages.connect import is_envelope, open_envelope
from streamcpd.readings.messages.records import record_rows, required_name
from streamcpd.readings.messages.rows import (
    MAX_NAME,
    Origin,
    Row,
    UnreadableError,
    brief,
    merged,
    number,
    numbers,
)
from streamcpd.readings.messages.senml import is_senml, senml_rows
from streamcpd.readings.options import MessageOptions

_METRIC_FIELDS = {"name", "measurement", "tags", "fields", "timestamp", "time"}


def format_of(document: Any) -> str:
    """Name the format of a JSON document by its shape."""
    if is_envelope(document):
        return "connect"
    if is_senml(document):
        return "senml"
    first = _items(document)[0]
    if type(first) is dict:
        if type(first.get("fields")) is dict and first.keys() <= _METRIC_FIELDS:
            return "telegraf"
        if type(first.get("labels")) is dict and {"name", "value"} <= first.keys():
            return "prometheus"
    return "json"


def _items(document: Any) -> list[Any]:
    if type(document) is dict and len(document) == 1:
        document = document.get("metrics", document)
    return document if is_records(document) else [document]


class MessageReader:
    """Reads one message at a time, whole or not at all."""

    def __init__(self, options: MessageOptions) -> None:
        if options.format == "avro" and not options.schema_registry:
            raise InputError("the format avro needs schema_registry, the registry's URL")
        self._options = options
        self._avro = AvroReader(options.schema_registry) if options.schema_registry else None

    def rows(self, payload: bytes, origin: Origin) -> list[Row]:
        """Raise `UnreadableError` for a message that is at fault."""
        if len(payload) > self._options.max_bytes:
            raise UnreadableError(
                "too_large", f"it has {len(payload)} bytes; max_bytes is {self._options.max_bytes}"
            )
        try:
            rows = [row for row in self._read(payload, origin) if row.values]
        except TooDeepError as error:
            raise UnreadableError("too_deep", f"{error}, which is max_depth") from None
        self._check(rows)
        return merged(rows) if len(rows) > 1 else rows

    def key_name(self, key: bytes | None) -> str | None:
        """A record's key as text, whichever converter wrote it."""
        if not key:
            return None
        try:
            if self._avro and is_framed(key):
                return _joined(self._avro.read(key))
            if key.startswith((b'"', b'{"schema"')):
                document = parse_json(key, self._options.max_depth)
                return _joined(document["payload"] if is_envelope(document) else document)
        except (ValueError, UnreadableError):
            pass
        return key.decode() if _is_text(key) else key.hex()

    def _read(self, payload: bytes, origin: Origin) -> Iterable[Row]:
        named = self._options.format
        if named == "avro" or (named == "auto" and is_framed(payload)):
            return record_rows(self._unframe(payload), origin, self._options)
        payload = payload.removeprefix(codecs.BOM_UTF8).strip(b" \t\r\n\0")
        if named in ("line", "number") or (named == "auto" and payload[:1] not in b'{["'):
            return self._read_text(payload, origin)
        document = self._parse(payload)
        match format_of(document) if named == "auto" else named:
            case "connect":
                return record_rows(open_envelope(document), origin, self._options)
            case "senml":
                return senml_rows(document, origin)
            case "telegraf":
                return self._metric_rows(_items(document), origin)
            case "prometheus":
                return self._metric_rows(map(_as_metric, _items(document)), origin)
        return record_rows(document, origin, self._options)

    def _unframe(self, payload: bytes) -> Any:
        if not self._avro:
            raise UnreadableError("unknown_schema", "it looks like Avro; set schema_registry")
        document = self._avro.read(payload)
        check_depth(document, self._options.max_depth)
        return document

    def _parse(self, payload: bytes) -> Any:
        try:
            return parse_json(payload, self._options.max_depth)
        except TooDeepError:
            raise
        except ValueError as error:
            raise UnreadableError("malformed", f"it is not JSON: {error}") from None

    def _read_text(self, payload: bytes, origin: Origin) -> Iterable[Row]:
        try:
            text = payload.decode()
        except UnicodeDecodeError:
            raise UnreadableError("malformed", "it is not UTF-8 text") from None
        if self._options.format != "line" and (value := number(text)) is not None:
            return [Row(origin.key, origin.instant(None), {"value": value})]
        if self._options.format == "line" or (self._options.format == "auto" and "=" in text):
            return self._metric_rows(line_protocol.metrics(text), origin)
        known = "no number" if self._options.format == "number" else "in no known format"
        raise UnreadableError("malformed", f"{brief(text)} is {known}")

    def _metric_rows(self, metrics: Iterable[Any], origin: Origin) -> Iterator[Row]:
        """Read Telegraf's documents, which line protocol and Prometheus's are turned into."""
        key, wanted = self._options.key, self._options.values
        for metric in metrics:
            if type(metric) is not dict or type(metric.get("fields")) is not dict:
                raise UnreadableError("malformed", "it is no metric with fields")
            name, tags = metric.get("name", metric.get("measurement")), metric.get("tags") or {}
            if type(tags) is not dict or not isinstance(name, str | None):
                raise UnreadableError("malformed", "its name is no text, or its tags no object")
            if key:
                paths = {"name": name, **flatten({"tags": tags, "labels": tags}), **tags}
                sensor: str | None = required_name(paths, key)
            else:
                sensor = origin.sensor(name, tags)
            values = numbers(flatten(metric["fields"]))
            if wanted:
                values = {f: v for f, v in values.items() if f in wanted or f"fields.{f}" in wanted}
            yield Row(sensor, origin.instant(metric.get("timestamp", metric.get("time"))), values)

    def _check(self, rows: list[Row]) -> None:
        if not rows:
            raise UnreadableError("no_numbers", "it holds no measurement")
        channels = {channel for row in rows for channel in row.values}
        if len(channels) > self._options.max_channels:
            raise UnreadableError(
                "too_many_channels",
                f"it has {len(channels)} channels; max_channels is {self._options.max_channels}",
            )
        longest = max([*channels, *(row.sensor or "" for row in rows)], key=len)
        if len(longest) > MAX_NAME:
            raise UnreadableError(
                "bad_name", f"the name {brief(longest)} has more than {MAX_NAME} characters"
            )


def _as_metric(sample: Any) -> dict[str, Any]:
    """Turn what prometheus-kafka-adapter sends into a metric of one field."""
    try:
        labels = {label: v for label, v in sample["labels"].items() if label != "__name__"}
        name, stamp = sample["name"], sample.get("timestamp")
        return {"name": name, "tags": labels, "fields": {name: sample["value"]}, "timestamp": stamp}
    except (AttributeError, KeyError, TypeError):
        raise UnreadableError("malformed", "it is no sample with name, labels and value") from None


def _joined(key: Any) -> str:
    return "/".join(map(str, key.values())) if type(key) is dict else str(key)


def _is_text(data: bytes) -> bool:
    return b"\0" not in data and data.decode(errors="ignore").encode() == data
