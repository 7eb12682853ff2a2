"""A bare number."""

from collections.abc import Iterator

from streamcpd.readings.messages.formats.base import Format
from streamcpd.readings.messages.message import Message, Row, UnreadableError, brief, number


class Reader(Format):
    title = "bare number"
    example = b"21.5"

    def recognises(self, message: Message) -> bool:
        return number(message.text) is not None

    def rows(self, message: Message) -> Iterator[Row]:
        if (value := number(message.text)) is None:
            raise UnreadableError("malformed", f"{brief(message.text)} is no number")
        yield Row(message.key, message.instant(None), {"value": value})
