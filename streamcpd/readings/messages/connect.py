"""The envelope of Kafka Connect's JSON converter."""

from base64 import b64decode
from datetime import UTC, datetime, timedelta
from typing import Any

from streamcpd.readings.messages.rows import UnreadableError

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LOGICAL = "org.apache.kafka.connect.data."


def is_envelope(document: Any) -> bool:
    return type(document) is dict and document.keys() == {"schema", "payload"}


def open_envelope(document: Any) -> Any:
    """The payload, with the decimals and times that only its schema explains."""
    try:
        return _plain(document["payload"], document["schema"])
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError) as error:
        raise UnreadableError(
            "malformed", "it is no Kafka Connect envelope whose payload fits its schema"
        ) from error


def _plain(value: Any, schema: Any) -> Any:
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
