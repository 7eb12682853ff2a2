"""The envelope of Kafka Connect's JSON converter."""

from base64 import b64decode
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any

from streamcpd.readings.messages.formats.base import Format
from streamcpd.readings.messages.message import Message, Row, UnreadableError
from streamcpd.readings.messages.records import record_rows

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LOGICAL = "org.apache.kafka.connect.data."


class Reader(Format):
    title = "Kafka Connect"
    example = b'{"schema": {"type": "struct"}, "payload": {"temp": 21.5}}'
    picks_values = True

    def recognises(self, message: Message) -> bool:
        return message.is_json and is_envelope(message.document)

    def rows(self, message: Message) -> Iterator[Row]:
        envelope = message.document
        try:
            payload = _plain(envelope["payload"], envelope["schema"])
        except (AttributeError, LookupError, TypeError, ValueError, OverflowError) as error:
            raise UnreadableError(
                "malformed", "it is no Kafka Connect envelope whose payload fits its schema"
            ) from error
        return record_rows(payload, message, self.options)


def is_envelope(document: Any) -> bool:
    return type(document) is dict and document.keys() == {"schema", "payload"}


def _plain(value: Any, schema: Any) -> Any:
    """The value, with the decimals and times that only its schema explains."""
    if value is None or type(schema) is not dict:
        return value
    if type(value) is dict:
        fields = {field["field"]: field for field in schema.get("fields", ())}
        return {
            name: _plain(v, fields.get(name, schema.get("values"))) for name, v in value.items()
        }
    if type(value) is list:
        return [_plain(item, schema.get("items")) for item in value]
    logical = schema.get("name", "").removeprefix(_LOGICAL)
    if logical == "Decimal" and type(value) is str:
        unscaled = int.from_bytes(b64decode(value, validate=True), signed=True)
        return float(f"{unscaled}e{-int(schema['parameters']['scale'])}")
    if logical == "Timestamp":
        return _EPOCH + timedelta(milliseconds=value)
    if logical == "Date":
        return _EPOCH + timedelta(days=value)
    return value
