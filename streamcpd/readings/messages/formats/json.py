"""Plain JSON: a record, flat or nested, or a list of records."""

from streamcpd.readings.messages.formats.base import Format
from streamcpd.readings.messages.message import Message, Row
from streamcpd.readings.messages.records import record_rows


class Reader(Format):
    title = "JSON"
    example = b'{"time": "2026-03-01T10:00:00Z", "temp": 21.5}'
    picks_values = True

    def recognises(self, message: Message) -> bool:
        return message.is_json

    def rows(self, message: Message) -> list[Row]:
        return record_rows(message.document, message, self.options)
