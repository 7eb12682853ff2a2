"""Reads one message of any format, whole or not at all."""

import math
from collections.abc import Iterable
from contextlib import suppress
from importlib import import_module
from typing import Any

from streamcpd.readings.documents import TooDeepError, parse_json
from streamcpd.readings.instants import Instant, InstantReader
from streamcpd.readings.messages.formats import FORMATS, avro
from streamcpd.readings.messages.formats.base import Format
from streamcpd.readings.messages.formats.connect import is_envelope
from streamcpd.readings.messages.message import (
    MAX_NAME,
    Message,
    NoticeError,
    Row,
    UnreadableError,
    brief,
)
from streamcpd.readings.options import NONE, MessageOptions


class MessageReader:
    def __init__(self, options: MessageOptions) -> None:
        self.options = options
        self.times = InstantReader(options.time_format, options.timezone)
        self.formats: dict[str, Format] = {
            name: import_module(f"{__package__}.formats.{name}").Reader(options) for name in FORMATS
        }

    def message(self, payload: bytes, key: str | None = None, stamp: float = math.nan) -> Message:
        key = None if self.options.key == NONE else key
        return Message(payload, key, stamp, self.times, self.options.max_depth)

    def format_of(self, message: Message) -> str:
        """The format that the settings name, or else the first that recognises the message."""
        if self.options.format != "auto":
            return self.options.format
        for name, format in self.formats.items():
            if format.recognises(message):
                return name
        raise UnreadableError(
            "malformed", f"{brief(message.text)} is in no known format ({', '.join(FORMATS)})"
        )

    def rows(self, message: Message) -> list[Row]:
        """Raise `UnreadableError` for a message that is at fault."""
        options, size = self.options, len(message.payload)
        if size > options.max_bytes:
            raise UnreadableError(
                "too_large", f"it has {size} bytes; max_bytes is {options.max_bytes}"
            )
        try:
            format = self.formats[self.format_of(message)]
            found = format.rows(message)
            if options.values and not format.picks_values:
                found = (row._replace(values=self.picked(row.values)) for row in found)
            rows = [row for row in found if row.values]
        except NoticeError:
            return []
        except TooDeepError as error:
            raise UnreadableError("too_deep", f"{error}, which is max_depth") from None
        self._check(rows)
        return _merged(rows) if len(rows) > 1 else rows

    def key_name(self, key: bytes | None) -> str | None:
        """A record's key as text, whichever converter wrote it."""
        if not key:
            return None
        with suppress(ValueError, UnreadableError):
            if isinstance(framing := self.formats["avro"], avro.Reader) and avro.is_framed(key):
                return _joined(framing.unframe(key))
            if key.startswith((b'"', b'{"schema"')):
                document = parse_json(key, self.options.max_depth)
                return _joined(document["payload"] if is_envelope(document) else document)
        return key.decode() if _is_text(key) else key.hex()

    def picked(self, values: dict[str, Any]) -> dict[str, Any]:
        """The channels that the setting `values` names, or else all."""
        wanted = self.options.values or values
        return {n: v for n, v in values.items() if n in wanted or f"fields.{n}" in wanted}

    def _check(self, rows: list[Row]) -> None:
        if not rows:
            raise UnreadableError("no_numbers", "it holds no measurement")
        channels = {channel for row in rows for channel in row.values}
        if len(channels) > self.options.max_channels:
            raise UnreadableError(
                "too_many_channels",
                f"it has {len(channels)} channels; max_channels is {self.options.max_channels}",
            )
        longest = max([*channels, *(row.sensor or "" for row in rows)], key=len)
        if len(longest) > MAX_NAME:
            raise UnreadableError(
                "bad_name", f"the name {brief(longest)} has more than {MAX_NAME} characters"
            )


def _merged(rows: Iterable[Row]) -> list[Row]:
    """Make one row of a sensor's readings of different channels at the same time."""
    result: list[Row] = []
    latest: dict[tuple[str | None, Instant], Row] = {}
    for row in rows:
        earlier = latest.get(row[:2])
        if earlier and earlier.values.keys().isdisjoint(row.values):
            earlier.values.update(row.values)
        else:
            result.append(row)
            latest[row[:2]] = row
    return result


def _joined(key: object) -> str:
    return "/".join(map(str, key.values())) if type(key) is dict else str(key)


def _is_text(data: bytes) -> bool:
    return b"\0" not in data and data.decode(errors="ignore").encode() == data
