"""The envelope of Kafka Connect's JSON converter."""

from datetime import UTC, datetime, timedelta
from typing import Any

from streamcpd.readings.messages.formats.base import Format
from streamcpd.readings.messages.message import Message, Row, UnreadableError
from streamcpd.readings.messages.records import record_rows
from streamcpd.readings.messages.records.tree import decimal

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LOGICAL = "org.apache.kafka.connect.data."


class Reader(Format):
    title = "Kafka Connect"
    example = b'{"schema": {"type": "struct"}, "payload": {"temp": 21.5}}'
    picks_values = True

    def recognises(self, message: Message) -> bool:
        return message.is_json and is_envelope(message.document)

    def rows(self, message: Message) -> list[Row]:
        envelope = message.document
        try:
            payload = _plain(envelope["payload"], envelope["schema"])
        except (AttributeError, LookupError, TypeError, ValueError, OverflowError) as error:
            raise UnreadableError(
                "malformed", "it is no Kafka Connect envelope whose payload fits its schema"
            ) from error
        schema = envelope["schema"]
        # Debezium names a row's schema SERVER.TABLE.Value, also once it has been unwrapped.
        is_table_row = type(schema) is dict and str(schema.get("name")).endswith(".Value")
        return record_rows(payload, message, self.options, is_table_row)


def is_envelope(document: Any) -> bool:
    return type(document) is dict and document.keys() == {"schema", "payload"}


def _plain(value: Any, schema: Any) -> Any:
    """The value, with the decimals and times that only its schema explains."""
    if value is None or type(schema) is not dict:
        return value
    if schema.get("name") == "io.debezium.data.VariableScaleDecimal":
        return decimal(value["value"], int(value["scale"]))
    if type(value) is dict:
        fields = {field["field"]: field for field in schema.get("fields", ())}
        return {
            name: _plain(v, fields.get(name, schema.get("values"))) for name, v in value.items()
        }
    if type(value) is list:
        return [_plain(item, schema.get("items")) for item in value]
    logical = schema.get("name", "").removeprefix(_LOGICAL)
    if logical == "Decimal" and type(value) is str:
        return decimal(value, int(schema["parameters"]["scale"]))
    if logical == "Timestamp":
        return _EPOCH + timedelta(milliseconds=value)
    if logical in ("Date", "io.debezium.time.Date"):
        return _EPOCH + timedelta(days=value)
    return value
