"""A file of messages, one a line: line protocol, Telegraf's JSON, SenML and the others."""

from collections.abc import Callable, Iterator
from contextlib import suppress

import msgspec
import numpy as np

from streamcpd.errors import InputError, unknown
from streamcpd.readings.batch import Readings
from streamcpd.readings.documents import TooDeepError
from streamcpd.readings.files import limits
from streamcpd.readings.files.cells import numeral
from streamcpd.readings.files.log import NoNumbersError
from streamcpd.readings.files.tally import Tally
from streamcpd.readings.messages import Decoded, MessageDecoder
from streamcpd.readings.messages.message import UnreadableError
from streamcpd.readings.messages.reader import MessageReader
from streamcpd.readings.options import MessageOptions, ReadOptions

Batches = Callable[[bool], Iterator[list[bytes]]]
"""Gives the messages from the first; its argument asks for a look ahead."""

_READER = MessageReader(MessageOptions(max_depth=limits.NESTING))


def format_of(payload: bytes) -> str | None:
    """The format in which a message can be read, though it may hold no measurement."""
    with suppress(UnreadableError, TooDeepError):
        message = _READER.message(payload)
        name = _READER.format_of(message)
        if not message.is_json:  # Most lines of text only resemble some format.
            list(_READER.formats[name].rows(message))
        return name
    return None


class MessageLog:
    date_order: str | None = None
    is_lone_record = False

    def __init__(self, batches: Batches, format: str, options: ReadOptions) -> None:
        self._batches, self._format, self._wanted = batches, format, options.value
        settings = {
            "format": format,
            "key": options.key[0] if options.key else None,
            "time": options.time[0] if options.time else None,
            "channel": options.channel,
            "time_format": options.time_format,
            "timezone": options.timezone,
            "missing": [number.value(".") for number in map(numeral, options.missing) if number],
            "max_bytes": limits.WHOLE_BYTES,
            "max_depth": limits.NESTING,
            "max_channels": limits.COLUMNS,
        }
        self._decoder = MessageDecoder(msgspec.convert(settings, MessageOptions))
        first = self._decode(next(filter(None, batches(True)), [])[:100], "")
        if not len(first.readings):
            why = first.rejected[0].detail if first.rejected else "it is empty"
            raise NoNumbersError(f"its first messages cannot be read: {why}")
        self.keyed = any(first.readings.sensors)
        self.early_time = float(np.median(first.readings.times[:9]))

    def readings(self, name: str, tally: Tally) -> Iterator[Readings]:
        seen: dict[str, None] = {}
        for messages in self._batches(False):
            readings, _, rejected = self._decode(messages, name)
            for _, reason, detail in rejected:
                if reason in ("too_deep", "too_many_channels"):
                    raise InputError(f"a message is over a limit: {detail}")
                tally.add("message(s) left out", 1, detail)
            seen |= dict.fromkeys(readings.channels)
            if len(readings):
                yield readings.only(self._wanted) if self._wanted else readings
        for channel in self._wanted:
            if channel not in seen:
                raise unknown("channel", channel, seen)

    def describe(self) -> list[str]:
        return [f"{_READER.formats[self._format].title} messages"]

    def _decode(self, messages: list[bytes], name: str) -> Decoded:
        nothing = [None] * len(messages)
        return self._decoder.decode(nothing, messages, nothing, unnamed=name)
