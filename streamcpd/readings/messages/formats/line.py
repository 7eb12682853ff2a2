"""Influx line protocol: `pump,site=a temp=21.5,rpm=1450i 1700000000000000000`."""

import re
from collections.abc import Iterator
from typing import Any

from streamcpd.readings.messages.formats.base import Format
from streamcpd.readings.messages.formats.telegraf import metric_row
from streamcpd.readings.messages.message import Message, Row, UnreadableError, brief

_NAME = r"(?:[^\\ ,=]++|\\.)++"
_MEASUREMENT = _TAG_VALUE = r"(?:[^\\ ,]++|\\.)++"
_SERIES = r"(?:[^\\ \n]++|\\.)++"
_VALUE = r'"(?:[^"\\]++|\\.)*+"|[^ ,"]++'
_FIELD = rf"{_NAME}=(?:{_VALUE})"
_LINE = re.compile(
    rf"({_MEASUREMENT})((?:,{_NAME}={_TAG_VALUE})*+)"
    rf" ++({_FIELD}(?:,{_FIELD})*+)(?: ++(-?\d{{1,19}}))?"
)
# A line ends at the first line end outside a quoted string.
_WHOLE_LINE = re.compile(rf"[ \t]*+(?!#)({_SERIES} ++{_FIELD}(?:,{_FIELD})*+.*)|(.+)")
_OPEN_LINE = re.compile(rf'{_SERIES} ++(?:{_FIELD},)*+{_NAME}="(?:[^"\\]++|\\.)*+')
_PAIR = re.compile(r"[^=]*=[-+]?[\d.]+")
_TAGS = re.compile(rf",({_NAME})=({_TAG_VALUE})")
_FIELDS = re.compile(rf"({_NAME})=({_VALUE})")
_ESCAPE = re.compile(r"\\([ ,=])")
_BOOLEANS = {"t": 1.0, "true": 1.0, "f": 0.0, "false": 0.0}


class Reader(Format):
    title = "line protocol"
    example = b"pump,site=a temp=21.5,rpm=1450i 1772359200000000000"

    def recognises(self, message: Message) -> bool:
        return b"=" in message.payload

    def rows(self, message: Message) -> Iterator[Row]:
        return (metric_row(each, message, self.options.key) for each in _metrics(message.text))


def _metrics(text: str) -> Iterator[dict[str, Any]]:
    """Each line as the document that Telegraf's JSON would hold, without its text fields."""
    lines = map("".join, _WHOLE_LINE.findall(text)) if '"' in text else text.split("\n")
    for line in map(str.strip, lines):
        if not line or line.startswith("#"):
            continue
        # `temp=21.5 hum=40` is two readings, and no measurement called `temp=21.5`.
        if not (match := _LINE.fullmatch(line)) or _PAIR.fullmatch(match[1]):
            raise UnreadableError("malformed", f"{brief(line)} is not line protocol")
        name, tags, fields, stamp = match.groups()
        yield {
            "name": _unescaped(name),
            "tags": {_unescaped(tag): _unescaped(value) for tag, value in _TAGS.findall(tags)},
            "fields": {
                _unescaped(field): field_value(value)
                for field, value in _FIELDS.findall(fields)
                if not value.startswith('"')
            },
            "timestamp": int(stamp) if stamp else None,
        }


def ends_in_a_string(line: str) -> bool:
    """Whether a line of a file stops within a quoted string, which the next line continues."""
    return bool(_OPEN_LINE.fullmatch(line))


def _unescaped(text: str) -> str:
    return _ESCAPE.sub(r"\1", text) if "\\" in text else text


def field_value(text: str) -> float:
    try:
        return float(text[:-1] if text[-1] in "iu" else text)
    except ValueError:
        if text.lower() in _BOOLEANS:
            return _BOOLEANS[text.lower()]
        raise UnreadableError("malformed", f"{brief(text)} is no value of line protocol") from None
