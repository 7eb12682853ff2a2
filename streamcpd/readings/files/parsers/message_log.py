"""A file of messages, one a line: JSON records, line protocol, SenML and the others."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import numpy as np
from msgspec.structs import replace

from streamcpd._common.phrases import listed
from streamcpd.errors import InputError, unknown
from streamcpd.readings.batch import Readings
from streamcpd.readings.documents import TooDeepError
from streamcpd.readings.files import limits
from streamcpd.readings.files.columns.cells import numeral
from streamcpd.readings.files.counters import CONVERTED, GAPS, Counters, left_out_note
from streamcpd.readings.files.log import NoNumbersError
from streamcpd.readings.files.parsers.json_texts import without_trailing_commas
from streamcpd.readings.history import History
from streamcpd.readings.messages import Decoded, MessageDecoder
from streamcpd.readings.messages.formats.line import ends_in_a_string
from streamcpd.readings.messages.message import UnreadableError
from streamcpd.readings.messages.reader import MessageReader
from streamcpd.readings.messages.records.uses import Uses
from streamcpd.readings.options import MessageOptions, ReadOptions

Batches = Callable[[bool], Iterator[Sequence[bytes]]]
"""Gives the messages from the first; its argument asks for a look ahead."""

_SAMPLE, _EXPLAINED = 1000, 10
_MOST_LINES_IN_A_STRING = 200
_WITHIN_LIMITS = MessageOptions(
    max_bytes=limits.WHOLE_BYTES, max_depth=limits.NESTING, max_channels=limits.COLUMNS
)
_READER = MessageReader(_WITHIN_LIMITS)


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

    def __init__(self, batches: Batches, format: str, options: ReadOptions) -> None:
        self._batches, self._wanted = batches, options.value
        self.has_timezone = bool(options.timezone)
        first = next(filter(None, batches(True)), [])[:_SAMPLE]
        settings = message_options(options, options.messages or _WITHIN_LIMITS)
        if options.input_format != "auto" or settings.format in ("auto", "avro"):
            settings = replace(settings, format=format, schema_registry=None)
        self._decoder, self._remark = MessageDecoder(settings), ""
        self.sample = self._decode(first, "")
        may_choose = not (options.naming or options.messages)
        if may_choose and self._decoder.label_check.have_labels_changed:
            settings = replace(settings, naming="labels")
            self._decoder = MessageDecoder(settings)
            self.sample = self._decode(first, "")
            self._remark = "lists named by their labels; as messages they need --naming labels"
        if not set(options.value) <= set(self.sample.readings.channels):
            # It may name a field that is otherwise left out, or a channel that comes later.
            by_path = MessageDecoder(replace(settings, values=options.value))
            if len((sample := by_path.decode_lines(first, "")).readings):
                self._decoder, self.sample, self._wanted = by_path, sample, ()
        readings, _, rejected = self.sample
        if not len(readings):
            why = rejected[0].detail if rejected else "they hold no measurement"
            raise NoNumbersError(f"its first messages cannot be read: {why}")
        explained = first[:: max(1, len(first) // _EXPLAINED) | 1]
        self.uses = self._decoder.explain([None] * len(explained), explained)
        self.left_out = self.uses.left_out
        self.keyed = any(readings.sensors)
        self.has_times = not np.isnan(readings.times).all()
        self.early_time = float(np.median(readings.times[:9]))
        self.is_lone_record = len(readings) == 1 and not self.has_times

    def readings(self, name: str, counters: Counters, history: History) -> Iterator[Readings]:
        seen: dict[str, None] = {}
        self._decoder.history = history
        self._decoder.gaps = self._decoder.converted = 0
        for messages in self._batches(False):
            readings, _, rejected = self._decode(messages, name)
            for each in rejected:
                counters.add("message(s) left out", 1, each.detail)
            seen |= dict.fromkeys(readings.channels)
            if len(readings):
                yield readings.only(self._wanted) if self._wanted else readings
        counters.add(GAPS, self._decoder.gaps)
        counters.add(CONVERTED, self._decoder.converted)
        counters.remarks += [
            diagnostic.text for diagnostic in self._decoder.label_check.diagnostics()
        ]
        for channel in self._wanted:
            if channel not in seen:
                raise unknown("channel", channel, seen)

    def describe(self) -> list[str]:
        untimed = "" if self.has_times else "no time, so rows are counted"
        return [*describe_uses(self.uses), untimed, self._remark]

    def _decode(self, messages: Sequence[bytes], name: str) -> Decoded:
        decoded = self._decoder.decode_lines(messages, name, repair=without_trailing_commas)
        for _, reason, detail in decoded.rejected:
            if reason == "too_deep":
                raise limits.too_deep()
            if reason == "too_many_channels":
                raise InputError(
                    f"a message has too many channels; the limit is {limits.COLUMNS:,} ({detail})"
                )
        return decoded


def describe_uses(uses: Uses) -> list[str]:
    return [
        f"{' and '.join(uses.formats)} messages" if uses.formats else "",
        f"time field {listed(uses.times)}" if uses.times else "",
        f"named by {listed(uses.naming)}" if uses.naming else "",
        left_out_note(uses.left_out),
    ]


def message_options(options: ReadOptions, settings: MessageOptions) -> MessageOptions:
    """`settings`, with those options for files that are given and mean the same for messages."""
    given = {
        "key": options.key[0] if options.key else None,
        "time": options.time[0] if options.time else None,
        "channel": options.channel,
        "quality": options.quality,
        "naming": options.naming,
        "time_format": options.time_format,
        "timezone": options.timezone,
        "missing": tuple(number.value(".") for number in map(numeral, options.missing) if number),
    }
    return replace(settings, **{name: value for name, value in given.items() if value})


def protocol_lines(batches: Iterator[Sequence[bytes]]) -> Iterator[Sequence[bytes]]:
    """Join the lines of line protocol that a line end within a quoted string has split."""
    held: list[bytes] = []
    for lines in batches:
        if not held and not any(line.count(b'"') % 2 or b'\\"' in line for line in lines):
            yield lines
            continue
        whole = []
        for line in lines:
            held.append(line)
            if not ends_in_a_string((joined := b"\n".join(held)).decode()):
                # A quote that was never closed must not take the following lines with it.
                whole += [joined] if len(held) == 1 or format_of(joined) else held
                held = []
            elif len(held) > _MOST_LINES_IN_A_STRING:
                whole, held = whole + held, []
        yield whole
    yield held
