"""Sparkplug B payloads, as the gateways that decode them write JSON."""

from typing import Any

from streamcpd.readings.documents import is_records
from streamcpd.readings.messages.formats.base import Format
from streamcpd.readings.messages.message import Message, NoticeError, Row, UnreadableError
from streamcpd.readings.messages.records import record_rows

# Names are compared in lower case and without underscores: gateways differ in both.
_VALUES = ("value", "doublevalue", "floatvalue", "intvalue", "longvalue", "booleanvalue")
_TELLING = {"alias", "datatype", "stringvalue", "isnull", "properties", *_VALUES[1:]}
_PARTS = {
    "name",
    "timestamp",
    "type",
    "ishistorical",
    "istransient",
    "metadata",
    "value",
    *_TELLING,
}
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64, "Int8": 8, "Int16": 16, "Int32": 32, "Int64": 64}
_HOUSEKEEPING = ("bdSeq", "Node Control/", "Device Control/", "Properties/")


class Reader(Format):
    title = "Sparkplug B"
    example = b'{"metrics": [{"name": "temp", "datatype": 10, "doubleValue": 21.5}], "seq": 1}'

    def recognises(self, message: Message) -> bool:
        if not message.is_json or self.is_mapped_by_hand or not (body := _body(message.document)):
            return False
        parts = _plain_names(body["metrics"][0]).keys()
        return parts <= _PARTS and (bool(parts & _TELLING) or "seq" in body)

    def rows(self, message: Message) -> list[Row]:
        """A metric's name is the channel. Without one its alias is, as in `alias 7`."""
        document = message.document
        if not (body := _body(document)):
            raise UnreadableError("malformed", "it is no Sparkplug payload with metrics")
        metrics = [_record(_plain_names(metric)) for metric in body["metrics"]]
        if not (metrics := [m for m in metrics if not m["name"].startswith(_HOUSEKEEPING)]):
            raise NoticeError
        plain = body | {"metrics": metrics}
        if body is not document and not message.key:
            plain["device"] = _sender(document.get("topic"))
        return record_rows(plain, message, self.options)


def _body(document: Any) -> dict[str, Any] | None:
    body = document.get("payload", document) if type(document) is dict else None
    return body if type(body) is dict and is_records(body.get("metrics")) else None


def _plain_names(fields: dict[str, Any]) -> dict[str, Any]:
    return {name.lower().replace("_", ""): value for name, value in fields.items()}


def _record(metric: dict[str, Any]) -> dict[str, Any]:
    value = next((metric[name] for name in _VALUES if name in metric), metric.get("stringvalue"))
    kind = metric.get("datatype", metric.get("type"))
    # Protobuf carries a signed whole number in an unsigned field, as its two's complement.
    bits = _SIGNED_BITS.get(kind) if isinstance(kind, int | str) else None
    if bits and str(value).isascii() and str(value).isdigit() and len(str(value)) <= 20:
        value = (int(str(value)) + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)
    return {
        "name": str(metric.get("name") or f"alias {metric.get('alias')}"),
        "timestamp": metric.get("timestamp"),
        "value": None if metric.get("isnull") else value,
        "quality": _quality(_property(metric.get("properties"), "Quality")),
        "unit": _property(metric.get("properties"), "engUnit"),
    }


def _quality(code: Any) -> Any:
    """Sparkplug defines 0 as bad."""
    return False if code == 0 else code


def _property(properties: Any, name: str) -> Any:
    """One property of a metric, from a map or from Protobuf's two lists."""
    match properties:
        case {"keys": [*keys], "values": [*values]}:
            properties = dict(zip(map(str, keys), values, strict=False))
    found = properties.get(name) if type(properties) is dict else None
    if type(found) is not dict:
        return found
    plain = _plain_names(found)
    return next((plain[each] for each in (*_VALUES, "stringvalue") if each in plain), None)


def _sender(topic: Any) -> str | None:
    """GROUP/NODE/DEVICE, without the type of message, which changes from birth to data."""
    if type(topic) is dict:
        parts = [topic.get(name) for name in ("groupId", "edgeNodeId", "deviceId")]
    else:
        steps = str(topic or "").split("/")
        parts = [*steps[1:2], *steps[3:]] if steps[0].startswith("spBv") else [topic]
    return "/".join(str(part) for part in parts if part) or None
